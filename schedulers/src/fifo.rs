//! First in, first out: one queue for the whole node, which drops the arrival when it is full.

use crate::context::Context;
use crate::discipline::{Dequeued, Discipline};
use crate::queue::{PacketId, Queue};
use crate::site::Site;
use crate::{Buffer, ClassId, DropReason, Limit, Load, Packet, Rate, Spec};

pub(crate) fn build(spec: &Spec, site: Site) -> Box<dyn Discipline> {
    Box::new(Fifo::new(spec.service.buffer, site))
}

/// A queue with a limit. The other disciplines keep one for each leaf.
#[derive(Clone, Debug)]
pub(crate) struct Fifo {
    pub queue: Queue,
    pub limit: Limit,
    buffer: Option<Buffer>,
    shared: bool,
}

impl Fifo {
    pub fn new(buffer: Option<Buffer>, site: Site) -> Self {
        Self {
            queue: Queue::default(),
            limit: site.leaf_limit(buffer),
            buffer,
            shared: site.shared,
        }
    }

    /// Queues a packet and returns true, or drops it if it does not fit.
    #[inline]
    pub fn admit(&mut self, cx: &mut Context, id: PacketId) -> bool {
        let load = self.queue.load() + Load::packet(cx.store[id].wire_bytes);
        if self.limit.is_exceeded_by(load) && !cx.adopting {
            cx.discard(id, DropReason::Overflow);
            return false;
        }
        self.queue.push_back(&mut cx.store, id);
        true
    }
}

impl Discipline for Fifo {
    #[inline]
    fn enqueue(&mut self, cx: &mut Context, arrivals: &[PacketId]) {
        let batch = Queue::of(&mut cx.store, arrivals);
        self.queue.append_within(cx, batch, self.limit);
    }

    #[inline]
    fn dequeue(&mut self, cx: &mut Context, quota: Load) -> Dequeued {
        if self.queue.is_empty() {
            return Dequeued::Empty;
        }
        Dequeued::Sent(self.queue.serve(cx, quota))
    }

    #[inline]
    fn backlog(&self) -> Load {
        self.queue.load()
    }

    #[inline]
    fn shed(&mut self, cx: &mut Context, reason: DropReason) {
        if let Some(id) = self.queue.take_last(&mut cx.store) {
            cx.discard(id, reason);
        }
    }

    fn evict(&mut self, cx: &mut Context, _class: ClassId) -> Option<PacketId> {
        self.queue.take_first(&mut cx.store)
    }

    fn bypass(&mut self, _cx: &mut Context, _packets: &[Packet]) -> bool {
        true
    }

    fn set_ceiling(&mut self, _cx: &mut Context, ceiling: Rate) {
        self.limit = Limit::of_leaf(self.buffer, ceiling, self.shared);
    }
}
