//! A discipline under a parent.

use super::gauge::Gauge;
use crate::context::Context;
use crate::discipline::{self, ClassState, Dequeued, Discipline};
use crate::queue::PacketId;
use crate::site::Site;
use crate::{ClassId, DropReason, Load, Nanos, NodeRef, Packet, Rate, Service, Spec};

/// Any discipline, which is told the rate that its parent really gives it. The parent has nothing
/// to do for that but call it as a [`Discipline`].
#[derive(Debug)]
pub(crate) struct Nested {
    inner: Box<dyn Discipline>,
    /// A copy of the inner one's, which parents read often.
    backlog: Load,
    gauge: Gauge,
}

impl Nested {
    /// Builds `spec`, which stands at `site`.
    pub fn new(spec: &Spec, site: Site) -> Self {
        Self {
            inner: discipline::build(spec, site),
            backlog: Load::ZERO,
            gauge: Gauge::new(site.ceiling, site.frame_bytes),
        }
    }

    /// Makes a call that can change what the inner discipline holds, or when it can send.
    #[inline]
    fn change<R>(
        &mut self,
        cx: &mut Context,
        call: impl FnOnce(&mut dyn Discipline, &mut Context) -> R,
    ) -> R {
        if let Some(rate) = self.gauge.advance(cx.now) {
            self.inner.plan_for(rate);
        }
        let result = call(&mut *self.inner, cx);
        self.backlog = self.inner.backlog();
        let empty = self.backlog.is_empty();
        self.gauge
            .ready_from(if empty { Nanos::MAX } else { cx.now });
        result
    }
}

impl Discipline for Nested {
    #[inline]
    fn enqueue(&mut self, cx: &mut Context, arrivals: &[PacketId]) {
        self.change(cx, |inner, cx| inner.enqueue(cx, arrivals));
    }

    #[inline]
    fn dequeue(&mut self, cx: &mut Context, quota: Load) -> Dequeued {
        let dequeued = self.change(cx, |inner, cx| inner.dequeue(cx, quota));
        match dequeued {
            Dequeued::Sent(load) => self.gauge.sent(load.bytes),
            Dequeued::Until(time) => self.gauge.ready_from(time),
            Dequeued::Empty => {}
        }
        dequeued
    }

    #[inline]
    fn backlog(&self) -> Load {
        self.backlog
    }

    fn shed(&mut self, cx: &mut Context, reason: DropReason) {
        self.change(cx, |inner, cx| inner.shed(cx, reason));
    }

    fn evict(&mut self, cx: &mut Context, class: ClassId) -> Option<PacketId> {
        self.change(cx, |inner, cx| inner.evict(cx, class))
    }

    #[inline]
    fn bypass(&mut self, cx: &mut Context, packets: &[Packet]) -> bool {
        self.inner.bypass(cx, packets)
    }

    fn set_ceiling(&mut self, cx: &mut Context, ceiling: Rate) {
        self.change(cx, |inner, cx| inner.set_ceiling(cx, ceiling));
        self.gauge.set_ceiling(ceiling);
    }

    fn retune(&mut self, cx: &mut Context, node: NodeRef, service: &Service) {
        self.change(cx, |inner, cx| inner.retune(cx, node, service));
    }

    fn state(&self, class: ClassId) -> ClassState {
        self.inner.state(class)
    }
}
