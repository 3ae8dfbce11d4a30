//! The metrics of classes.

use weir_engine::{Entry, LinkSnapshot, Tally};
use weir_schedulers::{DropReason, Nanos, Rate};

use super::families::{Families, Labels, Name, bytes_per_second, seconds};

const RECEIVED: Name = ("weir_class_received_packets_total", "Packets received.");
const SENT: Name = ("weir_class_sent_packets_total", "Packets sent.");
const SENT_BYTES: Name = ("weir_class_sent_bytes_total", "Wire bytes sent.");
const DROPPED: Name = ("weir_class_dropped_packets_total", "Packets dropped.");
const LATE: Name = (
    "weir_class_late_packets_total",
    "Packets sent after max_delay.",
);
const MARKED: Name = (
    "weir_class_marked_packets_total",
    "Packets given an ECN mark.",
);
const QUEUED: Name = ("weir_class_queued_packets", "Packets that wait now.");
const DELAY: Name = ("weir_class_delay_seconds", "From arrival to transmission.");
const MAX_DELAY: Name = ("weir_class_max_delay_seconds", "The configured max_delay.");
const MAX_LOSS: Name = ("weir_class_max_loss_ratio", "The configured max_loss.");
const MIN_RATE: Name = (
    "weir_class_min_rate_bytes_per_second",
    "The configured min_rate.",
);
const MAX_RATE: Name = (
    "weir_class_max_rate_bytes_per_second",
    "The configured max_rate.",
);
const DELAY_RATIO: Name = ("weir_class_delay_ratio", "The configured delay_ratio.");
const LOSS_RATIO: Name = ("weir_class_loss_ratio", "The configured loss_ratio.");
const ALLOCATED: Name = (
    "weir_class_allocated_rate_bytes_per_second",
    "The rate that the scheduler allocates now.",
);
const AVERAGE_DELAY: Name = (
    "weir_class_average_delay_seconds",
    "The scheduler's running average of the delay.",
);
const MET: Name = (
    "weir_class_objective_met",
    "Whether the objective was met in the last 30 to 60 seconds.",
);

/// Adds the counters, terms and scheduler state of the classes of `link`.
pub fn export(link: &LinkSnapshot, to: &mut Families) {
    for entry in link.classes.iter().filter(|entry| is_exported(entry)) {
        let labels = labels(link, entry);
        counters(&entry.tally, &labels, to);
        gauges(entry, &labels, to);
    }
}

/// Adds the verdict on each objective. `recent` holds what happened in the last `elapsed`.
pub fn export_verdicts(recent: &LinkSnapshot, elapsed: Nanos, to: &mut Families) {
    for (entry, kind, objective) in recent.objectives(elapsed) {
        let mut labels = labels(recent, entry);
        labels.push(("objective", kind.name()));
        to.gauge(MET, &labels, objective.met.into());
    }
}

/// Any other parent is only the sum of series that are there anyway.
fn is_exported(entry: &Entry) -> bool {
    let terms = &entry.service.terms;
    let share = terms.max_loss.or(terms.delay_ratio).or(terms.loss_ratio);
    let has_objective = share.is_some() || terms.max_delay.is_some() || terms.min_rate.is_some();
    entry.is_leaf || entry.is_subscriber || entry.has_subscribers || has_objective
}

fn labels<'a>(link: &'a LinkSnapshot, entry: &'a Entry) -> Vec<(&'a str, &'a str)> {
    let mut labels = vec![("link", &*link.name), ("class", &*entry.name)];
    labels.extend((!entry.is_leaf).then_some(("aggregate", "true")));
    labels
}

fn counters(tally: &Tally, labels: Labels, to: &mut Families) {
    for (name, count) in [
        (RECEIVED, tally.received_packets()),
        (SENT, tally.sent_packets),
        (SENT_BYTES, tally.sent_bytes),
        (LATE, tally.late_packets),
        (MARKED, tally.marked_packets),
    ] {
        to.counter(name, labels, count as f64);
    }
    for (reason, count) in DropReason::ALL.into_iter().zip(tally.drops) {
        if count > 0 || reason == DropReason::Overflow {
            let labels = [labels, &[("reason", reason.name())]].concat();
            to.counter(DROPPED, &labels, count as f64);
        }
    }
    to.histogram(DELAY, labels, &tally.delays);
}

fn gauges(entry: &Entry, labels: Labels, to: &mut Families) {
    let (terms, state) = (&entry.service.terms, &entry.state);
    for (name, value) in [
        (QUEUED, Some(entry.tally.queued_packets as f64)),
        (MAX_DELAY, terms.max_delay.map(seconds)),
        (MAX_LOSS, terms.max_loss),
        (
            MIN_RATE,
            terms.min_rate.map(Rate::bps).map(bytes_per_second),
        ),
        (
            MAX_RATE,
            terms.max_rate.map(Rate::bps).map(bytes_per_second),
        ),
        (DELAY_RATIO, terms.delay_ratio),
        (LOSS_RATIO, terms.loss_ratio),
        (ALLOCATED, state.allocated_bps.map(bytes_per_second)),
        (AVERAGE_DELAY, state.average_delay.map(seconds)),
    ] {
        if let Some(value) = value {
            to.gauge(name, labels, value);
        }
    }
}
