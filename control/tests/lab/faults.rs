//! Forwarding resumes unaided.

use anyhow::Result;
use weir_perf::lab::{Flow, Network, wait_for};

use crate::{assert_passes, in_lab, setup};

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
