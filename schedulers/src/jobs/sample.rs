//! The sampled step: when it is taken, and what it does in which order.

use super::{Class, Jobs, fade, rates, ratios, real};
use crate::context::Context;
use crate::flat::Leaf;
use crate::{Load, LossWindow, MICROSECOND, MILLISECOND, Nanos, Rate, SECOND};

/// The longest time between samples, so that slow traffic is not forgotten.
const LONGEST_GAP: Nanos = 50 * MILLISECOND;
/// The least time between samples, for each class. A live decision covers this much wire time,
/// so rates cannot show in less; and it bounds the cost of sampling at any packet rate.
const LEAST_GAP: Nanos = 8 * MICROSECOND;

/// The least rate of a class, as a part of the node's. With less, one packet of such a class would
/// take virtual time so far that the others' turns were lost in its rounding.
const LEAST_RATE: f64 = 1e-9;

/// Says when to sample.
#[derive(Debug)]
pub(super) struct Clock {
    every: u32,
    arrivals_left: u32,
    least_gap: Nanos,
    last: Nanos,
    stale_at: Nanos,
    /// The node's rate at the last sample.
    pub sampled_for: Rate,
}

impl Clock {
    pub fn new(every: u32, classes: usize) -> Self {
        Self {
            every,
            arrivals_left: every,
            least_gap: LEAST_GAP * classes as Nanos,
            last: 0,
            stale_at: 0,
            sampled_for: Rate::MAX,
        }
    }

    /// Counts arrivals, and says whether a sample is due.
    #[inline]
    pub fn count(&mut self, now: Nanos, arrivals: u32) -> bool {
        self.arrivals_left = self.arrivals_left.saturating_sub(arrivals);
        if self.arrivals_left == 0 {
            self.hasten();
        }
        self.is_stale(now)
    }

    #[inline]
    pub fn is_stale(&self, now: Nanos) -> bool {
        now >= self.stale_at
    }

    /// Asks for a sample as soon as the least gap allows.
    #[inline]
    pub fn hasten(&mut self) {
        self.stale_at = self.stale_at.min(self.last + self.least_gap);
    }

    /// Asks for a sample at once.
    pub fn expire(&mut self) {
        self.stale_at = 0;
    }

    /// Starts the next interval, and returns the length of the last.
    fn restart(&mut self, now: Nanos, rate: Rate) -> Nanos {
        self.arrivals_left = self.every;
        self.stale_at = now + LONGEST_GAP.max(self.least_gap);
        self.sampled_for = rate;
        now - std::mem::replace(&mut self.last, now)
    }
}

/// Sums over the classes' claims, in bytes a second.
#[derive(Debug, Default)]
pub(super) struct Demand {
    /// The floors of the backlogged classes.
    pub floors: f64,
    /// Of those, the ones of classes with a delay bound.
    pub bounded_floors: f64,
    /// What the classes that are empty for the moment have been using of their floors.
    pub resting_floors: f64,
    /// What delay bounds need above floors.
    extras: f64,
    /// The number of backlogged classes with a delay bound.
    pub bounded: f64,
}

impl Jobs {
    #[inline(never)]
    pub(super) fn sample(&mut self, cx: &mut Context) {
        let rate = self.planned.min(self.leaves.site().ceiling);
        let capacity = rate.bytes_per_second();
        let elapsed = self.clock.restart(cx.now, rate);
        ratios::set_shares(&mut self.leaves, elapsed);
        self.fade_losses(elapsed);
        let demand = self.set_least_rates(cx, capacity, elapsed);
        self.set_rates(capacity);
        self.keep_bounds(cx, capacity, &demand);
        for leaf in self.leaves.iter_mut() {
            leaf.state.sent = Load::ZERO;
            leaf.state.waited = 0.0;
        }
    }

    fn set_least_rates(&mut self, cx: &Context, capacity: f64, elapsed: Nanos) -> Demand {
        let mut demand = Demand::default();
        let per_second = SECOND as f64 / real(elapsed + 1);
        for leaf in self.leaves.iter_mut() {
            let need = needed_rate(cx, leaf, capacity);
            let bounded = leaf.max_delay.is_some();
            let class = &mut leaf.state;
            let floor = (class.floor.as_ref()).map_or(0.0, |f| f.rate().bytes_per_second());
            class.claim.floor = floor;
            class.claim.extra = (need - floor).max(0.0);
            if class.claim.backlogged {
                demand.floors += floor;
                demand.extras += class.claim.extra;
                demand.bounded += f64::from(bounded);
                demand.bounded_floors += floor * f64::from(bounded);
            } else {
                demand.resting_floors += floor.min(real(class.sent.bytes) * per_second);
            }
        }
        if demand.floors > capacity {
            for leaf in self.leaves.iter_mut() {
                leaf.state.claim.floor *= capacity / demand.floors;
            }
            demand.floors = capacity;
        }
        if demand.floors + demand.extras > capacity {
            rates::grant_needs(&mut self.leaves, capacity - demand.floors);
        }
        demand
    }

    /// Gives each class its rate; an empty one gets what it would have, for when it wakes. What a
    /// class has yet to wait for its turn stays the same in bytes.
    fn set_rates(&mut self, capacity: f64) {
        let unit = rates::rate_per_share(&self.leaves, capacity);
        let virtual_time = std::mem::take(&mut self.virtual_time);
        self.turns.set_all(self.leaves.iter_mut().map(|leaf| {
            let class = &mut leaf.state;
            let owed_bytes = (class.finish - virtual_time).max(0.0) * class.rate;
            let Class { claim, delay, .. } = class;
            let shared = (unit * claim.share).max(capacity * LEAST_RATE);
            claim.rate = shared.max(claim.least()).min(capacity);
            claim.rate_per_byte = f64::from(delay.has_ratio()) * shared / delay.last_backlog;
            class.set_rate(class.claim.rate);
            class.finish = owed_bytes * class.seconds_per_byte;
            class.claim.backlogged.then_some(class.finish.to_bits())
        }));
    }

    fn fade_losses(&mut self, elapsed: Nanos) {
        let kept = match self.settings.loss_window {
            LossWindow::Fading(window) => Some(fade(real(elapsed) / real(window.max(1)))),
            LossWindow::BusyPeriod => None,
        };
        for leaf in self.leaves.iter_mut() {
            let bypassed = std::mem::take(&mut leaf.bypassed);
            if let Some(kept) = kept {
                leaf.state.loss.fade(bypassed, kept);
            }
        }
    }
}

/// The rate that would clear a class's backlog by its head's deadline, up to `capacity`.
#[inline]
fn needed_rate(cx: &Context, leaf: &Leaf<Class>, capacity: f64) -> f64 {
    let (Some(bound), Some(head)) = (leaf.max_delay, leaf.head(cx)) else {
        return 0.0;
    };
    let left = (head.arrival.saturating_add(bound)).saturating_sub(cx.now + cx.margin);
    capacity.min(real(leaf.load().bytes) * SECOND as f64 / (left as f64 + 1.0))
}
