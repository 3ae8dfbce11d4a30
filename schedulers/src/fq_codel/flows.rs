//! The flow state that all the flow queues of a link share.
//!
//! It is a hash table whose bins are entries themselves. A flow keeps its entry when it empties,
//! until another needs it, so one that comes and goes is found at once and is remembered. The flows
//! of one queue have neighbouring homes, and never collide with each other while there are enough.

use std::hint::select_unpredictable;
use std::ops::{Index, IndexMut};

use super::codel::Codel;
use crate::BURST;
use crate::queue::SmallQueue;

/// An entry of the pool.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct FlowId(pub(super) u32);

impl FlowId {
    /// An entry that never has packets or credit. Writing a link to it is harmless.
    pub const NONE: Self = Self(0);

    #[inline]
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// Names a flow: which flow queue it is in, and which of that one's flows it is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Key {
    pub owner: u32,
    pub number: u16,
}

/// A flow that has packets, or the trace of one that had.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(crate) struct Flow {
    pub queue: SmallQueue,
    pub(super) codel: Codel,
    /// The bytes left of its turn.
    pub credit: i32,
    /// Whether it is on the list of old flows, and not the new.
    pub old: bool,
    pub next: FlowId,
    /// The flow before it on its list, or else [`Self::old_until`].
    behind: u32,
    /// The next flow with its home, or the next free entry.
    chain: FlowId,
    pub owner: u32,
    number: u16,
}

const _: () = assert!(size_of::<Flow>() == 64);

impl Flow {
    #[inline]
    pub(super) fn is(&self, key: Key) -> bool {
        (self.owner == key.owner) & (self.number == key.number)
    }

    /// Once empty, it counts as old until its queue's old flows have had this many turns.
    #[inline]
    pub fn old_until(&self) -> u32 {
        self.behind
    }

    /// For a flow that is first on its list, or on none.
    #[inline]
    pub fn set_old_until(&mut self, turns: u32) {
        self.behind = turns;
    }
}

/// Flows that take turns. Nothing is before the first, so leaving from there rewrites no link.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct List {
    pub first: FlowId,
    /// Means nothing while it is empty.
    last: FlowId,
}

impl List {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.first == FlowId::NONE
    }

    #[inline]
    pub fn append(&mut self, entries: &mut [Flow], id: FlowId) {
        let last = select_unpredictable(self.is_empty(), FlowId::NONE, self.last);
        self.first = select_unpredictable(self.is_empty(), id, self.first);
        self.last = id;
        let flow = &mut entries[id.index()];
        (flow.behind, flow.next) = (last.0, FlowId::NONE);
        entries[last.index()].next = id;
    }

    #[inline]
    pub fn unlink(&mut self, entries: &mut [Flow], id: FlowId) {
        let Flow { next, behind, .. } = entries[id.index()];
        let first = self.first == id;
        let before = select_unpredictable(first, FlowId::NONE, FlowId(behind));
        self.first = select_unpredictable(first, next, self.first);
        self.last = select_unpredictable(self.last == id, before, self.last);
        entries[before.index()].next = next;
        entries[next.index()].behind = before.0;
    }
}

/// Says where flows are looked for first.
#[derive(Clone, Copy, Debug)]
pub(super) struct Homes {
    mask: u32,
}

impl Homes {
    #[inline]
    pub fn of(self, key: Key) -> FlowId {
        let start = (u64::from(key.owner).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32;
        FlowId(1 + (start.wrapping_add(key.number.into()) & self.mask))
    }

    /// Whether `id` was lent to a flow whose home was taken.
    #[inline]
    pub fn is_lent(self, id: FlowId) -> bool {
        id.0 > self.mask + 1
    }
}

/// The flows of a link.
#[derive(Debug)]
pub(crate) struct Flows {
    /// [`FlowId::NONE`], the homes, and those that are lent. Of the last, all but one for each home
    /// have a packet, so it grows within its capacity, and only as far as the link needs.
    pub(super) entries: Vec<Flow>,
    pub(super) homes: Homes,
    /// Room to note the flows of a burst.
    pub(super) burst: [FlowId; BURST],
    free: FlowId,
    owners: u32,
}

impl Flows {
    /// Slots for each home. With more, chains grow and traces are lost; fewer waste memory.
    const SLOTS_A_HOME: u32 = 4;
    /// Enough for one queue with the default number of flows.
    const LEAST_HOMES: u32 = 1024;

    /// For a link that holds up to `capacity` packets.
    pub fn new(capacity: u32) -> Self {
        let homes = (capacity / Self::SLOTS_A_HOME).max(Self::LEAST_HOMES);
        let homes = homes.next_power_of_two();
        let mut entries = Vec::with_capacity(1 + 2 * homes as usize + capacity as usize);
        entries.resize(1 + homes as usize, Flow::default());
        Self {
            entries,
            homes: Homes { mask: homes - 1 },
            burst: [FlowId::NONE; BURST],
            free: FlowId::NONE,
            owners: 0,
        }
    }

    /// A number for a flow queue, never 0. Class ids would not do: during a reload two schedules
    /// share the pool.
    pub(super) fn new_owner(&mut self) -> u32 {
        self.owners = self.owners.checked_add(1).unwrap_or(1);
        self.owners
    }

    #[inline]
    pub(super) fn prefetch(&self, id: FlowId) {
        prefetch_index::prefetch_index(&self.entries, id.index());
    }

    /// The entry of `key`. If it has none, it gets one that is old until `turns`, in place of any
    /// trace that is not `precious`.
    #[inline]
    pub(super) fn entry(
        &mut self,
        key: Key,
        turns: u32,
        precious: impl Fn(&Codel) -> bool,
    ) -> FlowId {
        let home = self.homes.of(key);
        let (mut id, mut idle) = (home, None);
        while id != FlowId::NONE {
            let flow = &self[id];
            if flow.is(key) {
                return id;
            }
            if idle.is_none() && flow.queue.is_empty() && !precious(&flow.codel) {
                idle = Some(id);
            }
            id = flow.chain;
        }
        let id = idle.unwrap_or_else(|| self.lend(home));
        self[id] = Flow {
            behind: turns,
            chain: self[id].chain,
            owner: key.owner,
            number: key.number,
            ..Flow::default()
        };
        id
    }

    /// Adds an entry to the chain of `home`.
    fn lend(&mut self, home: FlowId) -> FlowId {
        let mut id = self.free;
        if id == FlowId::NONE {
            id = FlowId(self.entries.len() as u32);
            self.entries.push(Flow::default());
        }
        self.free = self[id].chain;
        self[id].chain = std::mem::replace(&mut self[home].chain, id);
        id
    }

    /// Notes that a lent entry has emptied. A chain keeps one such trace: this one, unless
    /// another is `precious` and this is not.
    pub(super) fn retire(&mut self, id: FlowId, precious: impl Fn(&Codel) -> bool) {
        let Flow { owner, number, .. } = self[id];
        let mut before = self.homes.of(Key { owner, number });
        let mut other = self[before].chain;
        while other == id || !self[other].queue.is_empty() {
            other = self[other].chain;
        }
        if other == FlowId::NONE {
            return;
        }
        let yields = precious(&self[other].codel) && !precious(&self[id].codel);
        let freed = if yields { id } else { other };
        while self[before].chain != freed {
            before = self[before].chain;
        }
        self[before].chain = self[freed].chain;
        self[freed].chain = std::mem::replace(&mut self.free, freed);
    }
}

impl Index<FlowId> for Flows {
    type Output = Flow;
    #[inline]
    fn index(&self, id: FlowId) -> &Flow {
        &self.entries[id.index()]
    }
}

impl IndexMut<FlowId> for Flows {
    #[inline]
    fn index_mut(&mut self, id: FlowId) -> &mut Flow {
        &mut self.entries[id.index()]
    }
}
