//! Measures weir with real traffic between network namespaces. docs/lab.md has the method.

mod beside_htb;
mod bound;
mod imported;
mod qosbox;
mod sources;

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::{Parser, Subcommand};

/// Measures weir with real traffic between network namespaces. It needs root, and an idle machine.
#[derive(Parser)]
struct Cli {
    /// The binary to measure
    #[arg(long, default_value = "target/release/weir")]
    weir: PathBuf,
    /// How long each run of `bound`, `htb` and `import` lasts
    #[arg(long, default_value_t = 8, value_parser = clap::value_parser!(u32).range(2..=600))]
    seconds: u32,
    /// What to measure; by default, all
    #[command(subcommand)]
    measurement: Option<Measurement>,
}

#[derive(Subcommand)]
enum Measurement {
    /// A delay bound beside bulk TCP, in both modes
    Bound,
    /// TCP goodput and loaded ping beside the kernel's HTB
    Htb,
    /// The shares under one tc script, in the kernel and imported into weir
    Import,
    /// The QoSbox paper's experiment with real TCP, for a minute
    Qosbox {
        /// Save the result here, for `make papers`
        #[arg(long)]
        save: Option<PathBuf>,
    },
    #[command(hide = true)]
    QosboxSources,
    #[command(hide = true)]
    QosboxSinks,
}

fn main() -> Result<()> {
    let cli = Cli::parse();
    let all = [
        Measurement::Bound,
        Measurement::Htb,
        Measurement::Import,
        Measurement::Qosbox { save: None },
    ];
    let mut verdict = Verdict::default();
    for measurement in cli.measurement.map_or(all.into(), |one| vec![one]) {
        measurement.run(&cli.weir, cli.seconds, &mut verdict)?;
    }
    ensure!(
        verdict.misses.is_empty(),
        "missed: {}",
        verdict.misses.join("; ")
    );
    Ok(())
}

impl Measurement {
    fn run(self, weir: &Path, seconds: u32, verdict: &mut Verdict) -> Result<()> {
        match self {
            Self::Bound => bound::measure(weir, seconds, verdict),
            Self::Htb => beside_htb::measure(weir, seconds),
            Self::Import => imported::measure(weir, seconds, verdict),
            Self::Qosbox { save } => qosbox::measure(weir, save.as_deref()),
            Self::QosboxSources => sources::send(),
            Self::QosboxSinks => sources::receive(),
        }
    }
}

/// The targets that were missed.
#[derive(Default)]
struct Verdict {
    misses: Vec<String>,
}

impl Verdict {
    fn expect(&mut self, is_met: bool, target: String) {
        self.misses.extend((!is_met).then_some(target));
    }
}

/// Starts a table in Markdown, ready for the docs.
fn print_heading(title: &str, columns: &[&str]) {
    println!("\n{title}\n\n| {} |", columns.join(" | "));
    println!("|{}", "---|".repeat(columns.len()));
}
