//! Reads `match`.

use crate::text::quoted;
use crate::units::{self, parse_integer, parse_range};
use crate::yaml::{Map, Value};
use crate::{Match, Problem, Tos, keys};

/// A map, or a list of maps.
pub(super) fn matches(value: &Value<'_>) -> Vec<Match> {
    value.one_or_many().iter().map(one).collect()
}

fn one(value: &Value<'_>) -> Match {
    if value.is_empty() {
        value.error(Problem::new(
            "the match is empty",
            "give it keys, as in { dscp: EF }, or write {} to match everything",
        ));
    }
    let map = value.map(keys::MATCH);
    let ranges = |key, most| values(&map, key, |text| parse_range(text, most));
    let three_bits = |key| {
        let all = ranges(key, 7).into_iter().flatten();
        all.map(|value| value as u8).collect()
    };
    Match {
        dscp: values(&map, "dscp", units::parse_dscp),
        tos: values(&map, "tos", tos),
        src: values(&map, "src", units::parse_prefix),
        dst: values(&map, "dst", units::parse_prefix),
        host: values(&map, "host", units::parse_prefix),
        src_port: ranges("src_port", u16::MAX),
        dst_port: ranges("dst_port", u16::MAX),
        port: ranges("port", u16::MAX),
        protocol: values(&map, "protocol", units::parse_protocol),
        vlan: ranges("vlan", 4095),
        inner_vlan: ranges("inner_vlan", 4095),
        pcp: three_bits("pcp"),
        mpls_tc: three_bits("mpls_tc"),
        ethertype: values(&map, "ethertype", units::parse_ethertype),
        src_mac: values(&map, "src_mac", units::parse_mac),
        dst_mac: values(&map, "dst_mac", units::parse_mac),
    }
}

fn values<T>(map: &Map<'_>, key: &str, parser: impl Fn(&str) -> Result<T, Problem>) -> Vec<T> {
    let Some(value) = map.get(key) else {
        return Vec::new();
    };
    let items = value.one_or_many();
    if items.is_empty() {
        let cure = "give a value, or leave the key out";
        value.error(Problem::new("the list is empty", cure));
    }
    items
        .iter()
        .filter_map(|item| item.parse(&parser))
        .collect()
}

fn tos(text: &str) -> Result<Tos, Problem> {
    let (value, mask) = text.split_once('/').unwrap_or((text, "0xff"));
    match (
        parse_integer(value, 0..=u8::MAX),
        parse_integer(mask, 0..=u8::MAX),
    ) {
        (Ok(value), Ok(mask)) => Ok(Tos {
            value: value & mask,
            mask,
        }),
        _ => Err(Problem::new(
            format!("{} is not a TOS byte", quoted(text)),
            "write it as in 0x10, or with a mask as in 0x10/0xfc",
        )),
    }
}
