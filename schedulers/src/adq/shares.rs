//! Self-clocked fair queueing among the three queues.
//!
//! Tags are kept relative to virtual time, so they stay small. A queue pays only for what it
//! sends. The excess queue also keeps its place while it is empty, up to one packet's worth: it is
//! often emptied by removals, and would never reach the front if it started anew each time.

use std::hint::select_unpredictable;

use super::queues::EXCESS;

/// The virtual time of a byte at the whole rate. With less, shares are rounded by over 0.01%.
const UNIT_COST: f64 = (1 << 13) as f64;
/// A queue with no share is given this, and so goes only when the others are as good as empty.
/// With much less, the cost of a burst overflows.
const LEAST_SHARE: f64 = 1.0 / (1 << 20) as f64;
/// Stops the tag of an idle excess queue from overflowing. No packet costs as much.
const EARLIEST: i64 = -(1 << 60);

#[derive(Debug, Default)]
pub(super) struct Shares {
    cost_per_byte: [i64; 3],
    /// The tag of the last packet that each queue sent.
    served: [i64; 3],
}

/// The queue that goes next.
#[derive(Clone, Copy, Debug)]
pub(super) struct Turn {
    pub queue: usize,
    tag: i64,
}

impl Shares {
    /// Gives the conformant queue a share of the rate, and the excess queue one of the rest.
    pub fn set(&mut self, conformant: f64, excess: f64) {
        let rest = 1.0 - conformant.min(1.0);
        let shares = [conformant, rest * excess, rest * (1.0 - excess)];
        for (queue, share) in shares.into_iter().enumerate() {
            let cost = (UNIT_COST / share.clamp(LEAST_SHARE, 1.0)).round() as i64;
            let old = std::mem::replace(&mut self.cost_per_byte[queue], cost);
            // The same number of bytes ahead or behind, at the new cost.
            let served = self.served[queue] as f64 * (cost as f64 / old.max(1) as f64);
            self.served[queue] = (served as i64).clamp(EARLIEST, -EARLIEST);
        }
    }

    /// Chooses among the queues that have a head, given by its size.
    #[inline]
    pub fn pick(&self, heads: [Option<u32>; 3]) -> Option<Turn> {
        let mut best = Turn {
            queue: 0,
            tag: i64::MAX,
        };
        for (queue, head) in heads.into_iter().enumerate() {
            let tag = head.map_or(i64::MAX, |bytes| self.tag(queue, bytes.into()).max(0));
            best = select_unpredictable(tag < best.tag, Turn { queue, tag }, best);
        }
        (best.tag < i64::MAX).then_some(best)
    }

    /// Charges for `bytes` that were sent in a turn which was picked among `heads`.
    #[inline]
    pub fn charge(&mut self, turn: Turn, bytes: u64, heads: [Option<u32>; 3]) {
        let beyond_head = bytes - u64::from(heads[turn.queue].unwrap_or(0));
        self.served[turn.queue] = turn.tag;
        self.served[turn.queue] = self.tag(turn.queue, beyond_head);
        for (queue, served) in self.served.iter_mut().enumerate() {
            let keeps_place = queue == EXCESS || heads[queue].is_some();
            *served = (*served - turn.tag).max(if keeps_place { EARLIEST } else { 0 });
        }
    }

    /// Charges for `bytes` that went before their turn.
    #[inline]
    pub fn charge_out_of_turn(&mut self, queue: usize, bytes: u64) {
        self.served[queue] = self.tag(queue, bytes).min(-EARLIEST);
    }

    #[inline]
    fn tag(&self, queue: usize, bytes: u64) -> i64 {
        self.served[queue] + bytes as i64 * self.cost_per_byte[queue]
    }
}
