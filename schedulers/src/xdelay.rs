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

    /// The turn of the class that is due soonest, when none is due yet.
    fn early_turn(&self, cx: &Context, index: usize) -> Turn {
        let due_again = cx.now.saturating_add(self.classes[index].gap);
        let mut others = self.classes.iter().enumerate();
        let stays_soonest = others.all(|(i, c)| i == index || !c.in_line || c.due >= due_again);
        Turn::of_bytes(index, if stays_soonest { cx.grain } else { 1 })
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
        let mut soonest = (Nanos::MAX, None);
        let mut index = self.next;
        for _ in 0..self.classes.len() {
            let class = &mut self.classes[index];
            match (class.in_line, class.due <= cx.now) {
                (true, true) => {
                    let (packets, bytes) = (class.packets_due(cx), cx.grain);
                    let quota = Load { packets, bytes };
                    return Ok(Turn { index, quota });
                }
                (true, false) if class.due < soonest.0 => soonest = (class.due, Some(index)),
                (false, true) => class.due = cx.now.saturating_add(class.gap),
                _ => {}
            }
            index = self.after(index);
        }
        match soonest {
            (_, Some(index)) if !self.reserve => Ok(self.early_turn(cx, index)),
            (due, _) => Err(due),
        }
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
        for class in &mut self.classes {
            let due_again = cx.now.saturating_add(class.gap);
            class.due = select_unpredictable(class.due <= cx.now, due_again, class.due);
        }
        true
    }
}
