//! The classifier alone: time per frame, and time to compile.
//!
//! `cargo bench -p weir-engine --bench classify [-- WORD]` runs the cases whose names hold WORD.
//! Frames come in random order. Their headers are in the cache, as a NIC with DDIO leaves them.

use std::hint::black_box;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use ipnet::IpNet;
use weir_config::{Class, Framing, Link, Match, Side, Subscriber};
use weir_engine::craft::Craft;
use weir_engine::{Classifier, Frame};
use weir_schedulers::{BURST, Burst, FqCodelSettings, Kind, Rate, Service};

/// Enough that neither the branch predictor nor the cache can learn their order.
const FRAMES: usize = 1 << 17;
const ROUNDS: usize = 15;
/// Bursts classified between two readings of the clock.
const BATCH: usize = 4;
const HEADER_BYTES: usize = 64;

/// Has its bytes behind a pointer, as an mbuf does.
struct Buffer(Box<([u8; HEADER_BYTES], usize, u32)>);

impl Frame for Buffer {
    fn bytes(&self) -> &[u8] {
        &self.0.0[..self.0.1]
    }

    fn bytes_mut(&mut self) -> &mut [u8] {
        &mut self.0.0[..self.0.1]
    }

    fn length(&self) -> u32 {
        self.0.2
    }
}

fn scramble(number: u32) -> u32 {
    let mixed = (number ^ number >> 15).wrapping_mul(0x2c1b_3c6d);
    let mixed = (mixed ^ mixed >> 12).wrapping_mul(0x297a_2d39);
    mixed ^ mixed >> 15
}

fn link(classes: Vec<Class>, subscribers_by: Option<Side>) -> Link {
    Link {
        name: "bench".into(),
        route: None,
        rate: Rate::MAX,
        framing: Framing::ETHERNET,
        mtu: 1500,
        control_share: Some(0.02),
        rules: Vec::new(),
        subscribers_by,
        root: Class {
            classes,
            ..Class::default()
        },
    }
}

fn matching(count: u32, fill: fn(u32, &mut Match)) -> Link {
    let class = |n| {
        let mut rule = Match::default();
        fill(n, &mut rule);
        Class {
            matches: [rule].into(),
            ..Class::default()
        }
    };
    link((0..count).map(class).collect(), None)
}

fn v4(n: u32) -> IpAddr {
    Ipv4Addr::from_bits(scramble(n)).into()
}

fn v6(n: u32) -> IpAddr {
    Ipv6Addr::from_bits(0x2001 << 112 | u128::from(scramble(n)) << 72).into()
}

/// Subscribers with a scattered IPv4 address and an IPv6 /56 each.
fn isp(count: u32, kind: Kind) -> Link {
    let service = Arc::new(Service {
        kind,
        ..Service::default()
    });
    let row = |n| Class {
        service: service.clone(),
        subscriber: Some(Arc::new(Subscriber {
            prefixes: [v4(n).into(), IpNet::new_assert(v6(n), 56)].into(),
            ..Subscriber::default()
        })),
        ..Class::default()
    };
    let unmatched = Class {
        name: Link::UNMATCHED.into(),
        ..Class::default()
    };
    link(
        (0..count).map(row).chain([unmatched]).collect(),
        Some(Side::Dst),
    )
}

fn packet(dst: IpAddr, n: u32) -> Craft {
    let protocol = if n & 1 << 20 == 0 { 6 } else { 17 };
    Craft::udp(dst, n as u16, dst, 443)
        .protocol(protocol)
        .dscp(n as u8 % 4)
}

fn measure(name: &str, link: impl FnOnce() -> Link, frame: impl Fn(u32) -> Craft) {
    let mut words = std::env::args()
        .skip(1)
        .filter(|word| !word.starts_with('-'));
    if words.next().is_some_and(|word| !name.contains(&word)) {
        return;
    }
    let link = link();
    let started = Instant::now();
    let classifier = Classifier::new(&link);
    let compile_ms = started.elapsed().as_secs_f64() * 1e3;

    let frames = Vec::from_iter((0..FRAMES as u32).map(|n| {
        let frame = frame(scramble(!n)).build();
        let bytes = std::array::from_fn(|at| frame.get(at).copied().unwrap_or(0));
        (bytes, frame.len().min(HEADER_BYTES), frame.len() as u32)
    }));
    let mut bursts: [Burst<Buffer>; BATCH] = Default::default();
    for burst in &mut bursts {
        burst
            .payloads
            .extend((0..BURST).map(|_| Buffer(Box::new(frames[0]))));
    }
    let mut rounds = [Duration::ZERO; ROUNDS];
    for spent in &mut rounds {
        for batch in frames.chunks(BATCH * BURST) {
            let buffers = bursts.iter_mut().flat_map(|burst| &mut burst.payloads);
            buffers
                .zip(batch)
                .for_each(|(buffer, frame)| *buffer.0 = *frame);
            let started = Instant::now();
            for burst in &mut bursts {
                classifier.classify(0, black_box(burst));
            }
            *spent += started.elapsed();
        }
    }
    rounds.sort();
    let nanos = rounds[ROUNDS / 2].as_secs_f64() * 1e9 / FRAMES as f64;
    println!("{name:<40} {nanos:>7.1} ns a frame {compile_ms:>8.1} ms to compile");
}

fn main() {
    let by_dscp = || matching(4, |n, rule| rule.dscp = vec![n as u8]);
    measure("dscp, IPv4", by_dscp, |n| packet(v4(n), n));
    measure("dscp, IPv4 in a VLAN", by_dscp, |n| {
        packet(v4(n), n).vlan(7)
    });
    measure("dscp, IPv4 in QinQ and PPPoE", by_dscp, |n| {
        packet(v4(n), n).vlan(7).vlan(8).pppoe()
    });
    measure("dscp, IPv6", by_dscp, |n| packet(v6(n), n));
    for count in [4, 64, 1000] {
        let by_port = || matching(count, |n, rule| rule.src_port = vec![n as u16..=n as u16]);
        measure(&format!("{count} rules on a port"), by_port, |n| {
            packet(v4(n), n % count)
        });
        let by_tuple = || {
            matching(count, |n, rule| {
                rule.dst = vec![v4(n).into()];
                rule.protocol = vec![6, 17];
                rule.port = vec![443..=443];
            })
        };
        let name = format!("{count} rules on address and port");
        measure(&name, by_tuple, |n| packet(v4(n % count), n));
    }
    let fq_codel = Kind::FqCodel(FqCodelSettings::default());
    for count in [4096, 100_000, 1_000_000] {
        let cases = [
            ("IPv4", Kind::Fifo, v4 as fn(u32) -> IpAddr),
            ("IPv4, flow hash", fq_codel, v4),
            ("IPv6", Kind::Fifo, v6),
        ];
        for (what, kind, address) in cases {
            let name = format!("{count} subscribers, {what}");
            measure(
                &name,
                || isp(count, kind),
                |n| packet(address(n % count), n),
            );
        }
    }
}
