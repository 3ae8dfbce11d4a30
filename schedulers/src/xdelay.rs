//! The Coimbra scheduler (Quadros, Alves, Monteiro and Boavida): a least gap between the packets
//! of each class.
//!
//! Classes are visited in turn. One whose due time has passed sends a packet if it has one, and
//! either way is next due a gap later. With `reserve` the link idles while no backlogged class is
//! due, which keeps it free for the classes with short gaps; without, the soonest goes.
//!
//! A real loop comes back late, and each gap would grow by that. So a backlogged class keeps the
//! time that it has lost, up to the link's jitter, and may then send several packets in a visit.

use std::hint::select_unpredictable;

use crate::child::{Child, Parent, Policy, Turn};
use crate::context::Context;
use crate::discipline::Discipline;
use crate::site::Site;
use crate::{Load, Nanos, Spec, Terms, XdelaySettings};

pub(crate) fn build(settings: XdelaySettings, spec: &Spec, site: Site) -> Box<dyn Discipline> {
    let policy = Xdelay {
        classes: vec![Class::default(); spec.children.len()].into(),
        next: 0,
        reserve: settings.reserve,
        any_gap: false,
    };
    Parent::build(policy, spec, site)
}

#[derive(Debug)]
struct Xdelay {
    classes: Box<[Class]>,
    /// The class to visit first.
    next: usize,
    reserve: bool,
    any_gap: bool,
}

#[derive(Clone, Copy, Debug, Default)]
struct Class {
    gap: Nanos,
    due: Nanos,
    in_line: bool,
}

impl Class {
    /// Starts a new gap if the last is over.
    #[inline]
    fn pass_over(&mut self, now: Nanos) {
        self.due = select_unpredictable(self.due <= now, now.saturating_add(self.gap), self.due);
    }

    /// The packets that have fallen due by now, for a class that is due.
    #[inline]
    fn packets_due(&mut self, cx: &Context) -> u32 {
        self.due = self.due.max(cx.now.saturating_sub(cx.jitter));
        let late = cx.now - self.due;
        if late < self.gap {
            return 1;
        }
        let more = (late as u32).checked_div(self.gap as u32);
        more.unwrap_or(u32::MAX).saturating_add(1)
    }
}

impl Xdelay {
    #[inline]
    fn after(&self, index: usize) -> usize {
        match index + 1 {
            next if next == self.classes.len() => 0,
            next => next,
        }
    }

    /// Visits the classes in turn, up to the first that is due and has packets.
    #[inline]
    fn visit(&mut self, now: Nanos) -> Option<usize> {
        let (behind, ahead) = self.classes.split_at_mut(self.next);
        let stops = |class: &mut Class| {
            let stops = class.in_line & (class.due <= now);
            if !stops {
                class.pass_over(now);
            }
            stops
        };
        let found = ahead.iter_mut().position(stops).map(|at| self.next + at);
        found.or_else(|| behind.iter_mut().position(stops))
    }

    /// The class in line that is due soonest, with its due time and that of the one after it.
    #[inline]
    fn soonest(&self) -> (usize, Nanos, Nanos) {
        let (mut soonest, mut first, mut second) = (0, Nanos::MAX, Nanos::MAX);
        for turn in [self.next..self.classes.len(), 0..self.next] {
            for (index, class) in turn.clone().zip(&self.classes[turn]) {
                let due = select_unpredictable(class.in_line, class.due, Nanos::MAX);
                soonest = select_unpredictable(due < first, index, soonest);
                second = second.min(due.max(first));
                first = first.min(due);
            }
        }
        (soonest, first, second)
    }
}

impl Policy for Xdelay {
    fn set_terms(&mut self, terms: &[Terms]) {
        for (class, terms) in self.classes.iter_mut().zip(terms) {
            // A gap that is under way ends as if it had begun with the new length.
            if let Some(begun) = class.due.checked_sub(class.gap).filter(|_| class.due > 0) {
                class.due = begun.saturating_add(terms.gap);
            }
            class.gap = terms.gap;
        }
        self.any_gap = terms.iter().any(|terms| terms.gap > 0);
    }

    #[inline]
    fn join(&mut self, cx: &Context, index: usize, _child: &Child) {
        let class = &mut self.classes[index];
        class.due = class.due.max(cx.now);
        class.in_line = true;
    }

    #[inline]
    fn pick(&mut self, cx: &Context) -> Result<Turn, Nanos> {
        if let Some(index) = self.visit(cx.now) {
            let (packets, bytes) = (self.classes[index].packets_due(cx), cx.grain);
            let quota = Load { packets, bytes };
            return Ok(Turn { index, quota });
        }
        let (index, due, next_due) = self.soonest();
        if self.reserve || due == Nanos::MAX {
            return Err(due);
        }
        let stays_soonest = cx.now.saturating_add(self.classes[index].gap) <= next_due;
        Ok(Turn::of_bytes(
            index,
            if stays_soonest { cx.grain } else { 1 },
        ))
    }

    #[inline]
    fn charge(&mut self, cx: &Context, index: usize, child: &Child, sent: Load) {
        self.next = self.after(index);
        let class = &mut self.classes[index];
        class.in_line = !child.backlog().is_empty();
        class.due = match class.due <= cx.now {
            true => class
                .due
                .saturating_add(class.gap.saturating_mul(sent.packets.into())),
            false => cx.now.saturating_add(class.gap),
        };
    }

    fn leave(&mut self, index: usize) {
        self.classes[index].in_line = false;
    }

    fn clear(&mut self) {
        self.classes.iter_mut().for_each(|c| c.in_line = false);
    }

    /// Without `reserve` a burst on an idle link goes at once, and counts as a round of visits.
    fn bypass(&mut self, cx: &Context) -> bool {
        if self.reserve {
            return !self.any_gap;
        }
        self.classes.iter_mut().for_each(|c| c.pass_over(cx.now));
        true
    }
}
