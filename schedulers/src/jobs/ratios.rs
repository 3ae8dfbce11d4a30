//! Proportional delay. By Little's law, rates in proportion to backlog over ratio give the
//! ratios; a slow trim for each class takes out what packets and sampling add to that.

use super::{Class, TRACE, fade, real};
use crate::flat::{Leaf, Leaves};
use crate::{MILLISECOND, Nanos};

/// The time constant of the mean delays. With less they are noise; with more the trims swing.
const MEAN_TIME: f64 = (50 * MILLISECOND) as f64;
/// The time in which a trim takes out an error. With less it overshoots where queues are long.
const TRIM_TIME: f64 = (100 * MILLISECOND) as f64;
/// The furthest that a trim goes, up or down. More winds up further while ratios cannot be met.
const MOST_TRIM: f64 = 4.0;

/// A class's measured delay, and its weight in the pool of classes with a ratio.
#[derive(Debug)]
pub(super) struct Delay {
    /// One over its ratio; zero without one.
    urgency: f64,
    trim: f64,
    /// Fading sums of its packets' delays, and of the packets.
    waited: f64,
    packets: f64,
    /// Its mean delay over its ratio, if the last sample could steer it; else zero.
    scaled: f64,
    /// The size of its packets of late.
    usual_bytes: f64,
    /// Its backlog when it last had one, in bytes.
    pub last_backlog: f64,
}

impl Delay {
    pub fn new(frame_bytes: u32) -> Self {
        Self {
            urgency: 0.0,
            trim: 1.0,
            waited: 0.0,
            packets: TRACE,
            scaled: 0.0,
            usual_bytes: frame_bytes.into(),
            last_backlog: frame_bytes.into(),
        }
    }

    pub fn set_ratio(&mut self, ratio: Option<f64>) {
        self.urgency = ratio.map_or(0.0, f64::recip);
    }

    pub fn has_ratio(&self) -> bool {
        self.urgency > 0.0
    }

    /// The rate at which the class has lately sent.
    pub fn bytes_per_nano(&self) -> f64 {
        self.packets * self.usual_bytes / MEAN_TIME
    }

    /// In nanoseconds.
    pub fn mean(&self) -> f64 {
        self.waited / self.packets
    }
}

/// Measures the delays of the last `elapsed`, trims, and sets every class's share: one each, but
/// that the classes with a ratio pool theirs.
pub(super) fn set_shares(leaves: &mut Leaves<Class>, elapsed: Nanos) {
    let kept = fade(real(elapsed) * (1.0 / MEAN_TIME));
    let (mut sum, mut steered) = (0.0, 0.0);
    for leaf in leaves.iter_mut() {
        let scaled = measure(leaf, kept);
        sum += scaled;
        steered += f64::from(scaled > 0.0);
    }

    let gain = (real(elapsed) * (1.0 / TRIM_TIME)).min(0.5);
    let per_target = steered / (sum + TRACE);
    let (mut members, mut weights, mut idle_weight) = (0.0, 0.0, 0.0f64);
    for leaf in leaves.iter_mut() {
        let bytes = real(leaf.load().bytes);
        let Class { delay, claim, .. } = &mut leaf.state;
        if delay.scaled > 0.0 {
            let error = (delay.scaled * per_target - 1.0).min(1.0);
            delay.trim = (delay.trim * (1.0 + gain * error)).clamp(1.0 / MOST_TRIM, MOST_TRIM);
        }
        if bytes > 0.0 {
            delay.last_backlog = bytes;
        }
        claim.share = delay.urgency * delay.trim * delay.last_backlog;
        idle_weight = idle_weight.max(claim.share);
        if claim.backlogged && claim.share > 0.0 {
            members += 1.0;
            weights += claim.share;
        }
    }

    let per_weight = match members > 0.0 {
        true => members / weights,
        false => 1.0 / (idle_weight + TRACE),
    };
    for leaf in leaves.iter_mut() {
        let share = &mut leaf.state.claim.share;
        *share = if *share > 0.0 {
            *share * per_weight
        } else {
            1.0
        };
    }
}

/// Folds what a class has sent into its mean delay, and returns [`Delay::scaled`].
#[inline]
fn measure(leaf: &mut Leaf<Class>, kept: f64) -> f64 {
    let backlogged = !leaf.is_empty();
    let class = &mut leaf.state;
    class.claim.backlogged = backlogged;
    let delay = &mut class.delay;
    let sent = f64::from(class.sent.packets);
    delay.waited = delay.waited * kept + class.waited + TRACE;
    delay.packets = delay.packets * kept + sent + real(leaf.bypassed) + TRACE;
    if sent > 0.0 {
        delay.usual_bytes = real(class.sent.bytes.max(1)) / sent;
    }
    // A class at its least rate has a shorter delay than its ratio asks, whatever its trim.
    let active = sent > 0.0 || class.claim.backlogged;
    let steerable = active && delay.packets > 0.1 && !class.claim.is_pinned();
    delay.scaled = if steerable {
        delay.mean() * delay.urgency
    } else {
        0.0
    };
    delay.scaled
}
