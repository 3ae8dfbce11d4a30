//! The experiment on hierarchical token sharing: what two classes get while a third comes and goes.

use anyhow::Result;
use weir_engine::human::share;
use weir_schedulers::{MILLISECOND, Nanos};
use weir_sim::Window;
use weir_sim::plot::{Axis, Plot, Unit};

use crate::experiment::{self, Run, are_near, least, list};
use crate::section::{Check, Section};

const FOLDER: &str = "token-sharing";
const CLASSES: [&str; 3] = ["a", "b", "c"];
const WINDOW: Nanos = 100 * MILLISECOND;
/// How many windows `c` is on for, and then off for.
const PHASE_WINDOWS: usize = 20;
const MEGABYTE_BITS: f64 = 8e6;
const PARENT: f64 = 2.0;
const GUARANTEES: [f64; 3] = [0.3, 1.0, 0.7];

/// Each class's rate in MB/s over all the time that `c` is on, or off.
fn rates(run: &Run, is_on: bool) -> [f64; 3] {
    CLASSES.map(|class| {
        let phases = run.windows(class).chunks(PHASE_WINDOWS);
        let windows: Vec<&Window> = phases
            .skip(usize::from(!is_on))
            .step_by(2)
            .flatten()
            .collect();
        let time = windows.len() as Nanos * WINDOW;
        windows.into_iter().sum::<Window>().bps(time) / MEGABYTE_BITS
    })
}

/// The link's rate in each window.
fn totals(run: &Run) -> impl Iterator<Item = f64> {
    let total = |index: usize| {
        CLASSES
            .map(|class| run.windows(class)[index].bps(WINDOW))
            .iter()
            .sum::<f64>()
    };
    (0..run.windows("a").len()).map(total)
}

fn check(what: &str, paper: &str, rates: &[f64], expected: &[f64]) -> Check {
    let ours = list(rates, |rate| format!("{rate:.3}"));
    Check::new(
        [what, paper, "within 1%"],
        ours,
        are_near(rates, expected, 0.01),
    )
}

fn plot(title: &str, run: &Run) -> Plot {
    let mut lines = run.rates(&CLASSES);
    lines.push(run.line("all", 9, totals(run).map(Some)));
    run.over_time(title, Axis::linear(Unit::Bps), lines)
}

pub fn run() -> Result<Section> {
    let (links, traffic) = (
        experiment::links(FOLDER)?,
        experiment::traffic(FOLDER, "traffic.yaml")?,
    );
    let borrowing = Run::new(&links[0], &traffic, WINDOW)?;
    let bounded = Run::new(&links[1], &traffic, WINDOW)?;
    let [a, b, _] = GUARANTEES;
    let shared = [a, b].map(|guarantee| PARENT * guarantee / (a + b));
    let lowest = least(totals(&borrowing)) / (PARENT * MEGABYTE_BITS);
    let checks = vec![
        check(
            "Borrowing, `c` off (MB/s)",
            "0.46, 1.54",
            &rates(&borrowing, false)[..2],
            &shared,
        ),
        check(
            "Borrowing, `c` on",
            "0.3, 1.0, 0.7",
            &rates(&borrowing, true),
            &GUARANTEES,
        ),
        check(
            "Not borrowing, `c` off",
            "0.3, 1.0",
            &rates(&bounded, false)[..2],
            &[a, b],
        ),
        check(
            "Not borrowing, `c` on",
            "0.3, 1.0, 0.7",
            &rates(&bounded, true),
            &GUARANTEES,
        ),
        Check::new(
            [
                "The link's lowest 0.1 s, borrowing",
                "dips when `c` goes off",
                "99% of its rate",
            ],
            share(lowest),
            lowest >= 0.99,
        ),
    ];
    Ok(Section {
        title: "tree: sharing spare capacity",
        folder: FOLDER,
        arguments: "--traffic traffic.yaml --link borrowing",
        setting: "\
Yan and Chen, *A Novel Packet Queuing and Scheduling Algorithm and its Link Sharing Performance for Home
Router*, section VI. Classes `a`, `b` and `c` are guaranteed 0.3, 1.0 and 0.7 of 2 MB/s. The first two are
always backlogged, and `c` comes and goes.",
        source: "Paper",
        checks,
        plots: vec![plot("Borrowing", &borrowing), plot("Not borrowing", &bounded)],
        departures: &[
            "The paper looks at every leaf for each packet, and takes a moment to hand out spare capacity.\n  \
             weir hands it out with the next packet, and looks at no idle class: see [tree](schedulers/tree.md).",
        ],
        ..Section::default()
    })
}
