//! ALTQ's `filter` and `filter6`.

use std::net::Ipv4Addr;
use std::ops::RangeInclusive;

use ipnet::IpNet;

use super::NO_EQUAL;
use crate::import::filter::{keep_to_family, tos};
use crate::import::remarks::Remarks;
use crate::import::words::Words;
use crate::text::quoted;
use crate::units::{parse_integer, parse_prefix, parse_protocol};
use crate::{Match, Problem};

pub(super) struct Filter {
    pub rule: Match,
    /// Of the filters that match a packet, the greatest takes it: by whether its destination is
    /// one IPv4 host, then by its `ruleno`, then by its line.
    pub rank: (bool, u32, u32),
}

impl Filter {
    /// The filters that CBQ gives its control class: ICMP, IGMP and RSVP.
    pub fn for_control(line: u32) -> [Self; 2] {
        [(false, 1), (true, 58)].map(|(is_v6, icmp)| {
            let mut rule = Match {
                protocol: vec![icmp, 2, 46],
                ..Match::default()
            };
            keep_to_family(&mut rule, is_v6);
            let rank = (false, 0, line);
            Self { rule, rank }
        })
    }

    /// Reads what follows the class's name. If weir cannot test that, there is a note instead.
    pub fn read(
        is_v6: bool,
        line: u32,
        words: &mut Words,
        remarks: &mut Remarks,
    ) -> Result<Option<Self>, Problem> {
        let (mut number, mut untestable) = (0, None);
        loop {
            if words.take("ruleno") {
                number = words.integer(0..=u32::MAX)?;
            } else if words.take("name") {
                words.value()?;
            } else if !words.take("dontwarn") {
                break;
            }
        }
        let mut rule = Match {
            dst: address(is_v6, words, &mut untestable)?,
            dst_port: port(words)?,
            src: address(is_v6, words, &mut untestable)?,
            src_port: port(words)?,
            protocol: Vec::from_iter(Some(parse_protocol(words.value()?)?).filter(|&p| p != 0)),
            ..Match::default()
        };
        let (mut value, mut mask) = (0, None);
        while let Some(option) = words.keyword() {
            match option.as_str() {
                "tos" | "tclass" => value = words.integer(0..=255)?,
                "tosmask" | "tclassmask" => mask = Some(words.integer(0..=255)?),
                "gpi" | "flowlabel" if words.take("0") => {}
                "gpi" | "flowlabel" => untestable = Some(words.option()),
                _ => remarks.left_out(line, &words.option(), NO_EQUAL),
            }
        }
        if let Some(test) = untestable {
            let what = format!(
                "the filter is not carried over, as weir cannot test {}",
                quoted(&test)
            );
            remarks.note(line, what, "its packets go to the next filter that matches");
            return Ok(None);
        }
        // Like every other field, a TOS of 0 is a wildcard, unless a mask says that it is meant.
        rule.tos = tos(value, mask.unwrap_or(if value == 0 { 0 } else { 0xff }));
        let is_to_host = !is_v6 && rule.dst.iter().any(|net| net.prefix_len() == 32);
        keep_to_family(&mut rule, is_v6);
        let rank = (is_to_host, number, line);
        Ok(Some(Self { rule, rank }))
    }
}

fn port(words: &mut Words) -> Result<Vec<RangeInclusive<u16>>, Problem> {
    let port = words.integer(0..=u16::MAX)?;
    Ok(Vec::from_iter((port != 0).then_some(port..=port)))
}

/// Reads an address with its mask; none if it is a wildcard.
fn address(
    is_v6: bool,
    words: &mut Words,
    untestable: &mut Option<String>,
) -> Result<Vec<IpNet>, Problem> {
    let text = words.value()?;
    let is_host_name = text.starts_with(|c: char| c.is_ascii_alphabetic()) && !text.contains(':');
    let mut net = match text {
        "0" => None,
        _ if is_host_name => {
            *untestable = Some(text.into());
            None
        }
        _ => Some(parse_prefix(text)?),
    };
    if net.is_some_and(|net| net.addr().is_ipv6() != is_v6) {
        let problem = format!("{} is of the other version of IP", quoted(text));
        return Err(Problem::new(
            problem,
            "use `filter` for IPv4, and `filter6` for IPv6",
        ));
    }
    net = net
        .filter(|net| !net.addr().is_unspecified() || (text.contains('/') && net.prefix_len() > 0));
    if words.take("netmask") {
        let text = words.value()?;
        let mask = match text.parse::<Ipv4Addr>() {
            Ok(dotted) => dotted.to_bits(),
            Err(_) => parse_integer(text, 0..=u32::MAX)?,
        };
        if mask.leading_ones() != mask.count_ones() {
            *untestable = Some(format!("netmask {text}"));
        }
        net = net.map(|net| IpNet::new_assert(net.addr(), mask.leading_ones() as u8).trunc());
    }
    Ok(Vec::from_iter(net))
}
