//! Loads an experiment's files, runs them, and reads the results.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use weir_config::{Class, Config, Link};
use weir_engine::{ClassReport, LinkReport};
use weir_schedulers::{Nanos, SECOND, Service};
use weir_sim::plot::{Axis, Line, Plot, Unit};
use weir_sim::{Outcome, Simulation, Timeline, Traffic, Window};

pub fn path(folder: &str, file: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("papers")
        .join(folder)
        .join(file)
}

pub fn links(folder: &str) -> Result<Vec<Link>> {
    Ok(Config::load(&path(folder, "weir.yaml"))?.config.links)
}

pub fn traffic(folder: &str, file: &str) -> Result<Traffic> {
    Ok(Traffic::load(&path(folder, file))?)
}

/// The settings of a link's root or of a class, to be varied.
pub fn service(class: &mut Class) -> &mut Service {
    Arc::make_mut(&mut class.service)
}

/// What came of one run.
pub struct Run {
    pub outcome: Outcome,
    pub report: LinkReport,
    timeline: Timeline,
    /// How long the sources sent.
    duration: Nanos,
}

impl Run {
    pub fn new(link: &Link, traffic: &Traffic, window: Nanos) -> Result<Self> {
        let mut outcome = Simulation::new(link).timeline(window).generate(traffic)?;
        Ok(Self {
            report: outcome.snapshot.report().links[0].clone(),
            timeline: outcome.timeline.take().context("no timeline was kept")?,
            outcome,
            duration: traffic.duration(),
        })
    }

    pub fn class(&self, name: &str) -> &ClassReport {
        &self.report.classes[name]
    }

    pub fn window(&self) -> Nanos {
        self.timeline.window()
    }

    /// The windows of a class while the sources sent, without those in which the queues drained.
    pub fn windows(&self, class: &str) -> &[Window] {
        let windows = self.timeline.of(class).unwrap_or_default();
        &windows[..windows.len().min((self.duration / self.window()) as usize)]
    }

    /// The rate of a class while the sources sent.
    pub fn bps(&self, class: &str) -> f64 {
        self.windows(class)
            .iter()
            .sum::<Window>()
            .bps(self.duration)
    }

    /// A line through `values`, one for each window.
    pub fn line(
        &self,
        name: &str,
        colour: usize,
        values: impl Iterator<Item = Option<f64>>,
    ) -> Line {
        let window = seconds(self.window());
        let middles = (0..).map(|index| (f64::from(index) + 0.5) * window);
        Line::new(name, colour, middles.zip(values))
    }

    /// A line for each of `classes`.
    pub fn lines(&self, classes: &[&str], value: impl Fn(&Window) -> Option<f64>) -> Vec<Line> {
        let line = |(colour, class): (usize, &&str)| {
            self.line(class, colour, self.windows(class).iter().map(&value))
        };
        classes.iter().enumerate().map(line).collect()
    }

    pub fn rates(&self, classes: &[&str]) -> Vec<Line> {
        self.lines(classes, |window| Some(window.bps(self.window())))
    }

    /// A dashed line at `value`.
    pub fn level(&self, name: &str, colour: usize, value: f64) -> Line {
        Line::new(
            name,
            colour,
            [(0.0, value), (seconds(self.duration), value)],
        )
        .target()
    }

    pub fn over_time(&self, title: &str, y: Axis, lines: Vec<Line>) -> Plot {
        Plot::new(
            title,
            Axis::linear(Unit::Seconds).until(seconds(self.duration)),
            y,
            lines,
        )
    }
}

pub fn seconds(time: Nanos) -> f64 {
    time as f64 / SECOND as f64
}

pub fn loss(class: &ClassReport) -> f64 {
    class.dropped_packets as f64 / class.received_packets as f64
}

pub fn lateness(class: &ClassReport) -> f64 {
    class.late_packets as f64 / class.sent_packets as f64
}

/// Each value against the one before it.
pub fn neighbours(values: &[f64]) -> Vec<f64> {
    values.windows(2).map(|pair| pair[1] / pair[0]).collect()
}

/// Whether `value` is within the share `tolerance` of `target`.
pub fn is_near(value: f64, target: f64, tolerance: f64) -> bool {
    (value / target - 1.0).abs() <= tolerance
}

pub fn are_near(values: &[f64], targets: &[f64], tolerance: f64) -> bool {
    let mut pairs = values.iter().zip(targets);
    values.len() == targets.len()
        && pairs.all(|(&value, &target)| is_near(value, target, tolerance))
}

pub fn least(values: impl IntoIterator<Item = f64>) -> f64 {
    values
        .into_iter()
        .min_by(f64::total_cmp)
        .unwrap_or(f64::NAN)
}

pub fn list(values: &[f64], show: impl Fn(f64) -> String) -> String {
    values
        .iter()
        .map(|&value| show(value))
        .collect::<Vec<_>>()
        .join(", ")
}
