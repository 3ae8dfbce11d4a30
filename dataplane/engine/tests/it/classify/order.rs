//! Which class wins.

use std::net::{Ipv4Addr, Ipv6Addr};

use weir_config::Rule;
use weir_engine::craft::ethernet;

use super::*;

fn to(address: [u8; 4]) -> Craft {
    Craft::udp([192, 0, 2, 1], 1, address, 9)
}

#[test]
fn what_matches_nothing_goes_to_the_default_or_else_the_last() {
    let mut link = link(vec![class("a", []), class("b", [when! { dscp: [46] }])]);
    assert_eq!(class_of(&link, v4(9).build()), "b");
    link.root.classes[0].default = true;
    assert_eq!(class_of(&link, v4(9).build()), "a");
    assert_eq!(class_of(&link, v4(9).dscp(46).build()), "b");
}

#[test]
fn rules_come_before_matches_and_matches_before_subscribers() {
    let mut home = subscriber("home", &[net("10.0.0.0/24")], None);
    home.classes = vec![
        class("home/game", [when! { dscp: [40] }]),
        class("home/rest", []),
    ];
    let mut link = link(vec![
        parent("site", vec![home]),
        class("voice", [when! { dscp: [46] }]),
        class("unmatched", []),
    ]);
    link.rules.push(Rule {
        matches: vec![when! { vlan: [9..=9] }],
        class: "home".into(),
    });
    let cases = [
        (to([10, 0, 0, 1]), "home/rest"),
        (to([10, 0, 0, 1]).dscp(40), "home/game"),
        (to([10, 0, 0, 1]).dscp(46), "voice"),
        (to([10, 0, 1, 1]).dscp(40), "unmatched"),
        (to([10, 0, 1, 1]).dscp(46).vlan(9), "home/rest"),
    ];
    for (packet, expected) in cases {
        assert_eq!(class_of(&link, packet.build()), expected);
    }
    assert_eq!(class_of(&link, ethernet(0x88b5, &[])), "unmatched");
}

#[test]
fn one_address_in_two_vlans_is_two_subscribers() {
    let address = [net("100.64.0.1/32")];
    let link = link(vec![
        subscriber("any", &[net("100.64.0.0/24")], None),
        subscriber("ten", &address, Some(10)),
        subscriber("twenty", &address, Some(20)),
        class("unmatched", []),
    ]);
    let packet = || to([100, 64, 0, 1]);
    assert_eq!(class_of(&link, packet().vlan(10).vlan(20).build()), "ten");
    assert_eq!(
        class_of(&link, packet().tag(0x8100, 5, 20).build()),
        "twenty"
    );
    assert_eq!(class_of(&link, packet().vlan(30).build()), "any");
    assert_eq!(class_of(&link, packet().build()), "any");
}

#[test]
fn every_one_of_many_subscribers_is_found_and_no_neighbour() {
    const COUNT: u32 = 20_000;
    // Every other block is let, and IPv4 blocks are of four sizes.
    let v4 = |block: u32, host: u32| Ipv4Addr::from_bits(0x0a00_0000 + (block << 8) + host);
    let v6 = |block: u32| Ipv6Addr::from_bits(0x2001 << 112 | u128::from(block) << 72 | 5);
    let length = |n: u32| [32, 32, 29, 26, 24][n as usize % 5];
    let rows = (0..COUNT).map(|n| {
        let nets = [
            IpNet::new(v4(2 * n, 0).into(), length(n)),
            IpNet::new(v6(2 * n).into(), 56),
        ];
        subscriber(&n.to_string(), &nets.map(Result::unwrap), None)
    });
    let classifier = Classifier::new(&link(rows.chain([class("unmatched", [])]).collect()));
    for n in 0..COUNT {
        let size = 1 << (32 - length(n));
        let frames = [
            Craft::udp(v4(0, 0), 1, v4(2 * n, size - 1), 9),
            Craft::udp(v4(0, 0), 1, v4(2 * n, size), 9),
            Craft::udp(v6(0), 1, v6(2 * n), 9),
            Craft::udp(v6(0), 1, v6(2 * n + 1), 9),
        ];
        let results = run(&classifier, 0, &frames.map(|frame| frame.build()));
        assert_eq!(
            Vec::from_iter(results.iter().map(|r| r.1.class.0)),
            [n, COUNT, n, COUNT]
        );
    }
}

#[test]
fn the_first_match_wins_in_a_list_of_any_length() {
    for count in [1, 63, 64, 65, 511, 512, 513, 1024, 1300] {
        let classes =
            (0..count).map(|n| class(&n.to_string(), [when! { port: [7000..=7000 + n] }]));
        let classifier = Classifier::new(&link(classes.chain([class("rest", [])]).collect()));
        let frames = Vec::from_iter((0..=count).map(|n| v4(7000 + n).build()));
        for (n, (_, packet)) in run(&classifier, 0, &frames).iter().enumerate() {
            assert_eq!(packet.class.index(), n);
        }
    }
}
