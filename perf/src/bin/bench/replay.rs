//! How fast the simulator replays a capture.

use std::fs::File;
use std::io::BufWriter;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::Result;
use pcap_file::pcap::{PcapPacket, PcapWriter};
use weir_sim::{Capture, Simulation};

use crate::configs::{Bed, Workload};
use crate::hosts::{SMALL, Traffic};
use crate::job::{Job, Rounds, heading};

const PACKETS: u64 = 2_000_000;
/// Packets are this far apart on average, which makes 100 Mbit on the wire.
const GAP_NANOS: u64 = 7040;

pub fn table(rounds: u32) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let capture = folder.path().join("replay.pcap");
    let mut writer = PcapWriter::new(BufWriter::new(File::create(&capture)?))?;
    let (mut traffic, mut gaps, mut time) = (Traffic::new(4, 1024), fastrand::Rng::with_seed(1), 0);
    for _ in 0..PACKETS {
        time += gaps.u64(..2 * GAP_NANOS);
        let stamp = Duration::from_micros(time / 1000);
        writer.write_packet(&PcapPacket::new(stamp, SMALL as u32, traffic.frame(SMALL))?)?;
    }
    drop(writer);

    let rows = [("open", 200_000_000), ("congested", 90_000_000)];
    let jobs = rows.map(|(_, bps)| Job::Replay {
        capture: capture.clone(),
        bps,
    });
    let results = Rounds::interleave(&jobs, rounds)?;
    heading(
        "The simulator, replaying a capture under jobs",
        &["Link", "Mpps", "Dropped"],
    );
    for ((label, _), result) in rows.iter().zip(results) {
        println!(
            "| {label} | {} | {:.0}% |",
            result.figure(0),
            100.0 * result.figure(1).median
        );
    }
    Ok(())
}

/// Returns the Mpps replayed, and the share dropped.
pub fn run(capture: &Path, bps: u64) -> Result<Vec<f64>> {
    let config = Bed::new(false)?.config(&Workload::four_classes("jobs"), bps)?;
    let start = Instant::now();
    let outcome = Simulation::new(&config.links[0]).replay(Capture::open(capture)?)?;
    let total = &outcome.snapshot.links[0].total;
    let packets = total.received_packets() as f64;
    Ok(vec![
        packets / start.elapsed().as_secs_f64() / 1e6,
        total.dropped_packets() as f64 / packets,
    ])
}
