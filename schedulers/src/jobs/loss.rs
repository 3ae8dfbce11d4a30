//! Who pays when a shared buffer overflows.

use super::{Class, Jobs, TRACE, real};
use crate::context::Context;
use crate::flat::{Bracket, Leaf};
use crate::{DropReason, Limit, Load, Nanos, Terms};

/// A class's loss objectives, and its loss over the window, in packets.
#[derive(Debug, Default)]
pub(super) struct Loss {
    pub arrivals: f64,
    pub drops: f64,
    /// Not an `Option`: arithmetic is done ahead on whatever a `None` holds, and that is often a
    /// denormal, which takes a hundred times as long.
    bound: f64,
    has_bound: bool,
    pub ratio: Option<f64>,
    /// Its ratio, or else the largest that any class has.
    pub weight: f64,
    /// It has a bound and no ratio: it is spared within its share of the buffer, and pays first
    /// beyond it.
    sheltered: bool,
}

impl Loss {
    pub fn set_terms(&mut self, terms: &Terms) {
        (self.bound, self.has_bound) = (terms.max_loss.unwrap_or(0.0), terms.max_loss.is_some());
        self.ratio = terms.loss_ratio;
        let bounded = terms.max_delay.is_some() || terms.max_loss.is_some();
        self.sheltered = bounded && terms.loss_ratio.is_none();
    }

    /// Adds packets that were never queued, and keeps the share `kept` of the past.
    #[inline]
    pub fn fade(&mut self, bypassed: u64, kept: f64) {
        self.arrivals = (self.arrivals + real(bypassed)) * kept + TRACE;
        self.drops = self.drops * kept + TRACE;
    }

    /// How many more packets its bound lets it lose.
    #[inline]
    pub fn allowance(&self) -> u32 {
        match self.has_bound {
            true => (self.bound * self.arrivals - self.drops) as u32,
            false => u32::MAX,
        }
    }

    /// How far one more drop would take it over its bound, if it would.
    #[inline]
    fn breach(&self) -> Option<f64> {
        let excess = self.drops + 1.0 - self.bound * self.arrivals;
        (self.has_bound && excess > 0.0).then(|| excess / (self.arrivals + 1.0))
    }

    /// Its loss against its ratio. Counting half of the next drop makes the ratios come out right
    /// even where a window holds few drops.
    #[inline]
    fn against_ratio(&self) -> f64 {
        (self.drops + 0.5) / ((self.arrivals + 1.0) * self.weight)
    }
}

/// The order in which classes pay.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd)]
enum Rank {
    /// A sheltered class that holds more than its share.
    Overstaying,
    Ordinary,
    /// It holds no more than its share, and is sheltered or needs its packets for its floor.
    Spared,
    /// Its loss bound allows no drop.
    Barred,
}

/// The classes in the order in which they pay.
#[derive(Debug)]
pub(super) struct Victims {
    order: Bracket,
    /// What has arrived since all classes were ranked. A ranking stands for a run of each class,
    /// which on a slow link is not even a packet.
    age_bytes: u64,
}

impl Victims {
    const RANK_SHIFT: u32 = 61;

    pub fn new(classes: usize) -> Self {
        Self {
            order: Bracket::new(classes),
            age_bytes: u64::MAX,
        }
    }

    #[inline]
    pub fn age(&mut self, bytes: u64) {
        self.age_bytes = self.age_bytes.saturating_add(bytes);
    }

    pub fn expire(&mut self) {
        self.age_bytes = u64::MAX;
    }
}

/// What a class is judged against.
#[derive(Clone, Copy)]
struct Judge {
    now: Nanos,
    limit: Limit,
    /// The node's backlog, in the limit's unit.
    all_held: u64,
    classes: u64,
    by_ratio: bool,
}

impl Judge {
    /// A backlogged class's place in the order: its rank, then its score.
    #[inline]
    fn key(self, leaf: &Leaf<Class>) -> Option<u64> {
        let (rank, score) = (!leaf.is_empty()).then(|| self.standing(leaf))?;
        Some((rank as u64) << Victims::RANK_SHIFT | score.to_bits() >> 2)
    }

    /// A class's rank, and a positive score: within a rank, the lowest pays.
    #[inline]
    fn standing(self, leaf: &Leaf<Class>) -> (Rank, f64) {
        let Class { loss, floor, .. } = &leaf.state;
        if let Some(breach) = loss.breach() {
            return (Rank::Barred, breach);
        }
        let held = self.limit.usage(leaf.load());
        let within_share = held * self.classes <= self.all_held;
        let at_floor = || floor.as_ref().is_some_and(|f| f.is_binding(self.now));
        let rank = match loss.sheltered {
            true if within_share => Rank::Spared,
            true => Rank::Overstaying,
            false if at_floor() && within_share => Rank::Spared,
            false => Rank::Ordinary,
        };
        match rank == Rank::Ordinary && self.by_ratio {
            true => (rank, loss.against_ratio()),
            false => (rank, 1.0 / real(held)),
        }
    }
}

impl Jobs {
    /// Brings the backlog within the shared buffer, or back to what it was `before` the burst.
    #[inline]
    pub(super) fn fit_buffer(&mut self, cx: &mut Context, before: Load) {
        let limit = self.leaves.limit().stretched_to(before);
        while limit.is_exceeded_by(self.leaves.backlog()) {
            self.drop_from_victim(cx, DropReason::Overflow, |backlog| {
                limit.is_exceeded_by(backlog)
            });
        }
    }

    /// Drops from the class whose turn it is to pay, while the backlog is `too_much`. It stops at a
    /// quarter of a queue that is more than one run: a larger batch would spoil the delays, and a
    /// smaller one cost more choices.
    #[inline]
    pub(super) fn drop_from_victim(
        &mut self,
        cx: &mut Context,
        reason: DropReason,
        too_much: impl Fn(Load) -> bool,
    ) {
        let Some(place) = self.victim(cx) else {
            return;
        };
        let leaf = &self.leaves[place];
        let held = leaf.load().packets;
        let is_one_run = leaf.load().bytes <= cx.grain;
        let batch = if is_one_run { held } else { held / 4 };
        let kept = held - batch.min(leaf.state.loss.allowance()).max(1);
        let dropped = self.leaves.drop_while(cx, place, reason, |own, all, _| {
            (own.packets > kept) & too_much(all)
        });
        self.count_drops(place, dropped);
        let key = self.judge(cx.now).key(&self.leaves[place]);
        self.victims.order.set(place, key);
    }

    #[inline]
    pub(super) fn count_drops(&mut self, place: usize, dropped: u32) {
        self.leaves[place].state.loss.drops += f64::from(dropped);
        self.rest_if_empty(place);
    }

    /// Starts a new busy period.
    pub(super) fn forget_losses(&mut self) {
        for leaf in self.leaves.iter_mut() {
            leaf.state.loss.fade(0, 0.0);
        }
    }

    #[inline]
    fn judge(&self, now: Nanos) -> Judge {
        let limit = self.leaves.limit();
        Judge {
            now,
            limit,
            all_held: limit.usage(self.leaves.backlog()),
            classes: self.leaves.len() as u64,
            by_ratio: self.any_loss_ratio,
        }
    }

    /// The class that pays next. An old ranking is trusted only for a class that may still lose a
    /// packet without harm to a bound or a floor.
    #[inline]
    fn victim(&mut self, cx: &Context) -> Option<usize> {
        let judge = self.judge(cx.now);
        let victims = &mut self.victims;
        if victims.age_bytes < judge.classes * cx.grain {
            while let Some(place) = victims.order.winner() {
                let leaf = &self.leaves[place];
                if !leaf.is_empty() && judge.standing(leaf).0 <= Rank::Ordinary {
                    return Some(place);
                }
                victims.order.set(place, None);
            }
        }
        (victims.order).set_all(self.leaves.iter().map(|leaf| judge.key(leaf)));
        victims.age_bytes = 0;
        victims.order.winner()
    }
}
