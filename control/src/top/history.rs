//! The recent past of each class, for sparklines.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use weir_engine::Report;

use crate::view::report::rate;

/// More than a wide terminal shows.
const MOST_SAMPLES: usize = 200;

/// What one class got in one interval.
#[derive(Clone, Copy)]
pub struct Sample {
    pub bps: f64,
    pub p99_seconds: f64,
    pub loss: f64,
}

/// By link and class, oldest first. A class that leaves the reports is forgotten.
#[derive(Default)]
pub struct History(HashMap<(String, Arc<str>), VecDeque<Sample>>);

impl History {
    pub fn record(&mut self, report: &Report) {
        let mut before = std::mem::take(&mut self.0);
        for (link_name, link) in &report.links {
            for (name, class) in link.parents.iter().chain(&link.classes) {
                let key = (link_name.clone(), name.clone());
                let mut samples = before.remove(&key).unwrap_or_default();
                if samples.len() == MOST_SAMPLES {
                    samples.pop_front();
                }
                samples.push_back(Sample {
                    bps: rate(class.sent_bytes, report.elapsed_seconds),
                    p99_seconds: class.delay_seconds.p99,
                    loss: crate::view::classes::loss(class),
                });
                self.0.insert(key, samples);
            }
        }
    }

    /// One value from each of the last `count` samples of a class, oldest first.
    pub fn last(
        &self,
        link: &str,
        class: &str,
        count: usize,
        value: fn(&Sample) -> f64,
    ) -> Vec<f64> {
        let samples = self.0.get(&(link.into(), class.into()));
        let newest = samples.into_iter().flatten().rev().take(count);
        let mut values: Vec<_> = newest.map(value).collect();
        values.reverse();
        values
    }
}

/// `values` as a line of bars, on a scale from zero to the largest.
pub fn sparkline(values: &[f64]) -> String {
    const BARS: [char; 8] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇'];
    let most = values.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let height = |value: &f64| (value / most * (BARS.len() - 1) as f64).ceil() as usize;
    values
        .iter()
        .map(|value| BARS[height(value).min(BARS.len() - 1)])
        .collect()
}
