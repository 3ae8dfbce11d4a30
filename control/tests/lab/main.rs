//! weir between two hosts, on kernel interfaces, carrying real traffic.
//!
//! The margins are wide, so that these hold on a loaded machine. `make lab` measures.

mod faults;
mod traffic;

use std::io::Write;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use anyhow::Result;
use weir_engine::{ClassReport, Report};
use weir_perf::lab::{Flow, Network, Setup, VOICE_BESIDE_BULK};

/// Runs a test in a network of its own, while no other such test runs.
fn in_lab(test: impl FnOnce(&Network) -> Result<()>) -> Result<()> {
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    match Network::new() {
        Ok(network) => test(&network),
        Err(error) if std::env::var("CI").is_ok_and(|ci| ci == "true") => Err(error),
        // The harness hides `eprintln!` from a test that passes.
        Err(error) => Ok(writeln!(std::io::stderr(), "SKIPPED: {error:#}")?),
    }
}

fn setup(mode: &str) -> Result<Setup> {
    setup_with(VOICE_BESIDE_BULK, mode)
}

fn setup_with(config: &str, mode: &str) -> Result<Setup> {
    Setup::new(Path::new(env!("CARGO_BIN_EXE_weir")), config, mode)
}

fn class<'a>(report: &'a Report, name: &str) -> &'a ClassReport {
    &report.links["upload"].classes[name]
}

/// Sends a flow, and checks that far more arrives than a path that mangles it would let through.
fn assert_passes(network: &Network, flow: Flow) -> Result<()> {
    let received = flow.start(network)?.finish()?;
    assert!(received.bytes > 500_000, "{flow:?}: {received:?}");
    Ok(())
}
