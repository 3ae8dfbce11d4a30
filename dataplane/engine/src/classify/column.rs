//! For each key of a match, from a frame's value to the set of matches that it satisfies.

use std::hint::select_unpredictable;
use std::ops::RangeInclusive;

use ipnet::IpNet;
use weir_config::{Match, Side};

use super::fields::Fields;
use crate::parse::{Address, array};

/// Some of a block's matches, a bit for each.
#[derive(Clone, Copy, Debug)]
pub(super) struct Set<const W: usize>([u64; W]);

impl<const W: usize> Set<W> {
    pub fn of(matches: &[&Match], holds: impl Fn(&Match) -> bool) -> Self {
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
    pub fn and(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & other.0[word]))
    }

    #[inline(always)]
    fn or(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] | other.0[word]))
    }

    /// The least member, or the set's capacity.
    #[inline(always)]
    pub fn first(self) -> usize {
        let earlier =
            |later, (index, &word): (usize, &u64)| select_unpredictable(word != 0, index, later);
        let word = self.0.iter().enumerate().rfold(W - 1, earlier);
        word * 64 + self.0[word].trailing_zeros() as usize
    }
}

/// The set for every value of a key, as runs of values with the same one.
#[derive(Debug)]
pub(super) struct Runs<K, const W: usize> {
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
        self.sets[value.map_or(0, |value| self.find(value))]
    }

    #[inline(always)]
    fn find(&self, value: K) -> usize {
        self.starts.partition_point(|&at| at <= value)
    }

    /// The runs of a key, if any match has values for it.
    fn of<T: Values>(matches: &[&Match], key: impl Fn(&Match) -> &Vec<T>) -> Option<Self> {
        matches.iter().find(|rule| !key(rule).is_empty())?;
        let always = Set::of(matches, |rule| key(rule).is_empty());
        let ranges = |rule: &Match| key(rule).iter().map(T::range).collect();
        Some(Self::new(matches, always, ranges))
    }
}

/// The column of a key of up to 16 bits, which finds its run without a search.
#[derive(Debug)]
pub(super) struct Numbers<const W: usize> {
    /// By the high byte, an index into `pages`; neighbours that are alike share one.
    directory: Box<[u8; 256]>,
    /// By the low byte, an index into `sets`.
    pages: Vec<[u32; 256]>,
    sets: Vec<Set<W>>,
}

impl<const W: usize> Numbers<W> {
    fn new<T: Values>(matches: &[&Match], key: impl Fn(&Match) -> &Vec<T>) -> Option<Self> {
        let runs = Runs::<u16, W>::of(matches, key)?;
        let mut pages = Vec::new();
        let directory = std::array::from_fn(|high| {
            let run = |low: usize| runs.find((high << 8 | low) as u16) as u32;
            let is_split = run(0) != run(255);
            let page = if is_split {
                std::array::from_fn(run)
            } else {
                [run(0); 256]
            };
            if pages.last() != Some(&page) {
                pages.push(page);
            }
            (pages.len() - 1) as u8
        });
        Some(Self {
            directory: Box::new(directory),
            pages,
            sets: runs.sets,
        })
    }

    #[inline(always)]
    fn get(&self, value: Option<impl Into<u16>>) -> Set<W> {
        let run = value.map_or(0, |value| {
            let [high, low] = value.into().to_be_bytes().map(usize::from);
            self.pages[usize::from(self.directory[high])][low]
        });
        self.sets[run as usize]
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
pub(super) struct Addresses<const W: usize> {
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
    fn get(&self, frame: &impl Fields, side: Side) -> Set<W> {
        match frame.address(side) {
            Some(Address::V4(address)) => self.v4.get(Some(address)),
            Some(Address::V6(address)) => self.v6.get(Some(address)),
            None => self.v4.get(None),
        }
    }
}

/// What one key asks of a frame, for each of a block's matches.
#[derive(Debug)]
#[repr(u8)]
pub(super) enum Column<const W: usize> {
    Address(Side, Addresses<W>),
    Host(Addresses<W>),
    Port(Side, Numbers<W>),
    EitherPort(Numbers<W>),
    Vlan(Numbers<W>),
    InnerVlan(Numbers<W>),
    Pcp(Numbers<W>),
    MplsTc(Numbers<W>),
    Ethertype(Numbers<W>),
    Mac(Side, Runs<u64, W>),
}

impl<const W: usize> Column<W> {
    pub fn all(matches: &[&Match]) -> Vec<Self> {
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
            Runs::of(matches, |m| &m.src_mac).map(|c| Self::Mac(Src, c)),
            Runs::of(matches, |m| &m.dst_mac).map(|c| Self::Mac(Dst, c)),
        ];
        columns.into_iter().flatten().collect()
    }

    #[inline(always)]
    pub fn get(&self, frame: &impl Fields) -> Set<W> {
        use Side::{Dst, Src};
        let link = frame.link();
        let port = |side| (frame.ports()).map(|[src, dst]| if side == Src { src } else { dst });
        match self {
            Self::Address(side, column) => column.get(frame, *side),
            Self::Host(column) => column.get(frame, Src).or(column.get(frame, Dst)),
            Self::Port(side, column) => column.get(port(*side)),
            Self::EitherPort(column) => column.get(port(Src)).or(column.get(port(Dst))),
            Self::Vlan(column) => column.get(link.vlan()),
            Self::InnerVlan(column) => column.get(link.inner_tag.map(|tag| tag & 0xfff)),
            Self::Pcp(column) => column.get(link.outer_tag.map(|tag| tag >> 13)),
            Self::MplsTc(column) => column.get(link.mpls_tc),
            Self::Ethertype(column) => column.get(link.ethertype()),
            Self::Mac(side, column) => {
                let at = if *side == Src { 6 } else { 0 };
                column.get(array(frame.bytes(), at).map(mac_number))
            }
        }
    }
}
