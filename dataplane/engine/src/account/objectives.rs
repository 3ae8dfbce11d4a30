//! Judges whether each objective was met.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};
use weir_schedulers::{Nanos, Rate};

use super::ratios::{self, Harm};
use super::report::seconds;
use crate::{Entry, LinkSnapshot, Tally};

/// How far below its floor a class may be and have met it.
const RATE_TOLERANCE: f64 = 0.01;
/// How far from its ratio a class may be and have met it.
const RATIO_TOLERANCE: f64 = 0.1;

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
    /// Against the mean delay while it and its siblings were queueing, in the unit that fits them
    /// best. Met within 10%.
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
    ratios: HashMap<(&'a str, Harm), f64>,
}

impl<'a> Judge<'a> {
    pub fn new(link: &'a LinkSnapshot, elapsed: Nanos) -> Self {
        Self {
            elapsed,
            ratios: ratios::measure(link),
        }
    }

    pub fn objectives(&self, entry: &Entry) -> impl Iterator<Item = (ObjectiveKind, Objective)> {
        let (terms, tally) = (&entry.service.terms, &entry.tally);
        let ratio = |harm: Harm| {
            let target = harm.ratio(terms)?;
            Some(ratio(
                target,
                self.ratios.get(&(&*entry.name, harm)).copied(),
            ))
        };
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
            (ObjectiveKind::DelayRatio, ratio(Harm::Delay)),
            (ObjectiveKind::LossRatio, ratio(Harm::Loss)),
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

fn ratio(target: f64, measured: Option<f64>) -> Objective {
    let met = measured.is_none_or(|measured| (measured / target - 1.0).abs() <= RATIO_TOLERANCE);
    Objective {
        target,
        measured,
        met,
    }
}

pub(super) fn mean_delay(tally: &Tally) -> f64 {
    tally.delays.sum as f64 * seconds(1) / tally.sent_packets.max(1) as f64
}

fn loss(tally: &Tally) -> f64 {
    tally.lost_packets() as f64 / tally.conformant_packets().max(1) as f64
}
