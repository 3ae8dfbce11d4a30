//! Sorts a burst by class, so that a discipline deals with each class once a burst.

use super::{PacketId, Queue, Store};
use crate::{ClassId, Load};

/// The most classes that a burst is sorted among: the set of those that it touches is one word.
pub(super) const LANES: usize = u64::BITS as usize;
/// A tally keeps packets above this bit and bytes below it, so that one addition counts both.
const PACKETS_SHIFT: u32 = 48;

/// The queues that a burst is being sorted into. Each hangs from a link that has no slot, so the
/// first packet is linked in like any other, with no branch.
#[derive(Debug)]
pub(super) struct Lanes {
    tails: [PacketId; LANES],
    tallies: [u64; LANES],
}

impl Lanes {
    pub fn new(slots: usize) -> Self {
        Self {
            tails: std::array::from_fn(|lane| anchor(slots, lane)),
            tallies: [0; LANES],
        }
    }
}

#[inline]
fn anchor(slots: usize, lane: usize) -> PacketId {
    PacketId((slots + lane) as u32)
}

/// The packets of a burst as queues of one class each, in order within each class. All must be
/// taken before another burst is sorted, so a parent cannot hand them on to a nested discipline.
pub(crate) struct Batches<'a> {
    first: ClassId,
    lanes: u64,
    /// Packets that were not worth sorting, or have too many classes: each is a batch.
    singles: &'a [PacketId],
}

impl<'a> Batches<'a> {
    /// Sorts `ids`, whose classes are among the `classes` from `first` on.
    #[inline]
    pub fn new(store: &mut Store, ids: &'a [PacketId], first: ClassId, classes: usize) -> Self {
        let (lanes, singles) = match ids.len() > 1 && classes <= LANES {
            true => (sort(store, ids, first), &[][..]),
            false => (0, ids),
        };
        Self {
            first,
            lanes,
            singles,
        }
    }

    /// The next batch, with its class.
    #[inline]
    pub fn next(&mut self, store: &mut Store) -> Option<(ClassId, Queue)> {
        if self.lanes == 0 {
            let &id = self.singles.split_off_first()?;
            let batch = Queue {
                head: id,
                tail: id,
                load: Load::packet(store[id].wire_bytes),
            };
            return Some((store[id].class, batch));
        }
        let lane = self.lanes.trailing_zeros() as usize;
        self.lanes &= self.lanes - 1;
        let anchor = anchor(store.slots.len(), lane);
        let tally = std::mem::take(&mut store.lanes.tallies[lane]);
        let batch = Queue {
            head: store.next[anchor.index()],
            tail: std::mem::replace(&mut store.lanes.tails[lane], anchor),
            load: Load {
                packets: (tally >> PACKETS_SHIFT) as u32,
                bytes: tally & ((1 << PACKETS_SHIFT) - 1),
            },
        };
        Some((ClassId(self.first.0 + lane as u32), batch))
    }
}

/// Returns the set of lanes that got packets. Apart from its caller, its loop keeps everything in
/// registers.
#[inline(never)]
fn sort(store: &mut Store, ids: &[PacketId], first: ClassId) -> u64 {
    let (slots, next, lanes) = (&mut *store.slots, &mut *store.next, &mut store.lanes);
    let mut touched = 0;
    for &id in ids {
        let slot = &mut slots[id.index()];
        let lane = (slot.packet.class.0 - first.0) as usize % LANES;
        slot.previous = std::mem::replace(&mut lanes.tails[lane], id);
        lanes.tallies[lane] += (1 << PACKETS_SHIFT) + u64::from(slot.packet.wire_bytes);
        next[slot.previous.index()] = id;
        touched |= 1 << lane;
    }
    touched
}
