//! The experiments of the thesis on delay-bounded hybrid proportional delay.

use anyhow::Result;
use weir_engine::human::{digits, share, time};
use weir_schedulers::SECOND;
use weir_sim::plot::{Axis, Line, Plot, Unit};

use crate::experiment::{self, Run, are_near, lateness, list, neighbours};
use crate::section::{Check, Section, Table};

pub fn ratios() -> Result<Section> {
    const CLASSES: [&str; 4] = ["class1", "class2", "class3", "class4"];
    let folder = "hpd-ratios";
    let traffic = experiment::traffic(folder, "traffic.yaml")?;
    let mut checks = Vec::new();
    for link in experiment::links(folder)? {
        let run = Run::new(&link, &traffic, SECOND)?;
        let ratios = neighbours(&CLASSES.map(|class| run.class(class).delay_seconds.mean));
        let what = format!("Ratios of neighbouring classes, `{}`", link.name);
        let holds = are_near(&ratios, &[2.0; 3], 0.1);
        checks.push(Check::new(
            [&what, "2, 2, 2", "within 10%"],
            list(&ratios, digits),
            holds,
        ));
    }
    Ok(Section {
        title: "hpd: proportional delay",
        folder,
        arguments: "--traffic traffic.yaml --link ewma",
        setting: "\
Lamminen's thesis on delay-bounded hybrid proportional delay (2007) describes three ways to average a
class's delay. Under each, four Poisson flows load a link to 95%, and their delays are to be as 1:2:4:8.",
        source: "Objective",
        checks,
        ..Section::default()
    })
}

pub fn voip() -> Result<Section> {
    let folder = "hpd-voip";
    let links = experiment::links(folder)?;
    let (mut checks, mut plots, mut rows) = (Vec::new(), Vec::new(), Vec::new());
    for noise in ["low", "high"] {
        let traffic = experiment::traffic(folder, &format!("{noise}-noise.yaml"))?;
        let runs = links.iter().map(|link| Run::new(link, &traffic, SECOND));
        let runs = runs.collect::<Result<Vec<Run>>>()?;
        let voip = runs[0].class("voip");
        checks.push(Check::new(
            [
                &format!("VoIP past its 2 ms, {noise} noise"),
                "a long tail, unexplained",
                "0.1% at most",
            ],
            format!(
                "{}; the longest delay is {}",
                share(lateness(voip)),
                time(voip.delay_seconds.max)
            ),
            lateness(voip) <= 0.001,
        ));
        for class in ["voip", "www"] {
            plots.push(distributions(&runs, class, noise));
        }
        rows.extend(runs.iter().map(|run| row(run, noise)));
    }
    let headings = [
        "Noise",
        "Scheduler",
        "VoIP late",
        "VoIP",
        "WWW",
        "FTP",
        "Noise",
    ];
    Ok(Section {
        title: "hpd: a bound on VoIP",
        folder,
        arguments: "--traffic low-noise.yaml --link hpd --html voip.html",
        setting: "\
Table 7.1 of the thesis: VoIP with a bound of 2 ms, web, FTP and noise share 10 Mbit/s, under `hpd`
and under three other disciplines. Noise is DNS and short telnet connections. The plots show the share of
packets that waited no longer than each delay.",
        source: "Thesis",
        checks,
        plots,
        tables: vec![Table::new("Each class's 99th percentile of delay:", &headings, rows)],
        departures: &[
            "The thesis gives no rates for its mixes. Ours fit the shares in its table, and its 1.5 kbit/s\n  \
             for FTP is read as 1.5 Mbit/s, which the other shares leave over.",
            "The thesis sends a bounded packet first once it is late. weir does so just before.",
            "weir follows the thesis's equations, not its listings. Those keep the average scaled by 1,024 and\n  \
             take a division's remainder for its quotient, which may be the cause of the tail.",
            "`tree` stands in for CBQ.",
        ],
    })
}

fn distributions(runs: &[Run], class: &str, noise: &str) -> Plot {
    let lines = runs.iter().enumerate().filter_map(|(colour, run)| {
        let link = &run.outcome.snapshot.links[0];
        let entry = link.classes.iter().find(|entry| &*entry.name == class)?;
        Some(Line::distribution(
            link.scheduler,
            colour,
            &entry.tally.delays,
        ))
    });
    let (x, y) = (
        Axis::log(Unit::Seconds, 4),
        Axis::linear(Unit::Share).until(1.0),
    );
    Plot::new(
        format!("Delay of {class}, {noise} noise"),
        x,
        y,
        lines.collect(),
    )
}

fn row(run: &Run, noise: &str) -> Vec<String> {
    let scheduler = format!("`{}`", run.report.scheduler);
    let mut row = vec![noise.into(), scheduler, share(lateness(run.class("voip")))];
    row.extend(
        ["voip", "www", "ftp", "noise"].map(|class| time(run.class(class).delay_seconds.p99)),
    );
    row
}
