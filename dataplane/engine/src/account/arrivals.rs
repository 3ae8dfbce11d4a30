//! The packets that a shaper has taken, by class, and those of them that overflowed.
//!
//! This is all that is counted of most packets on their way in, so the counts lie side by side and
//! not in the rows: those of thousands of classes then stay in the cache.

use std::sync::Arc;

use weir_schedulers::ClassId;

use super::row::Counter;

/// What is counted here.
#[derive(Clone, Copy)]
pub(super) enum Count {
    Taken,
    Overflowed,
}

#[derive(Debug, Default)]
#[repr(align(16))]
struct Pair([Counter; 2]);

#[derive(Debug)]
pub(super) struct Arrivals {
    pairs: Arc<[Pair]>,
    /// The counts of the last ledger, which go on until the switch, and each class's place there.
    before: Arc<[Pair]>,
    origins: Box<[u32]>,
}

impl Arrivals {
    /// The memory that it takes for each class, once reloaded.
    pub const BYTES_A_CLASS: usize = 2 * size_of::<Pair>() + size_of::<u32>();

    pub fn new(classes: usize) -> Self {
        Self {
            pairs: (0..classes).map(|_| Pair::default()).collect(),
            before: Arc::new([]),
            origins: Box::new([]),
        }
    }

    /// The counts that follow these, which must be the ones in use. Each class goes on from its
    /// origin, if it has one.
    pub fn successor(&self, origins: &[Option<usize>]) -> Self {
        let pair = |origin: &Option<usize>| {
            let earlier = |count| origin.map_or(0, |origin| self.earlier(origin, count));
            Pair([Count::Taken, Count::Overflowed].map(|count| Counter::new(earlier(count))))
        };
        let place = |origin: &Option<usize>| origin.map_or(u32::MAX, |origin| origin as u32);
        Self {
            pairs: origins.iter().map(pair).collect(),
            before: self.pairs.clone(),
            origins: origins.iter().map(place).collect(),
        }
    }

    #[inline]
    pub fn add(&self, class: ClassId, count: Count, packets: u64) {
        self.pairs[self.place(class)].0[count as usize].add(packets);
    }

    pub fn get(&self, class: ClassId, count: Count) -> u64 {
        let place = self.place(class);
        self.earlier(place, count) + self.pairs[place].0[count as usize].get()
    }

    /// The last place is for the packets of removed classes.
    #[inline]
    fn place(&self, class: ClassId) -> usize {
        class.index().min(self.pairs.len() - 1)
    }

    fn earlier(&self, place: usize, count: Count) -> u64 {
        let origin = self.origins.get(place);
        let pair = origin.and_then(|&origin| self.before.get(origin as usize));
        pair.map_or(0, |pair| pair.0[count as usize].get())
    }
}
