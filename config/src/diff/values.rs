//! The parts of a config as keys and values, to be compared as text.

use std::fmt;

use crate::describe::{self, Pairs};
use crate::units::{show_buffer, show_rate, show_share};
use crate::{Class, Config, Link, Mode, Runtime};

pub(super) fn node(class: &Class) -> Pairs {
    vec![
        ("scheduler", Some(describe::scheduler(class.service.kind))),
        ("buffer", class.service.buffer.map(show_buffer)),
    ]
}

pub(super) fn port_values(config: &Config) -> Vec<(&str, String)> {
    let ports = config.ports.iter();
    ports
        .map(|port| (&*port.name, describe::device(&port.device)))
        .collect()
}

pub(super) fn link_values(config: &Config) -> Vec<(&str, String)> {
    config
        .links
        .iter()
        .map(|link| (&*link.name, "link".into()))
        .collect()
}

/// The name of a variant that is one word, as a file has it.
fn word(variant: impl fmt::Debug) -> String {
    format!("{variant:?}").to_lowercase()
}

pub(super) fn link(link: &Link, config: &Config) -> Pairs {
    let port = |index: usize| config.ports[index].name.clone();
    let mut pairs = vec![
        ("from", link.route.map(|route| port(route.from))),
        ("to", link.route.map(|route| port(route.to))),
        ("rate", Some(show_rate(link.rate))),
        ("framing", Some(describe::framing(link.framing))),
        ("mtu", Some(link.mtu.to_string())),
        (
            "control",
            Some(link.control_share.map_or("off".into(), show_share)),
        ),
        (
            "subscribers",
            link.subscribers_by.map(|side| format!("by {}", word(side))),
        ),
    ];
    pairs.extend(node(&link.root));
    pairs
}

pub(super) fn runtime(runtime: &Runtime) -> Pairs {
    let mode = runtime.mode.map(|mode| match mode {
        Mode::Pipeline => "pipeline".into(),
        Mode::SingleCore => "single_core".into(),
    });
    vec![
        ("mode", mode),
        ("cores", describe::list(&runtime.cores, usize::to_string)),
        (
            "rx_queues",
            runtime.rx_queues.map(|count| count.to_string()),
        ),
        ("hugepages", Some(word(runtime.hugepages))),
        ("idle", Some(word(runtime.idle))),
        ("mbufs", runtime.mbufs.map(|count| count.to_string())),
        ("eal", describe::list(&runtime.eal, String::clone)),
        (
            "socket",
            (runtime.socket.as_ref()).map(|path| path.display().to_string()),
        ),
    ]
}

pub(super) fn metrics(config: &Config) -> Pairs {
    let listen = (config.metrics.listen).map_or("off".into(), |address| address.to_string());
    let subscribers = config.metrics.subscribers.to_string();
    vec![("listen", Some(listen)), ("subscribers", Some(subscribers))]
}
