//! The Active Drop Queue's first scenario: how much video arrives in time, as its contract grows.

use anyhow::Result;
use weir_config::Link;
use weir_engine::human::{digits, rate, share};
use weir_schedulers::{ClassId, Kind, MILLISECOND, Nanos, Rate};
use weir_sim::plot::{Axis, Line, Plot, Unit};
use weir_sim::{Simulation, Traffic};

use crate::experiment::{self, least, seconds};
use crate::section::{Check, Section, Table};

const FOLDER: &str = "adq";
const CONTRACTS: [f64; 5] = [1e6, 2e6, 3e6, 4e6, 5e6];
const LINK_BPS: f64 = 10e6;
const EXCESS_SHARE: f64 = 0.2;
const BOUND: Nanos = 10 * MILLISECOND;
const VIDEO: ClassId = ClassId(0);

/// What one run gave.
#[derive(Default)]
struct Trial {
    /// Of video that started within its bound.
    timely_bps: f64,
    best_effort_bps: f64,
    late: u64,
    reordered: u64,
    conformant_lost: u64,
}

/// The trials of one link, for each contract.
struct Sweep {
    name: String,
    trials: Vec<Trial>,
}

fn ideal(contract: f64) -> f64 {
    contract + EXCESS_SHARE * (LINK_BPS - contract)
}

/// `link` with this contract, or under `wfq` with the weights that stand for it.
fn contracted(link: &Link, bps: f64) -> Link {
    let mut link = link.clone();
    let is_weighted = link.root.service.kind == Kind::Wfq;
    for (class, share) in link
        .root
        .classes
        .iter_mut()
        .zip([ideal(bps), LINK_BPS - ideal(bps)])
    {
        let terms = &mut experiment::service(class).terms;
        terms.weight = is_weighted.then_some(share / 1e6);
        if let Some(contract) = &mut terms.contract {
            contract.rate = Rate::clamped(bps as u64);
        }
    }
    link
}

fn trial(link: &Link, traffic: &Traffic) -> Result<Trial> {
    let (mut trial, mut latest) = (Trial::default(), 0);
    let simulation = Simulation::new(link).on_sent(|start, packet| {
        let is_counted = f64::from(start < traffic.duration());
        let bps = is_counted * 8.0 * f64::from(packet.wire_bytes) / seconds(traffic.duration());
        if packet.class != VIDEO {
            trial.best_effort_bps += bps;
            return;
        }
        trial.reordered += u64::from(packet.arrival < latest);
        latest = latest.max(packet.arrival);
        if start - packet.arrival <= BOUND {
            trial.timely_bps += bps;
        } else {
            trial.late += 1;
        }
    });
    let report = simulation.generate(traffic)?.snapshot.report();
    let conformant = report.links[0].classes["video"].conformant;
    trial.conformant_lost = conformant.map_or(0, |fate| fate.dropped_packets);
    Ok(trial)
}

impl Sweep {
    fn shares_of_ideal(&self) -> impl Iterator<Item = f64> {
        let trials = self.trials.iter().zip(CONTRACTS);
        trials.map(|(trial, contract)| trial.timely_bps / ideal(contract))
    }

    fn mean_share(&self) -> f64 {
        self.shares_of_ideal().sum::<f64>() / CONTRACTS.len() as f64
    }
}

pub fn run() -> Result<Section> {
    let traffic = experiment::traffic(FOLDER, "traffic.yaml")?;
    let mut sweeps = Vec::new();
    for link in experiment::links(FOLDER)? {
        let trials = CONTRACTS
            .iter()
            .map(|&bps| trial(&contracted(&link, bps), &traffic));
        sweeps.push(Sweep {
            trials: trials.collect::<Result<_>>()?,
            name: link.name,
        });
    }
    Ok(Section {
        title: "adq: excess video in time",
        folder: FOLDER,
        arguments: "--traffic traffic.yaml --link joint",
        setting: "\
The first scenario of the paper on the Active Drop Queue. Video and best effort each offer 10 Mbit/s to a
10 Mbit/s link. Video has a bound of 10 ms and a contract of r = 1 to 5 Mbit/s with a burst of 3,000 bytes;
its excess gets a fifth of the rest. Ideally, r + (10 - r)/5 Mbit/s of it arrive in time.",
        source: "Paper",
        checks: checks(&sweeps),
        plots: vec![plot(&sweeps)],
        tables: vec![table(&sweeps)],
        departures: &[
            "The paper replays film and TCP traces. Ours are fourteen modelled video streams and Poisson traffic.",
            "The paper's plain SCFQ is `wfq` with two classes here, weighted to give video its ideal share.",
            "The paper marks excess ahead of the queue. Here `adq`'s own meter does.",
            "`scfq` is only a little below `joint` on this traffic. The paper finds that the gap grows as\n  \
             conformant traffic gets burstier.",
        ],
    })
}

fn checks(sweeps: &[Sweep]) -> Vec<Check> {
    let [joint, scfq, wfq, priority] = [0, 1, 2, 3].map(|index| &sweeps[index]);
    let count = |what, paper, field: fn(&Trial) -> u64| {
        let count: u64 = joint.trials.iter().chain(&scfq.trials).map(field).sum();
        Check::new([what, paper, "none"], count.to_string(), count == 0)
    };
    let worst = least(joint.shares_of_ideal());
    let starved = priority.trials[0].best_effort_bps;
    vec![
        Check::new(
            [
                "`joint`: video in time against the ideal, at worst",
                "very near it",
                "95% at least",
            ],
            share(worst),
            worst >= 0.95,
        ),
        Check::new(
            ["`scfq`: the same, on average", "lower", "below `joint`"],
            format!(
                "{}, against {}",
                share(scfq.mean_share()),
                share(joint.mean_share())
            ),
            scfq.mean_share() < joint.mean_share(),
        ),
        count("Conformant packets lost, both variants", "none", |trial| {
            trial.conformant_lost
        }),
        count("Packets late, both variants", "none", |trial| trial.late),
        count("Packets out of order, both variants", "none", |trial| {
            trial.reordered
        }),
        Check::new(
            [
                "`wfq`: video in time, on average",
                "its share is spent on late packets",
                "below `scfq`",
            ],
            share(wfq.mean_share()),
            wfq.mean_share() < scfq.mean_share(),
        ),
        Check::new(
            [
                "`priority`: video in time; best effort",
                "9.74 Mbit/s; starved",
                "best effort under 2 Mbit/s",
            ],
            format!("{}; {}", rate(priority.trials[0].timely_bps), rate(starved)),
            starved < 2e6,
        ),
    ]
}

fn plot(sweeps: &[Sweep]) -> Plot {
    let lines = sweeps.iter().enumerate().map(|(colour, sweep)| {
        let rates = sweep.trials.iter().map(|trial| trial.timely_bps);
        Line::new(&sweep.name, colour, CONTRACTS.into_iter().zip(rates))
    });
    let ideal = Line::new("ideal", 9, CONTRACTS.map(|bps| (bps, ideal(bps)))).target();
    let axis = Axis::linear(Unit::Bps);
    Plot::new(
        "Video in time, by contract",
        axis,
        axis,
        lines.chain([ideal]).collect(),
    )
}

fn table(sweeps: &[Sweep]) -> Table {
    let row = |(index, contract): (usize, f64)| {
        let timely = sweeps.iter().map(|sweep| sweep.trials[index].timely_bps);
        let rates = [contract, ideal(contract)].into_iter().chain(timely);
        rates.map(|bps| digits(bps / 1e6)).collect()
    };
    let headings = [
        "Contract",
        "Ideal",
        "`joint`",
        "`scfq`",
        "`wfq`",
        "`priority`",
    ];
    let rows = CONTRACTS.into_iter().enumerate().map(row).collect();
    Table::new("Video in time, in Mbit/s:", &headings, rows)
}
