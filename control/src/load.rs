//! Reads what the user gives: config files and the values of options.

use std::net::SocketAddr;
use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use weir_config::{Config, Loaded, Problem, units};

use crate::exit::bad_input;
use crate::output;

/// Loads a config and prints its warnings.
pub fn config(path: &Path) -> Result<Config> {
    let Loaded { config, warnings } = Config::load(path).map_err(bad_input)?;
    for warning in warnings {
        output::note("warning", warning);
    }
    Ok(config)
}

/// Parses a time above zero, or `forever`.
pub fn duration(text: &str) -> Result<Duration, Problem> {
    if text.eq_ignore_ascii_case("forever") {
        return Ok(Duration::MAX);
    }
    match units::parse_time(text)? {
        0 => Err(Problem::new("the time is zero", "write it as in 10s")),
        nanos => Ok(Duration::from_nanos(nanos)),
    }
}

/// Where to serve metrics; `None` is off.
#[derive(Clone, Copy)]
pub struct Listen(pub Option<SocketAddr>);

/// Parses an address and a port, or `off`.
pub fn listen(text: &str) -> Result<Listen, Problem> {
    units::parse_listen(text).map(Listen)
}
