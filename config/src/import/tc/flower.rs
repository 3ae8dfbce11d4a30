//! The keys of the `flower` filter.

use super::filter::Refusal;
use super::units::hex;
use crate::Match;
use crate::import::filter::tos;
use crate::import::words::Words;
use crate::units::{parse_integer, parse_mac, parse_prefix, parse_protocol, parse_range};

/// Reads the value of `key` into `rule`.
pub(super) fn read(key: &str, words: &mut Words, rule: &mut Match) -> Result<(), Refusal> {
    let value = words.value()?;
    let untestable = || Refusal::Untestable(format!("{key} {value}"));
    match key {
        "src_ip" => rule.src = vec![parse_prefix(value)?],
        "dst_ip" => rule.dst = vec![parse_prefix(value)?],
        "src_port" | "dst_port" | "src_mac" | "dst_mac" if value.contains('/') => {
            return Err(untestable());
        }
        "src_port" => rule.src_port = vec![parse_range(value, u16::MAX)?],
        "dst_port" => rule.dst_port = vec![parse_range(value, u16::MAX)?],
        "src_mac" => rule.src_mac = vec![parse_mac(value)?],
        "dst_mac" => rule.dst_mac = vec![parse_mac(value)?],
        // tc reads a number here as hex.
        "ip_proto" => rule.protocol = vec![hex(value).or_else(|_| parse_protocol(value))?],
        "ip_tos" => {
            let (value, mask) = value.split_once('/').unwrap_or((value, "ff"));
            let value = parse_integer(value, 0..=u8::MAX).or_else(|_| hex(value))?;
            rule.tos = tos(value, hex(mask)?);
        }
        "vlan_id" => rule.vlan = vec![parse_range(value, 4095)?],
        "cvlan_id" => rule.inner_vlan = vec![parse_range(value, 4095)?],
        "vlan_prio" => rule.pcp = vec![parse_integer(value, 0..=7)?],
        "mpls_tc" => rule.mpls_tc = vec![parse_integer(value, 0..=7)?],
        _ => return Err(untestable()),
    }
    Ok(())
}
