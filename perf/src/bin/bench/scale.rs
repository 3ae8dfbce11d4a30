//! The time and memory of large subscriber tables, and reloading one under load.

use std::hint::black_box;
use std::path::Path;
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use weir_dataplane::Dataplane;
use weir_engine::{Classifier, Scope, Shaper};
use weir_schedulers::Timing;

use crate::configs::{self, Bed, STANDING, Workload};
use crate::hosts::{Hosts, Traffic};
use crate::job::{Job, Rounds, heading};

const RELOADED: u32 = 100_000;
const RELOADS: u64 = 4;
/// 1.4 million small frames a second.
const RELOAD_BPS: u64 = 1_000_000_000;
/// The packets in flight during a reload. They stand in the queues for 3 ms, under CoDel's target.
const WINDOW: u64 = 4096;

fn subscribers(count: u32) -> Workload {
    Workload::Subscribers {
        count,
        queue: "fq_codel".into(),
    }
}

pub fn tables(rounds: u32) -> Result<()> {
    heading(
        "Loading subscribers, both directions, IPv4 and IPv6",
        &[
            "Subscribers",
            "Seconds",
            "Peak memory beside packet buffers, MB",
            "One scrape, ms",
        ],
    );
    for count in [10_000, 100_000, 1_000_000] {
        let bed = Bed::new(false)?;
        let config = bed.write(&subscribers(count), RELOAD_BPS, true)?;
        let result = &Rounds::interleave(&[Job::Load { config }], rounds)?[0];
        println!(
            "| {count} | {:.2} | {:.0} | {:.0} |",
            result.figure(0),
            result.figure(1).median,
            result.figure(2).median
        );
    }
    let results = Rounds::interleave(
        &[false, true].map(|two_cores| Job::Reload { two_cores }),
        rounds,
    )?;
    heading(
        "Reloading 100,000 subscribers under load",
        &[
            "Mode",
            "Packets lost, at worst",
            "Longest hold-up, µs",
            "Seconds a reload",
        ],
    );
    for (mode, result) in ["single_core", "pipeline"].iter().zip(results) {
        println!(
            "| `{mode}` | {} | {:.0} | {:.2} |",
            result.figure(0).most,
            result.figure(1),
            result.figure(2).median
        );
    }
    Ok(())
}

/// Builds all that a start builds but the ports. Returns the seconds, the process's peak memory in
/// MB, and the milliseconds of a scrape's reading.
pub fn load(path: &Path) -> Result<Vec<f64>> {
    let start = Instant::now();
    let config = configs::load(path)?;
    let built: Vec<_> = config
        .links
        .iter()
        .map(|link| {
            (
                Classifier::new(link),
                Shaper::<Vec<u8>>::new(link, STANDING, Timing::LIVE),
            )
        })
        .collect();
    let seconds = start.elapsed().as_secs_f64();

    let start = Instant::now();
    for ((_, shaper), link) in built.iter().zip(&config.links) {
        black_box(shaper.ledger().snapshot(link, Scope::Subscribers(0)));
    }
    let scrape = start.elapsed().as_secs_f64();
    let status = std::fs::read_to_string("/proc/self/status")?;
    let peak = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next());
    let peak_kib: f64 = peak.context("no peak in /proc/self/status")?.parse()?;
    Ok(vec![seconds, peak_kib * 1024.0 / 1e6, scrape * 1e3])
}

/// Returns the packets lost, the longest turn of an lcore that did part of a reload in µs, and the
/// seconds that a reload took.
pub fn reload(two_cores: bool) -> Result<Vec<f64>> {
    let bed = Bed::new(two_cores)?;
    let hosts = Hosts::default();
    let hooks = hosts.hooks(Some(Traffic::new(1, RELOADED)), Some(WINDOW));
    let mut dataplane = Dataplane::start(
        bed.config(&subscribers(RELOADED), RELOAD_BPS)?,
        hooks.into(),
    )?;
    let mut time = Duration::ZERO;
    for step in 1..=RELOADS {
        sleep(Duration::from_millis(100));
        let path = bed.write(
            &subscribers(RELOADED + step as u32),
            RELOAD_BPS + step,
            false,
        )?;
        let start = Instant::now();
        dataplane.reload(configs::load(&path)?)?;
        time += start.elapsed();
    }
    let outcome = dataplane.stop();
    let lost = hosts.offered.get() - hosts.delivered.get() - outcome.packets_queued;
    let pauses = outcome
        .snapshot
        .lcores
        .iter()
        .map(|lcore| lcore.longest_pause_seconds);
    Ok(vec![
        lost as f64,
        pauses.fold(0.0, f64::max) * 1e6,
        time.as_secs_f64() / RELOADS as f64,
    ])
}
