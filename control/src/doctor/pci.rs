//! NICs on the PCI bus, their drivers, and the IOMMU.

use super::{Drivers, Host, Needs, Notes, interface, word};

const DEVICES: &str = "/sys/bus/pci/devices";
const VFIO: &str = "vfio-pci";
/// Older ways to hand a device to DPDK, which need no IOMMU.
const UIO: [&str; 2] = ["uio_pci_generic", "igb_uio"];
/// DPDK works beside these kernel drivers, and the device must stay with them.
const BIFURCATED: [&str; 2] = ["mlx5_core", "mlx4_core"];
const MELLANOX: u64 = 0x15b3;
/// VFIO lets devices with these drivers share a group with its own.
const HARMLESS: [&str; 3] = [VFIO, "pci-stub", "pcieport"];

fn driver(host: &Host, address: &str) -> Option<String> {
    host.target(&format!("{DEVICES}/{address}/driver"))
}

fn attribute(host: &Host, address: &str, name: &str) -> Option<u64> {
    host.number(&format!("{DEVICES}/{address}/{name}"))
}

fn is_nic(host: &Host, address: &str) -> bool {
    attribute(host, address, "class").is_some_and(|class| class >> 16 == 2)
}

fn is_bifurcated(host: &Host, address: &str) -> bool {
    attribute(host, address, "vendor") == Some(MELLANOX)
}

pub fn group(host: &Host, address: &str) -> Option<String> {
    host.target(&format!("{DEVICES}/{address}/iommu_group"))
}

/// The device's NUMA node, where the host tells.
pub fn node(host: &Host, address: &str) -> Option<u64> {
    attribute(host, address, "numa_node")
}

/// Whether the NIC is with `vfio-pci`, or should be.
pub fn wants_vfio(host: &Host, address: &str) -> bool {
    let has_uio = driver(host, address).is_some_and(|driver| UIO.contains(&&*driver));
    is_nic(host, address) && !has_uio && !is_bifurcated(host, address)
}

/// The kernel's interfaces on a device. Those of virtio lie a level down.
fn interfaces(host: &Host, address: &str) -> Vec<String> {
    let device = format!("{DEVICES}/{address}");
    let below = host
        .list(&device)
        .into_iter()
        .filter(|name| name.starts_with("virtio"));
    let folders = below
        .map(|name| format!("{device}/{name}"))
        .chain([device.clone()]);
    folders
        .flat_map(|folder| host.list(&format!("{folder}/net")))
        .collect()
}

pub fn examine_iommu(host: &Host, needs: &Needs, notes: &mut Notes) {
    let groups = host.list("/sys/kernel/iommu_groups");
    let is_real = |group: &String| {
        host.read(&format!("/sys/kernel/iommu_groups/{group}/name")) != "vfio-noiommu"
    };
    let option = match host.read("/proc/cpuinfo") {
        cpu if cpu.contains("GenuineIntel") => "intel_iommu=on iommu=pt",
        _ => "iommu=pt",
    };
    let cure = format!(
        "turn on VT-d or AMD-Vi in the firmware, add `{option}` to GRUB_CMDLINE_LINUX in \
         /etc/default/grub, then: sudo update-grub && sudo reboot"
    );
    if groups.iter().any(is_real) {
        notes.ok(format!("on, with {} groups", groups.len()));
    } else if host.read("/sys/module/vfio/parameters/enable_unsafe_noiommu_mode") == "Y" {
        notes.warning(
            "off; VFIO works without it, but a NIC can then write to any memory",
            cure,
        );
    } else if needs.nics().next().is_some() {
        notes.problem("off, and vfio-pci needs it", cure);
    } else {
        notes.warning("off; `pci` ports need it, `interface` ports do not", cure);
    }
}

pub fn examine(host: &Host, address: &str, drivers: &Drivers, notes: &mut Notes) {
    if !is_nic(host, address) {
        let message = format!("there is no network device at {address}");
        return notes.problem(message, "take the address from: weir doctor");
    }
    examine_binding(host, address, notes);
    if wants_vfio(host, address) {
        examine_group(host, address, notes);
    }
    let id = ["vendor", "device"].map(|name| attribute(host, address, name).unwrap_or(0));
    drivers.examine_nic(id, notes);
    for name in interfaces(host, address) {
        interface::examine_carrier(host, &name, notes);
    }
}

fn examine_binding(host: &Host, address: &str, notes: &mut Notes) {
    let bifurcated = is_bifurcated(host, address);
    match driver(host, address).as_deref() {
        Some(driver) if BIFURCATED.contains(&driver) => {
            notes.ok(format!(
                "{address} is with {driver}, beside which DPDK works"
            ));
        }
        _ if bifurcated => notes.problem(
            format!("{address} must stay with the kernel's driver, beside which DPDK works"),
            rebind(host, address, BIFURCATED[0]),
        ),
        Some(VFIO) => notes.ok(format!("{address} is bound to {VFIO}")),
        Some(driver) if UIO.contains(&driver) => notes.warning(
            format!("{address} is bound to {driver}, so it can write to any memory"),
            bind(host, address),
        ),
        Some(driver) => {
            let names = interfaces(host, address);
            let mut message = format!("{address} is still bound to the kernel's {driver}");
            if !names.is_empty() {
                message += &format!(", as {}", names.join(" and "));
            }
            if names.iter().any(|name| host.routes_by(name)) {
                message += "; it carries this host's default route, so binding it cuts you off";
            }
            notes.problem(message, bind(host, address));
        }
        None => notes.problem(
            format!("{address} is bound to no driver"),
            bind(host, address),
        ),
    }
}

/// The commands that give a device to `vfio-pci`.
fn bind(host: &Host, address: &str) -> String {
    let mut commands = Vec::new();
    if !host.has("/sys/bus/pci/drivers/vfio-pci") {
        commands.push(format!("sudo modprobe {VFIO}"));
    }
    let names = interfaces(host, address).into_iter();
    commands.extend(names.map(|name| format!("sudo ip link set dev {} down", word(&name))));
    commands.push(rebind(host, address, VFIO));
    commands.join(" && ")
}

/// `driverctl` comes first, as what it binds stays bound after a reboot.
fn rebind(host: &Host, address: &str, driver: &str) -> String {
    let command = format!("sudo driverctl set-override {address} {driver}");
    if host.has("/usr/sbin/driverctl") {
        command
    } else if host.has("/usr/bin/dpdk-devbind.py") {
        format!("sudo dpdk-devbind.py --bind={driver} {address}")
    } else {
        format!("sudo apt-get install driverctl && {command}")
    }
}

fn examine_group(host: &Host, address: &str, notes: &mut Notes) {
    let Some(group) = group(host, address) else {
        return;
    };
    let members = host.list(&format!("/sys/kernel/iommu_groups/{group}/devices"));
    for other in members.iter().filter(|other| *other != address) {
        let Some(driver) = driver(host, other).filter(|driver| !HARMLESS.contains(&&**driver))
        else {
            continue;
        };
        let message = format!(
            "it shares IOMMU group {group} with {other}, which the kernel's {driver} holds; VFIO \
             takes only whole groups"
        );
        let in_use = interfaces(host, other)
            .iter()
            .any(|name| host.routes_by(name));
        if is_nic(host, other) && !in_use {
            notes.problem(message, bind(host, other));
        } else {
            let cure = format!(
                "move the NIC to another slot or, if the host can do without {other}: echo {other} | \
                 sudo tee {DEVICES}/{other}/driver/unbind"
            );
            notes.problem(message, cure);
        }
    }
}

/// Lists every NIC.
pub fn survey(host: &Host, notes: &mut Notes) {
    for address in host
        .list(DEVICES)
        .iter()
        .filter(|address| is_nic(host, address))
    {
        let mut facts = vec![driver(host, address).unwrap_or_else(|| "no driver".into())];
        for name in interfaces(host, address) {
            let state = host.read(&format!("/sys/class/net/{name}/operstate"));
            let route = if host.routes_by(&name) {
                " with the default route"
            } else {
                ""
            };
            facts.push(format!("{name} {state}{route}"));
        }
        facts.extend(group(host, address).map(|group| format!("IOMMU group {group}")));
        facts.extend(node(host, address).map(|node| format!("NUMA node {node}")));
        notes.about(format!("nic {address}")).ok(facts.join(", "));
    }
}
