//! What all the disciplines of a link share.

use crate::convoy::Cars;
use crate::fq_codel::Flows;
use crate::queue::{PacketId, Store};
use crate::{BURST, DropReason, Nanos, Rate};

/// The time, the shared pools, and where sent and dropped packets go.
#[derive(Debug)]
pub(crate) struct Context {
    /// The present. While dequeuing: when the first packet will start. It never goes back.
    pub now: Nanos,
    /// How long before a deadline a packet must be chosen, for the time that it may yet spend
    /// between the scheduler and the wire.
    pub margin: Nanos,
    /// The link's own part of the margin, without what a nested discipline waits for its parent.
    pub jitter: Nanos,
    /// The most bytes that one scheduling decision may cover (it always covers one packet).
    pub grain: u64,
    /// The time that those take at the link's rate.
    pub grain_time: Nanos,
    /// Set while packets that were admitted before a reload are enqueued: none may be dropped,
    /// metered again or counted as a new arrival.
    pub adopting: bool,
    pub store: Store,
    pub flows: Flows,
    /// By slot: the order of arrival, for a discipline that must keep it across its queues.
    pub serials: Box<[u64]>,
    pub sent: Sent,
    /// Has room for every slot, so pushing never allocates.
    pub dropped: Vec<(PacketId, DropReason)>,
}

impl Context {
    pub fn new(capacity: u32, margin: Nanos) -> Self {
        let store = Store::new(capacity);
        Self {
            now: 0,
            margin,
            jitter: margin,
            grain: 1,
            grain_time: 0,
            adopting: false,
            flows: Flows::new(capacity),
            serials: vec![0; store.slots().len()].into(),
            store,
            sent: Sent {
                ids: [PacketId::SPARE; BURST],
                cars: [Cars::default(); BURST],
                len: 0,
            },
            dropped: Vec::with_capacity(capacity as usize),
        }
    }

    /// Sizes the grain for a link of `rate`.
    pub fn set_grain(&mut self, rate: Rate) {
        self.grain = rate.bytes_in(self.grain_time).max(1);
    }

    /// Gives up a packet that is in no queue.
    #[inline]
    pub fn discard(&mut self, id: PacketId, reason: DropReason) {
        self.dropped.push((id, reason));
    }
}

/// The packets chosen in one dequeue, in order. Quotas keep them within a burst.
#[derive(Debug)]
pub(crate) struct Sent {
    ids: [PacketId; BURST],
    /// For an id that is a train's: which of its packets.
    cars: [Cars; BURST],
    len: usize,
}

impl Sent {
    /// Sends a packet that is in no queue.
    #[inline]
    pub fn push(&mut self, id: PacketId) {
        self.ids[self.len] = id;
        self.len += 1;
    }

    /// Sends `cars`, which have left the train `id`.
    #[inline]
    pub fn push_cars(&mut self, id: PacketId, cars: Cars) {
        self.cars[self.len] = cars;
        self.push(id);
    }

    /// The next `packets` places, to be filled and then kept by [`Self::advance`].
    #[inline]
    pub fn room(&mut self, packets: u32) -> &mut [PacketId] {
        &mut self.ids[self.len..][..packets as usize]
    }

    #[inline]
    pub fn advance(&mut self, packets: u32) {
        self.len += packets as usize;
    }

    /// Empties the list and returns what it held.
    #[inline]
    pub fn take(&mut self) -> &[PacketId] {
        &self.ids[..std::mem::take(&mut self.len)]
    }

    /// As [`Self::take`], where some may be trains.
    #[inline]
    pub fn take_with_cars(&mut self) -> impl Iterator<Item = (PacketId, Cars)> + Clone {
        let ids = &self.ids[..std::mem::take(&mut self.len)];
        ids.iter().copied().zip(self.cars.iter().copied())
    }
}
