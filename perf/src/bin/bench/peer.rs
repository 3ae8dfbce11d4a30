//! Runs `rte_sched`, or the bare forwarder.

use std::thread;

use anyhow::{Context, Result};
use dpdk::{Eal, Mbuf, os};
use weir_config::Config;
use weir_dataplane::rig::{self, Hooks};
use weir_perf::rte_sched::{self, Frames, Scheduler};
use weir_schedulers::BURST;

use crate::contenders::{Contender, Course, SENT_SHARE};
use crate::hosts::Count;

/// As many packets as one of weir's lanes holds.
const RING: u32 = 1024;

/// Starts a peer on weir's ports, pool and cores. It runs until the process ends. Returns the count
/// of the packets that reach its scheduler.
pub fn start(
    contender: &Contender,
    course: Course,
    config: &Config,
    hooks: Hooks,
) -> Result<Count> {
    let cpus = os::allowed_cpus()?;
    let (last, before) = (cpus[cpus.len() - 1], cpus[cpus.len().saturating_sub(2)]);
    let (eal, mut inlet, mut outlet) = rig::open(config, hooks)?;
    let (mut scheduler, pipes) = match *contender {
        Contender::RteSched {
            pipes, queue_size, ..
        } => (
            Some(Scheduler::new(eal, pipes, queue_size).context("rte_sched refused its settings")?),
            Some(pipes),
        ),
        _ => (None, None),
    };
    let mut receive = move |frames: &mut Frames| {
        inlet.receive(0, frames);
        if let Some(pipes) = pipes {
            rte_sched::classify(frames, pipes);
        }
    };
    let prefetch = matches!(contender, Contender::RteSched { prefetch: true, .. });
    let arrivals = Count::default();
    let arrived = arrivals.clone();
    // Congestion costs the peer nothing but its drops: it is simply asked for fewer packets.
    let mut owed = 0.0;
    let mut forward = move |frames: &mut Frames| {
        arrived.add(frames.len());
        if let Some(scheduler) = &mut scheduler {
            owed += SENT_SHARE * frames.len() as f64;
            scheduler.enqueue(frames);
            if !course.congested || owed >= 1.0 {
                scheduler.dequeue(
                    frames,
                    if course.congested {
                        owed as usize
                    } else {
                        BURST
                    },
                );
                owed = (owed - frames.len() as f64).min(BURST as f64);
            }
        }
        if !frames.is_empty() {
            match (prefetch, course.two_cores) {
                (true, false) => outlet.fetch(frames),
                (true, true) => Mbuf::fetch_headers(frames),
                (false, _) => {}
            }
            outlet.send(frames);
        }
    };
    if course.two_cores {
        let (mut producer, mut consumer) = rte_sched::ring(eal, RING).context("no ring")?;
        spin_on(eal, before, move |frames| {
            receive(frames);
            producer.push(frames);
        });
        spin_on(eal, last, move |frames| {
            consumer.pop(frames);
            forward(frames);
        });
    } else {
        spin_on(eal, last, move |frames| {
            receive(frames);
            forward(frames);
        });
    }
    Ok(arrivals)
}

fn spin_on(eal: Eal, cpu: usize, mut turn: impl FnMut(&mut Frames) + Send + 'static) {
    thread::spawn(move || {
        let _lcore = os::run_on(&[cpu])
            .and_then(|()| eal.enlist())
            .expect("an lcore");
        let mut frames = Frames::new();
        loop {
            turn(&mut frames);
        }
    });
}
