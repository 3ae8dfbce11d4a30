//! The flow state that all the flow queues of a link share.

use std::ops::{Index, IndexMut};

use super::codel::{Codel, History};
use crate::queue::SmallQueue;

/// An entry of the pool.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct FlowId(u32);

impl FlowId {
    /// An entry that is never used, and so always has an empty queue.
    pub const NONE: Self = Self(0);
}

/// Names a flow: which flow queue it is in, and which of that one's flows it is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Key {
    pub owner: u32,
    pub number: u16,
}

/// A flow that has packets.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(crate) struct Flow {
    pub(super) queue: SmallQueue,
    pub(super) codel: Codel,
    /// The bytes left of its turn.
    pub(super) credit: i32,
    /// Whether it is on the list of old flows, and not the new.
    pub(super) old: bool,
    pub(super) next: FlowId,
    previous: FlowId,
    /// The next flow in its bin, or the next free entry.
    chain: FlowId,
    owner: u32,
    number: u16,
}

/// What is remembered of a flow that has no packets.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Trace {
    pub history: History,
    pub credit: i32,
    /// It counts as old until its queue's old flows have had this many turns.
    pub old_until: u32,
}

/// The flows with one hash, and the trace of the last of them to empty. The two share a cache
/// line, and a trace that is overwritten costs a flow only its history.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(32))]
struct Bin {
    first: FlowId,
    owner: u32,
    number: u16,
    added: u16,
    next_signal: u64,
    credit: i32,
    old_until: u32,
}

const _: () = assert!(size_of::<Flow>() == 64 && size_of::<Bin>() == 32);

/// The flows of a link. Each has a packet, so there are never more than the link has slots.
#[derive(Debug)]
pub(crate) struct Flows {
    /// Grows within its capacity, so a link touches only as much of it as it needs.
    entries: Vec<Flow>,
    free: FlowId,
    bins: Box<[Bin]>,
    bin_shift: u32,
    owners: u32,
}

impl Flows {
    /// Slots for each bin. With more, chains grow and traces are lost; fewer waste memory.
    const SLOTS_A_BIN: u32 = 4;
    const LEAST_BINS: u32 = 256;

    /// For a link that holds up to `capacity` packets.
    pub fn new(capacity: u32) -> Self {
        let bins = (capacity / Self::SLOTS_A_BIN).max(Self::LEAST_BINS);
        let bins = bins.next_power_of_two();
        let mut entries = Vec::with_capacity(capacity as usize + 1);
        entries.push(Flow::default());
        Self {
            entries,
            free: FlowId::NONE,
            bins: vec![Bin::default(); bins as usize].into(),
            bin_shift: 64 - bins.ilog2(),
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
    fn bin_of(&self, key: Key) -> usize {
        let word = u64::from(key.owner) << 16 | u64::from(key.number);
        (word.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> self.bin_shift) as usize
    }

    /// Starts to bring the bin of `key`, and the flow `id`, into the cache.
    #[inline]
    pub(super) fn prefetch(&self, key: Key, id: FlowId) {
        prefetch_index::prefetch_index(&self.bins, self.bin_of(key));
        prefetch_index::prefetch_index(&self.entries, id.0 as usize);
    }

    #[inline]
    pub(super) fn find(&self, key: Key) -> Option<FlowId> {
        let mut id = self.bins[self.bin_of(key)].first;
        while id != FlowId::NONE {
            let flow = &self[id];
            if (flow.owner == key.owner) & (flow.number == key.number) {
                return Some(id);
            }
            id = flow.chain;
        }
        None
    }

    /// Makes an entry for `key`, and returns it with the flow's trace if that is still there.
    #[inline]
    pub(super) fn open(&mut self, key: Key) -> (FlowId, Option<Trace>) {
        let mut id = self.free;
        if id == FlowId::NONE {
            id = FlowId(self.entries.len() as u32);
            self.entries.push(Flow::default());
        }
        self.free = self[id].chain;
        let index = self.bin_of(key);
        let bin = self.bins[index];
        self.bins[index].first = id;
        let flow = &mut self[id];
        (flow.chain, flow.owner, flow.number) = (bin.first, key.owner, key.number);
        let trace = Trace {
            history: History {
                next_signal: bin.next_signal,
                added: bin.added,
            },
            credit: bin.credit,
            old_until: bin.old_until,
        };
        let same = (bin.owner == key.owner) & (bin.number == key.number);
        (id, same.then_some(trace))
    }

    /// Frees the entry of a flow that is empty and on no list. Its `trace` takes the place of
    /// another flow's unless that one's history is `precious` and its own is not.
    #[inline]
    pub(super) fn close(&mut self, id: FlowId, trace: Trace, precious: impl Fn(History) -> bool) {
        let Flow {
            owner,
            number,
            chain,
            ..
        } = self[id];
        let index = self.bin_of(Key { owner, number });
        let bin = &mut self.bins[index];
        let other = History {
            next_signal: bin.next_signal,
            added: bin.added,
        };
        let own = (bin.owner == owner) & (bin.number == number);
        if !precious(other) || own || precious(trace.history) {
            *bin = Bin {
                first: bin.first,
                owner,
                number,
                added: trace.history.added,
                next_signal: trace.history.next_signal,
                credit: trace.credit,
                old_until: trace.old_until,
            };
        }
        let mut before = bin.first;
        if before == id {
            bin.first = chain;
        } else {
            while self[before].chain != id {
                before = self[before].chain;
            }
            self[before].chain = chain;
        }
        self[id].chain = std::mem::replace(&mut self.free, id);
    }

    /// Puts a flow at the end of the circular list that starts at `first`.
    #[inline]
    pub(super) fn append(&mut self, first: &mut FlowId, id: FlowId) {
        if *first == FlowId::NONE {
            *first = id;
            self[id].previous = id;
        }
        let last = std::mem::replace(&mut self[*first].previous, id);
        self[last].next = id;
        let flow = &mut self[id];
        (flow.previous, flow.next) = (last, *first);
    }

    /// Takes a flow off the circular list that starts at `first`.
    #[inline]
    pub(super) fn unlink(&mut self, first: &mut FlowId, id: FlowId) {
        let Flow { next, previous, .. } = self[id];
        self[previous].next = next;
        self[next].previous = previous;
        if *first == id {
            *first = if next == id { FlowId::NONE } else { next };
        }
    }
}

impl Index<FlowId> for Flows {
    type Output = Flow;
    #[inline]
    fn index(&self, id: FlowId) -> &Flow {
        &self.entries[id.0 as usize]
    }
}

impl IndexMut<FlowId> for Flows {
    #[inline]
    fn index_mut(&mut self, id: FlowId) -> &mut Flow {
        &mut self.entries[id.0 as usize]
    }
}
