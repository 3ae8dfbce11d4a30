//! The least of a fixed set of keys.

use std::hint::select_unpredictable;

/// A key above an index, so that one comparison orders both and the lower index wins a tie.
type Entry = u128;

const INDEX_BITS: u32 = 32;
const ABSENT: Entry = Entry::MAX;

/// A knock-out tournament among entrants that each have a key of up to 96 bits, or are absent.
///
/// Unlike a heap's, an update takes the same steps whatever the keys are, so that no branch is
/// mispredicted: two steps for four entrants, six for sixty-four.
#[derive(Debug)]
pub(crate) struct Tournament {
    /// Node `n` holds the winner of nodes `2n` and `2n + 1`. The second half are the entrants.
    nodes: Box<[Entry]>,
}

impl Tournament {
    /// A tournament whose entrants are all absent.
    pub fn new(entrants: usize) -> Self {
        Self {
            nodes: vec![ABSENT; 2 * entrants.next_power_of_two()].into(),
        }
    }

    /// The entrant with the least key, and that key.
    #[inline]
    pub fn winner(&self) -> Option<(usize, u128)> {
        let entry = self.nodes[1];
        (entry != ABSENT).then_some((entry as u32 as usize, entry >> INDEX_BITS))
    }

    #[inline]
    pub fn enter(&mut self, index: usize, key: u128) {
        self.replay(index, key << INDEX_BITS | index as Entry);
    }

    #[inline]
    pub fn withdraw(&mut self, index: usize) {
        self.replay(index, ABSENT);
    }

    /// Enters `index` if it `stays`, and withdraws it if not.
    #[inline]
    pub fn update(&mut self, index: usize, key: u128, stays: bool) {
        let entry = key << INDEX_BITS | index as Entry;
        self.replay(index, select_unpredictable(stays, entry, ABSENT));
    }

    pub fn clear(&mut self) {
        self.nodes.fill(ABSENT);
    }

    #[inline]
    fn replay(&mut self, index: usize, mut entry: Entry) {
        let mut node = self.nodes.len() / 2 + index;
        while node > 1 {
            self.nodes[node] = entry;
            let rival = self.nodes[node ^ 1];
            entry = select_unpredictable(rival < entry, rival, entry);
            node /= 2;
        }
        self.nodes[1] = entry;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_winner_is_the_one_that_a_search_finds() {
        let mut rng = fastrand::Rng::with_seed(1);
        for entrants in [1, 2, 3, 8, 37] {
            let mut tournament = Tournament::new(entrants);
            let mut keys = vec![None; entrants];
            for _ in 0..1000 {
                let (index, key, stays) = (rng.usize(..entrants), rng.u128(..8) << 92, rng.bool());
                keys[index] = stays.then_some(key);
                tournament.update(index, key, stays);
                let present = (0..entrants).filter_map(|index| Some((index, keys[index]?)));
                assert_eq!(tournament.winner(), present.min_by_key(|entry| entry.1));
            }
        }
    }
}
