//! Finds the first of many matches that holds, without trying them one by one.
//!
//! This is Lakshman and Stiliadis's bit-vector scheme. Each key that the matches use has a column,
//! which turns the frame's value into the set of matches that it satisfies. The first match that
//! is in all those sets wins. No branch depends on which that is.

use std::ops::RangeInclusive;

use ipnet::IpNet;
use weir_config::{Match, Side};

use crate::parse::{Address, Headers, array};

/// The words in a set of a long list: a cache line. A column's size grows with the square of the
/// matches in a block, and a look-up's time with the number of blocks.
const WIDE: usize = 8;

/// A list of matches, compiled.
#[derive(Debug)]
pub(super) enum Rules {
    Few(Block<1>),
    Many(Vec<Block<WIDE>>),
}

impl Rules {
    pub fn new(matches: &[&Match]) -> Self {
        if matches.len() <= Block::<1>::MATCHES {
            Self::Few(Block::new(matches))
        } else {
            let blocks = matches.chunks(Block::<WIDE>::MATCHES);
            Self::Many(blocks.map(Block::new).collect())
        }
    }

    /// The index of the first match that holds; the number of matches if none does.
    #[inline(always)]
    pub fn first(&self, headers: &Headers) -> usize {
        match self {
            Self::Few(block) => block.first(headers),
            Self::Many(blocks) => first_of_many(blocks, *headers),
        }
    }
}

#[inline(never)]
fn first_of_many(blocks: &[Block<WIDE>], headers: Headers) -> usize {
    let mut passed = 0;
    for block in blocks {
        let index = block.first(&headers);
        passed += index;
        if index < block.matches {
            break;
        }
    }
    passed
}

/// Some of a block's matches, a bit for each.
#[derive(Clone, Copy, Debug)]
struct Set<const W: usize>([u64; W]);

impl<const W: usize> Set<W> {
    fn of(matches: &[&Match], holds: impl Fn(&Match) -> bool) -> Self {
        let mut set = Self([0; W]);
        for (index, rule) in matches.iter().enumerate() {
            set.put(index, holds(rule));
        }
        set
    }

    fn put(&mut self, index: usize, member: bool) {
        let (word, bit) = (&mut self.0[index / 64], index % 64);
        *word = *word & !(1 << bit) | u64::from(member) << bit;
    }

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & other.0[word]))
    }

    #[inline(always)]
    fn or(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] | other.0[word]))
    }

    /// The least member, or the set's capacity.
    #[inline(always)]
    fn first(self) -> usize {
        let word = self.0.iter().position(|&word| word != 0).unwrap_or(W - 1);
        word * 64 + self.0[word].trailing_zeros() as usize
    }
}

/// The set for every value of a key, as runs of values with the same one.
#[derive(Debug)]
struct Runs<K, const W: usize> {
    /// Where each run but the first starts.
    starts: Vec<K>,
    sets: Vec<Set<W>>,
}

impl<K: Copy + Ord + TryFrom<u128>, const W: usize> Runs<K, W> {
    /// `ranges` gives the values that a match accepts; those in `always` accept any.
    fn new(
        matches: &[&Match],
        always: Set<W>,
        ranges: impl Fn(&Match) -> Vec<RangeInclusive<u128>>,
    ) -> Self {
        let mut edges = Vec::new();
        for (index, rule) in matches.iter().enumerate() {
            for range in ranges(rule).into_iter().filter(|range| !range.is_empty()) {
                let key = |value: Option<u128>| K::try_from(value?).ok();
                edges.extend(key(Some(*range.start())).map(|at| (at, index, 1)));
                edges.extend(key(range.end().checked_add(1)).map(|at| (at, index, -1)));
            }
        }
        edges.sort_unstable();
        let mut runs = Self {
            starts: Vec::new(),
            sets: vec![always],
        };
        let (mut set, mut open) = (always, vec![0; matches.len()]);
        for together in edges.chunk_by(|a, b| a.0 == b.0) {
            for &(_, index, change) in together {
                open[index] += change;
                set.put(index, open[index] > 0);
            }
            runs.starts.push(together[0].0);
            runs.sets.push(set);
        }
        runs
    }

    #[inline(always)]
    fn get(&self, value: Option<K>) -> Set<W> {
        // The first run lies before every range, so it serves for a frame without the field.
        self.sets[value.map_or(0, |value| self.starts.partition_point(|&at| at <= value))]
    }
}

/// The column of a key whose values are numbers.
#[derive(Debug)]
struct Numbers<const W: usize>(Runs<u64, W>);

impl<const W: usize> Numbers<W> {
    /// The column, if any match has values for the key.
    fn new<T: Values>(matches: &[&Match], key: impl Fn(&Match) -> &Vec<T>) -> Option<Self> {
        matches.iter().find(|rule| !key(rule).is_empty())?;
        let always = Set::of(matches, |rule| key(rule).is_empty());
        let ranges = |rule: &Match| key(rule).iter().map(T::range).collect();
        Some(Self(Runs::new(matches, always, ranges)))
    }

    #[inline(always)]
    fn get(&self, value: Option<impl Into<u64>>) -> Set<W> {
        self.0.get(value.map(Into::into))
    }
}

/// One value of a key, as the numbers that it stands for.
trait Values {
    fn range(&self) -> RangeInclusive<u128>;
}

impl Values for u8 {
    fn range(&self) -> RangeInclusive<u128> {
        u16::from(*self).range()
    }
}

impl Values for u16 {
    fn range(&self) -> RangeInclusive<u128> {
        (*self..=*self).range()
    }
}

impl Values for RangeInclusive<u16> {
    fn range(&self) -> RangeInclusive<u128> {
        (*self.start()).into()..=(*self.end()).into()
    }
}

impl Values for [u8; 6] {
    fn range(&self) -> RangeInclusive<u128> {
        mac_number(*self).into()..=mac_number(*self).into()
    }
}

impl Values for IpNet {
    fn range(&self) -> RangeInclusive<u128> {
        match self {
            Self::V4(net) => net.network().to_bits().into()..=net.broadcast().to_bits().into(),
            Self::V6(net) => net.network().to_bits()..=net.broadcast().to_bits(),
        }
    }
}

#[inline(always)]
fn mac_number([a, b, c, d, e, f]: [u8; 6]) -> u64 {
    u64::from_le_bytes([a, b, c, d, e, f, 0, 0])
}

/// The column of a key whose values are prefixes.
#[derive(Debug)]
struct Addresses<const W: usize> {
    v4: Runs<u32, W>,
    v6: Runs<u128, W>,
}

impl<const W: usize> Addresses<W> {
    fn new(matches: &[&Match], key: impl Fn(&Match) -> &Vec<IpNet>) -> Option<Self> {
        matches.iter().find(|rule| !key(rule).is_empty())?;
        let always = Set::of(matches, |rule| key(rule).is_empty());
        let ranges = |rule: &Match, v4: bool| {
            let family = key(rule).iter().filter(|net| net.addr().is_ipv4() == v4);
            family.map(IpNet::range).collect()
        };
        Some(Self {
            v4: Runs::new(matches, always, |rule| ranges(rule, true)),
            v6: Runs::new(matches, always, |rule| ranges(rule, false)),
        })
    }

    #[inline(always)]
    fn get(&self, headers: &Headers, side: Side) -> Set<W> {
        match headers.address(side) {
            Some(Address::V4(address)) => self.v4.get(Some(address)),
            Some(Address::V6(address)) => self.v6.get(Some(address)),
            None => self.v4.get(None),
        }
    }
}

#[derive(Debug)]
#[repr(u8)]
enum Column<const W: usize> {
    Address(Side, Addresses<W>),
    Host(Addresses<W>),
    Port(Side, Numbers<W>),
    EitherPort(Numbers<W>),
    Vlan(Numbers<W>),
    InnerVlan(Numbers<W>),
    Pcp(Numbers<W>),
    MplsTc(Numbers<W>),
    Ethertype(Numbers<W>),
    Mac(Side, Numbers<W>),
}

impl<const W: usize> Column<W> {
    fn all(matches: &[&Match]) -> Vec<Self> {
        use Side::{Dst, Src};
        let columns = [
            Addresses::new(matches, |m| &m.src).map(|c| Self::Address(Src, c)),
            Addresses::new(matches, |m| &m.dst).map(|c| Self::Address(Dst, c)),
            Addresses::new(matches, |m| &m.host).map(Self::Host),
            Numbers::new(matches, |m| &m.src_port).map(|c| Self::Port(Src, c)),
            Numbers::new(matches, |m| &m.dst_port).map(|c| Self::Port(Dst, c)),
            Numbers::new(matches, |m| &m.port).map(Self::EitherPort),
            Numbers::new(matches, |m| &m.vlan).map(Self::Vlan),
            Numbers::new(matches, |m| &m.inner_vlan).map(Self::InnerVlan),
            Numbers::new(matches, |m| &m.pcp).map(Self::Pcp),
            Numbers::new(matches, |m| &m.mpls_tc).map(Self::MplsTc),
            Numbers::new(matches, |m| &m.ethertype).map(Self::Ethertype),
            Numbers::new(matches, |m| &m.src_mac).map(|c| Self::Mac(Src, c)),
            Numbers::new(matches, |m| &m.dst_mac).map(|c| Self::Mac(Dst, c)),
        ];
        columns.into_iter().flatten().collect()
    }

    #[inline(always)]
    fn get(&self, headers: &Headers) -> Set<W> {
        use Side::{Dst, Src};
        let link = &headers.link;
        let port = |side| (headers.ports()).map(|[src, dst]| if side == Src { src } else { dst });
        match self {
            Self::Address(side, column) => column.get(headers, *side),
            Self::Host(column) => column.get(headers, Src).or(column.get(headers, Dst)),
            Self::Port(side, column) => column.get(port(*side)),
            Self::EitherPort(column) => column.get(port(Src)).or(column.get(port(Dst))),
            Self::Vlan(column) => column.get(link.vlan()),
            Self::InnerVlan(column) => column.get(link.inner_tag.map(|tag| tag & 0xfff)),
            Self::Pcp(column) => column.get(link.outer_tag.map(|tag| tag >> 13)),
            Self::MplsTc(column) => column.get(link.mpls_tc),
            Self::Ethertype(column) => column.get(link.ethertype()),
            Self::Mac(side, column) => {
                let at = if *side == Src { 6 } else { 0 };
                column.get(array(headers.bytes, at).map(mac_number))
            }
        }
    }
}

/// As many matches as a set has room for.
#[derive(Debug)]
pub(super) struct Block<const W: usize> {
    matches: usize,
    by_tos: Box<[Set<W>; 257]>,
    by_protocol: Box<[Set<W>; 257]>,
    columns: Vec<Column<W>>,
}

impl<const W: usize> Block<W> {
    const MATCHES: usize = 64 * W;

    fn new(matches: &[&Match]) -> Self {
        let table = |holds: fn(&Match, Option<u8>) -> bool| {
            Box::new(byte_values().map(|byte| Set::of(matches, |rule| holds(rule, byte))))
        };
        Self {
            matches: matches.len(),
            by_tos: table(tos_holds),
            by_protocol: table(|rule, protocol| {
                rule.protocol.is_empty() || protocol.is_some_and(|p| rule.protocol.contains(&p))
            }),
            columns: Column::all(matches),
        }
    }

    #[inline(always)]
    fn first(&self, headers: &Headers) -> usize {
        let protocol = headers.transport.map(|transport| transport.protocol);
        let mut set =
            self.by_tos[byte_index(headers.tos())].and(self.by_protocol[byte_index(protocol)]);
        for column in &self.columns {
            set = set.and(column.get(headers));
        }
        set.first().min(self.matches)
    }
}

/// Every value of a one-byte field, and then its absence.
pub(super) fn byte_values() -> [Option<u8>; 257] {
    std::array::from_fn(|index| index.try_into().ok())
}

/// The place of a value in [`byte_values`].
#[inline(always)]
pub(super) fn byte_index(byte: Option<u8>) -> usize {
    byte.map_or(256, usize::from)
}

/// Whether the `dscp` and `tos` keys of a match hold.
pub(super) fn tos_holds(rule: &Match, tos: Option<u8>) -> bool {
    let Some(tos) = tos else {
        return rule.dscp.is_empty() && rule.tos.is_empty();
    };
    (rule.dscp.is_empty() || rule.dscp.contains(&(tos >> 2)))
        && (rule.tos.is_empty() || rule.tos.iter().any(|test| tos & test.mask == test.value))
}
