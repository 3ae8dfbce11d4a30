//! The contract between a link and its disciplines, and between nested disciplines.

use std::fmt::Debug;

use crate::context::Context;
use crate::queue::PacketId;
use crate::site::Site;
use crate::{BURST, ClassId, DropReason, Kind, Load, Nanos, NodeRef, Packet, Rate, Service, Spec};
use crate::{Train, adq, drr, fifo, fq_codel, hpd, jobs, priority, tree, wfq, xdelay};

/// What came of asking a discipline for packets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Dequeued {
    /// This much went to [`Context::sent`]: one packet at least.
    Sent(Load),
    /// Packets wait, but none may go before this time, which is after [`Context::now`]. An
    /// arrival or a change of terms can bring it forward.
    Until(Nanos),
    /// No packet waits.
    Empty,
}

/// What a discipline believes about one class at the moment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ClassState {
    /// The rate allocated to it, in bit/s.
    pub allocated_bps: Option<u64>,
    /// The running average of its delay.
    pub average_delay: Option<Nanos>,
}

/// A queueing discipline over one node of the class tree.
///
/// No method allocates, and none takes time that grows with the number of subscribers. Any
/// method that takes the context may drop packets, so a parent reads [`Self::backlog`] again
/// after each call.
pub(crate) trait Discipline: Debug + Send {
    /// Takes packets that have arrived, in order, and drops what its buffers cannot hold. Each
    /// arrival pushes out no more than it needs room for, so that a queue which a reload has left
    /// over its limit drains and is not cut.
    fn enqueue(&mut self, cx: &mut Context, arrivals: &[PacketId]);

    /// Whether [`Self::enqueue`] always begins by making [`crate::queue::Batches`] of its arrivals,
    /// among few enough classes. At the root, the link then sorts them as it stores them, and
    /// does not list trains among the `arrivals`.
    fn takes_batches(&self) -> bool {
        false
    }

    /// Sends packets while what it has sent is under `quota`, which is never zero. It may stop
    /// sooner; the caller then asks again.
    fn dequeue(&mut self, cx: &mut Context, quota: Load) -> Dequeued;

    /// As [`Self::enqueue`], for one new arrival at the root.
    fn enqueue_one(&mut self, cx: &mut Context, arrival: PacketId) {
        self.enqueue(cx, &[arrival]);
    }

    /// As [`Self::dequeue`], for one packet at the root.
    fn dequeue_one(&mut self, cx: &mut Context) -> Dequeued {
        self.dequeue(cx, Load::packet(1))
    }

    /// What it holds.
    fn backlog(&self) -> Load;

    /// Drops the packet that it would miss least, if it holds any: a limit above it was hit.
    fn shed(&mut self, cx: &mut Context, reason: DropReason);

    /// Hands back the oldest packet of the queue that `class` uses, for a reload to move.
    fn evict(&mut self, cx: &mut Context, class: ClassId) -> Option<PacketId>;

    /// Offers packets that an idle link can send at once, while the discipline is empty. One that
    /// would send them all notes what it needs and returns true, and they are never queued.
    fn bypass(&mut self, _cx: &mut Context, _packets: &[Packet]) -> bool {
        false
    }

    /// As [`Self::bypass`], for a discipline that [`Kind::takes_trains`]. Such a one may find trains
    /// in its batches, and takes packets from its queues only in the ways that allow for them.
    /// It is given the packets' sizes by their places.
    fn bypass_trains(
        &mut self,
        _cx: &mut Context,
        _trains: &[Train],
        _sizes: &[u32; BURST],
    ) -> bool {
        false
    }

    /// Changes the highest rate that the node can get, and with it buffers that are given as times.
    fn set_ceiling(&mut self, cx: &mut Context, ceiling: Rate);

    /// Tells a nested discipline the rate that it is really getting, to plan with.
    fn plan_for(&mut self, _rate: Rate) {}

    /// Changes the terms of the class at `node`, which lies below this node. The new service
    /// differs from the old one in its terms alone.
    fn retune(&mut self, _cx: &mut Context, _node: NodeRef, _service: &Service) {}

    /// What it believes about `class`.
    fn state(&self, _class: ClassId) -> ClassState {
        ClassState::default()
    }
}

/// Builds the discipline that `spec` names, with all that is nested in it.
pub(crate) fn build(spec: &Spec, site: Site) -> Box<dyn Discipline> {
    match spec.service.kind {
        Kind::FqCodel(settings) => fq_codel::build(settings, spec, site),
        _ if spec.children.is_empty() => fifo::build(spec, site),
        Kind::Fifo => fifo::build(spec, site),
        Kind::Jobs(settings) => jobs::build(settings, spec, site),
        Kind::Hpd => hpd::build(spec, site),
        Kind::Adq(settings) => adq::build(settings, spec, site),
        Kind::Xdelay(settings) => xdelay::build(settings, spec, site),
        Kind::Tree => tree::build(spec, site),
        Kind::Priority => priority::build(spec, site),
        Kind::Wfq => wfq::build(spec, site),
        Kind::Drr => drr::build(spec, site),
    }
}
