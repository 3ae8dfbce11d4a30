//! What gets through.

use anyhow::Result;
use weir_engine::Report;
use weir_perf::lab::{Flow, Network, Pings, SERVER_V4, SERVER_V6};

use crate::{assert_passes, class, in_lab, setup};

#[test]
fn a_pipeline_carries_tcp_with_voice_beside_it() -> Result<()> {
    in_lab(|network| tcp_with_voice(network, "pipeline", SERVER_V4))
}

#[test]
fn a_single_core_carries_tcp_with_voice_beside_it() -> Result<()> {
    in_lab(|network| tcp_with_voice(network, "single_core", SERVER_V4))
}

#[test]
fn ipv6_is_carried_and_classified_alike() -> Result<()> {
    in_lab(|network| tcp_with_voice(network, "single_core", SERVER_V6))
}

fn tcp_with_voice(network: &Network, mode: &str, to: &'static str) -> Result<()> {
    let setup = setup(mode)?;
    let weir = setup.start(network)?;
    let transfer = Flow { to, ..Flow::tcp(3) }.start(network)?;
    let voice = Pings::start(network, to, Pings::EF, 100)?.finish()?;
    let received = transfer.finish()?;
    let (report, _) = weir.stop()?;

    assert!((5e6..100e6).contains(&received.goodput_bps), "{received:?}");
    assert!(class(&report, "bulk").sent_bytes > received.bytes);
    // A stalled machine may overflow a veth, outside weir.
    assert!(voice.lost <= 5, "{voice:?}");
    let counted = class(&report, "voice").sent_packets as usize;
    assert!((100 - voice.lost..=100).contains(&counted), "{counted}");
    let median = |name| class(&report, name).delay_seconds.p50;
    assert!(median("voice") < median("bulk"), "{report:#?}");
    assert_balanced(network, &report)
}

/// Holds the classes' counters against each other, the ports', and the server's kernel's.
fn assert_balanced(network: &Network, report: &Report) -> Result<()> {
    let (mut received, mut sent) = (0, 0);
    for class in report.links["upload"].classes.values() {
        let accounted = class.sent_packets + class.dropped_packets + class.queued_packets;
        assert_eq!(class.received_packets, accounted);
        received += class.received_packets;
        sent += class.sent_packets;
    }
    let lost_at = |port: &str| report.ports[port].drops.values().sum::<u64>();
    let unclassified = report.ports["lan"].received_packets.abs_diff(received);
    assert!(unclassified <= lost_at("lan"), "{report:#?}");
    let arrived = network.server.counter("eth0", "rx_packets")?;
    let refused = network.middle.counter("wan", "tx_dropped")?;
    assert!(
        (arrived..=arrived + refused + lost_at("wan")).contains(&sent),
        "{arrived} arrived and {refused} were refused: {report:#?}"
    );
    Ok(())
}

#[test]
fn udp_and_the_unshaped_direction_work_with_default_offloads() -> Result<()> {
    in_lab(|network| {
        let offloads = network.client.run("ethtool --show-offload eth0")?;
        assert!(offloads.contains("tx-checksumming: on"), "{offloads}");
        assert!(offloads.contains("tcp-segmentation-offload: on"));

        let setup = setup("single_core")?;
        let weir = setup.start(network)?;
        let udp = |to, port| Flow {
            to,
            port,
            udp_bps: Some(20_000_000),
            ..Flow::tcp(1)
        };
        assert_passes(network, udp(SERVER_V4, 5201))?;
        assert_passes(network, udp(SERVER_V6, 5202))?;
        let download = Flow {
            port: 5203,
            reverse: true,
            ..Flow::tcp(1)
        };
        assert_passes(network, download)?;

        let (report, _) = weir.stop()?;
        assert_eq!(report.ports["lan"].driver, "net_af_xdp");
        assert!(class(&report, "udp").sent_bytes > 1_000_000);
        for host in [&network.client, &network.server] {
            let errors = host.run("nstat --ignore --noupdate '*InCsumErrors'")?;
            assert!(!errors.contains("CsumErrors"), "{errors}");
        }
        Ok(())
    })
}

#[test]
fn without_bpf_it_falls_back_to_af_packet() -> Result<()> {
    in_lab(|network| {
        for host in [&network.client, &network.server] {
            host.run("ethtool --offload eth0 tso off gso off")?;
        }
        let setup = setup("single_core")?.without_bpf();
        let weir = setup.start(network)?;
        assert_passes(network, Flow::tcp(2))?;
        let (report, _) = weir.stop()?;
        assert_eq!(report.ports["lan"].driver, "net_af_packet");
        assert_balanced(network, &report)
    })
}

#[test]
fn frames_that_af_packet_cuts_are_counted_and_the_cure_is_named() -> Result<()> {
    in_lab(|network| {
        let setup = setup("single_core")?.without_bpf();
        let weir = setup.start(network)?;
        Flow::tcp(1).start(network)?.finish()?;
        let (report, log) = weir.stop()?;
        assert!(class(&report, "bulk").dropped_packets > 0, "{report:#?}");
        assert!(log.contains("ethtool"), "{log}");
        let cut = (network.server).run("nstat --ignore --noupdate IpExtInTruncatedPkts")?;
        assert!(!cut.contains("Truncated"), "{cut}");
        Ok(())
    })
}
