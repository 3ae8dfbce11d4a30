//! Finds the longest queue in bounded time.

use std::hint::select_unpredictable;

use super::Child;

/// The children that one search looks at. Up to this many it is exact; more would make each drop
/// dearer.
const SEARCH: usize = 64;

/// Remembers the longest queue that it has seen. Among more children than one search covers,
/// each search takes up where the last left off.
#[derive(Debug, Default)]
pub(super) struct Longest {
    index: usize,
    next: usize,
}

impl Longest {
    /// Tells it of a child that has grown, so that a flood is found at once among many children.
    #[inline]
    pub fn suggest(&mut self, children: &[Child], index: usize) {
        if children.len() > SEARCH
            && children[index].backlog().packets > children[self.index].backlog().packets
        {
            self.index = index;
        }
    }

    /// The child that holds the most packets or bytes. One at least must hold some.
    pub fn find(&mut self, children: &[Child], by_packets: bool) -> usize {
        let length = |child: &Child| match by_packets {
            true => u64::from(child.backlog().packets),
            // A packet of no length must still be found.
            false => child.backlog().bytes + u64::from(child.backlog().packets),
        };
        let mut most = length(&children[self.index]);
        loop {
            let end = children.len().min(self.next + SEARCH);
            for (index, child) in (self.next..).zip(&children[self.next..end]) {
                let length = length(child);
                self.index = select_unpredictable(length > most, index, self.index);
                most = most.max(length);
            }
            self.next = if end == children.len() { 0 } else { end };
            if most > 0 {
                return self.index;
            }
        }
    }
}
