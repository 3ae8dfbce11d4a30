//! The values of header fields: code points, protocols and addresses.

use std::net::IpAddr;
use std::ops::RangeInclusive;

use ipnet::IpNet;

use super::{parse_choice, parse_integer};
use crate::Problem;
use crate::text::quoted;

#[rustfmt::skip]
const DSCPS: &[(&str, u8)] = &[
    ("EF", 46), ("VA", 44), ("LE", 1), ("NQB", 45),
    ("AF11", 10), ("AF12", 12), ("AF13", 14), ("AF21", 18), ("AF22", 20), ("AF23", 22),
    ("AF31", 26), ("AF32", 28), ("AF33", 30), ("AF41", 34), ("AF42", 36), ("AF43", 38),
    ("CS0", 0), ("CS1", 8), ("CS2", 16), ("CS3", 24), ("CS4", 32), ("CS5", 40), ("CS6", 48),
    ("CS7", 56), ("BE", 0), ("DF", 0), ("default", 0), ("voice-admit", 44),
];

#[rustfmt::skip]
const PROTOCOLS: &[(&str, u8)] = &[
    ("icmp", 1), ("igmp", 2), ("ipip", 4), ("tcp", 6), ("udp", 17), ("dccp", 33), ("ipv6", 41),
    ("rsvp", 46), ("gre", 47), ("esp", 50), ("ah", 51), ("icmpv6", 58), ("icmp6", 58),
    ("ipv6-icmp", 58), ("eigrp", 88), ("ospf", 89), ("pim", 103), ("vrrp", 112), ("l2tp", 115),
    ("sctp", 132), ("udplite", 136),
];

#[rustfmt::skip]
const ETHERTYPES: &[(&str, u16)] = &[
    ("ipv4", 0x0800), ("ip", 0x0800), ("arp", 0x0806), ("ipv6", 0x86dd), ("mpls", 0x8847),
    ("pppoe-discovery", 0x8863), ("pppoe", 0x8864), ("eapol", 0x888e), ("lacp", 0x8809),
    ("lldp", 0x88cc), ("macsec", 0x88e5), ("ptp", 0x88f7),
];

fn is_number(text: &str) -> bool {
    (text.trim_start()).starts_with(|c: char| c.is_ascii_digit() || c == '-')
}

fn show_named(value: u8, names: &[(&str, u8)]) -> String {
    let named = names.iter().find(|(_, known)| *known == value);
    named.map_or_else(|| value.to_string(), |(name, _)| (*name).into())
}

/// Reads a DSCP: a name, as `EF` or `af31`, or a number from 0 to 63.
pub fn parse_dscp(text: &str) -> Result<u8, Problem> {
    if is_number(text) {
        parse_integer(text, 0..=63)
    } else {
        parse_choice(text, "DSCP", DSCPS)
    }
}

/// Writes a DSCP, by name if it has one.
pub fn show_dscp(dscp: u8) -> String {
    show_named(dscp, DSCPS)
}

/// Reads an IP protocol: a name, as `tcp`, or a number.
pub fn parse_protocol(text: &str) -> Result<u8, Problem> {
    if is_number(text) {
        parse_integer(text, 0..=255)
    } else {
        parse_choice(text, "protocol", PROTOCOLS)
    }
}

/// Writes an IP protocol, by name if it has one.
pub fn show_protocol(protocol: u8) -> String {
    show_named(protocol, PROTOCOLS)
}

/// Reads an EtherType: a name, as `arp`, or a number, as `0x88b5`.
pub fn parse_ethertype(text: &str) -> Result<u16, Problem> {
    if !is_number(text) {
        return parse_choice(text, "EtherType", ETHERTYPES);
    }
    parse_integer(text, 0x600..=0xffff).map_err(|_| {
        Problem::new(
            format!("{} is not an EtherType", quoted(text)),
            "give a name, or a number from 0x0600 to 0xffff with its 0x",
        )
    })
}

/// Reads an address or a prefix, v4 or v6. Bits past a prefix's length are cleared.
pub fn parse_prefix(text: &str) -> Result<IpNet, Problem> {
    let text = text.trim();
    let prefix = match text.split_once('/') {
        None => text.parse::<IpAddr>().ok().map(IpNet::from),
        Some((address, length)) => (address.parse().ok())
            .zip(length.parse().ok())
            .and_then(|(address, length)| IpNet::new(address, length).ok()),
    };
    prefix.map(|prefix| prefix.trunc()).ok_or_else(|| {
        Problem::new(
            format!("{} is not an address or a prefix", quoted(text)),
            "write it as in 192.0.2.7, 192.0.2.0/24 or 2001:db8::/56",
        )
    })
}

/// Reads a MAC address, as `02:00:5e:10:00:01`, with `-` for `:`, or as `0200.5e10.0001`.
pub fn parse_mac(text: &str) -> Result<[u8; 6], Problem> {
    let groups: Vec<&str> = text.trim().split([':', '-', '.']).collect();
    let is_group = |group: &&str| {
        group.len() * groups.len() == 12 && group.bytes().all(|byte| byte.is_ascii_hexdigit())
    };
    let number = u64::from_str_radix(&groups.concat(), 16).ok();
    match number.filter(|_| groups.iter().all(is_group)) {
        Some(number) => {
            let [_, _, mac @ ..] = number.to_be_bytes();
            Ok(mac)
        }
        None => Err(Problem::new(
            format!("{} is not a MAC address", quoted(text)),
            "write it as in 02:00:5e:10:00:01",
        )),
    }
}

/// Reads a number up to `most`, or a range of them, as `5000-5100`.
pub fn parse_range(text: &str, most: u16) -> Result<RangeInclusive<u16>, Problem> {
    let ends = text.split_once('-').filter(|(first, _)| !first.is_empty());
    let (first, last) = ends.unwrap_or((text, text));
    let (first, last) = (
        parse_integer(first, 0..=most)?,
        parse_integer(last, 0..=most)?,
    );
    if first > last {
        return Err(Problem::new(
            format!("the range {} runs backwards", quoted(text)),
            format!("write {last}-{first}"),
        ));
    }
    Ok(first..=last)
}
