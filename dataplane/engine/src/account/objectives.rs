//! Judges whether each objective was met.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};
use weir_schedulers::{Nanos, Rate};

use super::report::seconds;
use crate::{Entry, LinkSnapshot, Tally};

/// How far below its floor a class may be and have met it.
const RATE_TOLERANCE: f64 = 0.01;
/// How far from its ratio a class may be and have met it.
const RATIO_TOLERANCE: f64 = 0.1;
/// With fewer drops among the siblings, their loss ratios are chance.
const TELLING_DROPS: u64 = 100;

/// A kind of objective, named as in the config.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ObjectiveKind {
    /// In seconds, against the longest delay. Met if no packet was late.
    MaxDelay,
    /// From 0 to 1, against the share of packets dropped. Excess over a contract is left out.
    MaxLoss,
    /// In bit/s, against the rate sent. Met if the class got it whenever it had packets waiting.
    MinRate,
    /// Against the mean delay, in the unit that fits the siblings best. Met within 10%.
    DelayRatio,
    /// Likewise, against the loss.
    LossRatio,
}

impl ObjectiveKind {
    /// The key in the config.
    pub const fn name(self) -> &'static str {
        match self {
            Self::MaxDelay => "max_delay",
            Self::MaxLoss => "max_loss",
            Self::MinRate => "min_rate",
            Self::DelayRatio => "delay_ratio",
            Self::LossRatio => "loss_ratio",
        }
    }
}

/// An objective beside what the class got.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Objective {
    /// What was asked for.
    pub target: f64,
    /// What it got; none for a ratio where there was too little queueing or loss to tell.
    pub measured: Option<f64>,
    /// False only if it was missed: a class with no traffic has missed nothing.
    pub met: bool,
}

impl LinkSnapshot {
    /// Every objective of its classes, judged on counters that cover `elapsed`.
    pub fn objectives(&self, elapsed: Nanos) -> Vec<(&Entry, ObjectiveKind, Objective)> {
        let judge = Judge::new(self, elapsed);
        let of_class = |entry| {
            let objectives = judge.objectives(entry);
            objectives.map(move |(kind, objective)| (entry, kind, objective))
        };
        self.classes.iter().flat_map(of_class).collect()
    }
}

/// Judges the classes of one link.
pub(super) struct Judge<'a> {
    elapsed: Nanos,
    /// By parent: the mean delay, and the loss, that a ratio of 1 stands for.
    units: HashMap<Option<&'a str>, [Option<f64>; 2]>,
}

impl<'a> Judge<'a> {
    pub fn new(link: &'a LinkSnapshot, elapsed: Nanos) -> Self {
        let mut families: HashMap<_, Vec<&Entry>> = HashMap::new();
        for entry in &link.classes {
            let terms = &entry.service.terms;
            if terms.delay_ratio.or(terms.loss_ratio).is_some()
                && entry.tally.received_packets() > 0
            {
                families
                    .entry(entry.parent.as_deref())
                    .or_default()
                    .push(entry);
            }
        }
        // Classes that wait less than for the frame ahead of them are not queueing.
        let telling_delay = seconds(link.rate.time_for(link.frame_bytes.into()));
        let units = |family: Vec<&Entry>| {
            let queued = family
                .iter()
                .any(|entry| mean_delay(&entry.tally) > telling_delay);
            let drops: u64 = family
                .iter()
                .map(|entry| entry.tally.dropped_packets())
                .sum();
            let delays = family.iter().filter_map(|entry| {
                Some(mean_delay(&entry.tally) / entry.service.terms.delay_ratio?)
            });
            let losses = family
                .iter()
                .filter_map(|entry| Some(loss(&entry.tally) / entry.service.terms.loss_ratio?));
            [
                unit(delays).filter(|_| queued),
                unit(losses).filter(|_| drops >= TELLING_DROPS),
            ]
        };
        let units = families
            .into_iter()
            .map(|(parent, family)| (parent, units(family)));
        Self {
            elapsed,
            units: units.collect(),
        }
    }

    pub fn objectives(&self, entry: &Entry) -> impl Iterator<Item = (ObjectiveKind, Objective)> {
        let (terms, tally) = (&entry.service.terms, &entry.tally);
        let units = self
            .units
            .get(&entry.parent.as_deref())
            .filter(|_| tally.received_packets() > 0);
        let [delay_unit, loss_unit] = units.copied().unwrap_or_default();
        [
            (
                ObjectiveKind::MaxDelay,
                terms.max_delay.map(|bound| max_delay(bound, tally)),
            ),
            (
                ObjectiveKind::MaxLoss,
                terms.max_loss.map(|bound| max_loss(bound, tally)),
            ),
            (
                ObjectiveKind::MinRate,
                terms
                    .min_rate
                    .map(|floor| min_rate(floor, tally, self.elapsed)),
            ),
            (
                ObjectiveKind::DelayRatio,
                terms
                    .delay_ratio
                    .map(|target| ratio(target, mean_delay(tally), delay_unit)),
            ),
            (
                ObjectiveKind::LossRatio,
                terms
                    .loss_ratio
                    .map(|target| ratio(target, loss(tally), loss_unit)),
            ),
        ]
        .into_iter()
        .filter_map(|(kind, objective)| Some((kind, objective?)))
    }
}

fn max_delay(bound: Nanos, tally: &Tally) -> Objective {
    Objective {
        target: seconds(bound),
        measured: Some(seconds(tally.delays.max)),
        // A parent's packets may be late by a tighter bound below it, and a window's maximum is
        // rounded up, so a miss takes both.
        met: tally.late_packets == 0 || tally.delays.max <= bound,
    }
}

fn max_loss(bound: f64, tally: &Tally) -> Objective {
    Objective {
        target: bound,
        measured: Some(loss(tally)),
        met: loss(tally) <= bound,
    }
}

fn min_rate(floor: Rate, tally: &Tally, elapsed: Nanos) -> Objective {
    let bits = tally.sent_bytes as f64 * 8.0;
    let target = floor.bps() as f64;
    let starved = tally.sent_packets == 0 && tally.dropped_packets() > 0;
    Objective {
        target,
        measured: Some(bits / seconds(elapsed.max(1))),
        met: !starved && bits >= (1.0 - RATE_TOLERANCE) * target * seconds(tally.backlogged),
    }
}

fn ratio(target: f64, value: f64, unit: Option<f64>) -> Objective {
    let measured = unit.map(|unit| value / unit);
    let met = measured.is_none_or(|measured| (measured / target - 1.0).abs() <= RATIO_TOLERANCE);
    Objective {
        target,
        measured,
        met,
    }
}

/// The median of two or more values, so that one class which its floor has lifted out of
/// proportion does not fail its siblings.
fn unit(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    let count = values.len();
    let median = || values[(count - 1) / 2].midpoint(values[count / 2]);
    (count >= 2).then(median).filter(|&median| median > 0.0)
}

pub(super) fn mean_delay(tally: &Tally) -> f64 {
    tally.delays.sum as f64 * seconds(1) / tally.sent_packets.max(1) as f64
}

fn loss(tally: &Tally) -> f64 {
    let excess = tally.excess_sent_packets + tally.excess_dropped_packets;
    let dropped = tally
        .dropped_packets()
        .saturating_sub(tally.excess_dropped_packets);
    dropped as f64 / tally.received_packets().saturating_sub(excess).max(1) as f64
}
