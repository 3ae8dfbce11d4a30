//! Flow queueing with CoDel, by RFC 8290 and RFC 8289.
//!
//! Flows take turns by deficit round robin, and one that has had no queue of late goes first.
//! CoDel keeps each flow's standing queue short by dropping or marking at its head.
//!
//! The RFC gives every instance an array of flows. Here a flow takes its state from a pool that the
//! whole link shares, and holds it for certain only while it has packets. So an instance is a few
//! words, and a `tree` can keep one in each of a million leaves.

mod codel;
mod flows;
mod queue;

pub(crate) use flows::Flows;
pub(crate) use queue::FlowQueue;

use crate::context::Context;
use crate::discipline::{Dequeued, Discipline};
use crate::queue::PacketId;
use crate::site::Site;
use crate::{Buffer, ClassId, DropReason, FqCodelSettings, Limit, Load, Packet, Rate, Spec};

pub(crate) fn build(settings: FqCodelSettings, spec: &Spec, site: Site) -> Box<dyn Discipline> {
    Box::new(FqCodel {
        queue: FlowQueue::new(settings, site.ceiling, site.frame_bytes),
        limit: site.leaf_limit(spec.service.buffer),
        settings,
        buffer: spec.service.buffer,
        shared: site.shared,
    })
}

#[derive(Debug)]
struct FqCodel {
    queue: FlowQueue,
    limit: Limit,
    settings: FqCodelSettings,
    buffer: Option<Buffer>,
    shared: bool,
}

impl Discipline for FqCodel {
    fn enqueue(&mut self, cx: &mut Context, arrivals: &[PacketId]) {
        self.queue.admit(cx, self.limit, arrivals);
    }

    fn dequeue(&mut self, cx: &mut Context, quota: Load) -> Dequeued {
        if self.queue.load().is_empty() {
            return Dequeued::Empty;
        }
        Dequeued::Sent(self.queue.serve(cx, quota))
    }

    fn backlog(&self) -> Load {
        self.queue.load()
    }

    fn shed(&mut self, cx: &mut Context, reason: DropReason) {
        self.queue.shed(cx, reason);
    }

    fn evict(&mut self, cx: &mut Context, _class: ClassId) -> Option<PacketId> {
        self.queue.evict(cx)
    }

    fn bypass(&mut self, _cx: &mut Context, _packets: &[Packet]) -> bool {
        true
    }

    fn set_ceiling(&mut self, _cx: &mut Context, ceiling: Rate) {
        self.limit = Limit::of_leaf(self.buffer, ceiling, self.shared);
        self.plan_for(ceiling);
    }

    fn plan_for(&mut self, rate: Rate) {
        self.queue.adapt(self.settings, rate);
    }
}
