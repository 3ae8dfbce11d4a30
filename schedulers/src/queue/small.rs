//! A queue in 16 bytes, for where there are a great many.

use super::{PacketId, Queue, Store};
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

    /// Starts to bring the oldest packet's slot into the cache.
    #[inline]
    pub fn prefetch(&self, store: &Store) {
        store.prefetch(self.head);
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

    /// Empties it into `places`, which are as many as its packets.
    #[inline]
    pub fn drain_into(&mut self, store: &Store, places: &mut [PacketId]) {
        let mut id = self.head;
        for place in places {
            *place = id;
            id = store.next[id.index()];
        }
        (self.packets, self.bytes) = (0, 0);
    }
}
