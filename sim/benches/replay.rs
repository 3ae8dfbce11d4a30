//! Millions of packets a second through the simulator under `jobs`: `cargo bench -p weir-sim`.
//!
//! The link has the QoSbox paper's four classes. An argument picks the cases whose names hold it.
//! All but TCP take a second thread if they can; under `taskset -c 0` they cannot.

use std::error::Error;
use std::time::Instant;

use weir_config::{Config, Link};
use weir_sim::{Capture, Outcome, Page, Simulation, Traffic};

const ROUNDS: usize = 5;

const CONFIG: &str = "
version: 1
links:
  jobs:
    rate: 1Gbit
    scheduler: jobs
    buffer: 200 packets
    classes:
      - { name: voice,  match: { dscp: EF },   max_delay: 1ms, max_loss: 1% }
      - { name: gold,   match: { dscp: AF31 }, min_rate: 350Mbit, delay_ratio: 1, loss_ratio: 1 }
      - { name: silver, match: { dscp: AF21 }, delay_ratio: 2, loss_ratio: 2 }
      - { name: bulk,   default: true,         delay_ratio: 4, loss_ratio: 4 }
  wire:
    rate: 100Gbit
";

/// A tenth more than the link carries, with the classes in random order.
const POISSON: &str = "
duration: 3s
sources:
  - { type: poisson, dscp: EF, rate: 110Mbit, size: imix }
  - { type: poisson, dscp: [AF31, AF21, 0], flows: 3, rate: 330Mbit, size: imix }
";

const TCP: &str = "
duration: 10s
sources:
  - { type: on_off, dscp: EF, flows: 12, rate: 100Mbit, burst: 20, off_time: 25ms }
  - { type: tcp, dscp: [AF31, AF21, 0], flows: 36, rtt: 1ms }
";

fn main() -> Result<(), Box<dyn Error>> {
    let links = Config::parse(CONFIG, "config".as_ref())?.config.links;
    let (jobs, wire): (&Link, &Link) = (&links[0], &links[1]);
    let poisson = Traffic::parse(POISSON, "poisson".as_ref())?;
    let tcp = Traffic::parse(TCP, "tcp".as_ref())?;
    let mut capture = tempfile::NamedTempFile::new()?;
    Simulation::new(wire)
        .write(&mut capture)
        .generate(&poisson)?;

    match std::thread::available_parallelism()?.get() {
        1 => println!("One thread."),
        _ => println!("Two threads, but one for TCP."),
    }
    let replay = |simulation: Simulation| simulation.replay(Capture::open(capture.path())?);
    measure("capture", || replay(Simulation::new(jobs)))?;
    measure("capture, for a page", || {
        replay(Simulation::new(jobs).timeline(Page::window(None)))
    })?;
    measure("Poisson sources", || {
        Simulation::new(jobs).generate(&poisson)
    })?;
    measure("TCP and on-off sources", || {
        Simulation::new(jobs).generate(&tcp)
    })?;
    Ok(())
}

fn measure(
    name: &str,
    run: impl Fn() -> Result<Outcome, weir_sim::Error>,
) -> Result<(), weir_sim::Error> {
    let mut filters = std::env::args().skip(1).filter(|arg| !arg.starts_with('-'));
    if filters.next().is_some_and(|filter| !name.contains(&filter)) {
        return Ok(());
    }
    let (mut mpps, mut packets) = ([0.0; ROUNDS], 0);
    for mpps in &mut mpps {
        let start = Instant::now();
        packets = run()?.snapshot.links[0].total.received_packets();
        *mpps = packets as f64 / start.elapsed().as_secs_f64() / 1e6;
    }
    mpps.sort_by(f64::total_cmp);
    let (median, least, most) = (mpps[ROUNDS / 2], mpps[0], mpps[ROUNDS - 1]);
    println!("{name:24} {median:5.1} Mpps ({least:.1} to {most:.1}), {packets} packets");
    Ok(())
}
