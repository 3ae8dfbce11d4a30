//! What an operator does to a running link: a new rate, new terms, or a new schedule.

use super::{Link, Schedule};
use crate::handover::{ClassMap, Handover};
use crate::{Nanos, NodeRef, Rate, Service};

impl<P> Link<P> {
    /// Changes the link's rate.
    pub fn set_rate(&mut self, now: Nanos, rate: Rate) {
        self.cx.now = self.cx.now.max(now);
        self.pace_at(rate);
        self.schedule.root.set_ceiling(&mut self.cx, rate);
    }

    fn pace_at(&mut self, rate: Rate) {
        self.pacer.set_rate(self.cx.now, rate);
        self.cx.set_grain(rate);
    }

    /// Changes the terms of the class at `node`. `service` differs from its old one in terms
    /// alone, and the result is a spec that the config's checks would pass.
    pub fn retune(&mut self, now: Nanos, node: NodeRef, service: &Service) {
        self.cx.now = self.cx.now.max(now);
        self.schedule.root.retune(&mut self.cx, node, service);
    }

    /// Switches to `schedule`. From here on, class ids that go in and come out are the new
    /// schedule's. Waiting packets move over a few at a time: call [`Self::settle`] until it
    /// returns the old schedule, and switch again only after that.
    pub fn switch(&mut self, schedule: Schedule, map: ClassMap) {
        assert!(self.handover.is_none(), "the last switch has not settled");
        self.pace_at(schedule.site.ceiling);
        let mut waiting = self.control.queue;
        while let Some(id) = waiting.pop_front(&self.cx.store) {
            self.cx.store[id].class = schedule.control;
        }
        let old = std::mem::replace(&mut self.schedule, schedule);
        self.handover = Some(Handover::new(old, map));
    }

    /// Moves some packets from the old schedule to the new one. When none is left, returns the
    /// old schedule and the map, to be freed off the fast path.
    pub fn settle(&mut self, now: Nanos) -> Option<(Schedule, ClassMap)> {
        self.cx.now = self.cx.now.max(now);
        let Self {
            cx,
            schedule,
            orphans,
            ..
        } = self;
        self.handover
            .take_if(|handover| handover.step(cx, schedule, orphans))
            .map(Handover::finish)
    }
}
