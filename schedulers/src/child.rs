//! A class of a discipline that lets its classes have disciplines of their own.
//!
//! A [`Parent`] holds a [`Child`] for each class, and does all that such disciplines have in
//! common. What tells them apart is a [`Policy`], which only says whose turn it is.

mod gauge;
mod longest;
mod nested;
mod parent;
mod policy;

pub(crate) use nested::Nested;
pub(crate) use parent::Parent;
pub(crate) use policy::{Policy, Turn, least_weight, weight};

use crate::context::Context;
use crate::discipline::{ClassState, Dequeued, Discipline};
use crate::fifo::Fifo;
use crate::queue::PacketId;
use crate::site::Site;
use crate::{BURST, ClassId, DropReason, Kind, Load, Nanos, Rate, Spec};

/// A plain queue, which is served without an indirect call, or a nested discipline.
#[derive(Debug)]
pub(crate) struct Child {
    /// With a nested discipline, this only gathers a burst's arrivals for it.
    fifo: Fifo,
    nested: Option<Box<Nested>>,
    /// The packets at the tail of `fifo` that have yet to be admitted.
    staged: u32,
    /// Whether the policy counts it among those that take turns.
    in_line: bool,
    /// The time that it last said it must wait for.
    until: Nanos,
}

impl Child {
    fn new(spec: &Spec, site: Site) -> Self {
        let plain = match spec.service.kind {
            Kind::Fifo => true,
            Kind::FqCodel(_) => false,
            _ => spec.children.is_empty(),
        };
        Self {
            fifo: Fifo::new(spec.service.buffer, site),
            nested: (!plain).then(|| Box::new(Nested::new(spec, site))),
            staged: 0,
            in_line: false,
            until: 0,
        }
    }

    #[inline]
    pub fn backlog(&self) -> Load {
        match &self.nested {
            None => self.fifo.backlog(),
            Some(nested) => nested.backlog(),
        }
    }

    /// The size of the packet that it will send next, if that is known: a nested discipline
    /// chooses only when it is asked.
    #[inline]
    pub fn next_bytes(&self, cx: &Context) -> Option<u32> {
        self.fifo.queue.front().map(|id| cx.store[id].wire_bytes)
    }

    /// Takes an arrival without a look at the limit, and so without a branch. Returns whether it
    /// is the first since [`Self::admit`].
    #[inline]
    fn stage(&mut self, cx: &mut Context, id: PacketId) -> bool {
        self.fifo.queue.push_back(&mut cx.store, id);
        self.staged += 1;
        self.staged == 1
    }

    /// Keeps those of the staged packets that fit, and takes the rest off `total`.
    #[inline]
    fn admit(&mut self, cx: &mut Context, total: &mut Load) {
        let staged = std::mem::take(&mut self.staged);
        let Fifo { queue, limit, .. } = &mut self.fifo;
        let Some(nested) = &mut self.nested else {
            let admitted = queue.load().packets - if cx.adopting { 0 } else { staged };
            *total -= queue.drop_while(cx, DropReason::Overflow, |load, _| {
                limit.is_exceeded_by(load) & (load.packets > admitted)
            });
            return;
        };
        *total -= queue.load() + nested.backlog();
        let mut ids = [PacketId::SPARE; BURST];
        let ids = &mut ids[..staged as usize];
        ids.fill_with(|| queue.pop_front(&cx.store).unwrap_or_default());
        nested.enqueue(cx, ids);
        *total += nested.backlog();
    }

    #[inline]
    fn dequeue(&mut self, cx: &mut Context, quota: Load) -> Dequeued {
        match &mut self.nested {
            None => self.fifo.dequeue(cx, quota),
            Some(nested) => nested.dequeue(cx, quota),
        }
    }

    /// Drops packets for overflow while `too_much` says so of what is left.
    #[inline]
    fn shed_while(&mut self, cx: &mut Context, too_much: impl Fn(Load) -> bool) {
        let Some(nested) = &mut self.nested else {
            (self.fifo.queue).drop_while(cx, DropReason::Overflow, |left, _| too_much(left));
            return;
        };
        while too_much(nested.backlog()) {
            nested.shed(cx, DropReason::Overflow);
        }
    }

    #[inline]
    fn shed(&mut self, cx: &mut Context, reason: DropReason) {
        match &mut self.nested {
            None => self.fifo.shed(cx, reason),
            Some(nested) => nested.shed(cx, reason),
        }
    }

    fn evict(&mut self, cx: &mut Context, class: ClassId) -> Option<PacketId> {
        self.discipline().evict(cx, class)
    }

    fn set_ceiling(&mut self, cx: &mut Context, ceiling: Rate) {
        self.discipline().set_ceiling(cx, ceiling);
    }

    fn state(&self, class: ClassId) -> ClassState {
        let nested = self.nested.as_ref();
        nested.map_or_else(ClassState::default, |nested| nested.state(class))
    }

    /// For calls that are too rare for their cost to matter.
    fn discipline(&mut self) -> &mut dyn Discipline {
        match &mut self.nested {
            None => &mut self.fifo,
            Some(nested) => &mut **nested,
        }
    }
}
