//! Reads `ports`, `runtime` and `metrics`.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use crate::text::quoted;
use crate::units::{parse_choice, parse_integer, parse_range, parse_switch};
use crate::yaml::Value;
use crate::{Device, Hugepages, Idle, Metrics, Mode, Port, Problem, Runtime, keys};

pub(super) fn ports(value: Option<Value<'_>>) -> Vec<Port> {
    let mut ports: Vec<Port> = Vec::new();
    for (name, value) in value.iter().flat_map(|value| super::named(value, "ports")) {
        let device = device(&value);
        let same = |port: &&Port| device.as_ref().map(identity) == Some(identity(&port.device));
        if let Some(other) = ports.iter().find(same) {
            value.error(Problem::new(
                format!("this device is also the port {}", quoted(&other.name)),
                "name each device once; a port both receives and sends",
            ));
        }
        // A bad port keeps its name, so that the links that use it raise no errors of their own.
        let device = device.unwrap_or(Device::Vdev(String::new()));
        let name = name.into();
        ports.push(Port { name, device });
    }
    ports
}

/// What two ports on one device have in common.
fn identity(device: &Device) -> (u8, &str) {
    match device {
        Device::Pci(address) => (0, address),
        Device::Interface(name) => (1, name),
        Device::Vdev(text) => (2, text.split(',').next().unwrap_or(text)),
    }
}

fn device(value: &Value<'_>) -> Option<Device> {
    let errors = value.document().error_count();
    let map = value.map(keys::PORT);
    let given = [
        map.parse("pci", pci).map(Device::Pci),
        map.parse("interface", interface).map(Device::Interface),
        map.parse("vdev", vdev).map(Device::Vdev),
    ];
    let mut given: Vec<Device> = given.into_iter().flatten().collect();
    if given.len() != 1 && value.document().error_count() == errors {
        value.error(Problem::new(
            "a port is exactly one of `pci`, `interface` and `vdev`",
            "write it as in { interface: eth2 }",
        ));
    }
    given.pop()
}

fn pci(text: &str) -> Result<String, Problem> {
    let hex = |part: &str, most| u32::from_str_radix(part, 16).ok().filter(|&n| n <= most);
    let full = || {
        let (rest, function) = text.trim().rsplit_once('.')?;
        let (rest, slot) = rest.rsplit_once(':')?;
        let (domain, bus) = rest.split_once(':').unwrap_or(("0", rest));
        let (domain, bus) = (hex(domain, u32::MAX)?, hex(bus, 0xff)?);
        let (slot, function) = (hex(slot, 0x1f)?, hex(function, 7)?);
        Some(format!("{domain:04x}:{bus:02x}:{slot:02x}.{function}"))
    };
    full().ok_or_else(|| {
        Problem::new(
            format!("{} is not a PCI address", quoted(text)),
            "write it as `lspci -D` does, as in \"0000:3b:00.0\"",
        )
    })
}

fn interface(text: &str) -> Result<String, Problem> {
    // The name goes into a path under /sys, and into a DPDK argument list.
    let odd = |c: char| c.is_whitespace() || c.is_control() || "/,=".contains(c);
    if !(1..=15).contains(&text.len()) || text.contains(odd) || matches!(text, "." | "..") {
        return Err(Problem::new(
            format!("{} is not the name of an interface", quoted(text)),
            "write it as `ip link` does, in 15 characters at most",
        ));
    }
    Ok(text.into())
}

fn vdev(text: &str) -> Result<String, Problem> {
    if !text.starts_with(|c: char| c.is_ascii_alphabetic()) || text.contains(char::is_control) {
        return Err(Problem::new(
            format!("{} is not a DPDK virtual device", quoted(text)),
            "write it as in net_null0 or \"net_pcap0,rx_pcap=in.pcap\"",
        ));
    }
    Ok(text.into())
}

pub(super) fn runtime(value: &Value<'_>) -> Runtime {
    const MODES: &[(&str, Mode)] = &[
        ("pipeline", Mode::Pipeline),
        ("single_core", Mode::SingleCore),
    ];
    const IDLES: &[(&str, Idle)] = &[("sleep", Idle::Sleep), ("spin", Idle::Spin)];
    let map = value.map(keys::RUNTIME);
    let unless_auto = |key| map.get(key).filter(|value| !is_word(value, "auto"));
    let runtime = Runtime {
        mode: unless_auto("mode").and_then(|v| v.parse(|text| parse_choice(text, "mode", MODES))),
        cores: unless_auto("cores").map_or_else(Vec::new, |value| cores(&value)),
        rx_queues: unless_auto("rx_queues").and_then(|v| v.parse(|t| parse_integer(t, 1..=64))),
        hugepages: map.parse("hugepages", hugepages).unwrap_or_default(),
        idle: (map.parse("idle", |text| parse_choice(text, "choice", IDLES))).unwrap_or_default(),
        mbufs: unless_auto("mbufs").and_then(|v| v.parse(|t| parse_integer(t, 63..=1 << 28))),
        eal: (map.list("eal").iter().filter_map(|v| v.parse(argument))).collect(),
        socket: map.parse("socket", argument).map(PathBuf::from),
    };
    if let (Some(Mode::Pipeline), [core], Some(value)) =
        (runtime.mode, &runtime.cores[..], map.get("cores"))
    {
        value.error(Problem::new(
            "`mode: pipeline` needs two cores",
            format!("add a core, use single_core, or write [{core}, {core}] to share this one"),
        ));
    }
    runtime
}

fn is_word(value: &Value<'_>, word: &str) -> bool {
    (value.as_text()).is_some_and(|text| text.eq_ignore_ascii_case(word))
}

fn cores(value: &Value<'_>) -> Vec<usize> {
    // DPDK's usual build has room for this many lcores.
    const MOST: usize = 128;
    let items = value.one_or_many();
    let ranges = (items.iter()).filter_map(|item| item.parse(|text| parse_range(text, u16::MAX)));
    let cores: Vec<usize> = ranges.flatten().map(usize::from).take(MOST + 1).collect();
    if cores.len() > MOST {
        value.error(super::too_many("cores", MOST));
    }
    cores
}

fn hugepages(text: &str) -> Result<Hugepages, Problem> {
    let choices = [
        ("auto", Hugepages::Auto),
        ("required", Hugepages::Required),
        ("off", Hugepages::Off),
    ];
    match parse_switch(text) {
        Ok(true) => Ok(Hugepages::Required),
        Ok(false) => Ok(Hugepages::Off),
        Err(_) => parse_choice(text, "choice", &choices),
    }
}

/// Text that will be handed to the system.
fn argument(text: &str) -> Result<String, Problem> {
    if text.is_empty() || text.contains('\0') {
        let problem = "the value is empty or holds a NUL character";
        return Err(Problem::new(problem, "remove it"));
    }
    Ok(text.into())
}

pub(super) fn metrics(value: &Value<'_>) -> Metrics {
    let default = Metrics::default();
    if let Some(Ok(on)) = value.as_text().map(parse_switch) {
        let listen = default.listen.filter(|_| on);
        return Metrics { listen, ..default };
    }
    let map = value.map(keys::METRICS);
    let subscribers = map.parse("subscribers", |text| parse_integer(text, 0..=100_000));
    Metrics {
        listen: map.parse("listen", parse_listen).unwrap_or(default.listen),
        subscribers: subscribers.unwrap_or(default.subscribers),
    }
}

/// Reads where to serve metrics: an address and a port, a port on loopback, or `off`.
pub fn parse_listen(text: &str) -> Result<Option<SocketAddr>, Problem> {
    if let Ok(on) = parse_switch(text) {
        return Ok(Metrics::default().listen.filter(|_| on));
    }
    let port = text.strip_prefix("localhost:").unwrap_or(text);
    let local = port.parse().map(|port| (Ipv4Addr::LOCALHOST, port).into());
    local.or(text.parse()).map(Some).map_err(|_| {
        Problem::new(
            format!("{} is not an address and a port", quoted(text)),
            "write it as in 127.0.0.1:9470, 0.0.0.0:9470 or \"[::]:9470\", or off",
        )
    })
}
