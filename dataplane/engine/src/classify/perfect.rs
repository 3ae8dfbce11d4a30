//! A hash table without collisions, for keys that are all known in advance.
//!
//! Keys are hashed into small groups, and each group is given the first pilot that sends all its
//! keys to free slots (hash and displace, as in Pibiri and Trani's PTHash). A look-up then reads
//! one pilot and one slot, with no loop or branch, whatever the key and whether or not it is there.

use std::hint::select_unpredictable;

use prefetch_index::prefetch_index;

use super::decision::Step;
use super::flow::folded_product;

/// With more keys to a group, the pilots take less cache, and longer to find.
const KEYS_PER_GROUP: usize = 3;
/// One slot is left free for this many keys. With fewer free, the last groups take long to place.
const KEYS_PER_FREE_SLOT: usize = 6;
/// 2⁶⁴ over the golden ratio.
const SPREAD: u64 = 0x9e37_79b9_7f4a_7c15;

pub(super) type Key<const N: usize> = [u64; N];

#[derive(Debug)]
pub(super) struct Table<const N: usize> {
    seed: u64,
    pilots: Box<[u16]>,
    slots: Box<[Slot<N>]>,
}

/// A free slot repeats an entry that belongs elsewhere, so no look-up that ends there finds it.
#[derive(Clone, Copy, Debug)]
#[repr(align(16))]
struct Slot<const N: usize> {
    key: Key<N>,
    step: Step,
}

impl<const N: usize> Table<N> {
    /// There must be an entry at least, and no two with one key.
    pub fn new(entries: &[(Key<N>, Step)]) -> Self {
        let mut seed = SPREAD;
        loop {
            // Fails only if two keys' hashes are equal, or a group finds no pilot among 65,536.
            if let Some(table) = Self::with_seed(entries, seed) {
                return table;
            }
            seed = seed.wrapping_mul(SPREAD).wrapping_add(2);
        }
    }

    fn with_seed(entries: &[(Key<N>, Step)], seed: u64) -> Option<Self> {
        let slot_count = entries.len() + entries.len() / KEYS_PER_FREE_SLOT + 8;
        let mut pilots = vec![0; entries.len().div_ceil(KEYS_PER_GROUP)].into_boxed_slice();
        let mut hashes: Vec<u64> = entries.iter().map(|(key, _)| hash(key, seed)).collect();
        hashes.sort_unstable();
        let group_count = pilots.len();
        let mut groups: Vec<&[u64]> = hashes
            .chunk_by(|&a, &b| scale(a, group_count) == scale(b, group_count))
            .collect();
        // Large groups go first, while most slots are free.
        groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
        let mut taken = vec![false; slot_count];
        for group in groups {
            pilots[scale(group[0], group_count)] =
                (0..=u16::MAX).find(|&pilot| claim(group, pilot, &mut taken))?;
        }

        let (key, step) = entries[0];
        let slots = vec![Slot { key, step }; slot_count].into();
        let mut table = Self {
            seed,
            pilots,
            slots,
        };
        for &(key, step) in entries {
            table.slots[table.locate(&key)] = Slot { key, step };
        }
        Some(table)
    }

    /// The only slot where `key` can be, which starts on its way into the cache.
    #[inline(always)]
    pub fn locate(&self, key: &Key<N>) -> usize {
        let hash = hash(key, self.seed);
        let pilot = self.pilots[scale(hash, self.pilots.len())];
        let slot = displace(hash, pilot, self.slots.len());
        prefetch_index(&self.slots, slot);
        slot
    }

    /// Whether `key` is in `slot`, and its step if so, else `missing`.
    #[inline(always)]
    pub fn read(&self, slot: usize, key: &Key<N>, missing: Step) -> (bool, Step) {
        let slot = &self.slots[slot];
        let found = (0..N).fold(0, |bits, word| bits | slot.key[word] ^ key[word]) == 0;
        (found, select_unpredictable(found, slot.step, missing))
    }
}

/// Takes the slots that `pilot` gives the group, if they are all free.
fn claim(group: &[u64], pilot: u16, taken: &mut [bool]) -> bool {
    let count = taken.len();
    for (placed, &hash) in group.iter().enumerate() {
        if std::mem::replace(&mut taken[displace(hash, pilot, count)], true) {
            for &hash in &group[..placed] {
                taken[displace(hash, pilot, count)] = false;
            }
            return false;
        }
    }
    true
}

#[inline(always)]
fn hash<const N: usize>(key: &Key<N>, seed: u64) -> u64 {
    key.iter()
        .fold(seed, |hash, word| folded_product(hash ^ word, SPREAD))
}

#[inline(always)]
fn displace(hash: u64, pilot: u16, slots: usize) -> usize {
    // The hashes of a group are alike in their high bits; the product makes them differ again.
    let multiplier = SPREAD.wrapping_mul(2 * u64::from(pilot) + 1);
    scale((hash ^ u64::from(pilot)).wrapping_mul(multiplier), slots)
}

/// Maps a hash to below `count`, in order, without a division.
#[inline(always)]
fn scale(hash: u64, count: usize) -> usize {
    ((u128::from(hash) * count as u128) >> 64) as usize
}
