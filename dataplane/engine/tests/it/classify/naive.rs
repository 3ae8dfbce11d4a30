//! The compiled classifier against a plain reading of the rules, on random class trees.
//!
//! Frames are built from their facts, so the reading here needs no parser. Values come from small
//! sets, so that matches often hold and overlap.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::ops::RangeInclusive;

use proptest::bool::weighted;
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use weir_config::{Rule, Tos};
use weir_engine::craft::ethernet;

use super::*;

const NOT_IP: u16 = 0x88b5;

#[derive(Clone, Debug)]
struct Facts {
    macs: [[u8; 6]; 2],
    /// Priority and id.
    tags: Vec<(u8, u16)>,
    mpls_tc: Option<u8>,
    ip: Option<Ip>,
}

#[derive(Clone, Copy, Debug)]
struct Ip {
    addresses: [IpAddr; 2],
    tos: u8,
    protocol: u8,
    ports: [u16; 2],
}

impl Facts {
    fn frame(&self) -> Vec<u8> {
        let Some(ip) = self.ip else {
            let mut frame = patched(
                ethernet(NOT_IP, &[]),
                0,
                &[self.macs[1], self.macs[0]].concat(),
            );
            let tag = |&(pcp, id): &(u8, u16)| [0x81, 0, pcp << 5 | (id >> 8) as u8, id as u8];
            frame.splice(12..12, self.tags.iter().flat_map(tag));
            return frame;
        };
        let packet = Craft::udp(ip.addresses[0], ip.ports[0], ip.addresses[1], ip.ports[1]);
        let packet = packet
            .protocol(ip.protocol)
            .tos(ip.tos)
            .macs(self.macs[0], self.macs[1]);
        let packet = (self.tags.iter()).fold(packet, |p, &(pcp, id)| p.tag(0x8100, pcp, id));
        (self.mpls_tc.iter())
            .fold(packet, |p, &tc| p.mpls(16, tc).mpls(17, 7))
            .build()
    }

    fn ethertype(&self) -> u16 {
        match self.ip {
            None => NOT_IP,
            Some(_) if self.mpls_tc.is_some() => 0x8847,
            Some(ip) if ip.addresses[0].is_ipv4() => 0x0800,
            Some(_) => 0x86dd,
        }
    }

    fn satisfy(&self, matches: &[Match]) -> bool {
        fn key<V, F>(values: &[V], field: Option<F>, test: impl Fn(&V, &F) -> bool) -> bool {
            values.is_empty() || field.is_some_and(|field| values.iter().any(|v| test(v, &field)))
        }
        let ip = self.ip;
        let ports = ip.filter(|ip| ip.protocol != 47).map(|ip| ip.ports);
        let (outer, inner) = (self.tags.first(), self.tags.get(1));
        matches.iter().any(|m| {
            key(&m.dscp, ip, |&dscp, ip| ip.tos >> 2 == dscp)
                && key(&m.tos, ip, |tos, ip| ip.tos & tos.mask == tos.value)
                && key(&m.src, ip, |net, ip| net.contains(&ip.addresses[0]))
                && key(&m.dst, ip, |net, ip| net.contains(&ip.addresses[1]))
                && key(&m.host, ip, |net, ip| {
                    ip.addresses.iter().any(|a| net.contains(a))
                })
                && key(&m.src_port, ports, |range, ports| range.contains(&ports[0]))
                && key(&m.dst_port, ports, |range, ports| range.contains(&ports[1]))
                && key(&m.port, ports, |range, ports| {
                    ports.iter().any(|p| range.contains(p))
                })
                && key(&m.protocol, ip, |&protocol, ip| ip.protocol == protocol)
                && key(&m.vlan, outer, |range, tag| range.contains(&tag.1))
                && key(&m.inner_vlan, inner, |range, tag| range.contains(&tag.1))
                && key(&m.pcp, outer, |&pcp, tag| tag.0 == pcp)
                && key(&m.mpls_tc, ip.and(self.mpls_tc), u8::eq)
                && key(&m.ethertype, Some(self.ethertype()), u16::eq)
                && key(&m.src_mac, Some(self.macs[0]), PartialEq::eq)
                && key(&m.dst_mac, Some(self.macs[1]), PartialEq::eq)
        })
    }
}

fn takes(class: &Class, facts: &Facts) -> bool {
    if !class.matches.is_empty() || class.subscriber.is_some() {
        return facts.satisfy(&class.matches);
    }
    class.classes.iter().any(|class| takes(class, facts))
}

fn all_classes(link: &Link) -> Vec<&Class> {
    let mut classes = Vec::new();
    link.walk(|class, _| classes.push(class));
    classes
}

fn named<'a>(link: &'a Link, name: &str) -> &'a Class {
    all_classes(link)
        .into_iter()
        .find(|class| &*class.name == name)
        .unwrap()
}

fn by_address<'a>(link: &'a Link, facts: &Facts) -> &'a Class {
    let side = usize::from(link.subscribers_by == Some(Side::Dst));
    let rank = |class: &Class| {
        let (row, address) = (class.subscriber.as_ref()?, facts.ip?.addresses[side]);
        let in_vlan = row.vlan.is_none() || row.vlan == facts.tags.first().map(|tag| tag.1);
        let holding = row
            .prefixes
            .iter()
            .filter(|net| in_vlan && net.contains(&address));
        Some((holding.map(IpNet::prefix_len).max()?, row.vlan.is_some()))
    };
    let holders = all_classes(link)
        .into_iter()
        .filter(|class| rank(class).is_some());
    (holders.rev().max_by_key(|class| rank(class))).unwrap_or_else(|| named(link, Link::UNMATCHED))
}

fn has_subscribers(parent: &Class) -> bool {
    (parent.classes.iter()).any(|class| class.subscriber.is_some() || has_subscribers(class))
}

fn leaf<'a>(link: &'a Link, facts: &Facts) -> &'a Class {
    let rule = link.rules.iter().find(|rule| facts.satisfy(&rule.matches));
    let mut node = rule.map_or(&link.root, |rule| named(link, &rule.class));
    while let Some(last) = node.classes.last() {
        let default = node.classes.iter().find(|class| class.default);
        node = match node.classes.iter().find(|class| takes(class, facts)) {
            Some(class) => class,
            None if has_subscribers(node) && (facts.ip.is_some() || default.is_none()) => {
                by_address(link, facts)
            }
            None => default.unwrap_or(last),
        };
    }
    node
}

fn address(v4: bool) -> impl Strategy<Value = IpAddr> {
    // A few bits at each end and in the middle, all ones or all zeros between them.
    (any::<bool>(), 0..2u128, 0..2u128, 0..8u128).prop_map(move |(ones, high, middle, low)| {
        let fill = if ones { u128::MAX } else { 0 };
        if v4 {
            Ipv4Addr::from_bits((fill ^ high << 30 ^ middle << 12 ^ low) as u32).into()
        } else {
            Ipv6Addr::from_bits(fill ^ high << 126 ^ middle << 63 ^ low).into()
        }
    })
}

fn prefix() -> impl Strategy<Value = IpNet> {
    let of =
        |v4, lengths| (address(v4), select(lengths)).prop_map(|(a, l)| IpNet::new(a, l).unwrap());
    prop_oneof![
        of(true, vec![0, 1, 2, 16, 20, 24, 29, 30, 31, 32]),
        of(false, vec![0, 2, 56, 64, 65, 120, 126, 128]),
    ]
}

fn port() -> impl Strategy<Value = u16> {
    select(vec![0, 1, 80, 443, u16::MAX])
}

fn vlan() -> impl Strategy<Value = u16> {
    select(vec![0, 10, 4095])
}

fn mac() -> impl Strategy<Value = [u8; 6]> {
    select(vec![[0; 6], [2, 0, 0, 0, 0, 1], [0xff; 6]])
}

fn protocol() -> impl Strategy<Value = u8> {
    select(vec![6, 17, 47])
}

fn facts() -> impl Strategy<Value = Facts> {
    let addresses = prop_oneof![
        [address(true), address(true)],
        [address(false), address(false)]
    ];
    let ip = (addresses, 0..16u8, protocol(), [port(), port()]).prop_map(
        |(addresses, tos, protocol, ports)| Ip {
            addresses,
            tos,
            protocol,
            ports,
        },
    );
    let tags = prop_oneof![Just(Vec::new()), vec((0..2u8, vlan()), 1..4)];
    (
        [mac(), mac()],
        tags,
        option::weighted(0.15, 0..2u8),
        option::weighted(0.9, ip),
    )
        .prop_map(|(macs, tags, mpls_tc, ip)| Facts {
            macs,
            tags,
            mpls_tc,
            ip,
        })
}

/// Matches in which each key but those on the TOS byte has values with the chance given.
fn matches(chance: f64) -> BoxedStrategy<Vec<Match>> {
    fn key<S: Strategy>(chance: f64, value: S) -> impl Strategy<Value = Vec<S::Value>> {
        option::weighted(chance, vec(value, 1..3)).prop_map(Option::unwrap_or_default)
    }
    fn range(end: impl Strategy<Value = u16>) -> impl Strategy<Value = RangeInclusive<u16>> {
        vec(end, 2).prop_map(|ends| ends[0].min(ends[1])..=ends[0].max(ends[1]))
    }
    let tos = (0..16u8, 1..16u8).prop_map(|(value, mask)| Tos {
        value: value & mask,
        mask,
    });
    let nets = || key(chance, prefix());
    let (ports, vlans) = (|| key(chance, range(port())), || key(chance, range(vlan())));
    let keys = (
        (key(0.6, 0..4u8), key(0.3, tos), key(chance, protocol())),
        (nets(), nets(), nets()),
        (ports(), ports(), ports()),
        (vlans(), vlans(), key(chance, 0..2u8), key(chance, 0..2u8)),
        key(chance, select(vec![0x0800, 0x86dd, 0x8847, NOT_IP])),
        (key(chance, mac()), key(chance, mac())),
    );
    let one = keys.prop_map(|(bytes, nets, ports, tags, ethertype, macs)| Match {
        dscp: bytes.0,
        tos: bytes.1,
        protocol: bytes.2,
        src: nets.0,
        dst: nets.1,
        host: nets.2,
        src_port: ports.0,
        dst_port: ports.1,
        port: ports.2,
        vlan: tags.0,
        inner_vlan: tags.1,
        pcp: tags.2,
        mpls_tc: tags.3,
        ethertype,
        src_mac: macs.0,
        dst_mac: macs.1,
    });
    vec(one, 0..3).boxed()
}

fn classes(chance: f64, depth: u32) -> BoxedStrategy<Vec<Class>> {
    let below = match depth {
        0 => Just(Vec::new()).boxed(),
        _ => prop_oneof![Just(Vec::new()), classes(chance, depth - 1)].boxed(),
    };
    let one =
        (matches(chance), weighted(0.2), below).prop_map(|(matches, default, classes)| Class {
            default,
            classes,
            ..class("", matches)
        });
    vec(one, 1..4).boxed()
}

fn number(parent: &mut Class, next: &mut u32) {
    for class in &mut parent.classes {
        *next += 1;
        class.name = next.to_string().into();
        number(class, next);
    }
}

fn links(chance: f64) -> impl Strategy<Value = Link> {
    let row = (
        vec(prefix(), 1..3),
        option::weighted(0.3, vlan()),
        any::<bool>(),
        any::<Index>(),
    );
    let table = option::of((
        vec(row, 1..12),
        classes(chance, 0),
        select(vec![Side::Src, Side::Dst]),
    ));
    let rules = vec((matches(chance), any::<Index>()), 0..2);
    (classes(chance, 2), table, rules).prop_map(|(classes, table, rules)| {
        let mut link = link(classes);
        let mut unmatched = None;
        if let Some((rows, plan, side)) = table {
            for (prefixes, vlan, has_plan, site) in rows {
                let mut row = subscriber("", &prefixes, vlan);
                row.classes = if has_plan { plan.clone() } else { Vec::new() };
                let sites = link
                    .root
                    .classes
                    .iter_mut()
                    .filter(|c| c.subscriber.is_none());
                let mut sites = Vec::from_iter(sites);
                match site.index(sites.len() + 1) {
                    0 => link.root.classes.push(row),
                    site => sites[site - 1].classes.push(row),
                }
            }
            link.subscribers_by = Some(side);
            unmatched = Some(class(Link::UNMATCHED, []));
        }
        let mut count = 0;
        number(&mut link.root, &mut count);
        link.root.classes.extend(unmatched);
        link.rules
            .extend(rules.into_iter().map(|(matches, target)| Rule {
                matches,
                class: (target.index(count as usize) + 1).to_string(),
            }));
        link
    })
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn the_classifier_agrees_with_a_plain_reading_of_the_rules(
        link in prop_oneof![links(1e-9), links(0.1), links(0.2)],
        packets in vec(facts(), BURST),
    ) {
        let frames = Vec::from_iter(packets.iter().map(Facts::frame));
        let leaves = link.leaves();
        for ((_, packet), facts) in run(&Classifier::new(&link), 0, &frames).iter().zip(&packets) {
            let got = &leaves[packet.class.index()].class.name;
            prop_assert_eq!(got, &leaf(&link, facts).name, "{:?}", facts);
        }
    }
}
