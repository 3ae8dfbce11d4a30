//! Sorts a burst by class, so that a discipline deals with each class once a burst.

use super::{PacketId, Queue, Slot, Store};
use crate::{Burst, ClassId, Load};

/// The most classes that a burst is sorted among: the set of those that it touches is one word.
pub(crate) const LANES: usize = u64::BITS as usize;
/// A tally keeps bytes above this bit and packets below it, so that one addition counts both.
const BYTES_SHIFT: u32 = 16;

/// The queues that a burst is being sorted into, last packet first. Each ends in a slot that holds
/// no packet, its anchor, so every packet is linked in alike, with no branch.
#[derive(Debug)]
pub(super) struct Lanes {
    heads: [PacketId; LANES],
    tallies: [u64; LANES],
    /// The lanes that the link has already sorted the present burst into, if it has.
    pub sorted: u64,
}

impl Lanes {
    pub fn new(slots: usize) -> Self {
        Self {
            heads: std::array::from_fn(|lane| anchor(slots, lane)),
            tallies: [0; LANES],
            sorted: 0,
        }
    }

    /// Links a packet or a train in at the front of `lane`.
    #[inline(always)]
    pub fn add(
        &mut self,
        slots: &mut [Slot],
        next: &mut [PacketId],
        lane: usize,
        id: PacketId,
        load: Load,
    ) {
        let lane = lane % LANES;
        self.tallies[lane] += (load.bytes << BYTES_SHIFT) + u64::from(load.packets);
        let following = std::mem::replace(&mut self.heads[lane], id);
        next[id.index()] = following;
        slots[following.index()].previous = id;
    }
}

/// The anchors are the last slots.
#[inline]
fn anchor(slots: usize, lane: usize) -> PacketId {
    PacketId((slots - LANES + lane) as u32)
}

/// The packets of a burst as queues of one class each, in order within each class. All must be
/// taken before another burst is sorted, so a parent cannot hand them on to a nested discipline.
pub(crate) struct Batches<'a> {
    first: ClassId,
    lanes: u64,
    /// Packets that were not worth sorting or have too many classes: each is a batch.
    singles: &'a [PacketId],
}

impl<'a> Batches<'a> {
    /// Sorts `ids`, whose classes are among the `classes` from `first` on.
    #[inline]
    pub fn new(store: &mut Store, ids: &'a [PacketId], first: ClassId, classes: usize) -> Self {
        let (lanes, singles) = match std::mem::take(&mut store.lanes.sorted) {
            0 if ids.len() == 1 || classes > LANES => (0, ids),
            0 => (sort(store, ids, first), &[][..]),
            sorted => (sorted, &[][..]),
        };
        Self {
            first,
            lanes,
            singles,
        }
    }

    /// The next batch, with its class.
    #[inline(always)]
    pub fn next(&mut self, store: &mut Store) -> Option<(ClassId, Queue)> {
        if self.lanes == 0 {
            let &id = self.singles.split_off_first()?;
            return Some((store[id].class, Queue::of_one(store, id)));
        }
        let lane = self.lanes.trailing_zeros() as usize;
        self.lanes &= self.lanes - 1;
        let anchor = anchor(store.slots.len(), lane);
        let tally = std::mem::take(&mut store.lanes.tallies[lane]);
        let batch = Queue {
            head: std::mem::replace(&mut store.lanes.heads[lane], anchor),
            tail: store.slots[anchor.index()].previous,
            load: Load {
                packets: (tally & ((1 << BYTES_SHIFT) - 1)) as u32,
                bytes: tally >> BYTES_SHIFT,
            },
        };
        Some((ClassId(self.first.0 + lane as u32), batch))
    }
}

impl Queue {
    #[inline]
    fn of_one(store: &Store, id: PacketId) -> Self {
        let load = Load::packet(store[id].wire_bytes);
        let (head, tail) = (id, id);
        Self { head, tail, load }
    }
}

/// Returns the set of lanes that got packets. Apart from its caller, its loop keeps everything in
/// registers.
#[inline(never)]
fn sort(store: &mut Store, ids: &[PacketId], first: ClassId) -> u64 {
    let (slots, lanes) = (&mut *store.slots, &mut store.lanes);
    let next = &mut store.next[..slots.len()];
    let mut touched = 0;
    for &id in ids.iter().rev() {
        let packet = slots[id.index()].packet;
        let lane = (packet.class.0 - first.0) as usize % LANES;
        lanes.add(slots, next, lane, id, Load::packet(packet.wire_bytes));
        touched |= 1 << lane;
    }
    touched
}

impl Store {
    /// Moves `bursts` into the slots `ids`, and returns whether their classes are all below `classes`.
    /// If they are and `SORT` is set, the same pass sorts them for the [`Batches`] that the root
    /// discipline must then take.
    #[inline]
    pub fn load<'a, const SORT: bool, P: 'a>(
        &mut self,
        payloads: &mut [Option<P>],
        mut ids: &[PacketId],
        bursts: impl DoubleEndedIterator<Item = &'a mut Burst<P>>,
        classes: ClassId,
    ) -> bool {
        let (slots, next, lanes) = (&mut *self.slots, &mut *self.next, &mut self.lanes);
        let mut within = true;
        for burst in bursts.rev() {
            let own;
            (ids, own) = ids.split_at(ids.len() - burst.len());
            within &= load::<SORT, P>(slots, next, lanes, payloads, own, burst) < classes;
        }
        if SORT && within {
            let tallies = lanes.tallies[..classes.index()].iter().rev();
            lanes.sorted = tallies.fold(0, |set, &tally| set << 1 | u64::from(tally != 0));
        } else if SORT {
            *lanes = Lanes::new(slots.len());
        }
        within
    }
}

/// Returns the highest class. The loop only just fits in registers: it needs the slices as
/// arguments, so that they are known not to overlap, and all of one length.
#[inline(never)]
fn load<const SORT: bool, P>(
    slots: &mut [Slot],
    next: &mut [PacketId],
    lanes: &mut Lanes,
    payloads: &mut [Option<P>],
    ids: &[PacketId],
    burst: &mut Burst<P>,
) -> ClassId {
    let (payloads, next) = (&mut payloads[..slots.len()], &mut next[..slots.len()]);
    assert!(burst.payloads.len() == ids.len() && burst.packets.len() == ids.len());
    let mut highest = ClassId(0);
    // Taking the last of a vector is the cheapest way to move out of it.
    while let Some(payload) = burst.payloads.pop() {
        let at = burst.payloads.len();
        let (id, packet) = (ids[at], &burst.packets[at]);
        let (class, wire_bytes) = (packet.class, packet.wire_bytes);
        slots[id.index()].packet = *packet;
        // A free slot holds nothing, so there is nothing to drop.
        std::mem::forget(payloads[id.index()].replace(payload));
        highest = highest.max(class);
        if SORT {
            lanes.add(slots, next, class.index(), id, Load::packet(wire_bytes));
        }
    }
    burst.packets.clear();
    highest
}
