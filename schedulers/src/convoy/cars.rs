//! The packets of a train, as a set of places in their burst.

use crate::{BURST, Load};

const _: () = assert!(BURST == 64, "a set of a burst's places is one word");

/// Some of the places in a burst, and what their packets come to.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Cars {
    pub(super) places: u64,
    /// Packets above [`Self::PACKET`] and bytes below it, so that one addition counts both.
    tally: u64,
}

impl Cars {
    const PACKET: u64 = 1 << 40;

    #[inline]
    pub fn new(places: u64, load: Load) -> Self {
        let tally = u64::from(load.packets) * Self::PACKET + load.bytes;
        Self { places, tally }
    }

    #[inline]
    pub fn one(place: usize, wire_bytes: u32) -> Self {
        Self::new(1 << (place % BURST), Load::packet(wire_bytes))
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.places == 0
    }

    #[inline]
    pub fn load(self) -> Load {
        Load {
            packets: (self.tally / Self::PACKET) as u32,
            bytes: self.tally % Self::PACKET,
        }
    }

    /// The first place, if there is one.
    #[inline]
    pub fn first(self) -> usize {
        self.places.trailing_zeros() as usize % BURST
    }

    /// The last place, if there is one.
    #[inline]
    pub fn last(self) -> usize {
        (self.places | 1).ilog2() as usize
    }

    /// Takes out `part`, which is among these.
    #[inline]
    pub fn remove(&mut self, part: Self) {
        self.places ^= part.places;
        self.tally -= part.tally;
    }

    /// Takes out the first while what it has taken is under `quota`, and returns those.
    #[inline]
    pub fn take(&mut self, quota: Load, wire_bytes: &[u32; BURST]) -> Self {
        let (mut left, mut packets, mut bytes) = (self.places, 0, 0);
        while left != 0 && packets < quota.packets && bytes < quota.bytes {
            bytes += u64::from(wire_bytes[left.trailing_zeros() as usize]);
            left &= left - 1;
            packets += 1;
        }
        let part = Self::new(self.places ^ left, Load { packets, bytes });
        self.remove(part);
        part
    }

    /// Takes out the last while `takes` says so of its size, and returns those.
    #[inline]
    pub fn take_back(
        &mut self,
        wire_bytes: &[u32; BURST],
        mut takes: impl FnMut(u32) -> bool,
    ) -> Self {
        // Some CPUs take ten times as long to find a highest bit as a lowest.
        let (mut left, mut load) = (self.places.reverse_bits(), Load::ZERO);
        while left != 0 {
            let wire_bytes = wire_bytes[BURST - 1 - left.trailing_zeros() as usize];
            if !takes(wire_bytes) {
                break;
            }
            load += Load::packet(wire_bytes);
            left &= left - 1;
        }
        let kept = u64::MAX.unbounded_shr(left.trailing_zeros());
        let part = Self::new(self.places & !kept, load);
        self.remove(part);
        part
    }

    #[inline]
    pub fn places(mut self) -> impl Iterator<Item = usize> {
        std::iter::from_fn(move || {
            let place = (!self.is_empty()).then(|| self.first())?;
            self.places &= self.places - 1;
            Some(place)
        })
    }
}
