//! The changes that are made to frames.

use weir_engine::craft::arp;
use weir_engine::{Shaper, complete_checksum, mark_congested, truncated};
use weir_schedulers::{Flags, Timing};

use super::*;

/// The ones' complement sum, word by word, as RFC 1071 gives it.
fn sum(bytes: &[u8]) -> u16 {
    let word = |pair: &[u8]| u32::from(pair[0]) << 8 | u32::from(*pair.get(1).unwrap_or(&0));
    bytes.chunks(2).fold(0, |sum, pair| {
        let sum = u32::from(sum) + word(pair);
        (sum + (sum >> 16)) as u16
    })
}

#[test]
fn set_dscp_keeps_ecn_and_the_checksum_in_every_encapsulation() {
    let mut link = link(vec![class("rest", [])]);
    link.root.set_dscp = Some(10);
    let classifier = Classifier::new(&link);
    for tos in 0..=255 {
        for packet in [v4(9).tos(tos), v6(9).tos(tos)] {
            let results = run(&classifier, 0, &wrappings(&packet));
            let frames = Vec::from_iter(results.into_iter().map(|(frame, _)| frame));
            assert_eq!(frames, wrappings(&packet.dscp(10)));
        }
    }
    assert_eq!(sum(&describe(&link, v4(9).build()).0[14..34]), 0xffff);
    assert_eq!(class_of(&link, v4(67).build()), "control");
}

#[test]
fn the_nearest_set_dscp_counts_and_excess_is_read_before_it() {
    let mut link = testing(when! { dscp: [34, 36] });
    link.root.set_dscp = Some(0);
    link.root.classes[0].set_dscp = Some(46);
    link.root.classes[0].excess = [when! { dscp: [36, 38] }].into();
    for (dscp, leaves_with, is_excess) in [(34, 46, false), (36, 46, true), (38, 0, false)] {
        let (frame, packet) = describe(&link, v4(9).dscp(dscp).build());
        assert_eq!(frame, v4(9).dscp(leaves_with).build());
        assert_eq!(packet.flags.any(Flags::EXCESS), is_excess);
    }
}

#[test]
fn only_packets_that_understand_ecn_are_marked() {
    for (before, after) in [(0, 0), (1, 3), (2, 3), (3, 3)] {
        for packet in [v4(9).dscp(18), v6(9).dscp(18)] {
            let mut frames = wrappings(&packet.clone().ecn(before));
            frames.iter_mut().for_each(|frame| mark_congested(frame));
            assert_eq!(frames, wrappings(&packet.ecn(after)));
        }
    }
}

#[test]
fn the_shaper_marks_what_its_discipline_asks_it_to() {
    let link = with_flows(link(vec![class("rest", [])]));
    let (frame, mut packet) = describe(&link, v4(9).ecn(2).build());
    packet.flags |= Flags::CONGESTED;
    let (mut shaper, mut burst) = (Shaper::new(&link, 64, Timing::EXACT), Burst::new());
    burst.push(frame, packet);
    shaper.enqueue(0, &mut burst, |_, _, _| ());
    shaper.dequeue(0, &mut burst, |_, _, _| ());
    assert_eq!(burst.payloads.as_slice(), [v4(9).ecn(3).build()]);
}

#[test]
fn a_checksum_left_to_the_nic_is_finished_and_any_other_is_kept() {
    let kinds = [(v4(9), 26..34), (v6(9), 22..54)];
    for (packet, addresses) in kinds {
        for (protocol, offset) in [(6, 16), (17, 6)] {
            for length in (90..100).chain([1514, 9018]) {
                let packet = packet.clone().protocol(protocol).payload(&[0xfe; 16]);
                let mut whole = packet.length(length).build();
                let (start, at) = (addresses.end, addresses.end + offset);
                let size = ((length - start) as u16).to_be_bytes();
                let pseudo = sum(&[&whole[addresses.clone()], &[0, protocol], &size].concat());
                assert_eq!(
                    sum(&[&pseudo.to_be_bytes(), &whole[start..]].concat()),
                    0xffff
                );
                whole.extend([0x55; 3]);

                let finish = |mut frame: Vec<u8>| {
                    complete_checksum(&mut frame);
                    frame
                };
                let with = |checksum: u16| patched(whole.clone(), at, &checksum.to_be_bytes());
                assert_eq!(finish(with(pseudo)), whole);
                for kept in [
                    whole.clone(),
                    with(0),
                    with(pseudo ^ 1),
                    with(pseudo)[..80].to_vec(),
                ] {
                    assert_eq!(finish(kept.clone()), kept);
                }
            }
        }
    }
}

#[test]
fn a_frame_shorter_than_its_ip_length_is_truncated() {
    for packet in [v4(9), v6(9), v4(9).vlan(4).pppoe()] {
        let frame = packet.length(9000).build();
        assert!(truncated(&frame[..1982], 1982));
        assert!(truncated(&frame[..128], 8999));
        assert!(!truncated(&frame[..128], 9000));
    }
    assert!(!truncated(&arp(), 60));
}
