//! weir's dataplane beside `rte_sched` and a bare forwarder. `docs/performance.md` has the method.
//!
//! EAL starts once in a process, so this program runs itself for every measurement.

mod configs;
mod contenders;
mod hosts;
mod idle;
mod instructions;
mod job;
mod peer;
mod runner;
mod scale;
mod throughput;
mod weir;

use anyhow::Result;
use clap::{Parser, ValueEnum};

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Table {
    /// `jobs` on one core, from every source
    OneCore,
    /// `jobs` in a pipeline of two cores
    TwoCores,
    /// Every scheduler
    Schedulers,
    /// `jobs` with more classes and other sampling
    Classes,
    /// Subscribers in three levels
    Subscribers,
    /// Subscribers whose own plans hold them back
    Plans,
    /// The delay and CPU time of an idle link
    Idle,
    /// Loading and reloading subscriber tables
    Scale,
    /// Instructions a packet, by callgrind
    Instructions,
}

#[derive(Debug, Parser)]
#[command(about = "Measures weir beside rte_sched and a bare forwarder")]
struct Arguments {
    /// The tables to measure; all, if none is named
    tables: Vec<Table>,
    /// How often each case runs, interleaved with the others [default: 15 for rates, else 3]
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..))]
    rounds: Option<u32>,
    /// How long each run is measured [default: 0.1 for rates, else 1]
    #[arg(long)]
    seconds: Option<f64>,
    /// Leave out the rows whose label lacks this text
    #[arg(long, default_value = "")]
    only: String,
    /// Run one measurement, given as JSON
    #[arg(long, hide = true)]
    job: Option<String>,
}

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    if let Some(job) = &arguments.job {
        return job::serve(job);
    }
    let Arguments {
        rounds,
        seconds,
        only,
        ..
    } = arguments;
    println!("{}", configs::machine()?);
    let mut race = throughput::Race::new(rounds.unwrap_or(15), seconds.unwrap_or(0.1), only);
    let (rounds, seconds) = (rounds.unwrap_or(3), seconds.unwrap_or(1.0));
    let all = Table::value_variants();
    for table in if arguments.tables.is_empty() {
        all
    } else {
        &arguments.tables
    } {
        match table {
            Table::OneCore => race.jobs(false),
            Table::TwoCores => race.jobs(true),
            Table::Schedulers => race.schedulers(),
            Table::Classes => race.classes(),
            Table::Subscribers => race.subscribers(),
            Table::Plans => race.plans(),
            Table::Idle => idle::table(rounds, seconds),
            Table::Scale => scale::tables(rounds),
            Table::Instructions => instructions::table(),
        }?;
    }
    Ok(())
}
