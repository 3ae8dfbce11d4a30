//! A buffer that the leaves under one node share, and the search for its longest queue.
//!
//! Keeping the leaves sorted by length would cost more than scheduling them. A scope instead keeps
//! a few records, which arrivals challenge, so a flood holds one from its first burst or two.
//! A hand that goes round the leaves finds a long queue that has stopped growing.

use std::ops::Range;

use crate::{Limit, Load};

const RECORDS: usize = 8;
/// The arrivals of one burst that challenge the records. With fewer than a burst's drops, the
/// records would be worn down to short queues.
const SAMPLES: usize = 16;

#[derive(Debug)]
pub(super) struct Scope {
    pub load: Load,
    pub limit: Limit,
    /// The limit while arrivals are taken in: stretched, if a reload has left it exceeded.
    pub bound: Limit,
    /// The next scope outward.
    pub outer: u32,
    /// A length above a leaf's number. Leaves contend for a record by their number's remainder,
    /// so that none holds two. A length may have shrunk since.
    records: [u64; RECORDS],
    to_refresh: usize,
    /// Which arrival of a burst is the first sample.
    phase: usize,
    leaves: Range<u32>,
    hand: u32,
}

impl Scope {
    pub fn new(leaves: Range<u32>, outer: u32) -> Self {
        Self {
            load: Load::ZERO,
            limit: Limit::NONE,
            bound: Limit::NONE,
            outer,
            records: [leaves.start.into(); RECORDS],
            to_refresh: 0,
            phase: 0,
            hand: leaves.start,
            leaves,
        }
    }

    /// A queue's length in the unit that this buffer runs out of.
    #[inline]
    pub fn length(&self, load: Load) -> u64 {
        self.limit.usage(load).min(u32::MAX.into())
    }

    /// The length of a `leaf` that holds `load`, above its number.
    #[inline]
    pub fn record(&self, leaf: u32, load: Load) -> u64 {
        self.length(load) << 32 | u64::from(leaf)
    }

    /// Notes that `leaf` holds `load`.
    #[inline]
    fn challenge(&mut self, leaf: u32, load: Load) {
        let entry = self.record(leaf, load);
        let record = &mut self.records[leaf as usize % RECORDS];
        *record = entry.max(*record);
    }

    /// Notes the `leaves` that have just had packets. Records are brought up to date in turn first,
    /// so that none bars them for long with a length that its holder has lost.
    #[inline]
    pub fn note_arrivals(&mut self, leaves: &[u32], held: impl Fn(u32) -> Load) {
        for _ in 0..leaves.len().min(RECORDS) {
            self.to_refresh = (self.to_refresh + 1) % RECORDS;
            self.correct(self.to_refresh, &held);
        }
        let stride = leaves.len().div_ceil(SAMPLES).max(1);
        self.phase = if self.phase + 1 < stride {
            self.phase + 1
        } else {
            0
        };
        for &leaf in leaves.iter().skip(self.phase).step_by(stride) {
            self.challenge(leaf, held(leaf));
        }
    }

    #[inline]
    fn correct(&mut self, index: usize, held: impl Fn(u32) -> Load) {
        let record = self.records[index];
        if record >> 32 != 0 {
            let leaf = record as u32;
            self.records[index] = self.record(leaf, held(leaf));
        }
    }

    /// Notes that `leaf`, which was the longest, now holds `load`.
    #[inline]
    pub fn shrank(&mut self, leaf: u32, load: Load) {
        self.records[leaf as usize % RECORDS] = self.record(leaf, load);
    }

    /// The longest queue known in a scope that holds packets. If every record's holder has been
    /// emptied, the leaves of `recent` arrivals are tried before the hand goes looking.
    #[inline]
    pub fn longest(&mut self, recent: &[u32], held: impl Fn(u32) -> Load) -> u32 {
        self.move_hand(&held);
        if let Some(leaf) = self.best_record(&held) {
            return leaf;
        }
        for &leaf in recent {
            self.challenge(leaf, held(leaf));
        }
        self.best_record(&held).unwrap_or_else(|| {
            while held(self.hand).is_empty() {
                self.move_hand(&held);
            }
            self.hand
        })
    }

    /// The length of the longest queue known.
    #[inline]
    pub fn greatest_length(&mut self, held: impl Fn(u32) -> Load) -> u64 {
        (self.best_record(&held)).map_or(0, |leaf| self.length(held(leaf)))
    }

    /// A leaf that the hand will soon come to, unless it is past the last.
    #[inline]
    pub fn hand_ahead(&self) -> u32 {
        self.hand + RECORDS as u32
    }

    #[inline]
    pub fn move_hand(&mut self, held: impl Fn(u32) -> Load) {
        self.hand += 1;
        if self.hand == self.leaves.end {
            self.hand = self.leaves.start;
        }
        self.challenge(self.hand, held(self.hand));
    }

    #[inline]
    fn best_record(&mut self, held: impl Fn(u32) -> Load) -> Option<u32> {
        loop {
            let best = self.records.into_iter().fold(0, u64::max);
            if best >> 32 == 0 {
                return None;
            }
            let index = best as usize % RECORDS;
            self.correct(index, &held);
            if self.records[index] >= best {
                return Some(best as u32);
            }
        }
    }
}
