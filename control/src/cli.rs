//! The command line.

use anyhow::Result;
use clap::{Parser, Subcommand};

use crate::commands::{generate, sim};

/// A QoS dataplane on DPDK
///
/// weir sits in the wire at a bottleneck link. You say what each class of traffic should get: a
/// delay bound, a loss bound, a rate floor or a ratio. weir delivers it, and shows whether it did.
#[derive(Parser)]
#[command(name = "weir", version, after_long_help = EXIT_CODES)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

const EXIT_CODES: &str =
    "Exit codes: 0 for success, 2 for bad usage, config or input, 1 for any other failure.";

#[derive(Subcommand)]
pub enum Command {
    /// Run a capture or described traffic through a link, in virtual time
    Sim(sim::Args),
    /// Print completions for a shell
    Completions(generate::Completions),
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Sim(args) => sim::run(args),
            Self::Completions(args) => generate::completions(args),
        }
    }
}
