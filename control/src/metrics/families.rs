//! Gathers samples into the families of the `prometheus` crate.

use indexmap::IndexMap;
use prometheus::TextEncoder;
use prometheus::proto::{Bucket, Counter, Gauge, Histogram, LabelPair};
use prometheus::proto::{Metric, MetricFamily, MetricType};
use weir_engine::Delays;

/// A metric's name and its help.
pub type Name = (&'static str, &'static str);
/// Names and values of labels.
pub type Labels<'a> = &'a [(&'a str, &'a str)];

/// The samples of one scrape.
#[derive(Default)]
pub struct Families(IndexMap<&'static str, (Name, MetricType, Vec<Metric>)>);

impl Families {
    pub fn counter(&mut self, name: Name, labels: Labels, value: f64) {
        let mut counter = Counter::default();
        counter.set_value(value);
        self.add(name, MetricType::COUNTER, labels)
            .set_counter(counter);
    }

    pub fn gauge(&mut self, name: Name, labels: Labels, value: f64) {
        let mut gauge = Gauge::default();
        gauge.set_value(value);
        self.add(name, MetricType::GAUGE, labels).set_gauge(gauge);
    }

    pub fn histogram(&mut self, name: Name, labels: Labels, delays: &Delays) {
        let buckets = delays.cumulative().map(|(bound, count)| {
            let mut bucket = Bucket::default();
            bucket.set_upper_bound(seconds(bound));
            bucket.set_cumulative_count(count);
            bucket
        });
        let mut histogram = Histogram::default();
        histogram.set_bucket(buckets.collect());
        histogram.set_sample_count(delays.count());
        histogram.set_sample_sum(delays.sum as f64 / 1e9);
        self.add(name, MetricType::HISTOGRAM, labels)
            .set_histogram(histogram);
    }

    /// The samples in Prometheus's text format.
    pub fn encode(self) -> prometheus::Result<String> {
        let families = self.0.into_values().map(|((name, help), kind, metrics)| {
            let mut family = MetricFamily::default();
            family.set_name(name.into());
            family.set_help(help.into());
            family.set_field_type(kind);
            family.set_metric(metrics);
            family
        });
        TextEncoder::new().encode_to_string(&families.collect::<Vec<_>>())
    }

    fn add(&mut self, name: Name, kind: MetricType, labels: Labels) -> &mut Metric {
        let labels = labels.iter().map(|&(name, value)| {
            let mut label = LabelPair::default();
            label.set_name(name.into());
            label.set_value(value.into());
            label
        });
        let (.., metrics) = self.0.entry(name.0).or_insert((name, kind, Vec::new()));
        let place = metrics.len();
        metrics.push(Metric::from_label(labels.collect()));
        &mut metrics[place]
    }
}

/// Prometheus's unit of time.
pub fn seconds(nanos: u64) -> f64 {
    nanos as f64 / 1e9
}

/// Prometheus's unit of rate, which `rate()` of a counter of bytes also has.
pub fn bytes_per_second(bps: u64) -> f64 {
    bps as f64 / 8.0
}
