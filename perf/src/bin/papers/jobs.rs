//! Two scenarios of JoBS under constant overload.

use anyhow::Result;
use weir_engine::human::{digits, rate, share, time};
use weir_schedulers::SECOND;
use weir_sim::Window;
use weir_sim::plot::{Axis, Unit};

use crate::experiment::{self, Run, are_near, list, loss, neighbours};
use crate::section::{Check, Section};

const CLASSES: [&str; 4] = ["class1", "class2", "class3", "class4"];

fn run(folder: &str) -> Result<Run> {
    let traffic = experiment::traffic(folder, "traffic.yaml")?;
    Run::new(&experiment::links(folder)?[0], &traffic, SECOND / 2)
}

pub fn ratios() -> Result<Section> {
    let folder = "jobs-ratios";
    let run = run(folder)?;
    let classes = CLASSES.map(|class| run.class(class));
    let (delays, losses) = (
        classes.map(|class| class.delay_seconds.mean),
        classes.map(loss),
    );
    let (delay_ratios, loss_ratios) = (neighbours(&delays[1..]), neighbours(&losses[1..]));
    let late = classes[0].late_packets;
    let checks = vec![
        Check::new(
            ["Class 1's late packets", "a bound of 5 ms", "none"],
            format!("{late}; its mean delay is {}", time(delays[0])),
            late == 0,
        ),
        Check::new(
            ["Class 1's loss", "a bound of 1%", "1% at most"],
            share(losses[0]),
            losses[0] <= 0.01,
        ),
        Check::new(
            ["Delay ratios, 3:2 and 4:3", "4, 4", "within 5%"],
            format!(
                "{} ({})",
                list(&delay_ratios, digits),
                list(&delays[1..], time)
            ),
            are_near(&delay_ratios, &[4.0; 2], 0.05),
        ),
        Check::new(
            ["Loss ratios", "2, 2", "within 5%"],
            format!(
                "{} ({})",
                list(&loss_ratios, digits),
                list(&losses[1..], share)
            ),
            are_near(&loss_ratios, &[2.0; 2], 0.05),
        ),
    ];
    let (delays, losses) = (
        run.lines(&CLASSES, Window::mean_delay),
        run.lines(&CLASSES, Window::loss),
    );
    Ok(Section {
        title: "jobs: bounds beside wide ratios",
        folder,
        arguments: "--traffic traffic.yaml",
        setting: "\
A scenario of JoBS, the QoSbox's algorithm, from the ns-2 simulator. Four constant flows of 2.6 Mbit/s
in 500-byte packets meet a 10 Mbit/s link with 200 packets of buffer.",
        source: "Scenario's objective",
        checks,
        plots: vec![
            run.over_time("Mean delay", Axis::log(Unit::Seconds, 4), delays),
            run.over_time("Loss", Axis::linear(Unit::Share), losses),
        ],
        ..Section::default()
    })
}

pub fn floors() -> Result<Section> {
    let folder = "jobs-floors";
    let run = run(folder)?;
    let rates = CLASSES.map(|class| run.bps(class));
    let check = Check::new(
        ["Rates", "4, 3, 2 and 1 Mbit/s", "within 1%"],
        list(&rates, rate),
        are_near(&rates, &[4e6, 3e6, 2e6, 1e6], 0.01),
    );
    Ok(Section {
        title: "jobs: floors that fill the link",
        folder,
        arguments: "--traffic traffic.yaml",
        setting: "\
Another scenario from ns-2. Four constant flows of 5 Mbit/s, each with a buffer of its own, meet a
10 Mbit/s link that their floors add up to.",
        source: "Scenario's objective",
        checks: vec![check],
        ..Section::default()
    })
}
