//! Queues of descriptors, threaded through one pool of slots.

mod batches;
mod sheds;
mod small;
mod trains;

use std::hint::select_unpredictable;
use std::ops::{Index, IndexMut};

use batches::Lanes;
pub(crate) use batches::{Batches, LANES};
use prefetch_index::prefetch_index;
use sheds::Sheds;
pub(crate) use small::{Chain, SmallQueue};

use crate::context::Context;
use crate::{DropReason, Limit, Load, Packet};

/// A slot of the [`Store`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct PacketId(pub u32);

impl PacketId {
    /// A slot that holds no packet. Writing a link to it is harmless, which spares a branch.
    pub const SPARE: Self = Self(0);

    #[inline]
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// Half a cache line.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(32))]
pub(crate) struct Slot {
    pub packet: Packet,
    previous: PacketId,
}

/// The descriptors of all the packets that a link holds.
#[derive(Debug)]
pub(crate) struct Store {
    slots: Box<[Slot]>,
    /// What follows each slot in its queue. Sending follows
    /// these one after another, so they lie apart, where far more of them fit in the L1 cache.
    next: Box<[PacketId]>,
    lanes: Lanes,
    pub sheds: Sheds,
}

impl Store {
    /// A store with the ids `1..=capacity`, and after them those of its sheds.
    pub fn new(capacity: u32) -> Self {
        let sheds = Sheds::new(capacity, capacity as usize + 1);
        let slots = sheds.train_slots().end + LANES;
        Self {
            slots: vec![Slot::default(); slots].into(),
            next: vec![PacketId::SPARE; slots].into(),
            lanes: Lanes::new(slots),
            sheds,
        }
    }

    /// The slots, in a form that a loop can keep in registers.
    #[inline]
    pub fn slots(&self) -> &[Slot] {
        &self.slots
    }

    /// Starts to bring into the cache what it takes to send the packet `id`.
    #[inline]
    pub fn prefetch(&self, id: PacketId) {
        prefetch_index(&self.slots, id.index());
        prefetch_index(&self.next, id.index());
    }
}

impl Index<PacketId> for Store {
    type Output = Packet;
    #[inline]
    fn index(&self, id: PacketId) -> &Packet {
        &self.slots[id.index()].packet
    }
}

impl IndexMut<PacketId> for Store {
    #[inline]
    fn index_mut(&mut self, id: PacketId) -> &mut Packet {
        &mut self.slots[id.index()].packet
    }
}

/// A double-ended queue of packets. Its ends and the outward links of its end packets mean
/// nothing beyond its length, so no operation has to clear them.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Queue {
    head: PacketId,
    tail: PacketId,
    load: Load,
}

impl Queue {
    #[inline]
    pub fn load(&self) -> Load {
        self.load
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.load.is_empty()
    }

    /// The oldest packet.
    #[inline]
    pub fn front(&self) -> Option<PacketId> {
        (!self.is_empty()).then_some(self.head)
    }

    /// A queue of `ids`, in order.
    #[inline]
    pub fn of(store: &mut Store, ids: &[PacketId]) -> Self {
        let slots = &mut *store.slots;
        let next = &mut store.next[..slots.len()];
        let (mut tail, mut bytes) = (PacketId::SPARE, 0);
        for &id in ids {
            let slot = &mut slots[id.index()];
            slot.previous = tail;
            bytes += u64::from(slot.packet.wire_bytes);
            next[tail.index()] = id;
            tail = id;
        }
        let packets = ids.len() as u32;
        Self {
            head: ids.first().copied().unwrap_or(tail),
            tail,
            load: Load { packets, bytes },
        }
    }

    #[inline]
    pub fn push_back(&mut self, store: &mut Store, id: PacketId) {
        let load = Load::packet(store[id].wire_bytes);
        self.link(store, id, id, load);
    }

    /// Puts all of `batch` at the back.
    #[inline]
    pub fn append(&mut self, store: &mut Store, batch: Self) {
        if !batch.is_empty() {
            self.link(store, batch.head, batch.tail, batch.load);
        }
    }

    #[inline]
    fn link(&mut self, store: &mut Store, first: PacketId, last: PacketId, load: Load) {
        let empty = self.is_empty();
        let tail = select_unpredictable(empty, PacketId::SPARE, self.tail);
        self.head = select_unpredictable(empty, first, self.head);
        self.tail = last;
        self.load += load;
        store.slots[first.index()].previous = tail;
        store.next[tail.index()] = first;
    }

    /// Cuts off the packets at the front for which `takes` is true, with no link rewritten.
    #[inline]
    pub fn take_while(
        &mut self,
        store: &mut Store,
        mut takes: impl FnMut(PacketId, &mut Packet) -> bool,
    ) -> Self {
        let slots = &mut *store.slots;
        let next = &store.next[..slots.len()];
        let (mut head, mut tail, mut load) = (self.head, PacketId::SPARE, Load::ZERO);
        while load.packets < self.load.packets && takes(head, &mut slots[head.index()].packet) {
            load += Load::packet(slots[head.index()].packet.wire_bytes);
            (head, tail) = (next[head.index()], head);
        }
        self.load -= load;
        let head = std::mem::replace(&mut self.head, head);
        Self { head, tail, load }
    }

    /// Drops from the back while `too_much` says so, given the queue's load and the packet at its
    /// back. Returns what was dropped.
    #[inline]
    pub fn drop_while(
        &mut self,
        cx: &mut Context,
        reason: DropReason,
        mut too_much: impl FnMut(Load, &Packet) -> bool,
    ) -> Load {
        let mut queue = *self;
        while !queue.is_empty() {
            let id = queue.tail;
            if cx.store.sheds.is_train(id) {
                if !queue.drop_cars(&mut cx.store, reason, &mut too_much) {
                    break;
                }
            } else if too_much(queue.load, &cx.store[id]) {
                queue.pop_back(&cx.store);
                cx.discard(id, reason);
            } else {
                break;
            }
        }
        std::mem::replace(self, queue).load - queue.load
    }

    /// Appends `batch`, but for the packets at its back that `limit` has no room for. Returns
    /// what was dropped.
    #[inline(always)]
    pub fn append_within(&mut self, cx: &mut Context, batch: Self, limit: Limit) -> Load {
        if limit.is_exceeded_by(self.load + batch.load) && !cx.adopting {
            return self.append_part(cx, batch, limit);
        }
        self.append(&mut cx.store, batch);
        Load::ZERO
    }

    #[inline(never)]
    fn append_part(&mut self, cx: &mut Context, mut batch: Self, limit: Limit) -> Load {
        let dropped = batch.drop_while(cx, DropReason::Overflow, |batch, _| {
            limit.is_exceeded_by(self.load + batch)
        });
        self.append(&mut cx.store, batch);
        dropped
    }

    #[inline]
    pub fn pop_front(&mut self, store: &Store) -> Option<PacketId> {
        let id = self.front()?;
        debug_assert!(!store.sheds.is_train(id));
        self.head = store.next[id.index()];
        self.load -= Load::packet(store[id].wire_bytes);
        Some(id)
    }

    #[inline]
    pub fn pop_back(&mut self, store: &Store) -> Option<PacketId> {
        if self.is_empty() {
            return None;
        }
        let id = self.tail;
        debug_assert!(!store.sheds.is_train(id));
        let slot = &store.slots[id.index()];
        self.tail = slot.previous;
        self.load -= Load::packet(slot.packet.wire_bytes);
        Some(id)
    }

    /// Sends packets from the front while what was sent is under `quota`, and returns that.
    #[inline]
    pub fn serve(&mut self, cx: &mut Context, quota: Load) -> Load {
        self.serve_with(cx, quota, |_, _| ())
    }

    /// As [`Self::serve`], and shows `each` what is sent: a descriptor, and how many are like it.
    #[inline]
    pub fn serve_with(
        &mut self,
        cx: &mut Context,
        quota: Load,
        mut each: impl FnMut(&Packet, u32),
    ) -> Load {
        if !cx.store.sheds.are_empty() {
            return self.serve_trains(cx, quota, each);
        }
        let room = cx.sent.room(quota.packets.min(self.load.packets));
        let slots = &*cx.store.slots;
        let next = &cx.store.next[..slots.len()];
        let mut head = self.head;
        let (mut packets, mut bytes) = (0, 0);
        while packets < room.len() && bytes < quota.bytes {
            let packet = &slots[head.index()].packet;
            each(packet, 1);
            room[packets] = head;
            head = next[head.index()];
            packets += 1;
            bytes += u64::from(packet.wire_bytes);
        }
        let packets = packets as u32;
        let sent = Load { packets, bytes };
        cx.sent.advance(sent.packets);
        self.head = head;
        self.load -= sent;
        sent
    }
}
