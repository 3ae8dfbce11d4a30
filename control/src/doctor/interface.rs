//! Kernel interfaces, which weir reads through AF_XDP or AF_PACKET.

use super::{Drivers, Host, Notes, word};

const FOLDER: &str = "/sys/class/net";
/// `IFF_UP`.
const UP: u64 = 1;

/// Offloads that change frames before weir sees them: the name that `ethtool` shows, and the one
/// that it takes.
const OFFLOADS: [(&str, &str); 4] = [
    ("generic-receive-offload", "gro"),
    ("large-receive-offload", "lro"),
    ("rx-gro-hw", "rx-gro-hw"),
    ("rx-vlan-offload", "rxvlan"),
];

pub fn examine(host: &Host, name: &str, drivers: &Drivers, notes: &mut Notes) {
    examine_drivers(drivers, notes);
    // Unlike /sys, this always shows the network namespace that weir is in.
    let listed = host.read("/proc/net/dev");
    let mut names = listed.lines().filter_map(|line| line.rsplit_once(':'));
    if !names.any(|(listed, _)| listed.trim() == name) {
        let message = format!("there is no interface {name}");
        return notes.problem(message, "take the name from: ip -brief link");
    }
    let flags = host.number(&format!("{FOLDER}/{name}/flags"));
    let quoted = word(name);
    if flags.is_some_and(|flags| flags & UP == 0) {
        notes.warning(
            format!("{name} is down"),
            format!("sudo ip link set dev {quoted} up"),
        );
    } else if examine_carrier(host, name, notes) {
        notes.ok(format!("{name} is up"));
    }
    if host.routes_by(name) {
        notes.warning(
            format!("{name} carries this host's default route, and weir would take its traffic"),
            "give weir interfaces that the host does not use itself",
        );
    }
    if let Some(master) = host.target(&format!("{FOLDER}/{name}/master")) {
        notes.warning(
            format!("{name} belongs to {master}, which may forward its traffic past weir"),
            format!("sudo ip link set dev {quoted} nomaster"),
        );
    }
    examine_offloads(host, name, notes);
}

fn examine_drivers(drivers: &Drivers, notes: &mut Notes) {
    let [xdp, packet] = ["net_af_xdp", "net_af_packet"];
    match [xdp, packet].map(|name| drivers.lacks(name)) {
        [true, true] => notes.problem(
            "DPDK has no driver for interfaces",
            drivers.install(&[xdp, packet]),
        ),
        [true, false] => notes.warning(
            "DPDK lacks AF_XDP, and AF_PACKET is slower",
            drivers.install(&[xdp]),
        ),
        _ => {}
    }
}

/// Warns of an interface that is up and has no link; true if there is nothing to warn of.
pub fn examine_carrier(host: &Host, name: &str, notes: &mut Notes) -> bool {
    let missing = host.number(&format!("{FOLDER}/{name}/carrier")) == Some(0);
    if missing {
        let cure = format!(
            "check the cable and the far end, then: ethtool {}",
            word(name)
        );
        notes.warning(format!("{name} has no link"), cure);
    }
    !missing
}

fn examine_offloads(host: &Host, name: &str, notes: &mut Notes) {
    let Some(features) = (host.offloads)(name) else {
        let message = format!("the offloads of {name} cannot be read without ethtool");
        return notes.warning(message, "sudo apt-get install ethtool");
    };
    let is_on = |feature| {
        features
            .lines()
            .any(|line| line.trim().strip_suffix(": on") == Some(feature))
    };
    let on = OFFLOADS.into_iter().filter(|(feature, _)| is_on(*feature));
    let on: Vec<_> = on.map(|(_, switch)| switch).collect();
    if !on.is_empty() {
        notes.warning(
            format!(
                "{name} may merge frames or take their VLAN tags off ({})",
                on.join(", ")
            ),
            format!("sudo ethtool -K {} {} off", word(name), on.join(" off ")),
        );
    }
}
