//! Makes trains of a burst as it is classified.

use super::{Cars, Convoy, Train};
use crate::{BURST, ClassId, Load, Nanos, Packet};

/// Any byte is a safe index, which spares a check for each packet.
const CLASSES: usize = 1 << u8::BITS;

/// Sorts a burst into trains, one for each class.
#[derive(Debug)]
pub struct Sorter {
    /// By place. They are added up in a loop of their own: done while a frame is read, each sum
    /// would wait for the frame before.
    classes: [u8; BURST],
    wire_bytes: [u32; BURST],
    /// By class: the set of its places, and their bytes. All are zero between bursts.
    sums: [[u64; CLASSES]; 2],
}

impl Sorter {
    /// With more leaves than this, a link's trains are too short to be worth making.
    pub const MOST_LEAVES: usize = 16;

    /// Notes the packet at `place`. Every place of the burst must be noted, in any order.
    #[inline(always)]
    pub fn add(&mut self, place: usize, class: ClassId, wire_bytes: u32) {
        self.classes[place % BURST] = class.0 as u8;
        self.wire_bytes[place % BURST] = wire_bytes;
    }

    /// Gives `convoy` the trains of its packets, none of whose classes is above `highest`.
    #[inline]
    pub fn finish<P>(&mut self, arrival: Nanos, highest: ClassId, convoy: &mut Convoy<P>) {
        self.add_up(convoy.len());
        convoy.wire_bytes = self.wire_bytes;
        convoy.trains.clear();
        let [places, bytes] = &mut self.sums;
        for (class, (places, bytes)) in (0..highest.0 + 1).zip(places.iter_mut().zip(bytes)) {
            if *places != 0 {
                let (places, bytes) = (std::mem::take(places), std::mem::take(bytes));
                let packets = places.count_ones();
                convoy.trains.push(Train {
                    like: Packet::new(arrival, 0, ClassId(class)),
                    cars: Cars::new(places, Load { packets, bytes }),
                });
            }
        }
    }

    #[inline(always)]
    fn add_up(&mut self, count: usize) {
        let ([places, bytes], mut place) = (&mut self.sums, 1_u64);
        for (&class, &wire_bytes) in self.classes[..count].iter().zip(&self.wire_bytes) {
            places[usize::from(class)] |= place;
            bytes[usize::from(class)] += u64::from(wire_bytes);
            place <<= 1;
        }
    }
}

impl Default for Sorter {
    fn default() -> Self {
        Self {
            classes: [0; BURST],
            wire_bytes: [0; BURST],
            sums: [[0; CLASSES]; 2],
        }
    }
}
