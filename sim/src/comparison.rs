//! The runs of one input under one or more schedulers, side by side.

use std::cmp::Reverse;
use std::sync::Arc;

use weir_engine::human::{self, Standing};
use weir_engine::{ClassReport, LinkReport, ObjectiveKind, Report};

use crate::Outcome;

/// The reports of several runs of one link, and the classes most worth showing.
#[derive(Debug)]
pub struct Comparison {
    reports: Vec<Report>,
    classes: Vec<Arc<str>>,
    omitted: usize,
}

/// One objective of one class.
#[derive(Debug)]
pub struct Goal<'a> {
    /// The class.
    pub class: &'a str,
    /// The objective's key in the config.
    pub key: &'static str,
    /// What was asked for, in words.
    pub target: String,
    /// For each run, what came of it; none where the class was flattened away.
    pub results: Vec<Option<Attained>>,
}

/// What came of an objective in one run.
#[derive(Debug)]
pub struct Attained {
    /// What was measured, in words.
    pub got: String,
    /// Whether that meets the objective.
    pub standing: Standing,
    /// The same in words.
    pub verdict: String,
}

/// How many objectives of all classes, shown or not, stand each way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Score {
    /// Those met.
    pub met: usize,
    /// Those missed.
    pub missed: usize,
    /// Those that the traffic did not put to the test.
    pub untried: usize,
}

impl Comparison {
    /// What [`Self::measures`] gives.
    pub const MEASURES: [&str; 4] = ["rate", "mean delay", "99th percentile", "loss"];

    /// Keeps up to `most_classes`: first those that missed an objective, then the busiest.
    pub fn new(outcomes: &[Outcome], most_classes: usize) -> Self {
        let reports = outcomes.iter().map(|outcome| outcome.snapshot.report());
        let mut comparison = Self {
            reports: reports.collect(),
            classes: Vec::new(),
            omitted: 0,
        };
        // The run with the most classes has them all, as others differ only by being flattened.
        let links = outcomes.iter().map(|outcome| &outcome.snapshot.links[0]);
        let entries = links
            .map(|link| &link.classes[..])
            .max_by_key(|all| all.len());
        let names = entries.unwrap_or_default().iter().map(|entry| &entry.name);
        let mut ranked: Vec<_> = names
            .enumerate()
            .filter_map(|(place, name)| {
                Some((Reverse(comparison.rank(name)?), place, name.clone()))
            })
            .collect();
        ranked.sort_unstable();
        comparison.omitted = ranked.len().saturating_sub(most_classes);
        ranked.truncate(most_classes);
        ranked.sort_unstable_by_key(|&(_, place, _)| place);
        comparison.classes = ranked.into_iter().map(|(_, _, name)| name).collect();
        comparison
    }

    /// How much a class is worth showing; not at all if it has neither traffic nor objectives.
    pub(crate) fn rank(&self, name: &str) -> Option<(bool, u64)> {
        let classes = || self.class(name).flatten();
        let mut objectives = classes()
            .flat_map(|class| class.objectives.values())
            .peekable();
        let received = classes().map(|class| class.received_packets).max()?;
        let is_notable = received > 0 || objectives.peek().is_some();
        is_notable.then(|| (objectives.any(|objective| !objective.met), received))
    }

    /// Each run's report.
    pub fn reports(&self) -> &[Report] {
        &self.reports
    }

    /// The link in each run's report.
    pub fn links(&self) -> impl Iterator<Item = &LinkReport> {
        self.reports.iter().flat_map(|report| report.links.values())
    }

    /// The classes to show, in the config's order.
    pub fn classes(&self) -> &[Arc<str>] {
        &self.classes
    }

    /// How many classes with traffic or objectives are not among them.
    pub fn omitted(&self) -> usize {
        self.omitted
    }

    fn class(&self, name: &str) -> impl Iterator<Item = Option<&ClassReport>> {
        self.links()
            .map(move |link| link.classes.get(name).or_else(|| link.parents.get(name)))
    }

    /// For each run, what the class got, in words.
    pub fn measures(&self, name: &str) -> Vec<[String; 4]> {
        let measure = |(class, report): (Option<&ClassReport>, &Report)| {
            let class = class?;
            Some([
                human::rate(class.sent_bytes as f64 * 8.0 / report.elapsed_seconds.max(1e-9)),
                human::time(class.delay_seconds.mean),
                human::time(class.delay_seconds.p99),
                human::share(class.dropped_packets as f64 / class.received_packets.max(1) as f64),
            ])
        };
        let runs = self.class(name).zip(&self.reports);
        runs.map(|run| measure(run).unwrap_or_default()).collect()
    }

    /// The objectives of the classes to show.
    pub fn goals(&self) -> Vec<Goal<'_>> {
        let mut goals = Vec::new();
        for name in &self.classes {
            let class = self.class(name).flatten().next();
            for (&kind, objective) in class.iter().flat_map(|class| &class.objectives) {
                goals.push(Goal {
                    class: name,
                    key: kind.name(),
                    target: human::objective(kind, objective.target),
                    results: self
                        .class(name)
                        .map(|class| attained(class?, kind))
                        .collect(),
                });
            }
        }
        goals
    }

    /// Each run's score.
    pub fn scores(&self) -> impl Iterator<Item = Score> {
        self.links().map(|link| {
            let mut score = Score::default();
            for class in link.classes.values().chain(link.parents.values()) {
                for (&kind, objective) in &class.objectives {
                    match human::verdict(class, kind, objective).0 {
                        Standing::Met => score.met += 1,
                        Standing::Missed => score.missed += 1,
                        Standing::Untried => score.untried += 1,
                    }
                }
            }
            score
        })
    }
}

fn attained(class: &ClassReport, kind: ObjectiveKind) -> Option<Attained> {
    let objective = class.objectives.get(&kind)?;
    let (standing, verdict) = human::verdict(class, kind, objective);
    let got = objective.measured.map(|got| human::objective(kind, got));
    Some(Attained {
        got: got.unwrap_or_else(|| "-".into()),
        standing,
        verdict,
    })
}

impl Score {
    /// Missed if any was, and untried if all were.
    pub fn standing(self) -> Standing {
        match self {
            Self { missed: 1.., .. } => Standing::Missed,
            Self { met: 1.., .. } => Standing::Met,
            _ => Standing::Untried,
        }
    }
}
