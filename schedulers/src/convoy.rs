//! Bursts that are described a class at a time.
//!
//! Packets of one class that were received together differ only in size, where no flow or flag
//! tells them apart. Such a *train* has one descriptor, and is queued, sent and counted in one step
//! for as long as it stays whole. What is left to do for each packet is to move its payload.

mod cars;
mod sorter;

use arrayvec::ArrayVec;
pub(crate) use cars::Cars;
use prefetch_index::prefetch_index;
pub use sorter::Sorter;

use crate::{BURST, Burst, Load, Packet};

/// Packets whose descriptors differ only in size.
#[derive(Clone, Copy, Debug)]
pub struct Train {
    /// The descriptor of any of them, but for its size.
    pub like: Packet,
    pub(crate) cars: Cars,
}

impl Train {
    /// What they come to.
    #[inline]
    pub fn load(&self) -> Load {
        self.cars.load()
    }
}

/// A burst that has either a descriptor for each packet, or trains in their stead.
#[derive(Debug)]
pub struct Convoy<P> {
    /// The payloads, and the descriptors if there are no trains.
    pub burst: Burst<P>,
    /// A class's trains are in the order of its packets.
    pub(crate) trains: ArrayVec<Train, BURST>,
    /// By place, where there are trains.
    pub(crate) wire_bytes: [u32; BURST],
}

impl<P> Convoy<P> {
    /// An empty convoy.
    pub const fn new() -> Self {
        Self {
            burst: Burst::new(),
            trains: ArrayVec::new_const(),
            wire_bytes: [0; BURST],
        }
    }

    /// The number of payloads.
    #[inline]
    pub fn len(&self) -> usize {
        self.burst.payloads.len()
    }

    /// Whether there is no payload.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.burst.payloads.is_empty()
    }

    /// Its trains: none, if its packets have descriptors.
    #[inline]
    pub fn trains(&self) -> &[Train] {
        &self.trains
    }

    /// What describes its first and its last train, or packet.
    #[inline]
    pub fn ends(&self) -> Option<[&Packet; 2]> {
        match self.trains.as_slice() {
            [first, .., last] | [first @ last] => Some([&first.like, &last.like]),
            [] => Some([self.burst.packets.first()?, self.burst.packets.last()?]),
        }
    }

    /// Starts to bring it into the cache, from another core's.
    #[inline]
    pub fn prefetch(&self) {
        let lines = |bytes: usize| (0..bytes).step_by(64);
        for payload in lines(size_of::<[P; BURST]>() + 1) {
            prefetch_index(&self.burst.payloads, payload / size_of::<P>().max(1));
        }
        for size in lines(size_of_val(&self.wire_bytes)) {
            prefetch_index(self.wire_bytes.as_slice(), size / size_of::<u32>());
        }
        (0..4).for_each(|train| prefetch_index(&self.trains, train));
    }

    /// Forgets its trains and descriptors, and drops any payloads.
    #[inline]
    pub fn clear(&mut self) {
        self.burst.clear();
        self.trains.clear();
    }

    /// Replaces its trains, if it has any, with a descriptor for each packet that they had.
    pub fn describe(&mut self) {
        if self.trains.is_empty() {
            return;
        }
        let count: u32 = self.trains.iter().map(|train| train.load().packets).sum();
        self.burst.add_blanks_up_to(count as usize);
        for train in self.trains.drain(..) {
            for place in train.cars.places() {
                self.burst.packets[place] = Packet {
                    wire_bytes: self.wire_bytes[place],
                    ..train.like
                };
            }
        }
    }

    /// Empties it, a train at a time: `each` must pass every train on, to a convoy with room.
    #[inline]
    pub fn break_up(&mut self, mut each: impl FnMut(Siding<P>)) {
        let mut payloads = [const { None }; BURST];
        park(&mut self.burst.payloads, &mut payloads);
        for &train in &self.trains {
            each(Siding {
                train,
                payloads: &mut payloads,
                wire_bytes: &self.wire_bytes,
            });
        }
        self.trains.clear();
        // They have all been taken, and a look at each would cost a tenth of moving it.
        std::mem::forget(payloads);
    }

    /// Adds a train behind its own. Panics if it has no room.
    #[inline]
    pub fn couple(&mut self, siding: Siding<P>) {
        let Siding { mut train, .. } = siding;
        let (first, count) = (self.len(), train.load().packets as usize);
        let (mut places, mut next) = (train.cars.places(), first);
        self.burst.payloads.extend(std::iter::from_fn(|| {
            let place = places.next()?;
            self.wire_bytes[next % BURST] = siding.wire_bytes[place];
            next += 1;
            Some((siding.payloads[place].take()).expect("a packet is in one train"))
        }));
        train.cars.places = u64::MAX >> (BURST - count) << first;
        self.trains.push(train);
    }
}

impl<P> Default for Convoy<P> {
    fn default() -> Self {
        Self::new()
    }
}

/// Moves `payloads` to the first of `places`, which are empty, to be taken out in any order.
#[inline]
pub(crate) fn park<P>(payloads: &mut ArrayVec<P, BURST>, places: &mut [Option<P>; BURST]) {
    // Written so, it compiles to one copy.
    for (place, payload) in places.iter_mut().zip(payloads.drain(..)) {
        std::mem::forget(place.replace(payload));
    }
}

/// A train with its payloads, on its way to a [`Convoy`].
#[derive(Debug)]
pub struct Siding<'a, P> {
    /// The train.
    pub train: Train,
    payloads: &'a mut [Option<P>; BURST],
    wire_bytes: &'a [u32; BURST],
}
