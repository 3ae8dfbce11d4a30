//! What the parser looks through, and what it must not take for IP.

use std::collections::HashSet;

use weir_engine::craft::ethernet;
use weir_schedulers::Flags;

use super::*;

fn by_port() -> Link {
    testing(when! { dst_port: [5060..=5060] })
}

fn any_ip() -> Link {
    testing(when! { dscp: Vec::from_iter(0..64) })
}

#[test]
fn a_flow_has_one_class_and_one_hash_in_every_encapsulation() {
    let hosts = [net("198.51.100.7/32"), net("2001:db8::7/128")];
    let links = [
        testing(when! { dscp: [46] }),
        testing(when! { dst: hosts, dst_port: [5060..=5060], protocol: [17] }),
        link(vec![
            subscriber("hit", &hosts, None),
            class("unmatched", []),
        ]),
    ];
    for link in links.map(with_flows) {
        for packet in [v4(5060), v6(5060)] {
            let mut hashes = HashSet::new();
            for frame in wrappings(&packet.dscp(46)) {
                assert_eq!(class_of(&link, frame.clone()), "hit", "{frame:02x?}");
                hashes.insert(describe(&link, frame).1.flow);
            }
            assert_eq!(hashes.len(), 1);
        }
    }
}

#[test]
fn a_flow_queue_among_many_plain_ones_gets_the_same_descriptors() {
    let row = |n: u16| {
        subscriber(
            &format!("s{n}"),
            &[net(&format!("10.0.{}.{}/32", n / 256, n % 256))],
            None,
        )
    };
    let unmatched = with_flows(link(Vec::new())).root;
    let unmatched = Class {
        name: "unmatched".into(),
        ..unmatched
    };
    let rare = link((0..600).map(row).chain([unmatched]).collect());
    let all = with_flows(rare.clone());
    for frame in [v4(9), v6(9).tos(2), v4(9).vlan(5).tos(1)].map(|it| it.build()) {
        let (late, early) = (describe(&rare, frame.clone()).1, describe(&all, frame).1);
        assert_eq!((late, late.class.0), (early, 600));
        assert_ne!(late.flow, 0);
    }
}

#[test]
fn a_dscp_matches_its_four_tos_bytes_and_no_other() {
    let link = testing(when! { dscp: [26] });
    for packet in [v4(9), v6(9), v4(9).vlan(5)] {
        let hits =
            (0..=255).filter(|&tos| class_of(&link, packet.clone().tos(tos).build()) == "hit");
        assert_eq!(Vec::from_iter(hits), [0x68, 0x69, 0x6a, 0x6b]);
    }
}

#[test]
fn a_later_fragment_has_a_protocol_but_no_ports() {
    let later = [
        patched(v4(5060).build(), 20, &[0, 185]),
        extended(v6(5060).build(), 44, &[17, 0, 5, 200, 0, 0, 0, 1]),
    ];
    let first = [
        patched(v4(5060).build(), 20, &[0x20, 0]),
        extended(v6(5060).build(), 44, &[17, 0, 0, 1, 0, 0, 0, 1]),
    ];
    let flow = |frame: &Vec<u8>| describe(&with_flows(any_ip()), frame.clone()).1.flow;
    for (later, first) in later.into_iter().zip(first) {
        assert_eq!(flow(&later), flow(&first));
        assert_eq!(class_of(&by_port(), first), "hit");
        assert_eq!(class_of(&by_port(), later.clone()), "miss");
        assert_eq!(class_of(&testing(when! { protocol: [17] }), later), "hit");
    }
}

#[test]
fn ports_are_found_after_options_and_extension_headers() {
    // Each starts with what would read as port 5060, were it taken for the UDP header.
    let options = [7, 7, 0x13, 0xc4, 0, 0, 0, 0];
    let chain = [
        &[43, 0, 0x13, 0xc4, 0, 0, 0, 0][..],
        &[51, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
        &[60, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
        &[17, 0, 0, 0, 0, 0, 0, 0],
    ];
    for (port, expected) in [(5060, "hit"), (9, "miss")] {
        let with_options = extended(v4(port).build(), 0, &options);
        let with_chain = extended(v6(port).build(), 0, &chain.concat());
        assert_eq!(class_of(&by_port(), with_options), expected);
        assert_eq!(class_of(&by_port(), with_chain), expected);
    }
}

#[test]
fn padding_and_other_protocols_have_no_ports() {
    let header_only = patched(v4(5060).build(), 16, &[0, 20]);
    let icmp = patched(v4(5060).build(), 23, &[1]);
    assert_eq!(class_of(&by_port(), header_only), "miss");
    assert_eq!(class_of(&by_port(), icmp), "miss");
}

#[test]
fn what_is_not_well_formed_ip_is_not_read_or_changed_as_ip() {
    let frame = || v4(9).length(100).build();
    let packet = &frame()[14..];
    let label = [0, 1, 1, 64];
    let inner = patched(frame(), 0, &[0x45, 0, 0, 40]);
    let cases = [
        (
            "a control word",
            ethernet(0x8847, &[&label, &[0; 4], &frame()[..]].concat()),
        ),
        (
            "a MAC that starts like IPv4",
            ethernet(0x8847, &[&label, &inner[..]].concat()),
        ),
        (
            "LLC and SNAP",
            ethernet(94, &[&[0xaa, 0xaa, 3, 0, 0, 0, 8, 0], packet].concat()),
        ),
        ("an 802.3 length", ethernet(86, packet)),
        ("an unknown EtherType", ethernet(0x88b5, packet)),
        ("IPv4 called IPv6", ethernet(0x86dd, packet)),
        (
            "another PPP protocol",
            patched(v4(9).pppoe().build(), 20, &[0, 0x3d]),
        ),
        (
            "another PPPoE version",
            patched(v4(9).pppoe().build(), 14, &[0x21]),
        ),
        ("version 5", patched(frame(), 14, &[0x55])),
        ("a header of 16 bytes", patched(frame(), 14, &[0x44])),
        ("options past the end", patched(v4(9).build(), 14, &[0x4f])),
        ("shorter than its header", patched(frame(), 16, &[0, 19])),
        ("longer than its frame", patched(frame(), 16, &[0, 87])),
        (
            "IPv6 longer than its frame",
            patched(v6(9).build(), 18, &[1, 0]),
        ),
        ("a runt", frame()[..30].to_vec()),
        ("half an Ethernet header", frame()[..7].to_vec()),
        ("nothing", Vec::new()),
    ];
    let mut link = any_ip();
    link.root.set_dscp = Some(10);
    for (what, frame) in cases {
        assert_eq!(class_of(&link, frame), "miss", "{what}");
    }
}

#[test]
fn a_cut_frame_is_charged_in_full_and_matched_on_what_is_there() {
    let whole = v4(5060).length(1514).build();
    let cut = |kept| Cut {
        bytes: whole[..kept].to_vec(),
        length: 1514,
    };
    let by_source = testing(when! { src: [net("192.0.2.0/24")] });
    for (link, needed) in [(any_ip(), 18), (by_source, 30), (by_port(), 38)] {
        assert_eq!(class_of(&link, cut(needed)), "hit");
        assert_eq!(class_of(&link, cut(needed - 1)), "miss");
        assert_eq!(describe(&link, cut(needed)).1.wire_bytes, 1538);
    }
}

#[test]
fn a_segmentation_offloads_frame_without_a_length_is_still_ip() {
    let big = |packet: Craft, at| patched(packet.length(70_000).build(), at, &[0, 0]);
    assert_eq!(class_of(&by_port(), big(v4(5060), 16)), "hit");
    assert_eq!(class_of(&by_port(), big(v6(5060), 18)), "hit");
}

#[test]
fn either_ecn_codepoint_makes_a_packet_capable() {
    for bits in 0..4 {
        for frame in [v4(9), v6(9)]
            .iter()
            .flat_map(|p| wrappings(&p.clone().ecn(bits)))
        {
            let flags = describe(&with_flows(any_ip()), frame).1.flags;
            assert_eq!(flags.any(Flags::ECN_CAPABLE), bits != 0);
        }
    }
}

#[test]
fn flows_that_differ_in_one_field_spread_like_random_ones() {
    let classifier = Classifier::new(&with_flows(any_ip()));
    let families: [fn(u16) -> Craft; 4] = [
        |n| v4(10_000 + n),
        |n| v6(10_000 + n),
        |n| Craft::tcp([10, 0, (n >> 8) as u8, n as u8], 80, [10, 9, 9, 9], 80),
        |n| {
            Craft::tcp(
                [0x2001, 0xdb8, 0, n, 0, 0, 0, 1],
                80,
                [0x2001, 0, 0, 0, 0, 0, 0, 1],
                80,
            )
        },
    ];
    for family in families {
        let frames = Vec::from_iter((0..1024).map(|n| family(n).build()));
        let results = run(&classifier, 0, &frames);
        for shift in [0, 22] {
            let queues: HashSet<_> = results.iter().map(|r| r.1.flow >> shift & 1023).collect();
            // Chance fills 647 of 1,024, give or take 10.
            assert!(queues.len() > 610, "{}", queues.len());
        }
    }
}
