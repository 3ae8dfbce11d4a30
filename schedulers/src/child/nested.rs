//! A discipline under a parent.

use super::gauge::Gauge;
use crate::context::Context;
use crate::discipline::{self, ClassState, Dequeued, Discipline};
use crate::queue::PacketId;
use crate::site::Site;
use crate::{ClassId, DropReason, Load, Nanos, NodeRef, Packet, Rate, Service, Spec};

/// Any discipline, which is told the service that its parent really gives it: the rate by
/// [`Discipline::plan_for`], and the lag as part of [`Context::margin`]. The parent has nothing to
/// do for that but call it as a [`Discipline`].
#[derive(Debug)]
pub(crate) struct Nested {
    inner: Box<dyn Discipline>,
    /// A copy of the inner one's, which parents read often.
    backlog: Load,
    gauge: Gauge,
    /// The shortest delay bound that any of its classes has had.
    tightest: Option<Nanos>,
    depth: u8,
}

/// With more than this of a bound given to the margin, a discipline would give up on packets that
/// can still make it.
fn greatest_lag(tightest: Option<Nanos>) -> Nanos {
    tightest.map_or(0, |bound| bound / 2)
}

impl Nested {
    /// Builds `spec`, which stands at `site`.
    pub fn new(spec: &Spec, site: Site) -> Self {
        let bounds = spec.children.iter().map(|c| c.service.terms.max_delay);
        let tightest = bounds.flatten().min();
        Self {
            inner: discipline::build(spec, site),
            backlog: Load::ZERO,
            gauge: Gauge::new(site.ceiling, site.frame_bytes, greatest_lag(tightest)),
            tightest,
            depth: site.node.depth,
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
        // The lag is measured here, so it includes that of every level above.
        let margin = std::mem::replace(&mut cx.margin, cx.jitter + self.gauge.worst_lag());
        let result = call(&mut *self.inner, cx);
        cx.margin = margin;
        self.backlog = self.inner.backlog();
        match self.backlog.is_empty() {
            true => self.gauge.rest_until(Nanos::MAX),
            false => self.gauge.ready(cx.now),
        }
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
            Dequeued::Sent(load) if self.backlog.is_empty() => self.gauge.sent_all(load.bytes),
            Dequeued::Sent(load) => self.gauge.sent(load.bytes),
            Dequeued::Until(time) => self.gauge.rest_until(time),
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
        self.inner.plan_for(self.gauge.set_ceiling(ceiling));
    }

    fn retune(&mut self, cx: &mut Context, node: NodeRef, service: &Service) {
        if node.depth == self.depth + 1 {
            let bounds = [self.tightest, service.terms.max_delay];
            self.tightest = bounds.into_iter().flatten().min();
            self.gauge.set_greatest_lag(greatest_lag(self.tightest));
        }
        self.change(cx, |inner, cx| inner.retune(cx, node, service));
    }

    fn state(&self, class: ClassId) -> ClassState {
        self.inner.state(class)
    }
}
