//! Instructions a packet, which stay the same on a noisy machine.

use std::process::Command;

use anyhow::{Context, Result};

use crate::configs::Workload;
use crate::contenders::{Contender, Trial};
use crate::job::{Job, heading};
use crate::throughput::{FOUR_CLASSES, SCHEDULERS};

pub fn table() -> Result<()> {
    heading(
        "Instructions a packet on an open link, with the ports and the traffic's writing",
        &["Forwarder", "Instructions"],
    );
    let peers = [
        ("Bare", Contender::Bare),
        (
            "rte_sched, 64 pipes",
            Contender::RteSched {
                pipes: 64,
                queue_size: 64,
                prefetch: false,
            },
        ),
    ];
    let weirs = SCHEDULERS.map(|name| (name, Contender::Weir(Workload::four_classes(name))));
    for (label, contender) in peers.into_iter().chain(weirs) {
        println!(
            "| {label} | {:.0} |",
            count(Trial {
                contender,
                course: FOUR_CLASSES
            })?
        );
    }
    Ok(())
}

/// Counts on the forwarding thread alone, which is the one that calls the driver.
fn count(trial: Trial) -> Result<f64> {
    let folder = tempfile::tempdir()?;
    let mut valgrind = Command::new("valgrind");
    valgrind.args([
        "--quiet",
        "--tool=callgrind",
        "--fair-sched=yes",
        "--separate-threads=yes",
    ]);
    valgrind.arg(format!(
        "--callgrind-out-file={}",
        folder.path().join("counts").display()
    ));
    valgrind.arg(std::env::current_exe()?);
    let packets = Job::Throughput {
        trial,
        seconds: 2.0,
    }
    .run_by(valgrind)?[2];

    for file in std::fs::read_dir(folder.path())? {
        let counts = std::fs::read_to_string(file?.path())?;
        if counts.contains("weir_rx_burst") {
            let total = counts.lines().find_map(|line| line.strip_prefix("totals:"));
            return Ok(total
                .context("callgrind gave no total")?
                .trim()
                .parse::<f64>()?
                / packets);
        }
    }
    anyhow::bail!("callgrind saw no forwarding thread")
}
