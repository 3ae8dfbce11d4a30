//! `weir check`.

use std::path::PathBuf;

use anyhow::Result;
use serde::Serialize;
use weir_config::{Config, Diagnostic, Loaded, Summary};
use weir_dataplane::Memory;

use crate::exit::{bad_input, from_dataplane};
use crate::output;
use crate::view::human;

#[derive(clap::Args)]
pub struct Args {
    /// The config file
    config: PathBuf,
    /// Print the classes, the memory and the warnings as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Checked {
    #[serde(flatten)]
    summary: Summary,
    memory: Option<Memory>,
    warnings: Vec<Diagnostic>,
}

pub fn run(args: Args) -> Result<()> {
    let Loaded { config, warnings } = Config::load(&args.config).map_err(bad_input)?;
    for warning in &warnings {
        output::note("warning", warning);
    }
    let (summary, memory) = (Summary::of(&config), memory(&config)?);
    if args.json {
        return output::json(&Checked {
            summary,
            memory,
            warnings,
        });
    }
    output::text(&format!(
        "{summary}{}",
        memory.map(describe).unwrap_or_default()
    ))
}

/// The memory that `config` would take here. A config for another host's ports is still valid.
pub fn memory(config: &Config) -> Result<Option<Memory>> {
    match weir_dataplane::memory(config) {
        Ok(memory) => Ok(Some(memory)),
        Err(error) if error.is_bad_config() => Err(from_dataplane(error)),
        Err(error) => {
            output::note(
                "warning",
                format_args!("it would not run on this host: {error}"),
            );
            Ok(None)
        }
    }
}

fn describe(memory: Memory) -> String {
    format!(
        "\nmemory: {}, of which {} for {} packet buffers {} hugepages\n",
        human::size(memory.total_bytes as f64),
        human::size(memory.packet_bytes as f64),
        memory.mbufs,
        if memory.hugepages { "in" } else { "without" },
    )
}
