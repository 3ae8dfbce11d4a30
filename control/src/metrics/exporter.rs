//! Turns a snapshot into a scrape.

use std::collections::HashMap;
use std::time::{SystemTime, UNIX_EPOCH};

use anyhow::Result;
use weir_engine::{LinkSnapshot, Scope, Snapshot};
use weir_schedulers::{DropReason, Nanos, SECOND};

use super::classes;
use super::families::{Families, Name, bytes_per_second, seconds};
use crate::daemon::{Daemon, History};

/// Verdicts and loads cover from one to two of these. With less, chance decides the ratios; with
/// more, a miss lingers.
const WINDOW: Nanos = 30 * SECOND;

const BUILD: Name = ("weir_build_info", "The version of weir.");
const STARTED: Name = ("weir_start_time_seconds", "When forwarding started.");
const RELOADS: Name = ("weir_config_reloads_total", "Reloads.");
const RELOADED: Name = (
    "weir_config_last_reload_successful",
    "Whether the last reload worked.",
);
const LOADED: Name = (
    "weir_config_load_time_seconds",
    "When the running config was loaded.",
);
const SETS: Name = ("weir_config_sets_total", "Changes made by the set command.");
const LINK_RATE: Name = ("weir_link_rate_bytes_per_second", "The rate of the link.");
const LINK_SENT: Name = (
    "weir_link_sent_packets_total",
    "Packets sent by all classes.",
);
const LINK_SENT_BYTES: Name = (
    "weir_link_sent_bytes_total",
    "Wire bytes sent by all classes.",
);
const LINK_DROPPED: Name = (
    "weir_link_dropped_packets_total",
    "Packets dropped by all classes.",
);
const LINK_QUEUED: Name = (
    "weir_link_queued_packets",
    "Packets that wait in all classes.",
);
const PORT_UP: Name = ("weir_port_up", "Whether the port's link is up.");
const PORT_RECEIVED: Name = ("weir_port_received_packets_total", "Packets received.");
const PORT_RECEIVED_BYTES: Name = ("weir_port_received_bytes_total", "Bytes received.");
const PORT_SENT: Name = ("weir_port_sent_packets_total", "Packets sent.");
const PORT_SENT_BYTES: Name = ("weir_port_sent_bytes_total", "Bytes sent.");
const PORT_DROPPED: Name = (
    "weir_port_dropped_packets_total",
    "Packets lost outside any class.",
);
const BUSY: Name = ("weir_lcore_busy_seconds_total", "Time spent on packets.");
const LOAD: Name = (
    "weir_lcore_busy_ratio",
    "The share of the last 30 to 60 seconds spent on packets.",
);
const STALLED: Name = (
    "weir_lcore_stalled_seconds",
    "Time since the lcore's loop last turned.",
);
const PAUSE: Name = (
    "weir_lcore_longest_pause_seconds",
    "The longest pause for a reload or change.",
);

/// What scrapes remember of earlier ones.
#[derive(Default)]
pub struct Exporter {
    window: Window,
    /// By link and counter.
    totals: HashMap<(String, &'static str), Rising>,
}

impl Exporter {
    /// The metrics of `daemon` in Prometheus's text format.
    pub fn scrape(&mut self, daemon: &Daemon) -> Result<String> {
        let snapshot = daemon.read(|dataplane| {
            dataplane.snapshot(Scope::Subscribers(dataplane.config().metrics.subscribers))
        })?;
        let recent = self.window.advance(&snapshot);
        let mut families = Families::default();
        history(&daemon.history(), &mut families);
        for link in &snapshot.links {
            self.link(link, &mut families);
            classes::export(link, &mut families);
        }
        for link in &recent.links {
            classes::export_verdicts(link, recent.elapsed, &mut families);
        }
        ports(&snapshot, &mut families);
        lcores(&snapshot, &recent, &mut families);
        Ok(families.encode()?)
    }

    fn link(&mut self, link: &LinkSnapshot, to: &mut Families) {
        let (label, total) = (("link", &*link.name), &link.total);
        let mut rising = |counter, count| {
            let total = self.totals.entry((link.name.clone(), counter));
            total.or_default().follow(count) as f64
        };
        to.gauge(LINK_RATE, &[label], bytes_per_second(link.rate.bps()));
        to.gauge(LINK_QUEUED, &[label], total.queued_packets as f64);
        for (name, count) in [
            (LINK_SENT, total.sent_packets),
            (LINK_SENT_BYTES, total.sent_bytes),
        ] {
            to.counter(name, &[label], rising(name.0, count));
        }
        for (reason, count) in DropReason::ALL.into_iter().zip(total.drops) {
            let labels = [label, ("reason", reason.name())];
            to.counter(LINK_DROPPED, &labels, rising(reason.name(), count));
        }
    }
}

/// Two earlier snapshots, the older of which starts the window.
#[derive(Default)]
struct Window {
    start: Snapshot,
    next_start: Snapshot,
}

impl Window {
    /// What has happened in the window that ends at `now`.
    fn advance(&mut self, now: &Snapshot) -> Snapshot {
        if now.elapsed >= self.next_start.elapsed + WINDOW {
            self.start = std::mem::replace(&mut self.next_start, now.clone());
        }
        now.since(&self.start)
    }
}

/// A link's sum falls when a reload removes a class, which Prometheus would take for a restart.
#[derive(Default)]
struct Rising {
    last: u64,
    total: u64,
}

impl Rising {
    fn follow(&mut self, count: u64) -> u64 {
        self.total += count.saturating_sub(self.last);
        self.last = count;
        self.total
    }
}

fn history(history: &History, to: &mut Families) {
    let unix = |time: SystemTime| {
        time.duration_since(UNIX_EPOCH)
            .unwrap_or_default()
            .as_secs_f64()
    };
    to.gauge(BUILD, &[("version", env!("CARGO_PKG_VERSION"))], 1.0);
    to.gauge(STARTED, &[], unix(history.started));
    to.gauge(LOADED, &[], unix(history.loaded));
    to.gauge(RELOADED, &[], history.reload_error.is_none().into());
    to.counter(RELOADS, &[("result", "success")], history.reloads as f64);
    to.counter(
        RELOADS,
        &[("result", "failure")],
        history.failed_reloads as f64,
    );
    to.counter(SETS, &[], history.sets as f64);
}

fn ports(snapshot: &Snapshot, to: &mut Families) {
    for (name, port) in &snapshot.ports {
        let label = ("port", name.as_str());
        to.gauge(PORT_UP, &[label], port.up.into());
        for (name, count) in [
            (PORT_RECEIVED, port.received_packets),
            (PORT_RECEIVED_BYTES, port.received_bytes),
            (PORT_SENT, port.sent_packets),
            (PORT_SENT_BYTES, port.sent_bytes),
        ] {
            to.counter(name, &[label], count as f64);
        }
        for (reason, &count) in &port.drops {
            to.counter(PORT_DROPPED, &[label, ("reason", reason)], count as f64);
        }
    }
}

fn lcores(snapshot: &Snapshot, recent: &Snapshot, to: &mut Families) {
    let window = seconds(recent.elapsed.max(1));
    for (index, (lcore, recent)) in snapshot.lcores.iter().zip(&recent.lcores).enumerate() {
        let (index, cpu) = (index.to_string(), lcore.cpu.to_string());
        let labels = [("lcore", &*index), ("cpu", &cpu), ("role", &lcore.role)];
        to.counter(BUSY, &labels, lcore.busy_seconds);
        to.gauge(
            LOAD,
            &labels,
            (recent.busy_seconds / window).clamp(0.0, 1.0),
        );
        to.gauge(STALLED, &labels, lcore.stalled_seconds);
        to.gauge(PAUSE, &labels, lcore.longest_pause_seconds);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn windows(scrapes: &[u64]) -> Vec<u64> {
        let mut window = Window::default();
        let at = |second| Snapshot {
            elapsed: second * SECOND,
            ..Snapshot::default()
        };
        let lengths = scrapes.iter().map(|&second| window.advance(&at(second)));
        lengths.map(|recent| recent.elapsed / SECOND).collect()
    }

    #[test]
    fn verdicts_forget_the_distant_past_and_skip_no_time_between_scrapes() {
        assert_eq!(windows(&[15, 30, 45, 60, 75, 90]), [15, 30, 45, 30, 45, 30]);
        assert_eq!(windows(&[300, 600, 900]), [300, 300, 300]);
    }

    #[test]
    fn a_link_total_never_falls() {
        let mut total = Rising::default();
        assert_eq!(
            [10, 30, 12, 17].map(|count| total.follow(count)),
            [10, 30, 30, 35]
        );
    }
}
