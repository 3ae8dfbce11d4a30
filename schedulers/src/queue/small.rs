//! A queue in 16 bytes, for where there are a great many.

use std::hint::select_unpredictable;

use super::{PacketId, Queue, Slot, Store};
use crate::{BURST, Load};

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

    /// Starts to fetch the link that a push will write. Stores that miss the cache wait for each
    /// other, and prefetches do not.
    #[inline]
    pub fn prefetch_last_link(&self, links: &[PacketId]) {
        let tail = select_unpredictable(self.is_empty(), PacketId::SPARE, self.tail);
        prefetch_index::prefetch_index(links, tail.index());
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

    /// Empties it, and returns its packets as a chain that goes to the places from `first` on.
    #[inline]
    pub fn take_chain(&mut self, first: u32) -> Chain {
        let chain = Chain {
            head: self.head,
            place: first as u8,
            packets: self.packets as u8,
        };
        (self.packets, self.bytes) = (0, 0);
        chain
    }
}

/// Packets that follow one another, and where in a burst they go.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(8))]
pub(crate) struct Chain {
    head: PacketId,
    place: u8,
    packets: u8,
}

impl Store {
    /// Puts in their `places` the packets of the first `count` of `chains`, none of which is empty.
    /// It takes a step along each in turn, so that their cache misses overlap and no branch asks
    /// where one ends. The packets' slots are prefetched, as they are about to be sent.
    #[inline]
    pub fn unchain(&self, chains: &mut [Chain; BURST], mut count: usize, places: &mut [PacketId]) {
        let (slots, links) = (&*self.slots, &*self.next);
        for step in 0..places.len() {
            let chain = chains[step % BURST];
            places[usize::from(chain.place)] = chain.head;
            prefetch_index::prefetch_index(slots, chain.head.index());
            // The link from a last packet would be a miss for nothing.
            let more = chain.packets > 1;
            chains[count % BURST] = Chain {
                head: links[select_unpredictable(more, chain.head, PacketId::SPARE).index()],
                place: chain.place + 1,
                packets: chain.packets - 1,
            };
            count += usize::from(more);
        }
    }

    /// The slots and what follows each, in a form that a loop can keep in registers.
    #[inline]
    pub fn slots_and_links(&mut self) -> (&mut [Slot], &mut [PacketId]) {
        (&mut self.slots, &mut self.next)
    }
}
