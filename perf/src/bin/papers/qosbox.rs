//! The QoSbox paper's experiment: all of `jobs`' objectives at once, under TCP.

use std::fs;
use std::io::ErrorKind;

use anyhow::{Context, Result};
use serde::Deserialize;
use weir_config::Link;
use weir_engine::human::{digits, rate, share, time};
use weir_engine::{ClassReport, LinkReport, ObjectiveKind, Report};
use weir_schedulers::{Kind, MILLISECOND, Nanos};
use weir_sim::plot::{Axis, Plot, Unit};

use crate::experiment::{self, Run, are_near, lateness, list, loss, neighbours, seconds};
use crate::section::{Check, Section, Table};

const FOLDER: &str = "qosbox";
const CLASSES: [&str; 4] = ["class1", "class2", "class3", "class4"];
const WINDOW: Nanos = 500 * MILLISECOND;
/// A window is loaded if the link sends this share of its rate.
const LOADED: f64 = 0.97;

/// What the run through the namespace lab leaves in `live.json`.
#[derive(Deserialize)]
struct Live {
    method: String,
    report: Report,
    /// Reports from along the way, each since the start.
    #[serde(default)]
    windows: Vec<Report>,
}

/// What one class got in a window.
#[derive(Clone, Copy, Default)]
struct Slice {
    sent: f64,
    dropped: f64,
    bits: f64,
    delay_sum: f64,
}

impl Slice {
    fn of(class: &ClassReport) -> Self {
        Self {
            sent: class.sent_packets as f64,
            dropped: class.dropped_packets as f64,
            bits: 8.0 * class.sent_bytes as f64,
            delay_sum: class.delay_seconds.mean * class.sent_packets as f64,
        }
    }

    fn plus(self, other: Self, sign: f64) -> Self {
        Self {
            sent: self.sent + sign * other.sent,
            dropped: self.dropped + sign * other.dropped,
            bits: self.bits + sign * other.bits,
            delay_sum: self.delay_sum + sign * other.delay_sum,
        }
    }
}

/// A window's length in seconds, and what each class got in it.
type Span = (f64, [Slice; 4]);

/// The figures of one run, simulated or live. The ratios and the rate are of its loaded windows.
struct Figures {
    late: f64,
    longest: f64,
    loss: f64,
    floor_met: bool,
    floor_rate: f64,
    delay_ratios: Vec<f64>,
    /// The median of the windows' errors, if there is more than one window.
    ratio_error: Option<f64>,
    loss_ratios: Vec<f64>,
}

const FIGURES: [&str; 7] = [
    "Class 1 late",
    "Class 1's longest delay",
    "Class 1's loss",
    "Class 2's rate under load",
    "Delay ratios under load, 3:2 and 4:3",
    "Their median error in loaded 0.5 s windows",
    "Loss ratios under load",
];

fn delay_ratios(slices: &[Slice; 4]) -> Vec<f64> {
    neighbours(&slices.map(|slice| slice.delay_sum / slice.sent)[1..])
}

impl Figures {
    fn new(report: &LinkReport, mut spans: Vec<Span>) -> Self {
        spans.retain(|(seconds, slices)| {
            let bits: f64 = slices.iter().map(|slice| slice.bits).sum();
            bits >= LOADED * report.rate_bps as f64 * seconds
        });
        let ratios = spans.iter().flat_map(|(_, slices)| delay_ratios(slices));
        let mut errors: Vec<f64> = ratios.map(|ratio| (ratio / 2.0 - 1.0).abs()).collect();
        errors.sort_by(f64::total_cmp);
        let sum = |class: usize| {
            let slices = spans.iter().map(|(_, slices)| slices[class]);
            slices.fold(Slice::default(), |sum, slice| sum.plus(slice, 1.0))
        };
        let sums: [Slice; 4] = std::array::from_fn(sum);
        let (bounded, floored) = (&report.classes["class1"], &report.classes["class2"]);
        Self {
            late: lateness(bounded),
            longest: bounded.delay_seconds.max,
            loss: loss(bounded),
            floor_met: floored
                .objectives
                .get(&ObjectiveKind::MinRate)
                .is_some_and(|floor| floor.met),
            floor_rate: sums[1].bits / spans.iter().map(|(seconds, _)| seconds).sum::<f64>(),
            delay_ratios: delay_ratios(&sums),
            ratio_error: (spans.len() > 1).then(|| errors[errors.len() / 2]),
            loss_ratios: neighbours(&sums.map(|sum| sum.dropped / (sum.sent + sum.dropped))[1..]),
        }
    }

    fn simulated(run: &Run) -> Self {
        let span = |index: usize| {
            let slices = CLASSES.map(|class| {
                let window = run.windows(class)[index];
                Slice {
                    sent: window.sent_packets as f64,
                    dropped: window.dropped_packets as f64,
                    bits: 8.0 * window.sent_bytes as f64,
                    delay_sum: window.mean_delay().unwrap_or(0.0) * window.sent_packets as f64,
                }
            });
            (seconds(run.window()), slices)
        };
        Self::new(
            &run.report,
            (0..run.windows("class1").len()).map(span).collect(),
        )
    }

    fn live(live: &Live) -> Self {
        let so_far = |report: &Report| {
            let classes = &report.links[0].classes;
            (
                report.elapsed_seconds,
                CLASSES.map(|class| Slice::of(&classes[class])),
            )
        };
        let marks: Vec<Span> = live.windows.iter().map(so_far).collect();
        let between = |((start, before), (end, after)): (&Span, &Span)| {
            (
                end - start,
                std::array::from_fn(|class| after[class].plus(before[class], -1.0)),
            )
        };
        let mut spans: Vec<Span> = marks
            .iter()
            .zip(marks.iter().skip(1))
            .map(between)
            .collect();
        spans.extend(spans.is_empty().then(|| so_far(&live.report)));
        Self::new(&live.report.links[0], spans)
    }

    /// In the order of [`FIGURES`].
    fn words(&self) -> [String; 7] {
        [
            share(self.late),
            time(self.longest),
            share(self.loss),
            rate(self.floor_rate),
            list(&self.delay_ratios, digits),
            self.ratio_error.map_or("not measured".into(), share),
            list(&self.loss_ratios, digits),
        ]
    }

    fn checks(&self) -> Vec<Check> {
        let twos = [2.0; 2];
        let demands = [
            ("under 1.5%", "0.1% at most", self.late <= 0.001),
            ("under 10 ms", "10 ms at most", self.longest <= 0.01),
            ("under 1%", "1% at most", self.loss <= 0.01),
            (
                "35 Mbit/s or more",
                "35 Mbit/s whenever it has packets waiting",
                self.floor_met && self.floor_rate >= 35e6,
            ),
            (
                "near 2",
                "within 3% of 2",
                are_near(&self.delay_ratios, &twos, 0.03),
            ),
            (
                "not given",
                "3% at most",
                self.ratio_error.is_some_and(|error| error <= 0.03),
            ),
            (
                "near 2",
                "within 10% of 2",
                are_near(&self.loss_ratios, &twos, 0.1),
            ),
        ];
        let rows = FIGURES.into_iter().zip(self.words()).zip(demands);
        rows.map(|((what, ours), (paper, required, holds))| {
            Check::new([what, paper, required], ours, holds)
        })
        .collect()
    }
}

pub fn run() -> Result<Section> {
    let link = experiment::links(FOLDER)?.remove(0);
    let traffic = experiment::traffic(FOLDER, "traffic.yaml")?;
    let run = Run::new(&link, &traffic, WINDOW)?;
    let figures = Figures::simulated(&run);
    let mut columns = Vec::new();
    for every in [1, 10, 100, 1000] {
        let run = Run::new(&sampling(&link, every), &traffic, WINDOW)?;
        columns.push((every.to_string(), Figures::simulated(&run)));
    }
    let caption = "The same with other values of `sample_every`, the arrivals between two \
                   recomputations of the rates. `jobs` also recomputes after a short time, which \
                   comes first at 1,000.";
    let mut tables = Vec::from_iter(live(&run)?);
    tables.push(table(caption, "`sample_every`", &columns));
    Ok(Section {
        title: "jobs: the QoSbox",
        folder: FOLDER,
        arguments: "--traffic traffic.yaml --html qosbox.html",
        setting: SETTING,
        source: "Paper",
        checks: figures.checks(),
        plots: plots(&run),
        tables,
        departures: DEPARTURES,
    })
}

fn sampling(link: &Link, every: u32) -> Link {
    let mut link = link.clone();
    if let Kind::Jobs(settings) = &mut experiment::service(&mut link.root).kind {
        settings.sample_every = every;
    }
    link
}

/// The live run beside the simulated one, if there has been one.
fn live(simulated: &Run) -> Result<Option<Table>> {
    let path = experiment::path(FOLDER, "live.json");
    let text = match fs::read_to_string(&path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        text => text?,
    };
    let live: Live = serde_json::from_str(&text).with_context(|| path.display().to_string())?;
    let caption = format!(
        "The same config live, through the namespace lab. {}",
        live.method
    );
    let columns = [
        ("Simulated".into(), Figures::simulated(simulated)),
        ("Live".into(), Figures::live(&live)),
    ];
    Ok(Some(table(&caption, "", &columns)))
}

fn table(caption: &str, corner: &str, columns: &[(String, Figures)]) -> Table {
    let headings = [corner]
        .into_iter()
        .chain(columns.iter().map(|(name, _)| name.as_str()));
    let row = |(index, what): (usize, &str)| {
        let cells = columns
            .iter()
            .map(|(_, figures)| figures.words()[index].clone());
        [what.to_string()].into_iter().chain(cells).collect()
    };
    let rows = FIGURES.into_iter().enumerate().map(row).collect();
    Table::new(caption, &headings.collect::<Vec<_>>(), rows)
}

fn plots(run: &Run) -> Vec<Plot> {
    let mut rates = run.rates(&CLASSES);
    rates.push(run.level("floor", 1, 35e6));
    let mut ratios = Vec::from([2, 3].map(|class| {
        let pairs = run
            .windows(CLASSES[class])
            .iter()
            .zip(run.windows(CLASSES[class - 1]));
        let ratios = pairs.map(|(own, other)| Some(own.mean_delay()? / other.mean_delay()?));
        run.line(
            &format!("{} / {}", CLASSES[class], CLASSES[class - 1]),
            class,
            ratios,
        )
    }));
    ratios.push(run.level("target", 9, 2.0));
    vec![
        run.over_time("Throughput", Axis::linear(Unit::Bps), rates),
        run.over_time(
            "Delay ratios",
            Axis::linear(Unit::Number).until(4.0),
            ratios,
        ),
    ]
}

const SETTING: &str = "\
Christin and Liebeherr, *The QoSbox: Quantitative Service Differentiation in BSD Routers*, Tables 1
and 2. A 100 Mbit/s link with 200 packets of buffer carries twelve on-off UDP flows in class 1, bounded
at 8 ms and 1% loss, and twelve TCP flows in each of classes 2, 3 and 4, whose delays and losses are to
be as 1:2:4. Class 2 has a floor of 35 Mbit/s. The TCP flows are greedy for ten seconds and nearly
idle for the next ten. Ratios can hold only under load, so they are taken from the half seconds in
which the link is full.";

const DEPARTURES: &[&str] = &[
    "The paper has two bottlenecks in a row. This is one of them, with the two senders that meet there.",
    "The paper gives no round trips or TCP windows. Ours are 1 and 2 ms, and 64 kB.",
    "Rates are recomputed every 32 arrivals, from each class's backlog over its ratio. The paper's\n  \
     controller moves rates by small steps, and loses the ratios when it is sampled.",
    "A guard sends a bounded class first when its deadline is near, which is why so few packets are late.\n  \
     [The page on jobs](schedulers/jobs.md) explains both changes.",
];
