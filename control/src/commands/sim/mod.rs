//! `weir sim`: a capture or described traffic through one link, in virtual time.

mod compare;
mod files;

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};
use weir_config::{Config, Link, Problem};
use weir_sim::{Capture, Outcome, Page, Simulation, Traffic};

use self::files::Output;
use crate::exit::bad_input;
use crate::{load, output};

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
    #[arg(long, value_name = "OUT", conflicts_with = "compare")]
    write: Option<PathBuf>,
    /// Run under each of these schedulers, as jobs,hpd,fifo, and set the results side by side
    #[arg(long, value_name = "SCHEDULERS", value_delimiter = ',')]
    compare: Vec<String>,
    /// Write a web page with the verdicts and charts to this file
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
}

struct Input<'a> {
    path: &'a Path,
    /// None if the file is a capture.
    traffic: Option<Traffic>,
}

pub fn run(args: Args) -> Result<()> {
    let config = load::config(&args.config)?;
    let link = choose_link(&config, args.link.as_deref()).map_err(bad_input)?;
    let rivals = rivals(link, &args.compare)?;
    let input = Input::read(&args, rivals.len())?;
    let inputs = config.source.files().chain([input.path]);
    files::check_apart(inputs, args.write.iter().chain(&args.html))?;
    let mut sent = args.write.as_deref().map(Output::create).transpose()?;
    let page = args.html.as_deref().map(Output::create).transpose()?;

    let mut outcomes = Vec::new();
    for link in rivals.iter().chain(rivals.is_empty().then_some(link)) {
        let mut simulation = Simulation::new(link);
        if let Some(sent) = &mut sent {
            simulation = simulation.write(sent.file());
        }
        if page.is_some() {
            let duration = input.traffic.as_ref().map(Traffic::duration);
            simulation = simulation.timeline(Page::window(duration));
        }
        outcomes.push(input.run(simulation, link.root.service.kind.name())?);
    }

    sent.map(Output::keep).transpose()?;
    if let Some(page) = page {
        let name = input.path.file_name().unwrap_or_default().to_string_lossy();
        page.fill(&Page::new(&name, &outcomes).to_string())?;
    }
    for warning in Outcome::warnings_of(&outcomes) {
        output::note("warning", warning);
    }
    if rivals.is_empty() {
        output::report(&outcomes[0].snapshot.report(), args.json)
    } else {
        compare::print(&outcomes, args.json)
    }
}

/// `link` under each of `schedulers`, once.
fn rivals(link: &Link, schedulers: &[String]) -> Result<Vec<Link>> {
    let mut rivals: Vec<Link> = Vec::new();
    for scheduler in schedulers {
        let rival = link.with_scheduler(scheduler);
        let rival = rival.map_err(|problem| bad_input(problem.at("--compare")))?;
        let name = |link: &Link| link.root.service.kind.name();
        if rivals.iter().all(|other| name(other) != name(&rival)) {
            rivals.push(rival);
        }
    }
    Ok(rivals)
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
    fn read(args: &'a Args, runs: usize) -> Result<Self> {
        let path = args.pcap.as_ref().or(args.traffic.as_ref());
        let path = path.ok_or_else(|| bad_input("give --pcap or --traffic"))?;
        let traffic = args.traffic.as_deref().map(Traffic::load).transpose();
        let traffic = match (traffic.map_err(bad_input)?, args.seed) {
            (Some(traffic), Some(seed)) => Some(traffic.with_seed(seed)),
            (None, _) if runs > 1 && path.exists() && !path.is_file() => {
                return Err(bad_input(
                    "--compare reads the capture once for each scheduler; give a file, not a pipe",
                ));
            }
            (traffic, _) => traffic,
        };
        Ok(Self { path, traffic })
    }

    /// Runs `simulation` on it, with a progress bar if stderr is a terminal.
    fn run<'s>(&'s self, simulation: Simulation<'s>, scheduler: &'static str) -> Result<Outcome> {
        let bar = ProgressBar::new(PROGRESS_STEPS).with_prefix(scheduler);
        let shown = bar.clone();
        let template = match self.traffic {
            None if !self.path.is_file() => "{prefix} {spinner} {elapsed}",
            _ => "{prefix} {wide_bar} {percent:>3}%, {eta} left",
        };
        bar.set_style(ProgressStyle::with_template(template)?);
        let simulation = simulation.on_progress(move |share| match share {
            _ if shown.elapsed() < QUIET_START => {}
            Some(share) => shown.set_position((share * PROGRESS_STEPS as f64) as u64),
            None => shown.tick(),
        });
        let outcome = match &self.traffic {
            None => Capture::open(self.path).and_then(|file| simulation.replay(file)),
            Some(traffic) => simulation.generate(traffic),
        };
        bar.finish_and_clear();
        outcome.map_err(|error| match error {
            weir_sim::Error::Input(_) => bad_input(error),
            weir_sim::Error::Write(_) => error.into(),
        })
    }
}
