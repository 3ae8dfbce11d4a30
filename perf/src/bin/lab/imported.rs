//! One tc script, run by the kernel and, after `weir import tc`, by weir.

use std::path::Path;
use std::process::Command;
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::Result;
use weir_perf::lab::{Flow, Network, Setup, output};

use crate::{Verdict, print_heading};

const SCRIPT: &str = include_str!("office.tc");

/// The classes that are busy in each run. Traffic to port 5200 + N is class 1:N's.
const RUNS: [&[u16]; 3] = [&[11, 12, 21, 22], &[12, 21, 22], &[11, 22]];

pub fn measure(weir: &Path, seconds: u32, verdict: &mut Verdict) -> Result<()> {
    let setup = Setup::new(weir, &import(weir)?, "single_core")?;
    print_heading(
        "TCP goodput under one tc script",
        &["Busy", "Class", "Kernel, Mbit/s", "weir, Mbit/s", "Apart"],
    );
    for classes in RUNS {
        let network = Network::new()?;
        network.bridge(SCRIPT)?;
        let in_kernel = goodputs_mbit(&network, classes, seconds)?;

        let network = Network::new()?;
        let weir = setup.start(&network)?;
        let in_weir = goodputs_mbit(&network, classes, seconds)?;
        weir.stop()?;

        let busy = classes.len();
        for ((class, theirs), ours) in classes.iter().zip(in_kernel).zip(in_weir) {
            let apart = (ours / theirs - 1.0) * 100.0;
            println!("| {busy} | 1:{class} | {theirs:.2} | {ours:.2} | {apart:+.1}% |");
            let target = format!("1:{class} of {busy} busy classes within 3% of the kernel");
            verdict.expect(apart.abs() <= 3.0, target);
        }
    }
    Ok(())
}

fn import(weir: &Path) -> Result<String> {
    let folder = tempfile::tempdir()?;
    let script = folder.path().join("office.tc");
    std::fs::write(&script, SCRIPT)?;
    let mut command = Command::new(weir);
    command.args(["import", "tc"]).arg(script);
    output(command.arg("-o").arg(folder.path()))?;
    Ok(std::fs::read_to_string(folder.path().join("weir.yaml"))?)
}

/// Measures all flows over one span, clear of their starts and ends, when shares are different.
fn goodputs_mbit(network: &Network, classes: &[u16], seconds: u32) -> Result<Vec<f64>> {
    let ports: Vec<u16> = classes.iter().map(|class| 5200 + class).collect();
    let mut transfers = Vec::new();
    for &port in &ports {
        let flow = Flow::tcp(seconds + 10);
        transfers.push(Flow { port, ..flow }.start(network)?);
    }
    sleep(Duration::from_secs(2));
    let (before, start) = (bytes_received(network, &ports)?, Instant::now());
    sleep(Duration::from_secs(seconds.into()));
    let (after, span) = (bytes_received(network, &ports)?, start.elapsed());
    let mbit = |(after, before): (&f64, f64)| (after - before) * 8e-6 / span.as_secs_f64();
    Ok(after.iter().zip(before).map(mbit).collect())
}

/// What the server's connections on each port have received in order.
fn bytes_received(network: &Network, ports: &[u16]) -> Result<Vec<f64>> {
    let sockets = network.server.run("ss -Htin --oneline state established")?;
    let on_port = |port| {
        let address = format!(":{port} ");
        let lines = sockets.lines().filter(|line| line.contains(&address));
        let words = lines.flat_map(str::split_whitespace);
        let counts = words.filter_map(|word| word.strip_prefix("bytes_received:"));
        Ok(counts.map(str::parse::<f64>).sum::<Result<f64, _>>()?)
    };
    ports.iter().map(on_port).collect()
}
