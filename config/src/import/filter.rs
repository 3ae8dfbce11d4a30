//! Matches, as the importers put them together.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::ops::RangeInclusive;

use ipnet::IpNet;

use crate::{Match, Rule, Tos};

/// The prefix that holds every IPv4 address, or every IPv6 one.
pub(super) fn whole_family(is_v6: bool) -> IpNet {
    let zero = if is_v6 {
        IpAddr::V6(Ipv6Addr::UNSPECIFIED)
    } else {
        IpAddr::V4(Ipv4Addr::UNSPECIFIED)
    };
    IpNet::new_assert(zero, 0)
}

/// Keeps `rule` to one version of IP, unless an address in it does that already.
pub(super) fn keep_to_family(rule: &mut Match, is_v6: bool) {
    if rule.src.is_empty() && rule.dst.is_empty() {
        rule.dst.push(whole_family(is_v6));
    }
}

/// The test of a TOS byte under a mask; none if the mask tests nothing.
pub(super) fn tos(value: u8, mask: u8) -> Vec<Tos> {
    let value = value & mask;
    Vec::from_iter((mask != 0).then_some(Tos { value, mask }))
}

/// Adds a rule, as one more match of the last if that has the same class.
pub(super) fn push_rule(rules: &mut Vec<Rule>, rule: Match, class: &str) {
    match rules.last_mut() {
        Some(last) if last.class == class => last.matches.push(rule),
        _ => rules.push(Rule {
            matches: vec![rule],
            class: class.into(),
        }),
    }
}

/// The match that holds where both do; `None` if that is nowhere. Neither may use `host` or
/// `port`, which no importer does.
pub(super) fn both(a: &Match, b: &Match) -> Option<Match> {
    Some(Match {
        tos: meet(&a.tos, &b.tos, |a, b| {
            ((a.value ^ b.value) & a.mask & b.mask == 0).then_some(Tos {
                value: a.value | b.value,
                mask: a.mask | b.mask,
            })
        })?,
        src: meet(&a.src, &b.src, narrower)?,
        dst: meet(&a.dst, &b.dst, narrower)?,
        src_port: meet(&a.src_port, &b.src_port, overlap)?,
        dst_port: meet(&a.dst_port, &b.dst_port, overlap)?,
        vlan: meet(&a.vlan, &b.vlan, overlap)?,
        inner_vlan: meet(&a.inner_vlan, &b.inner_vlan, overlap)?,
        protocol: meet(&a.protocol, &b.protocol, same)?,
        pcp: meet(&a.pcp, &b.pcp, same)?,
        mpls_tc: meet(&a.mpls_tc, &b.mpls_tc, same)?,
        ethertype: meet(&a.ethertype, &b.ethertype, same)?,
        src_mac: meet(&a.src_mac, &b.src_mac, same)?,
        dst_mac: meet(&a.dst_mac, &b.dst_mac, same)?,
        ..Match::default()
    })
}

fn meet<T: Clone>(a: &[T], b: &[T], common: impl Fn(&T, &T) -> Option<T>) -> Option<Vec<T>> {
    if a.is_empty() || b.is_empty() {
        return Some([a, b].concat());
    }
    let pairs = a.iter().flat_map(|a| b.iter().map(move |b| (a, b)));
    Some(Vec::from_iter(pairs.filter_map(|(a, b)| common(a, b)))).filter(|all| !all.is_empty())
}

fn narrower(a: &IpNet, b: &IpNet) -> Option<IpNet> {
    (a.contains(b).then_some(*b)).or(b.contains(a).then_some(*a))
}

fn overlap(a: &RangeInclusive<u16>, b: &RangeInclusive<u16>) -> Option<RangeInclusive<u16>> {
    Some(*a.start().max(b.start())..=*a.end().min(b.end())).filter(|range| !range.is_empty())
}

fn same<T: Copy + PartialEq>(a: &T, b: &T) -> Option<T> {
    (a == b).then_some(*a)
}
