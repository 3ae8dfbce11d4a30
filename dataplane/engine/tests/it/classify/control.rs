//! The built-in class for link and routing control, and its meter.

use weir_engine::Shaper;
use weir_engine::craft::{arp, ethernet};
use weir_schedulers::{ClassId, MICROSECOND, MILLISECOND, Poll, SECOND, Timing};

use super::*;

const CONTROL: ClassId = ClassId(1);
/// Two percent of 10 Mbit/s.
const SHARE_BYTES_A_SECOND: f64 = 25_000.0;

fn plain_link() -> Link {
    link(vec![class("rest", [])])
}

fn icmpv6(kind: u8) -> Vec<u8> {
    v6(0).protocol(58).payload(&[kind, 0, 0, 0]).build()
}

fn control_frames() -> Vec<(&'static str, Vec<u8>)> {
    let ppp = |high, low| ethernet(0x8864, &[0x11, 0, 0, 1, 0, 10, high, low, 9, 1, 0, 8]);
    vec![
        ("ARP", arp()),
        ("tagged ARP", ethernet(0x8100, &[0, 7, 8, 6, 0, 1])),
        ("router solicitation", icmpv6(133)),
        ("neighbour solicitation", icmpv6(135)),
        ("redirect", icmpv6(137)),
        ("DHCP request", v4(67).build()),
        ("DHCP reply", v4(68).build()),
        ("DHCPv6", v6(547).build()),
        ("LACP", ethernet(0x8809, &[1, 1])),
        ("STP", ethernet(38, &[0x42, 0x42, 3])),
        ("PVST+", ethernet(50, &[0xaa, 0xaa, 3, 0, 0, 0x0c, 1, 0x0b])),
        ("LLDP", ethernet(0x88cc, &[])),
        ("IS-IS", ethernet(46, &[0xfe, 0xfe, 3, 0x83])),
        ("PPPoE discovery", ethernet(0x8863, &[0x11, 9])),
        ("LCP echo", ppp(0xc0, 0x21)),
        ("IPCP", ppp(0x80, 0x21)),
        ("BFD", v4(3784).build()),
        ("BFD echo", v6(3785).build()),
        ("multihop BFD", v4(4784).vlan(3).build()),
    ]
}

#[test]
fn control_protocols_are_told_from_their_lookalikes() {
    let mut off = plain_link();
    off.control_share = None;
    for (name, frame) in control_frames() {
        assert_eq!(class_of(&plain_link(), frame.clone()), "control", "{name}");
        assert_eq!(class_of(&off, frame), "rest", "{name}");
    }
    let lookalikes = [
        ("ping", icmpv6(128)),
        (
            "ICMPv6 over IPv4",
            v4(0).protocol(58).payload(&[135]).build(),
        ),
        ("TCP to BFD's port", v4(3784).protocol(6).build()),
        ("a port with BFD's low byte", v4(3784 + 256).build()),
        ("DHCPv6's port over IPv4", v4(547).build()),
        ("a later fragment", patched(v4(3784).build(), 20, &[0, 1])),
        ("other LLC", ethernet(46, &[0xe0, 0xe0, 3])),
    ];
    for (name, frame) in lookalikes {
        assert_eq!(class_of(&plain_link(), frame), "rest", "{name}");
    }
}

/// Offers each frame at its period for ten seconds from `start`. Returns the part of the share
/// that each got, and how many of its frames were turned away.
fn offer(classifier: &Classifier, start: Nanos, sources: &[(Vec<u8>, Nanos)]) -> Vec<(f64, u32)> {
    let mut results = vec![(0.0, 0); sources.len()];
    for now in (start..start + 10 * SECOND).step_by(500 * MICROSECOND as usize) {
        for ((frame, period), (part, refused)) in sources.iter().zip(&mut results) {
            if now % period == 0 {
                let packet = run(classifier, now, std::slice::from_ref(frame))[0].1;
                if packet.class == CONTROL {
                    *part += f64::from(packet.wire_bytes) / (10.0 * SHARE_BYTES_A_SECOND);
                } else {
                    *refused += 1;
                }
            }
        }
    }
    results
}

/// A burst allowance is 0.02 of the share over ten seconds.
fn assert_near(part: f64, expected: f64) {
    assert!(
        (expected - 0.005..expected + 0.025).contains(&part),
        "{part}"
    );
}

#[test]
fn a_flood_gets_the_share_and_no_more_even_after_a_long_idle() {
    let classifier = Classifier::new(&plain_link());
    let flood = [(arp(), MILLISECOND)];
    assert_near(offer(&classifier, 0, &flood)[0].0, 1.0);
    assert_near(offer(&classifier, 3600 * SECOND, &flood)[0].0, 1.0);
    classifier.set_rate(Rate::clamped(20_000_000));
    assert_near(offer(&classifier, 7200 * SECOND, &flood)[0].0, 2.0);
}

#[test]
fn floods_split_evenly_what_modest_protocols_leave() {
    let sources = [
        (arp(), 500 * MICROSECOND),
        (icmpv6(135), 4 * MILLISECOND),
        (v4(3784).build(), 12 * MILLISECOND),
    ];
    let results = offer(&Classifier::new(&plain_link()), 0, &sources);
    assert_eq!(results[2].1, 0);
    assert_near(results[2].0, 0.28);
    assert_near(results[0].0, 0.36);
    assert_near(results[1].0, 0.36);
}

#[test]
fn threads_that_share_a_classifier_share_its_meter() {
    let classifier = Classifier::new(&plain_link());
    let flood = || offer(&classifier, 0, &[(arp(), MILLISECOND)])[0].0;
    let total = std::thread::scope(|scope| {
        let other = scope.spawn(flood);
        flood() + other.join().unwrap()
    });
    assert!((0.5..1.025).contains(&total), "{total}");
}

#[test]
fn full_frames_pass_on_a_slow_link_and_the_excess_is_classified_like_the_rest() {
    let mut slow = testing(when! { dst_port: [67..=67] });
    slow.rate = Rate::clamped(64_000);
    let results = run(
        &Classifier::new(&slow),
        0,
        &vec![v4(67).length(1514).build(); 4],
    );
    assert_eq!(
        Vec::from_iter(results.iter().map(|r| r.1.class.0)),
        [2, 2, 2, 0]
    );
}

/// Runs two seconds of `arrivals` through a shaper. Returns the frames sent and dropped.
fn shape(arrivals: impl Fn(Nanos) -> Vec<Vec<u8>>) -> [Vec<Vec<u8>>; 2] {
    let link = plain_link();
    let (classifier, mut shaper) = (
        Classifier::new(&link),
        Shaper::new(&link, 4096, Timing::EXACT),
    );
    let (mut sent, mut dropped) = (Vec::new(), Vec::new());
    let (mut burst, mut now) = (Burst::new(), 0);
    for tick in (0..2 * SECOND).step_by(MILLISECOND as usize) {
        while now < tick {
            match shaper.dequeue(now, &mut burst, |frame, _, _| dropped.push(frame)) {
                Poll::Sent { start } => shaper.sent(start, &burst.packets),
                Poll::Until(time) => now = time.min(tick),
                _ => now = tick,
            }
            sent.extend(burst.payloads.drain(..));
            burst.clear();
        }
        burst.payloads.extend(arrivals(now));
        classifier.classify(now, &mut burst);
        shaper.enqueue(now, &mut burst, |frame, _, _| dropped.push(frame));
    }
    [sent, dropped]
}

#[test]
fn no_control_frame_is_lost_under_twofold_overload() {
    let (bulk, control) = (v4(9).length(1226).build(), control_frames());
    let [sent, dropped] = shape(|now| {
        let due = control.iter().filter(|_| now % (100 * MILLISECOND) == 0);
        (vec![bulk.clone(); 2].into_iter())
            .chain(due.map(|(_, frame)| frame.clone()))
            .collect()
    });
    assert!(dropped.len() > 1000 && dropped.iter().all(|frame| *frame == bulk));
    assert_eq!(
        sent.iter().filter(|frame| **frame != bulk).count(),
        20 * control.len()
    );
}

#[test]
fn an_arp_flood_does_not_starve_the_other_classes() {
    // Data at the link's rate, and as much ARP. Served first, ARP would leave the data nothing.
    let bulk = v4(9).length(1226).build();
    let [sent, _] = shape(|_| [vec![bulk.clone()], vec![arp(); 15]].concat());
    assert!(sent.iter().filter(|frame| **frame == bulk).count() > 900);
}
