//! Longest-prefix match of a burst of addresses, in one address family.
//!
//! Prefixes of one length are an exact-match table, and the tables are tried from the longest
//! down. Where it takes little memory, a shorter prefix is written out as all its longer ones
//! (Srinivasan and Varghese's controlled expansion), so most networks come to one or two tables.
//! Unlike a trie's, the size and speed do not depend on how the addresses are scattered.

use std::cmp::Reverse;

use arrayvec::ArrayVec;
use weir_schedulers::BURST;

use super::decision::Step;
use super::perfect::{Key, Table};

/// Expansion may add as many entries as there are prefixes, and this many more.
const SPARE_ENTRIES: usize = 4096;
/// Stands in a key for the VLAN of an untagged frame. No tag can hold it.
const UNTAGGED: u16 = u16::MAX;

/// A prefix of a subscriber.
#[derive(Clone, Copy, Debug)]
pub(super) struct Prefix {
    /// The network, from the top bit down in either family.
    pub bits: u128,
    pub length: u8,
    pub vlan: Option<u16>,
    pub step: Step,
}

impl Prefix {
    /// Of two that hold an address, the greater wins.
    fn rank(&self) -> (u8, bool) {
        (self.length, self.vlan.is_some())
    }
}

/// An address, from the top bit down, with the VLAN in the low bits of the last word. IPv4 takes
/// one word, and IPv6 three.
#[inline(always)]
pub(super) fn key<const N: usize>(bits: u128, vlan: Option<u16>) -> Key<N> {
    let words = [(bits >> 64) as u64, bits as u64, 0];
    let mut key: Key<N> = std::array::from_fn(|word| words[word]);
    key[N - 1] |= u64::from(vlan.unwrap_or(UNTAGGED));
    key
}

/// An address to look up, and whose it is.
#[derive(Clone, Copy, Debug)]
pub(super) struct Query<const N: usize> {
    pub key: Key<N>,
    /// The frame's place in its burst.
    pub index: u8,
    /// The frame's TOS byte, which is all that most plans read.
    pub tos: u8,
    /// Where the present table may have the key.
    pub slot: u32,
}

pub(super) type Queries<const N: usize> = ArrayVec<Query<N>, BURST>;

#[derive(Debug)]
struct Level<const N: usize> {
    mask: Key<N>,
    table: Table<N>,
}

impl<const N: usize> Level<N> {
    /// `prefixes` are in falling rank, and either all or none have a VLAN.
    fn new(prefixes: &[Prefix]) -> Self {
        let (length, by_vlan) = prefixes[0].rank();
        let mask = key(
            !u128::MAX.unbounded_shr(length.into()),
            Some(if by_vlan { u16::MAX } else { 0 }),
        );
        let mut entries = Vec::with_capacity(prefixes.len());
        for prefix in prefixes {
            entries.extend((0..1u128 << (length - prefix.length)).map(|part| {
                let bits = prefix.bits | part.unbounded_shl(128 - u32::from(length));
                (masked(key(bits, prefix.vlan), mask), prefix.step)
            }));
        }
        // The sort is stable, so of equal keys the one from the longest prefix is kept.
        entries.sort_by_key(|entry| entry.0);
        entries.dedup_by_key(|entry| entry.0);
        Self {
            mask,
            table: Table::new(&entries),
        }
    }

    #[inline(always)]
    fn locate(&self, queries: &mut [Query<N>]) {
        for query in queries {
            query.slot = self.table.locate(&masked(query.key, self.mask)) as u32;
        }
    }

    #[inline(always)]
    fn read(&self, query: &Query<N>, missing: Step) -> (bool, Step) {
        (self.table).read(query.slot as usize, &masked(query.key, self.mask), missing)
    }
}

#[inline(always)]
fn masked<const N: usize>(key: Key<N>, mask: Key<N>) -> Key<N> {
    std::array::from_fn(|word| key[word] & mask[word])
}

#[derive(Debug)]
pub(super) struct Prefixes<const N: usize>(Vec<Level<N>>);

impl<const N: usize> Prefixes<N> {
    pub fn new(mut prefixes: Vec<Prefix>) -> Self {
        prefixes.sort_by_key(|prefix| Reverse(prefix.rank()));
        let mut spare = prefixes.len() + SPARE_ENTRIES;
        let mut levels = Vec::new();
        let mut rest = prefixes.as_slice();
        while let Some(longest) = rest.first() {
            let mut count = 0;
            for alike in rest.chunk_by(|a, b| a.rank() == b.rank()) {
                let added = (1usize.checked_shl((longest.length - alike[0].length).into()))
                    .and_then(|each| (each - 1).checked_mul(alike.len()))
                    .filter(|_| alike[0].vlan.is_some() == longest.vlan.is_some());
                let Some(left) = added.and_then(|added| spare.checked_sub(added)) else {
                    break;
                };
                spare = left;
                count += alike.len();
            }
            levels.push(Level::new(&rest[..count]));
            rest = &rest[count..];
        }
        Self(levels)
    }

    /// Gives `answer` the step for each query, or `missing`. It may be given others before the
    /// right one, as that is cheaper than a branch on whether a table had the address.
    #[inline(always)]
    pub fn resolve(
        &self,
        mut queries: &mut [Query<N>],
        missing: Step,
        mut answer: impl FnMut(&Query<N>, Step),
    ) {
        let Some((last, longer)) = self.0.split_last() else {
            return queries.iter().for_each(|query| answer(query, missing));
        };
        for level in longer {
            level.locate(queries);
            let mut left = 0;
            for index in 0..queries.len() {
                let query = queries[index];
                let (found, step) = level.read(&query, Step::LEAF);
                answer(&query, step);
                queries[left] = query;
                left += usize::from(!found);
            }
            queries = &mut queries[..left];
        }
        last.locate(queries);
        for query in queries {
            answer(query, last.read(query, missing).1);
        }
    }
}
