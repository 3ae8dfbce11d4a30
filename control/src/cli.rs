//! The command line.

use anyhow::Result;
use clap::{Parser, Subcommand};

use crate::commands::{change, check, demo, doctor, generate, import, run, sim, status, top};
use crate::socket::client::Target;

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
    /// Overload a link with built-in traffic, and show what each class gets
    ///
    /// This is the real dataplane on DPDK's null ports. It needs no NIC, hugepages or root. While
    /// it runs, `weir top` and `weir set` work on it, and it serves metrics: at 127.0.0.1:9470, or on a
    /// free port if that is busy.
    Demo(demo::Args),
    /// Forward traffic, and print the report on exit
    ///
    /// SIGINT and SIGTERM stop it, and SIGHUP reloads the config. WEIR_LOG=debug also logs what
    /// DPDK prints.
    Run(run::Args),
    /// Validate a config, and show its classes, objectives and memory
    Check(check::Args),
    /// Run a capture or described traffic through a link, in virtual time
    Sim(sim::Args),
    /// Print the report of a running weir, and where it differs from its file
    Status(status::Args),
    /// Watch a running weir's classes, ports and lcores
    Top(top::Args),
    /// Make a running weir apply its config file, without losing a packet
    ///
    /// If the file is bad, or changes what only a restart can, nothing changes and this fails.
    Reload(change::Reload),
    /// Change a link's rate or a class's values, until the next reload
    Set(change::Set),
    /// Exit with 0 if a running weir's lcores are all turning
    Health(Target),
    /// Say whether this host can run a config, and what mends each problem
    Doctor(doctor::Args),
    /// Write a config from one for ALTQ, tc or LibreQoS
    Import(import::Args),
    /// Print the config's JSON Schema, for editors
    Schema,
    /// Print completions for a shell
    Completions(generate::Completions),
    /// Print the man page
    Man(generate::Man),
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Demo(args) => demo::run(args),
            Self::Run(args) => run::run(args),
            Self::Check(args) => check::run(args),
            Self::Sim(args) => sim::run(args),
            Self::Status(args) => status::run(args),
            Self::Top(args) => top::run(args),
            Self::Reload(args) => change::reload(args),
            Self::Set(args) => change::set(args),
            Self::Health(target) => status::health(&target),
            Self::Doctor(args) => doctor::run(args),
            Self::Import(args) => import::run(args),
            Self::Schema => generate::schema(),
            Self::Completions(args) => generate::completions(args),
            Self::Man(args) => generate::man(args),
        }
    }
}
