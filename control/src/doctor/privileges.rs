//! Capabilities, and access to VFIO.

use rustix::fs::{Access, access};
use weir_config::Device;

use super::{Host, Needs, Notes, pci};

/// A capability's name and number.
type Capability = (&'static str, u32);

const NET_ADMIN: Capability = ("cap_net_admin", 12);
const NET_RAW: Capability = ("cap_net_raw", 13);
const IPC_LOCK: Capability = ("cap_ipc_lock", 14);
const SYS_ADMIN: Capability = ("cap_sys_admin", 21);
const BPF: Capability = ("cap_bpf", 39);

fn has(host: &Host, (_, number): Capability) -> bool {
    let mask = host
        .own("CapEff")
        .and_then(|mask| u64::from_str_radix(&mask, 16).ok());
    mask.is_none_or(|mask| mask >> number & 1 == 1)
}

fn grant(capabilities: &[Capability]) -> String {
    let names: Vec<_> = capabilities.iter().map(|(name, _)| *name).collect();
    format!(
        "use sudo, or: sudo setcap {}+ep \"$(command -v weir)\"",
        names.join(",")
    )
}

pub fn examine(host: &Host, needs: &Needs, notes: &mut Notes) {
    let before = notes.findings.len();
    if needs
        .ports
        .iter()
        .any(|port| matches!(port.device, Device::Interface(_)))
    {
        let cure = grant(&[NET_RAW, NET_ADMIN, BPF, IPC_LOCK]);
        if !has(host, NET_RAW) || !has(host, NET_ADMIN) {
            notes.problem("`interface` ports need CAP_NET_RAW and CAP_NET_ADMIN", cure);
        } else if !has(host, BPF) && !has(host, SYS_ADMIN) {
            notes.warning("AF_XDP needs CAP_BPF, and AF_PACKET is slower", cure);
        }
    }
    let mut bound = needs
        .nics()
        .filter(|address| pci::wants_vfio(host, address))
        .peekable();
    if bound.peek().is_some() && !has(host, IPC_LOCK) && lockable_bytes(host) < needs.packet_bytes {
        notes.problem(
            "VFIO locks more memory than this user may",
            grant(&[IPC_LOCK]),
        );
    }
    for group in bound.filter_map(|address| pci::group(host, address)) {
        let file = format!("/dev/vfio/{group}");
        if host.has(&file) && access(host.path(&file), Access::READ_OK | Access::WRITE_OK).is_err()
        {
            let cure = format!("use sudo, or: sudo chown \"$USER\" {file}");
            notes.problem(format!("this user may not open {file}"), cure);
        }
    }
    if notes.findings.len() == before {
        notes.ok("enough for these ports");
    }
}

pub fn survey(host: &Host, notes: &mut Notes) {
    let needed = [NET_RAW, NET_ADMIN, BPF, IPC_LOCK];
    if needed.into_iter().all(|capability| has(host, capability)) {
        notes.ok("enough for every kind of port");
    } else {
        notes.warning(
            "enough for the demo and the simulator, but not for real ports",
            grant(&needed),
        );
    }
}

fn lockable_bytes(host: &Host) -> u64 {
    let limits = host.read("/proc/self/limits");
    let line = limits
        .lines()
        .find_map(|line| line.strip_prefix("Max locked memory"));
    let soft = line.and_then(|line| line.split_whitespace().next()?.parse().ok());
    soft.unwrap_or(u64::MAX)
}
