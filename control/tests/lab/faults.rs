//! Forwarding goes on, or resumes unaided, or weir exits so that it is restarted.

use std::net::Ipv4Addr;

use anyhow::Result;
use weir_perf::lab::{Background, Flow, Network, Pings, SERVER_V4, wait_for};

use crate::{assert_passes, class, in_lab, setup, setup_with};

#[test]
fn a_port_goes_down_and_returns() -> Result<()> {
    in_lab(|network| {
        let setup = setup("pipeline")?;
        let weir = setup.start(network)?;
        // The cable is pulled at the far end; then each port is set down here.
        let faults = [
            (&network.server, "eth0", "wan"),
            (&network.middle, "wan", "wan"),
            (&network.middle, "lan", "lan"),
        ];
        for (host, interface, port) in faults {
            let is_up = || Ok(weir.status()?.ports[port].up);
            host.run(&format!("ip link set {interface} down"))?;
            wait_for("the port to be shown down", || is_up().map(|up| !up))?;
            assert!(!network.has_path());
            host.run(&format!("ip link set {interface} up"))?;
            wait_for("the port to be shown up", is_up)?;
            network.wait_for_path()?;
        }
        assert_passes(network, Flow::tcp(1))?;
        weir.stop().map(drop)
    })
}

#[test]
fn a_deleted_interface_ends_weir_with_a_failure() -> Result<()> {
    in_lab(|network| {
        let setup = setup("single_core")?;
        let weir = setup.start(network)?;
        network.middle.run("ip link delete wan")?;
        let (code, log) = weir.await_end()?;
        assert_eq!(code, Some(1), "{log}");
        assert!(log.contains("`wan` was removed"), "{log}");
        Ok(())
    })
}

#[test]
fn scrapes_of_many_subscribers_beside_a_stalled_client_lose_no_packet() -> Result<()> {
    const PINGS: usize = 200;
    let table = tempfile::NamedTempFile::new()?;
    let row = |id: u32| format!("s{id},{},10Mbit\n", Ipv4Addr::from(0x6440_0000 + id));
    let rows: String = (1..20_000).map(row).collect();
    let client = "client,198.51.100.0/24,10Mbit";
    std::fs::write(&table, format!("id,addresses,upload\n{client}\n{rows}"))?;
    let config = format!(
        "{{ links: {{ upload: {{ rate: 100Mbit }} }}, subscribers: '{}' }}",
        table.path().display()
    );
    in_lab(|network| {
        let setup = setup_with(&config, "pipeline")?;
        let weir = setup.start(network)?;
        let stall = "exec 3<>/dev/tcp/127.0.0.1/9470; printf 'GET /metr' >&3; exec sleep 60";
        let _stalled = Background::start(network.middle.command("bash").args(["-c", stall]))?;
        let before = class(&weir.status()?, "client").sent_packets;

        // The receive ring would hold them all, so a slow machine loses none.
        let pings = Pings::start(network, SERVER_V4, 0, PINGS)?;
        let scrape = "curl --silent --fail --noproxy '*' 127.0.0.1:9470/metrics";
        wait_for("the scrapes to count the pings", || {
            let text = network.middle.run(scrape)?;
            let series = r#"weir_link_sent_packets_total{link="upload"} "#;
            let sent = text.lines().find_map(|line| line.strip_prefix(series));
            Ok(sent.unwrap().parse::<usize>()? >= PINGS)
        })?;
        assert_eq!(pings.finish()?.lost, 0);
        let (report, _) = weir.stop()?;
        assert_eq!(class(&report, "client").sent_packets - before, PINGS as u64);
        Ok(())
    })
}

#[test]
fn what_a_killed_weir_leaves_behind_does_not_stop_the_next() -> Result<()> {
    in_lab(kill_and_restart)
}

/// Where there is a BPF file system, as under systemd, libxdp attaches in another way.
#[test]
fn nor_does_a_pinned_xdp_program() -> Result<()> {
    in_lab(|network| {
        network.middle.run("mount -t bpf bpf /sys/fs/bpf")?;
        kill_and_restart(network)
    })
}

fn kill_and_restart(network: &Network) -> Result<()> {
    let setup = setup("single_core")?;
    drop(setup.start(network)?);
    assert!(!network.has_path());

    let weir = setup.start(network)?;
    assert_passes(network, Flow::tcp(1))?;
    let (report, _) = weir.stop()?;
    assert_eq!(report.ports["lan"].driver, "net_af_xdp");
    let interfaces = network.middle.run("ip link show")?;
    assert!(!interfaces.contains("xdp"), "left behind: {interfaces}");
    Ok(())
}
