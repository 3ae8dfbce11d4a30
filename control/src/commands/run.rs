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
    #[command(flatten)]
    flags: Flags,
}

// Shared with `demo`. A doc comment here would replace both commands' help.
#[derive(clap::Args)]
pub struct Flags {
    /// Stop after this long, as in 30s, or never with `forever`
    #[arg(long, value_name = "TIME", default_value = "forever", value_parser = load::duration)]
    pub duration: Duration,
    /// Print the report as JSON
    #[arg(long)]
    pub json: bool,
    /// Serve metrics here, or `off`, whatever the config says
    #[arg(long, value_name = "ADDRESS", value_parser = load::listen)]
    pub listen: Option<Listen>,
    /// Put the control socket here, whatever the config says
    #[arg(long, value_name = "PATH")]
    pub socket: Option<PathBuf>,
}

pub fn run(
    Args {
        config: path,
        flags,
    }: Args,
) -> Result<()> {
    let config = load::config(&path)?;
    config.require_routes().map_err(bad_input)?;
    let address = flags
        .listen
        .map_or(config.metrics.listen, |listen| listen.0);
    let listeners = Listeners {
        metrics: address.map(http::bind).transpose()?,
        socket: claim(flags.socket.or_else(|| config.runtime.socket.clone()))?,
    };
    // Links are not resolved, as a new config may come by pointing one elsewhere.
    let file = path::absolute(&path).ok().filter(|file| file.is_file());
    let service = Service::start(config, Options::default(), file, listeners)?;
    conclude(&service.run(flags.duration, |_| ())?, flags.json)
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
