//! Reads a source's header fields, which are named as in a class's `match`.

use std::ops::RangeInclusive;

use weir_config::Problem;
use weir_config::units::{parse_dscp, parse_ethertype, parse_integer, parse_mac, parse_prefix};
use weir_config::units::{parse_protocol, parse_range, parse_switch};
use weir_config::yaml::Map;

use crate::traffic::header::{Fields, TCP, UDP, Values, bits};

pub(super) const KEYS: [&str; 14] = [
    "dscp",
    "ecn",
    "protocol",
    "src",
    "dst",
    "src_port",
    "dst_port",
    "mpls_tc",
    "ethertype",
    "vlan",
    "inner_vlan",
    "pcp",
    "src_mac",
    "dst_mac",
];
/// The keys up to here are of IP packets only.
const IP_KEYS: usize = 8;

pub(super) fn read(map: &Map, is_tcp: bool) -> Fields {
    let numbers = |key, most| {
        values(map, key, |text| {
            let (first, last) = parse_range(text, most)?.into_inner();
            Ok(first.into()..=last.into())
        })
    };
    let three_bits = |key| map.parse(key, |text| parse_integer(text, 0..=7));
    let mut ipv6 = None;
    let addresses = ["src", "dst"].map(|key| values(map, key, |text| prefix(text, &mut ipv6)));
    let protocol = map.parse("protocol", |text| match parse_protocol(text)? {
        protocol if protocol == TCP || !is_tcp => Ok(protocol),
        _ => Err(Problem::new("a TCP source sends TCP", "remove `protocol`")),
    });
    let ethertype = map.parse("ethertype", parse_ethertype);
    let ipv6 = ipv6.unwrap_or(ethertype == Some(0x86dd));
    let ethertype = ethertype.filter(|&given| given != if ipv6 { 0x86dd } else { 0x0800 });
    if ethertype.is_some() {
        let key = |key: &&str| map.get(key);
        let kind = map.get("type").filter(|_| is_tcp);
        for value in KEYS[..IP_KEYS].iter().filter_map(key).chain(kind) {
            let problem = "frames of this `ethertype` have no such header";
            value.error(Problem::new(problem, "remove `ethertype`"));
        }
    }
    Fields {
        macs: ["src_mac", "dst_mac"].map(|key| map.parse(key, parse_mac)),
        vlans: ["vlan", "inner_vlan"].map(|key| numbers(key, 4095)),
        pcp: three_bits("pcp"),
        mpls_tc: three_bits("mpls_tc"),
        ethertype,
        ipv6,
        addresses,
        dscp: values(map, "dscp", |text| {
            parse_dscp(text).map(|dscp| dscp.into()..=dscp.into())
        }),
        ecn: map.parse("ecn", parse_switch).unwrap_or(false),
        protocol: protocol.unwrap_or(if is_tcp { TCP } else { UDP }),
        ports: ["src_port", "dst_port"].map(|key| numbers(key, u16::MAX)),
    }
}

fn values(
    map: &Map,
    key: &str,
    mut parse: impl FnMut(&str) -> Result<RangeInclusive<u128>, Problem>,
) -> Values {
    let items = map.get(key).map_or(Vec::new(), |value| value.one_or_many());
    Values(
        items
            .iter()
            .filter_map(|item| item.parse(&mut parse))
            .collect(),
    )
}

/// The addresses of a prefix, which must be of the same family as those before it.
fn prefix(text: &str, ipv6: &mut Option<bool>) -> Result<RangeInclusive<u128>, Problem> {
    let prefix = parse_prefix(text)?;
    if *ipv6.get_or_insert(prefix.addr().is_ipv6()) != prefix.addr().is_ipv6() {
        return Err(Problem::new(
            "the source has both IPv4 and IPv6 addresses",
            "make one source of each",
        ));
    }
    Ok(bits(prefix.network())..=bits(prefix.broadcast()))
}
