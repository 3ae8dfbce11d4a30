//! A class's counters, as read.

use weir_schedulers::{DropReason, Nanos};

use crate::Delays;

/// What happened to the packets of a class, or of several.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    /// Packets sent.
    pub sent_packets: u64,
    /// Their wire bytes.
    pub sent_bytes: u64,
    /// Packets that wait now.
    pub queued_packets: u64,
    /// Packets sent after the class's `max_delay`, or that of a class above it.
    pub late_packets: u64,
    /// Packets sent with a new mark of congestion.
    pub marked_packets: u64,
    /// Of the packets sent, those beyond the class's contract.
    pub excess_sent_packets: u64,
    /// Of the packets dropped, those beyond the class's contract.
    pub excess_dropped_packets: u64,
    /// Packets dropped, in the order of [`DropReason::ALL`].
    pub drops: [u64; DropReason::ALL.len()],
    /// How long the class had packets waiting. Of several classes: the longest.
    pub backlogged: Nanos,
    /// How long its sent packets waited.
    pub delays: Delays,
}

impl Tally {
    /// Packets dropped for any reason.
    pub fn dropped_packets(&self) -> u64 {
        self.drops.iter().sum()
    }

    /// Packets received.
    pub fn received_packets(&self) -> u64 {
        self.sent_packets + self.dropped_packets() + self.queued_packets
    }

    /// Packets received that were not beyond a contract.
    pub(super) fn conformant_packets(&self) -> u64 {
        let excess = self.excess_sent_packets + self.excess_dropped_packets;
        self.received_packets().saturating_sub(excess)
    }

    /// Of those, the ones dropped.
    pub(super) fn lost_packets(&self) -> u64 {
        (self.dropped_packets()).saturating_sub(self.excess_dropped_packets)
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.combine(other, u64::saturating_add);
        self.queued_packets += other.queued_packets;
        self.backlogged = self.backlogged.max(other.backlogged);
        self.delays.add(&other.delays);
    }

    /// Takes out sent and dropped packets that are among these.
    pub(super) fn remove(&mut self, other: &Self) {
        self.combine(other, u64::saturating_sub);
        self.backlogged = self.backlogged.saturating_sub(other.backlogged);
        self.delays.remove(&other.delays);
    }

    fn combine(&mut self, other: &Self, by: fn(u64, u64) -> u64) {
        let counters = [
            (&mut self.sent_packets, other.sent_packets),
            (&mut self.sent_bytes, other.sent_bytes),
            (&mut self.late_packets, other.late_packets),
            (&mut self.marked_packets, other.marked_packets),
            (&mut self.excess_sent_packets, other.excess_sent_packets),
            (
                &mut self.excess_dropped_packets,
                other.excess_dropped_packets,
            ),
        ];
        for (own, other) in counters
            .into_iter()
            .chain(self.drops.iter_mut().zip(other.drops))
        {
            *own = by(*own, other);
        }
    }
}
