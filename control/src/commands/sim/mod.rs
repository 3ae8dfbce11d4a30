//! `weir sim`: a capture or described traffic through one link, in virtual time.

mod files;

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};
use weir_config::{Config, Link, Problem};
use weir_sim::{Capture, Outcome, Simulation, Traffic};

use self::files::Output;
use crate::exit::bad_input;
use crate::output;

/// A run that ends sooner shows no progress bar.
const QUIET_START: Duration = Duration::from_millis(300);
const PROGRESS_STEPS: u64 = 1000;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("input").required(true))]
pub struct Args {
    /// The config file; it needs no ports
    config: PathBuf,
    /// Replay this pcap or pcapng file
    #[arg(long, value_name = "IN", group = "input")]
    pcap: Option<PathBuf>,
    /// Generate the traffic that this YAML file describes
    #[arg(long, value_name = "FILE", group = "input")]
    traffic: Option<PathBuf>,
    /// The link to simulate, if the config has several
    #[arg(long, value_name = "NAME")]
    link: Option<String>,
    /// Use this seed in place of the traffic file's
    #[arg(long, value_name = "NUMBER", conflicts_with = "pcap")]
    seed: Option<u64>,
    /// Write the sent packets to this pcap file
    #[arg(long, value_name = "OUT")]
    write: Option<PathBuf>,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
}

enum Input<'a> {
    Capture(&'a Path),
    Traffic(Traffic),
}

pub fn run(args: Args) -> Result<()> {
    let config = Config::load(&args.config).map_err(bad_input)?.config;
    let link = choose_link(&config, args.link.as_deref()).map_err(bad_input)?;
    let input = Input::read(&args)?;
    let inputs = [
        Some(&args.config),
        args.pcap.as_ref(),
        args.traffic.as_ref(),
    ];
    files::check_apart(inputs, [args.write.as_ref()])?;
    let mut sent = args.write.as_deref().map(Output::create).transpose()?;

    let mut simulation = Simulation::new(link);
    if let Some(sent) = &mut sent {
        simulation = simulation.write(sent.file());
    }
    let outcome = input.run(simulation, link.root.service.kind.name())?;
    sent.map(Output::keep).transpose()?;
    for warning in &outcome.warnings {
        output::note("warning", warning);
    }
    output::report(&outcome.snapshot.report(), args.json)
}

fn choose_link<'a>(config: &'a Config, name: Option<&str>) -> Result<&'a Link, Problem> {
    let names = || config.links.iter().map(|link| link.name.as_str());
    match (name, &config.links[..]) {
        (None, [link]) => Ok(link),
        (None, _) => Err(Problem::new(
            "the config has several links",
            format!(
                "choose one with --link: {}",
                names().collect::<Vec<_>>().join(", ")
            ),
        )),
        (Some(name), links) => {
            let link = links.iter().find(|link| link.name == name);
            link.ok_or_else(|| Problem::unknown("link", name, names()))
        }
    }
}

impl<'a> Input<'a> {
    fn read(args: &'a Args) -> Result<Self> {
        Ok(match (&args.pcap, &args.traffic) {
            (Some(path), _) => Self::Capture(path),
            (None, Some(path)) => {
                let traffic = Traffic::load(path).map_err(bad_input)?;
                Self::Traffic(match args.seed {
                    Some(seed) => traffic.with_seed(seed),
                    None => traffic,
                })
            }
            (None, None) => return Err(bad_input("give --pcap or --traffic")),
        })
    }

    /// Runs `simulation` on it, with a progress bar if stderr is a terminal.
    fn run<'s>(&'s self, simulation: Simulation<'s>, scheduler: &'static str) -> Result<Outcome> {
        let bar = ProgressBar::new(PROGRESS_STEPS).with_prefix(scheduler);
        let shown = bar.clone();
        let template = match self {
            Self::Capture(path) if !path.is_file() => "{prefix} {spinner} {elapsed}",
            _ => "{prefix} {wide_bar} {percent:>3}%, {eta} left",
        };
        bar.set_style(ProgressStyle::with_template(template)?);
        let simulation = simulation.on_progress(move |share| match share {
            _ if shown.elapsed() < QUIET_START => {}
            Some(share) => shown.set_position((share * PROGRESS_STEPS as f64) as u64),
            None => shown.tick(),
        });
        let outcome = match self {
            Self::Capture(path) => Capture::open(path).and_then(|file| simulation.replay(file)),
            Self::Traffic(traffic) => simulation.generate(traffic),
        };
        bar.finish_and_clear();
        outcome.map_err(|error| match error {
            weir_sim::Error::Input(_) => bad_input(error),
            weir_sim::Error::Write(_) => error.into(),
        })
    }
}
