//! The delay that a forwarder adds on an idle link, and the CPU that it takes on a silent one.

use std::sync::{Arc, Mutex};
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::Result;
use dpdk::{Mbuf, os};
use serde::{Deserialize, Serialize};
use weir_dataplane::Dataplane;
use weir_dataplane::rig::{Hooks, Sink, Source};
use weir_engine::Frame;
use weir_schedulers::{MICROSECOND, Nanos};

use crate::configs::{Bed, OPEN_BPS, Workload};
use crate::contenders::{Contender, Course};
use crate::hosts::{SMALL, Traffic};
use crate::job::{Job, Rounds, heading};
use crate::peer;
use crate::throughput::FOUR_CLASSES;

/// Probes come at random, up to this far apart.
const LONGEST_GAP: Nanos = 400 * MICROSECOND;
const STAMP: std::ops::Range<usize> = 48..56;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Setup {
    weir: bool,
    two_cores: bool,
    sleeps: bool,
}

pub fn table(rounds: u32, seconds: f64) -> Result<()> {
    let rows = [
        ("Bare, one core", false, false, false),
        ("`single_core`, `idle: spin`", true, false, false),
        ("`single_core`, `idle: sleep`", true, false, true),
        ("Bare, two cores", false, true, false),
        ("`pipeline`, `idle: spin`", true, true, false),
        ("`pipeline`, `idle: sleep`", true, true, true),
    ];
    let jobs = rows.map(|(_, weir, two_cores, sleeps)| Job::Idle {
        setup: Setup {
            weir,
            two_cores,
            sleeps,
        },
        seconds,
    });
    let results = Rounds::interleave(&jobs, rounds)?;
    heading(
        "An idle link",
        &[
            "Forwarder",
            "Median delay, µs",
            "99th percentile, µs",
            "CPU with no traffic, % of a core",
        ],
    );
    for ((label, ..), result) in rows.iter().zip(results) {
        println!(
            "| {label} | {:.2} | {:.1} | {:.1} |",
            result.figure(0),
            result.figure(1),
            result.figure(2)
        );
    }
    Ok(())
}

/// Returns the median and the 99th percentile of the delay in µs, and the CPU's percentage.
pub fn run(
    Setup {
        weir,
        two_cores,
        sleeps,
    }: Setup,
    seconds: f64,
) -> Result<Vec<f64>> {
    let bed = Bed {
        idle: if sleeps { "sleep" } else { "spin" },
        ..Bed::new(two_cores)?
    };
    let config = bed.config(&Workload::four_classes("jobs"), OPEN_BPS)?;
    let time = Duration::from_secs_f64(seconds);
    let delays = Delays(Arc::new(Mutex::new(Vec::with_capacity(1 << 20))));
    let frame = Traffic::new(1, 1).frame(SMALL);
    let probes = Probes {
        frame,
        next: 0,
        end: 0,
        length: time.as_nanos() as Nanos,
        random: fastrand::Rng::with_seed(1),
    };
    let hooks = Hooks {
        sources: vec![Box::new(probes)],
        sink: Some(Box::new(delays.clone())),
    };
    let _dataplane = if weir {
        Some(Dataplane::start(config, hooks.into())?)
    } else {
        peer::start(
            &Contender::Bare,
            Course {
                two_cores,
                ..FOUR_CLASSES
            },
            &config,
            hooks,
        )?;
        None
    };
    sleep(time + Duration::from_millis(100));
    let (start, before) = (Instant::now(), os::cpu_time());
    sleep(time);
    let share = (os::cpu_time() - before) as f64 / start.elapsed().as_nanos() as f64;

    let mut delays = delays.0.lock().expect("no lcore panics").clone();
    delays.sort_unstable();
    let at = |percent: usize| delays[delays.len() * percent / 100] as f64 / MICROSECOND as f64;
    Ok(vec![at(50), at(99), 100.0 * share])
}

/// Single frames, each stamped with the time at which it reached the port, polled or not.
#[derive(Debug)]
struct Probes {
    frame: Vec<u8>,
    next: Nanos,
    end: Nanos,
    length: Nanos,
    random: fastrand::Rng,
}

impl Source for Probes {
    fn due(&mut self, _now: Nanos) -> usize {
        let now = os::now();
        if self.end == 0 {
            (self.next, self.end) = (now, now + self.length);
        }
        usize::from(self.next <= now.min(self.end))
    }

    fn fill(&mut self, frames: &mut [Mbuf]) {
        for frame in frames {
            frame.overwrite(&self.frame);
            frame.bytes_mut()[STAMP].copy_from_slice(&self.next.to_ne_bytes());
            self.next += self.random.u64(..LONGEST_GAP);
        }
    }
}

#[derive(Clone, Debug)]
struct Delays(Arc<Mutex<Vec<Nanos>>>);

impl Sink for Delays {
    fn accepts(&mut self, frames: &[Mbuf]) -> usize {
        let now = os::now();
        let stamps = frames
            .iter()
            .filter_map(|frame| frame.bytes()[STAMP].try_into().ok());
        self.0
            .lock()
            .expect("no lcore panics")
            .extend(stamps.map(|stamp| now - Nanos::from_ne_bytes(stamp)));
        frames.len()
    }
}
