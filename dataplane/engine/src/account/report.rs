//! The report that `run`, `demo`, `sim` and `status` print. Its JSON is a promise to users.

use std::sync::Arc;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use weir_schedulers::{DropReason, Nanos, SECOND};

use super::objectives::{Judge, mean_delay};
use crate::{
    Entry, LcoreCounts, LinkSnapshot, Objective, ObjectiveKind, PortCounts, Snapshot, Tally,
};

/// What weir has done.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Report {
    /// The time spent forwarding, without start-up.
    pub elapsed_seconds: f64,
    /// The links by name.
    pub links: IndexMap<String, LinkReport>,
    /// The ports by name.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub ports: IndexMap<String, PortCounts>,
    /// The lcores.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub lcores: Vec<LcoreCounts>,
}

/// What one link has done.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct LinkReport {
    /// Its rate.
    pub rate_bps: u64,
    /// Its scheduler.
    pub scheduler: String,
    /// Its leaves by name.
    pub classes: IndexMap<Arc<str>, ClassReport>,
    /// Its other classes by name, each with the sum of its leaves.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub parents: IndexMap<Arc<str>, ClassReport>,
}

/// What one class got. Received is always sent plus dropped plus queued.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ClassReport {
    /// The class that it is under, if any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub parent: Option<Arc<str>>,
    /// Packets received.
    pub received_packets: u64,
    /// Packets sent.
    pub sent_packets: u64,
    /// Their wire bytes.
    pub sent_bytes: u64,
    /// Packets dropped.
    pub dropped_packets: u64,
    /// Packets that still wait.
    pub queued_packets: u64,
    /// Packets sent after `max_delay`.
    pub late_packets: u64,
    /// Packets sent with a new ECN mark.
    pub marked_packets: u64,
    /// The packets dropped, by reason: `overflow`, and any other that has occurred.
    pub drops: IndexMap<String, u64>,
    /// How long the sent packets waited.
    pub delay_seconds: DelaySummary,
    /// Under a contract: what became of the packets within it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub conformant: Option<Fate>,
    /// Under a contract: what became of the packets beyond it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub excess: Option<Fate>,
    /// The rate that the scheduler has allocated to it at the moment.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub allocated_bps: Option<u64>,
    /// The scheduler's running average of its delay.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub average_delay_seconds: Option<f64>,
    /// Its objectives, and whether each was met.
    pub objectives: IndexMap<ObjectiveKind, Objective>,
}

/// What became of one part of a class's packets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fate {
    /// Packets sent.
    pub sent_packets: u64,
    /// Packets dropped.
    pub dropped_packets: u64,
}

/// Delays in seconds. The mean and the maximum are exact.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct DelaySummary {
    /// The mean.
    pub mean: f64,
    /// The median.
    pub p50: f64,
    /// The 99th percentile.
    pub p99: f64,
    /// The 99.9th percentile.
    pub p999: f64,
    /// The longest.
    pub max: f64,
}

impl Snapshot {
    /// Sums the counters up, and judges the objectives.
    pub fn report(&self) -> Report {
        let links = self
            .links
            .iter()
            .map(|link| (link.name.clone(), LinkReport::new(link, self.elapsed)));
        Report {
            elapsed_seconds: seconds(self.elapsed),
            links: links.collect(),
            ports: self.ports.clone(),
            lcores: self.lcores.clone(),
        }
    }
}

impl LinkReport {
    fn new(link: &LinkSnapshot, elapsed: Nanos) -> Self {
        let judge = Judge::new(link, elapsed);
        let reports = |leaves: bool| {
            let entries = link.classes.iter().filter(|entry| entry.is_leaf == leaves);
            entries
                .map(|entry| (entry.name.clone(), ClassReport::new(entry, &judge)))
                .collect()
        };
        Self {
            rate_bps: link.rate.bps(),
            scheduler: link.scheduler.into(),
            classes: reports(true),
            parents: reports(false),
        }
    }
}

impl ClassReport {
    fn new(entry: &Entry, judge: &Judge) -> Self {
        let tally = &entry.tally;
        let drops = DropReason::ALL.into_iter().zip(tally.drops);
        let drops = drops.filter(|&(reason, count)| count > 0 || reason == DropReason::Overflow);
        let contract = entry.service.terms.contract;
        Self {
            parent: entry.parent.clone(),
            received_packets: tally.received_packets(),
            sent_packets: tally.sent_packets,
            sent_bytes: tally.sent_bytes,
            dropped_packets: tally.dropped_packets(),
            queued_packets: tally.queued_packets,
            late_packets: tally.late_packets,
            marked_packets: tally.marked_packets,
            drops: drops
                .map(|(reason, count)| (reason.name().into(), count))
                .collect(),
            delay_seconds: DelaySummary::new(tally),
            conformant: contract.map(|_| Fate {
                sent_packets: tally.sent_packets.saturating_sub(tally.excess_sent_packets),
                dropped_packets: tally
                    .dropped_packets()
                    .saturating_sub(tally.excess_dropped_packets),
            }),
            excess: contract.map(|_| Fate {
                sent_packets: tally.excess_sent_packets,
                dropped_packets: tally.excess_dropped_packets,
            }),
            allocated_bps: entry.state.allocated_bps,
            average_delay_seconds: entry.state.average_delay.map(seconds),
            objectives: judge.objectives(entry).collect(),
        }
    }
}

impl DelaySummary {
    fn new(tally: &Tally) -> Self {
        let [p50, p99, p999] = tally.delays.quantiles([0.5, 0.99, 0.999]).map(seconds);
        Self {
            mean: mean_delay(tally),
            p50,
            p99,
            p999,
            max: seconds(tally.delays.max),
        }
    }
}

pub(super) fn seconds(time: Nanos) -> f64 {
    time as f64 / SECOND as f64
}
