//! A queue in 16 bytes, for where there are a great many.

use std::hint::select_unpredictable;

use super::{PacketId, Queue, Slot, Store};
use crate::Load;

/// A [`Queue`] that holds under 4 GiB.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct SmallQueue {
    head: PacketId,
    tail: PacketId,
    packets: u32,
    bytes: u32,
}

impl SmallQueue {
    #[inline]
    pub fn load(&self) -> Load {
        Load {
            packets: self.packets,
            bytes: self.bytes.into(),
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.packets == 0
    }

    /// Whether it can count `wire_bytes` more. Ask before every push.
    #[inline]
    pub fn can_count(&self, wire_bytes: u32) -> bool {
        self.bytes.checked_add(wire_bytes).is_some()
    }

    /// Works on it as a [`Queue`], which once inlined lives only in registers.
    #[inline]
    pub fn with<R>(&mut self, work: impl FnOnce(&mut Queue) -> R) -> R {
        let mut queue = Queue {
            head: self.head,
            tail: self.tail,
            load: self.load(),
        };
        let result = work(&mut queue);
        *self = Self {
            head: queue.head,
            tail: queue.tail,
            packets: queue.load.packets,
            bytes: queue.load.bytes as u32,
        };
        result
    }

    /// As [`Queue::push_back`], for a loop that has borrowed the store's `slots` and `links`.
    #[inline]
    pub fn push_back(&mut self, slots: &mut [Slot], links: &mut [PacketId], id: PacketId) {
        let empty = self.is_empty();
        let tail = select_unpredictable(empty, PacketId::SPARE, self.tail);
        let slot = &mut slots[id.index()];
        *self = Self {
            head: select_unpredictable(empty, id, self.head),
            tail: id,
            packets: self.packets + 1,
            bytes: self.bytes + slot.packet.wire_bytes,
        };
        slot.previous = tail;
        links[tail.index()] = id;
    }

    /// The oldest packet, if it is not empty.
    #[inline]
    pub fn head(&self) -> PacketId {
        self.head
    }

    /// Takes off its oldest packet, which has `wire_bytes` and is followed by `next`.
    #[inline]
    pub fn advance(&mut self, wire_bytes: u32, next: PacketId) {
        self.head = next;
        self.packets -= 1;
        self.bytes -= wire_bytes;
    }

    /// Empties it into the first of `places`, and returns the others. The packets' slots are
    /// prefetched, as they are about to be sent.
    #[inline]
    pub fn drain_into<'a>(
        &mut self,
        store: &Store,
        places: &'a mut [PacketId],
    ) -> &'a mut [PacketId] {
        let (own, others) = places.split_at_mut(self.packets as usize);
        let (slots, links) = (&*store.slots, &*store.next);
        let mut id = self.head;
        for place in own {
            *place = id;
            prefetch_index::prefetch_index(slots, id.index());
            id = links[id.index()];
        }
        (self.packets, self.bytes) = (0, 0);
        others
    }
}

impl Store {
    /// The slots and what follows each, in a form that a loop can keep in registers.
    #[inline]
    pub fn slots_and_links(&mut self) -> (&mut [Slot], &mut [PacketId]) {
        (&mut self.slots, &mut self.next)
    }
}
