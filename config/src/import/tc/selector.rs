//! The `u32` filter, which tests bits at offsets from the IP header.
//!
//! Its named selectors only stand for offsets, so all are gathered as bits, with those of a hash
//! table's bucket, and then read back as fields.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::ops::RangeInclusive;

use ipnet::IpNet;

use super::filter::{Protocol, Refusal};
use super::units::hex;
use crate::import::filter::{both, tos};
use crate::import::words::Words;
use crate::units::{parse_mac, parse_prefix};
use crate::{Match, Problem};

/// An IPv6 header and two ports.
const BYTES: usize = 44;
/// A port mask that leaves more ranges than this is not meant as a range.
const MOST_RANGES: usize = 16;

/// A place in the hash tables: `TABLE:BUCKET:ORDER`.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Table {
    /// 0 is the one where matching starts.
    pub id: u16,
    pub bucket: u8,
    /// The place in the bucket; 0 is after those that have one.
    pub order: u16,
}

impl Table {
    pub fn parse(text: &str) -> Result<Self, Problem> {
        /// The kernel numbers the tables that it makes for each priority from here.
        const FIRST_ROOT: u16 = 0x800;
        let mut parts = text.split(':');
        let mut part = || parts.next().unwrap_or_default();
        Ok(Self {
            id: Some(hex(part())?)
                .filter(|&id| id < FIRST_ROOT)
                .unwrap_or(0),
            bucket: hex(part())?,
            order: hex(part())?,
        })
    }
}

pub(super) struct Node {
    pub table: Table,
    pub keys: Keys,
    pub link: Option<Jump>,
}

/// Sends matching on to the bucket of `table` that the bits `mask` at `offset` give.
#[derive(Clone, Copy, Default)]
pub(super) struct Jump {
    pub table: u16,
    mask: u32,
    offset: usize,
}

impl Jump {
    /// What a packet must hold to reach `bucket`.
    pub fn keys_of(self, bucket: u8) -> Keys {
        let shift = self.mask.trailing_zeros() % 32;
        let (value, mask) = (u32::from(bucket) << shift, self.mask & 0xff << shift);
        let mut keys = Keys::default();
        keys.add(self.offset, &value.to_be_bytes(), &mask.to_be_bytes());
        keys.is_impossible = value & !mask != 0;
        keys
    }
}

#[derive(Clone, Debug)]
pub(super) struct Keys {
    value: [u8; BYTES],
    mask: [u8; BYTES],
    /// What the selectors say of the version of IP.
    is_v6: Option<bool>,
    /// The tests that are not at an offset from the IP header.
    others: Box<Match>,
    is_impossible: bool,
    /// Whether a key lies past [`BYTES`].
    is_beyond: bool,
}

impl Default for Keys {
    fn default() -> Self {
        Self {
            value: [0; BYTES],
            mask: [0; BYTES],
            is_v6: None,
            others: Box::default(),
            is_impossible: false,
            is_beyond: false,
        }
    }
}

impl Node {
    pub fn read(&mut self, option: &str, words: &mut Words) -> Result<(), Refusal> {
        match option {
            "match" => self.keys.read(words)?,
            "ht" => {
                let order = self.table.order;
                self.table = Table {
                    order,
                    ..Table::parse(words.value()?)?
                };
            }
            "order" => self.table.order = words.integer(0..=0xfff)?,
            "link" => self.link.get_or_insert_default().table = Table::parse(words.value()?)?.id,
            "hashkey" => {
                let link = self.link.get_or_insert_default();
                loop {
                    if words.take("mask") {
                        link.mask = hex(words.value()?)?;
                    } else if words.take("at") {
                        link.offset = offset(words)?;
                    } else {
                        break;
                    }
                }
            }
            // It finds the header after IP's options, as weir does in any case.
            "offset" => {
                while words.take("eat")
                    || (["at", "mask", "shift", "plus"]
                        .iter()
                        .any(|part| words.take(part))
                        && words.value().is_ok())
                {}
            }
            _ => return Err(Refusal::Untestable(words.option())),
        }
        Ok(())
    }
}

fn offset(words: &mut Words) -> Result<usize, Refusal> {
    let text = words.value()?;
    (text.parse::<u16>().map(usize::from))
        .map_err(|_| Refusal::Untestable(format!("the bytes at {text}")))
}

impl Keys {
    /// Reads one selector, after `match`.
    fn read(&mut self, words: &mut Words) -> Result<(), Refusal> {
        let kind = words.value()?.to_ascii_lowercase();
        let field = match kind.as_str() {
            "u8" | "u16" | "u32" | "mark" => String::new(),
            _ => words.value()?.to_ascii_lowercase(),
        };
        let is_v6 = kind == "ip6";
        if is_v6 || kind == "ip" {
            self.is_v6 = Some(is_v6);
        }
        let ports_at = if is_v6 { 40 } else { 20 };
        match (kind.as_str(), field.as_str()) {
            ("u8", _) => self.bits(words, 1, 0),
            ("u16", _) => self.bits(words, 2, 0),
            ("u32", _) => self.bits(words, 4, 0),
            ("ip", "src") => self.prefix(words, 12, 4),
            ("ip", "dst") => self.prefix(words, 16, 4),
            ("ip6", "src") => self.prefix(words, 8, 16),
            ("ip6", "dst") => self.prefix(words, 24, 16),
            ("ip", "ihl") => self.bits(words, 1, 0),
            ("ip", "tos" | "dsfield" | "precedence") => self.bits(words, 1, 1),
            ("ip", "protocol") => self.bits(words, 1, 9),
            ("ip6", "protocol") => self.bits(words, 1, 6),
            ("ip" | "ip6", "sport") => self.bits(words, 2, ports_at),
            ("ip" | "ip6", "dport") => self.bits(words, 2, ports_at + 2),
            _ => self.read_other(&kind, &field, words),
        }
    }

    fn read_other(&mut self, kind: &str, field: &str, words: &mut Words) -> Result<(), Refusal> {
        let untestable = || Refusal::Untestable(format!("{kind} {field}").trim().into());
        let mut rule = Match::default();
        let mut ports =
            || ranges(words.integer(0..=u16::MAX)?, hex(words.value()?)?).ok_or_else(untestable);
        match (kind, field) {
            ("tcp" | "udp", "src") => rule.src_port = ports()?,
            ("tcp" | "udp", "dst") => rule.dst_port = ports()?,
            ("ip6", "priority") => {
                rule.tos = tos(words.integer(0..=u8::MAX)?, hex(words.value()?)?)
            }
            ("ether", "src") => rule.src_mac = vec![parse_mac(words.value()?)?],
            ("ether", "dst") => rule.dst_mac = vec![parse_mac(words.value()?)?],
            _ => return Err(untestable()),
        }
        self.require(&rule);
        Ok(())
    }

    /// Reads `VALUE MASK [at OFFSET]`, of `width` bytes.
    fn bits(
        &mut self,
        words: &mut Words,
        width: usize,
        usual_offset: usize,
    ) -> Result<(), Refusal> {
        let value = words
            .integer(0..=u32::MAX >> (32 - 8 * width))?
            .to_be_bytes();
        let mask = hex::<u32>(words.value()?)?.to_be_bytes();
        let at = if words.take("at") {
            offset(words)?
        } else {
            usual_offset
        };
        self.add(at, &value[4 - width..], &mask[4 - width..]);
        Ok(())
    }

    fn prefix(&mut self, words: &mut Words, at: usize, width: usize) -> Result<(), Refusal> {
        if ["any", "all", "default", "0/0"]
            .iter()
            .any(|word| words.take(word))
        {
            return Ok(());
        }
        let octets = |address| match address {
            IpAddr::V4(v4) => v4.octets().to_vec(),
            IpAddr::V6(v6) => v6.octets().to_vec(),
        };
        let net = parse_prefix(words.value()?)?;
        if usize::from(net.max_prefix_len()) != 8 * width {
            let cure = "use `match ip` for IPv4, and `match ip6` for IPv6";
            return Err(Problem::new(format!("{net} is of the other version of IP"), cure).into());
        }
        let at = if words.take("at") { offset(words)? } else { at };
        self.add(at, &octets(net.addr()), &octets(net.netmask()));
        Ok(())
    }

    fn add(&mut self, at: usize, values: &[u8], masks: &[u8]) {
        for (at, (&value, &mask)) in (at..).zip(values.iter().zip(masks)) {
            if at >= BYTES {
                self.is_beyond |= mask != 0;
                continue;
            }
            self.is_impossible |= (self.value[at] ^ value) & self.mask[at] & mask != 0;
            self.value[at] |= value & mask;
            self.mask[at] |= mask;
        }
    }

    fn require(&mut self, rule: &Match) {
        match both(&self.others, rule) {
            Some(all) => *self.others = all,
            None => self.is_impossible = true,
        }
    }

    /// The keys of both.
    pub fn and(mut self, other: &Self) -> Self {
        self.add(0, &other.value, &other.mask);
        self.require(&other.others);
        self.is_v6 = self.is_v6.or(other.is_v6);
        self.is_impossible |= other.is_impossible;
        self.is_beyond |= other.is_beyond;
        self
    }

    /// The same test by fields; `None` if it never holds. An error says what weir cannot test.
    pub fn into_match(mut self, mut protocol: Protocol) -> Result<Option<Match>, String> {
        if self.is_impossible {
            return Ok(None);
        }
        let mut rule = Match::default();
        if self.mask != [0; BYTES] || self.is_v6.is_some() {
            let is_v6 = match protocol {
                Protocol::Ip { is_v6 } => is_v6,
                Protocol::Other(_) => return Err("bytes of other protocols than IP".into()),
                Protocol::All | Protocol::Vlan => self.is_v6.unwrap_or(false),
            };
            rule = self.take_fields(is_v6)?;
            if protocol == Protocol::Vlan {
                protocol.restrict(&mut rule);
            }
            protocol = Protocol::Ip { is_v6 };
        }
        if let Some(at) = self.mask.iter().position(|&mask| mask != 0) {
            return Err(format!("byte {at} of the packet"));
        }
        if self.is_beyond {
            return Err("bytes past the ports".into());
        }
        protocol.restrict(&mut rule);
        Ok(both(&rule, &self.others))
    }

    fn take_fields(&mut self, is_v6: bool) -> Result<Match, String> {
        let (protocol_at, source_at, width) = if is_v6 { (6, 8, 16) } else { (9, 12, 4) };
        let ports_at = source_at + 2 * width;
        // Scripts test the version, or that there are no options before the ports.
        let (first, first_mask) = self.take(0, 2);
        let (usual, shift) = if is_v6 { (0x6000, 4) } else { (0x4500, 0) };
        if (first ^ usual) & first_mask & !(0xff << shift) != 0 {
            return Err("the first bits of the IP header".into());
        }
        let protocol = match self.take(protocol_at, 1) {
            (_, 0) => Vec::new(),
            (value, mask) => Vec::from_iter((0..=255).filter(|&n| u128::from(n) & mask == value)),
        };
        let mut ports = |at| {
            let (value, mask) = self.take(at, 2);
            ranges(value as u16, mask as u16).ok_or_else(|| format!("the port mask {mask:#x}"))
        };
        Ok(Match {
            tos: tos((first >> shift) as u8, (first_mask >> shift) as u8),
            protocol,
            src_port: ports(ports_at)?,
            dst_port: ports(ports_at + 2)?,
            src: self.take_prefix(source_at, width)?,
            dst: self.take_prefix(source_at + width, width)?,
            ..Match::default()
        })
    }

    /// Takes out the value and the mask of `width` bytes.
    fn take(&mut self, at: usize, width: usize) -> (u128, u128) {
        let number = |bytes: &mut [u8; BYTES]| {
            let field = bytes[at..at + width].iter_mut();
            field.fold(0, |number, byte| {
                number << 8 | u128::from(std::mem::take(byte))
            })
        };
        (number(&mut self.value), number(&mut self.mask))
    }

    fn take_prefix(&mut self, at: usize, width: usize) -> Result<Vec<IpNet>, String> {
        let (value, mask) = self.take(at, width);
        let length = (mask << (128 - 8 * width)).leading_ones();
        if length != mask.count_ones() {
            return Err(format!("the address mask {mask:#x}"));
        }
        let address = match width {
            4 => IpAddr::from(Ipv4Addr::from_bits(value as u32)),
            _ => Ipv6Addr::from_bits(value).into(),
        };
        Ok(Vec::from_iter(
            (length > 0).then(|| IpNet::new_assert(address, length as u8)),
        ))
    }
}

/// The ports whose bits under `mask` are `value`'s, unless they are too scattered.
fn ranges(value: u16, mask: u16) -> Option<Vec<RangeInclusive<u16>>> {
    if mask == 0 {
        return Some(Vec::new());
    }
    let low = (1 << mask.trailing_zeros()) - 1;
    let mut starts = vec![value & mask];
    for free in (0..16)
        .map(|bit| 1 << bit)
        .filter(|bit| (mask | low) & bit == 0)
    {
        starts.extend(starts.clone().into_iter().map(|start| start | free));
        if starts.len() > MOST_RANGES {
            return None;
        }
    }
    Some(
        starts
            .into_iter()
            .map(|start| start..=start | low)
            .collect(),
    )
}
