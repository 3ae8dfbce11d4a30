//! Tickets: what waits in the wheel or in a heap on a class's behalf.

use std::ops::{Index, IndexMut};

/// Ends a list, or stands for no entry.
pub(super) const NONE: u32 = u32::MAX;

/// The two ways in which a class is served.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stage {
    /// Out of its guarantee.
    Floor,
    /// Out of what the guarantees leave.
    Spare,
}

impl Stage {
    pub const BOTH: [Self; 2] = [Self::Floor, Self::Spare];

    /// The ticket of `member` for this stage.
    #[inline]
    pub fn ticket(self, member: u32) -> u32 {
        2 * member + self as u32
    }

    /// The member and the stage of a ticket.
    #[inline]
    pub fn of(ticket: u32) -> (u32, Self) {
        (ticket / 2, Self::BOTH[ticket as usize % 2])
    }
}

/// A node of a list or of a heap. A ticket is in one of them at most, so they share its links.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Ticket {
    /// A time in the wheel; a tag in a heap.
    pub key: u64,
    pub left: u32,
    pub right: u32,
}

/// An array that 32-bit numbers index, as they take half the room in what refers to it.
#[derive(Debug)]
pub(super) struct Table<T>(pub Vec<T>);

impl<T> Table<T> {
    pub fn len(&self) -> u32 {
        self.0.len() as u32
    }

    /// Adds an entry and returns its index.
    pub fn push(&mut self, entry: T) -> u32 {
        self.0.push(entry);
        self.len() - 1
    }

    #[inline]
    pub fn prefetch(&self, index: u32) {
        prefetch_index::prefetch_index(&self.0, index as usize);
    }
}

impl<T> Index<u32> for Table<T> {
    type Output = T;
    #[inline]
    fn index(&self, index: u32) -> &T {
        &self.0[index as usize]
    }
}

impl<T> IndexMut<u32> for Table<T> {
    #[inline]
    fn index_mut(&mut self, index: u32) -> &mut T {
        &mut self.0[index as usize]
    }
}

impl Table<Ticket> {
    /// Merges two skew heaps, in amortised logarithmic time. Keys wrap.
    pub fn merge(&mut self, mut first: u32, mut second: u32) -> u32 {
        let (mut root, mut parent) = (NONE, NONE);
        loop {
            let last = first == NONE || second == NONE;
            if first == NONE || !last && (self[second].key.wrapping_sub(self[first].key) as i64) < 0
            {
                std::mem::swap(&mut first, &mut second);
            }
            match parent {
                NONE => root = first,
                _ => self[parent].left = first,
            }
            if last {
                return root;
            }
            let node = &mut self[first];
            (parent, first) = (first, std::mem::replace(&mut node.right, node.left));
        }
    }
}
