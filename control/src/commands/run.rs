//! `weir run`.

use std::io::ErrorKind;
use std::path::{self, PathBuf};
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use weir_dataplane::{Options, Outcome};

use crate::daemon::{Listeners, Service};
use crate::exit::bad_input;
use crate::load::{self, Listen};
use crate::metrics::http;
use crate::output;
use crate::socket::file::Claim;
use crate::view::human;

#[derive(clap::Args)]
pub struct Args {
    /// The config file
    config: PathBuf,
    /// Stop after this long, as in 30s
    #[arg(long, value_name = "TIME", default_value = "forever", value_parser = load::duration)]
    duration: Duration,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    /// Serve metrics here, or `off`, whatever metrics.listen says
    #[arg(long, value_name = "ADDRESS", value_parser = load::listen)]
    listen: Option<Listen>,
    /// Put the control socket here, whatever runtime.socket says
    #[arg(long, value_name = "PATH")]
    socket: Option<PathBuf>,
}

pub fn run(args: Args) -> Result<()> {
    let config = load::config(&args.config)?;
    config.require_routes().map_err(bad_input)?;
    let address = args.listen.map_or(config.metrics.listen, |listen| listen.0);
    let listeners = Listeners {
        metrics: address.map(http::bind).transpose()?,
        socket: claim(args.socket.or_else(|| config.runtime.socket.clone()))?,
    };
    // Links are not resolved, as a new config may come by pointing one elsewhere.
    let file = path::absolute(&args.config)
        .ok()
        .filter(|file| file.is_file());
    let service = Service::start(config, Options::default(), file, listeners)?;
    conclude(&service.run(args.duration, |_| ())?, args.json)
}

/// Prints the report of a run, which has failed if a packet buffer is missing.
pub fn conclude(outcome: &Outcome, as_json: bool) -> Result<()> {
    output::report(&outcome.snapshot.report(), as_json)?;
    let lost = outcome.buffers_lost;
    ensure!(
        lost == 0,
        "{lost} packet buffers did not come back to their pool; please report this bug"
    );
    Ok(())
}

fn claim(named: Option<PathBuf>) -> Result<Option<Claim>> {
    let Some(path) = named else {
        return Ok(Claim::any());
    };
    Claim::new(&path).map(Some).map_err(|error| {
        let is_taken = error.kind() == ErrorKind::AddrInUse;
        anyhow!(
            "cannot make the control socket {}: {error}\n  help: {}name another in runtime.socket \
             or with --socket",
            human::path(&path),
            if is_taken { "stop that weir, or " } else { "" },
        )
    })
}
