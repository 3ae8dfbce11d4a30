//! The parser and the classifier, and what their tests share.

mod control;
mod encapsulation;
mod hostile;
mod naive;
mod order;
mod rewriting;

use std::sync::Arc;

use ipnet::IpNet;
use proptest::test_runner::{Config, RngSeed};
use weir_config::{Class, Framing, Link, Match, Side, Subscriber};
use weir_engine::craft::Craft;
use weir_engine::{Classifier, Frame};
use weir_schedulers::{BURST, Burst, FqCodelSettings, Kind, Nanos, Packet, Rate, Service};

fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

fn class(name: &str, matches: impl IntoIterator<Item = Match>) -> Class {
    Class {
        name: name.into(),
        matches: matches.into_iter().collect(),
        ..Class::default()
    }
}

fn parent(name: &str, classes: Vec<Class>) -> Class {
    Class {
        classes,
        ..class(name, [])
    }
}

fn subscriber(name: &str, prefixes: &[IpNet], vlan: Option<u16>) -> Class {
    Class {
        subscriber: Some(Arc::new(Subscriber {
            name: name.into(),
            prefixes: prefixes.into(),
            vlan,
        })),
        ..class(name, [])
    }
}

/// A match with the keys given, each with a list of values.
macro_rules! when {
    ($($key:ident: $values:expr),*) => {
        weir_config::Match { $($key: $values.into(),)* ..Default::default() }
    };
}
use when;

fn net(text: &str) -> IpNet {
    text.parse().unwrap()
}

/// A 10 Mbit link. It finds subscribers by destination if it has a class `unmatched`.
fn link(classes: Vec<Class>) -> Link {
    let has_table = classes.iter().any(|class| &*class.name == Link::UNMATCHED);
    Link {
        name: "link".into(),
        route: None,
        rate: Rate::clamped(10_000_000),
        framing: Framing::ETHERNET,
        mtu: 1500,
        control_share: Some(0.02),
        rules: Vec::new(),
        subscribers_by: has_table.then_some(Side::Dst),
        root: parent("link", classes),
    }
}

fn with_flows(mut link: Link) -> Link {
    link.root.service = Arc::new(Service {
        kind: Kind::FqCodel(FqCodelSettings::default()),
        ..Service::default()
    });
    link
}

/// A link whose class `hit` takes what `rule` holds for, and `miss` the rest.
fn testing(rule: Match) -> Link {
    link(vec![class("hit", [rule]), class("miss", [])])
}

fn v4(dst_port: u16) -> Craft {
    Craft::udp([192, 0, 2, 1], 40_000, [198, 51, 100, 7], dst_port)
}

fn v6(dst_port: u16) -> Craft {
    let host = |last| [0x2001, 0xdb8, 0, 0, 0, 0, 0, last];
    Craft::udp(host(1), 40_000, host(7), dst_port)
}

/// A frame of which only `bytes` are at hand.
#[derive(Clone, Debug, PartialEq)]
struct Cut {
    bytes: Vec<u8>,
    length: u32,
}

impl Frame for Cut {
    fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    fn bytes_mut(&mut self) -> &mut [u8] {
        &mut self.bytes
    }

    fn length(&self) -> u32 {
        self.length
    }
}

/// Classifies `frames` in full bursts, and returns them as they are afterwards. Checks
/// that a glance at each agrees.
fn run<F: Frame + Clone>(classifier: &Classifier, now: Nanos, frames: &[F]) -> Vec<(F, Packet)> {
    let mut results = Vec::new();
    for chunk in frames.chunks(BURST) {
        let mut burst = Burst::new();
        burst.payloads.extend(chunk.iter().cloned());
        classifier.classify(now, &mut burst);
        assert_eq!(burst.packets.len(), chunk.len());
        for ((before, after), packet) in chunk.iter().zip(&burst.payloads).zip(&burst.packets) {
            if let Some(glanced) = classifier.glance(now, before.bytes(), before.length()) {
                assert_eq!((&glanced, before.bytes()), (packet, after.bytes()));
            }
        }
        results.extend(burst.payloads.into_iter().zip(burst.packets));
    }
    results
}

fn describe<F: Frame + Clone>(link: &Link, frame: F) -> (F, Packet) {
    run(&Classifier::new(link), 0, &[frame]).remove(0)
}

/// The name of the class that takes `frame`, which must come out unchanged.
fn class_of<F: Frame + Clone>(link: &Link, frame: F) -> String {
    let (after, packet) = describe(link, frame.clone());
    assert_eq!(after.bytes(), frame.bytes());
    let leaves = link.leaves();
    assert!(packet.class.index() <= leaves.len());
    let leaf = leaves.get(packet.class.index());
    leaf.map_or(Link::CONTROL, |leaf| &leaf.class.name).into()
}

/// The same packet in every encapsulation that the parser looks through.
fn wrappings(packet: &Craft) -> Vec<Vec<u8>> {
    let packet = || packet.clone();
    let qinq = |outer| packet().tag(outer, 0, 100).vlan(200);
    [
        packet(),
        packet().vlan(100),
        qinq(0x88a8),
        qinq(0x8100),
        qinq(0x9100),
        packet().pppoe(),
        qinq(0x88a8).pppoe(),
        packet().mpls(16, 0),
        packet().mpls(16, 0).mpls(17, 0),
        packet().vlan(100).mpls(16, 0).mpls(17, 0).mpls(18, 0),
        packet().pppoe().mpls(16, 0),
    ]
    .iter()
    .map(Craft::build)
    .collect()
}

/// Puts `extra` after the IP header of an untagged frame: IPv4 options, or IPv6 extension headers
/// of which the first is `first`.
fn extended(mut frame: Vec<u8>, first: u8, extra: &[u8]) -> Vec<u8> {
    let (length_at, end) = if frame[14] >> 4 == 4 {
        frame[14] += extra.len() as u8 / 4;
        (16, 34)
    } else {
        frame[20] = first;
        (18, 54)
    };
    let length = u16::from_be_bytes([frame[length_at], frame[length_at + 1]]) + extra.len() as u16;
    frame[length_at..][..2].copy_from_slice(&length.to_be_bytes());
    frame.splice(end..end, extra.iter().copied());
    frame
}

fn patched(mut frame: Vec<u8>, at: usize, bytes: &[u8]) -> Vec<u8> {
    frame[at..][..bytes.len()].copy_from_slice(bytes);
    frame
}
