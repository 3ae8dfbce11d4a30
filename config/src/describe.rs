//! Checked values written back as a file would give them.

use std::ops::RangeInclusive;

use ipnet::IpNet;
use weir_schedulers::{AdqVariant, Estimator, Kind, LossWindow, Relax, Terms};

use crate::units::{self, show_rate, show_share, show_size, show_time};
use crate::{Cells, Device, Framing, Match};

/// Keys with their values; `None` is left out.
pub(crate) type Pairs = Vec<(&'static str, Option<String>)>;

fn some(value: impl ToString) -> Option<String> {
    Some(value.to_string())
}

fn plain(value: Option<impl ToString>) -> Option<String> {
    value.and_then(some)
}

/// `{ key: value, ... }`
pub(crate) fn map(pairs: Pairs) -> String {
    let given = |(key, value): (_, Option<_>)| Some(format!(" {key}: {}", value?));
    let given: Vec<String> = pairs.into_iter().filter_map(given).collect();
    format!("{{{} }}", given.join(","))
}

/// `name`, or with options `{ type: name, ... }`.
fn typed(name: &str, mut options: Pairs) -> String {
    if options.iter().all(|(_, value)| value.is_none()) {
        return name.into();
    }
    options.insert(0, ("type", some(name)));
    map(options)
}

/// One item, or `[a, b]`.
pub(crate) fn list<T>(items: &[T], show: impl Fn(&T) -> String) -> Option<String> {
    let shown: Vec<String> = items.iter().map(show).collect();
    match &shown[..] {
        [] => None,
        [one] => some(one),
        _ => Some(format!("[{}]", shown.join(", "))),
    }
}

pub(crate) fn terms(terms: &Terms) -> Pairs {
    let contract = terms.contract.map(|contract| {
        let (rate, burst) = (show_rate(contract.rate), show_size(contract.burst));
        format!("{{ rate: {rate}, burst: {burst} }}")
    });
    let averaged = Some(terms.estimator).filter(|&given| given != Estimator::default());
    vec![
        ("max_delay", terms.max_delay.map(show_time)),
        ("max_loss", terms.max_loss.map(show_share)),
        ("min_rate", terms.min_rate.map(show_rate)),
        ("max_rate", terms.max_rate.map(show_rate)),
        ("delay_ratio", plain(terms.delay_ratio)),
        ("loss_ratio", plain(terms.loss_ratio)),
        ("weight", plain(terms.weight)),
        ("priority", plain(terms.priority)),
        ("burst", terms.burst.map(show_size)),
        ("lend", plain(terms.isolated.then_some(false))),
        ("gap", (terms.gap > 0).then(|| show_time(terms.gap))),
        ("history_weight", plain(terms.history_weight)),
        ("estimator", averaged.map(estimator)),
        ("contract", contract),
    ]
}

fn estimator(estimator: Estimator) -> String {
    match estimator {
        Estimator::Ewma { gain } => typed("ewma", vec![("gain", plain(gain))]),
        Estimator::Restart {
            gain,
            packets,
            idle,
        } => {
            let idle = ("idle", idle.map(show_time));
            typed(
                "restart",
                vec![("gain", plain(gain)), ("packets", plain(packets)), idle],
            )
        }
        Estimator::Error { gain, steps } => typed(
            "error",
            vec![("gain", plain(gain)), ("steps", plain(steps))],
        ),
    }
}

/// A discipline, with the options that are not at their defaults.
pub(crate) fn scheduler(kind: Kind) -> String {
    let defaults = crate::read::scheduler::by_name(kind.name()).map(options);
    let mut given = options(kind);
    given.retain(|option| !defaults.iter().flatten().any(|default| default == option));
    typed(kind.name(), given)
}

fn options(kind: Kind) -> Pairs {
    match kind {
        Kind::Jobs(jobs) => {
            let relax = match jobs.relax {
                Relax::Delay => "delay",
                Relax::Loss => "loss",
            };
            let window = match jobs.loss_window {
                LossWindow::Fading(time) => show_time(time),
                LossWindow::BusyPeriod => "busy_period".into(),
            };
            vec![
                ("sample_every", some(jobs.sample_every)),
                ("relax", some(relax)),
                ("loss_window", Some(window)),
            ]
        }
        Kind::Adq(adq) => {
            let variant = match adq.variant {
                AdqVariant::Joint => "joint",
                AdqVariant::Scfq => "scfq",
            };
            vec![
                ("variant", some(variant)),
                ("excess_share", Some(show_share(adq.excess_share))),
                ("keep_order", some(adq.keep_order)),
            ]
        }
        Kind::Xdelay(xdelay) => vec![("reserve", some(xdelay.reserve))],
        Kind::FqCodel(fq) => vec![
            ("target", fq.target.map(show_time)),
            ("interval", fq.interval.map(show_time)),
            ("flows", some(fq.flows)),
            ("quantum", plain(fq.quantum)),
            ("ecn", some(fq.ecn)),
        ],
        Kind::Fifo | Kind::Hpd | Kind::Tree | Kind::Priority | Kind::Wfq | Kind::Drr => Vec::new(),
    }
}

/// The keys that a discipline has beside `type`.
pub(crate) fn option_keys(kind: Kind) -> impl Iterator<Item = &'static str> {
    options(kind).into_iter().map(|(key, _)| key)
}

pub(crate) fn framing(framing: Framing) -> String {
    if let Some((name, _)) = Framing::PRESETS.iter().find(|preset| preset.1 == framing) {
        return (*name).into();
    }
    let cells = match framing.cells {
        Cells::None => None,
        Cells::Atm => some("atm"),
        Cells::Ptm => some("ptm"),
    };
    map(vec![
        ("overhead", some(framing.overhead)),
        (
            "min_size",
            plain(Some(framing.min_size).filter(|&size| size > 1)),
        ),
        ("cells", cells),
    ])
}

pub(crate) fn device(device: &Device) -> String {
    map(vec![match device {
        Device::Pci(address) => ("pci", some(address)),
        Device::Vdev(text) => ("vdev", some(text)),
        Device::Interface(name) => ("interface", some(name)),
    }])
}

/// A prefix, or just its address if it holds one.
pub(crate) fn prefix(prefix: &IpNet) -> String {
    if prefix.prefix_len() == prefix.max_prefix_len() {
        prefix.addr().to_string()
    } else {
        prefix.to_string()
    }
}

pub(crate) fn prefixes(prefixes: &[IpNet]) -> Option<String> {
    list(prefixes, prefix)
}

pub(crate) fn matches(matches: &[Match]) -> Option<String> {
    let ranges = |ranges: &[RangeInclusive<u16>]| {
        list(ranges, |range| match range.clone().into_inner() {
            (first, last) if first == last => first.to_string(),
            (first, last) => format!("{first}-{last}"),
        })
    };
    let macs = |macs: &[[u8; 6]]| list(macs, |mac| mac.map(|byte| format!("{byte:02x}")).join(":"));
    // YAML takes a colon at either end of a word for part of a map.
    let prefixes = |nets: &[IpNet]| {
        list(nets, |net| match net {
            IpNet::V4(_) => prefix(net),
            IpNet::V6(_) => format!("\"{}\"", prefix(net)),
        })
    };
    list(matches, |one| {
        let tos = list(&one.tos, |tos| {
            format!("{:#04x}/{:#04x}", tos.value, tos.mask)
        });
        map(vec![
            ("dscp", list(&one.dscp, |&dscp| units::show_dscp(dscp))),
            ("tos", tos),
            ("src", prefixes(&one.src)),
            ("dst", prefixes(&one.dst)),
            ("host", prefixes(&one.host)),
            (
                "protocol",
                list(&one.protocol, |&n| units::show_protocol(n)),
            ),
            ("src_port", ranges(&one.src_port)),
            ("dst_port", ranges(&one.dst_port)),
            ("port", ranges(&one.port)),
            ("vlan", ranges(&one.vlan)),
            ("inner_vlan", ranges(&one.inner_vlan)),
            ("pcp", list(&one.pcp, u8::to_string)),
            ("mpls_tc", list(&one.mpls_tc, u8::to_string)),
            ("ethertype", list(&one.ethertype, |n| format!("{n:#06x}"))),
            ("src_mac", macs(&one.src_mac)),
            ("dst_mac", macs(&one.dst_mac)),
        ])
    })
}
