//! Queues of descriptors, threaded through one pool of slots.

use std::hint::select_unpredictable;
use std::ops::{Index, IndexMut};

use crate::context::Context;
use crate::{Load, Packet};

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
struct Slot {
    packet: Packet,
    next: PacketId,
    previous: PacketId,
}

/// The descriptors of all the packets that a link holds.
#[derive(Debug)]
pub(crate) struct Store {
    slots: Box<[Slot]>,
}

impl Store {
    /// A store with the ids `1..=capacity`.
    pub fn new(capacity: u32) -> Self {
        Self {
            slots: vec![Slot::default(); capacity as usize + 1].into(),
        }
    }

    /// Puts each packet at the back of the one of `queues` that `choose` gives for it.
    #[inline]
    pub fn distribute<Q: ?Sized>(
        &mut self,
        ids: &[PacketId],
        queues: &mut Q,
        mut choose: impl for<'q> FnMut(&'q mut Q, &Packet) -> &'q mut Queue,
    ) {
        let slots = &mut *self.slots;
        for &id in ids {
            choose(queues, &slots[id.index()].packet).link(slots, id);
        }
    }

    /// Starts to bring a slot into the cache.
    #[inline]
    pub fn prefetch(&self, id: PacketId) {
        prefetch_index::prefetch_index(&self.slots, id.index());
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

    /// The newest packet.
    #[inline]
    pub fn back(&self) -> Option<PacketId> {
        (!self.is_empty()).then_some(self.tail)
    }

    #[inline]
    pub fn push_back(&mut self, store: &mut Store, id: PacketId) {
        self.link(&mut store.slots, id);
    }

    #[inline]
    fn link(&mut self, slots: &mut [Slot], id: PacketId) {
        let empty = self.is_empty();
        let tail = select_unpredictable(empty, PacketId::SPARE, self.tail);
        self.head = select_unpredictable(empty, id, self.head);
        self.tail = id;
        let slot = &mut slots[id.index()];
        slot.previous = tail;
        self.load += Load::packet(slot.packet.wire_bytes);
        slots[tail.index()].next = id;
    }

    #[inline]
    pub fn pop_front(&mut self, store: &Store) -> Option<PacketId> {
        let id = self.front()?;
        let slot = &store.slots[id.index()];
        self.head = slot.next;
        self.load -= Load::packet(slot.packet.wire_bytes);
        Some(id)
    }

    #[inline]
    pub fn pop_back(&mut self, store: &Store) -> Option<PacketId> {
        if self.is_empty() {
            return None;
        }
        let id = self.tail;
        let slot = &store.slots[id.index()];
        self.tail = slot.previous;
        self.load -= Load::packet(slot.packet.wire_bytes);
        Some(id)
    }

    /// Sends packets from the front while what was sent is under `quota`, and returns that.
    #[inline]
    pub fn serve(&mut self, cx: &mut Context, quota: Load) -> Load {
        self.serve_with(cx, quota, |_| ())
    }

    /// As [`Self::serve`], and shows `each` every packet that is sent.
    #[inline]
    pub fn serve_with(
        &mut self,
        cx: &mut Context,
        quota: Load,
        mut each: impl FnMut(&Packet),
    ) -> Load {
        let room = cx.sent.room(quota.packets.min(self.load.packets));
        let slots = &*cx.store.slots;
        let mut head = self.head;
        let mut sent = Load::ZERO;
        for place in room {
            if sent.bytes >= quota.bytes {
                break;
            }
            let slot = &slots[head.index()];
            each(&slot.packet);
            *place = head;
            head = slot.next;
            sent += Load::packet(slot.packet.wire_bytes);
        }
        cx.sent.advance(sent.packets);
        self.head = head;
        self.load -= sent;
        sent
    }
}
