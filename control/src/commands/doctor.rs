//! `weir doctor`.

use std::path::PathBuf;

use anyhow::{Result, bail};
use serde_json::json;

use crate::doctor::{self, Level, Needs};
use crate::exit::bad_input;
use crate::{load, output};

#[derive(clap::Args)]
pub struct Args {
    /// The config to examine the host for. Without one, every NIC is listed
    config: Option<PathBuf>,
    /// Print the findings as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<()> {
    let config = args.config.as_deref().map(load::config).transpose()?;
    if let Some(config) = &config {
        config.require_routes().map_err(bad_input)?;
        super::check::memory(config)?;
    }
    let findings = doctor::examine(config.as_ref().map(Needs::of).as_ref());
    let count = |level| {
        findings
            .iter()
            .filter(|finding| finding.level == level)
            .count()
    };
    let (problems, warnings) = (count(Level::Problem), count(Level::Warning));
    if args.json {
        output::json(&json!({ "ready": problems == 0, "findings": findings }))?;
    } else {
        let verdict = match (problems, warnings, config) {
            (1.., ..) => "",
            (_, _, None) => {
                "\nweir can run here. `weir doctor CONFIG` checks its ports and cores.\n"
            }
            (_, 0, _) => "\nThis host can run the config.\n",
            _ => {
                "\nThis host can run the config. Mend the warnings before it carries real traffic.\n"
            }
        };
        output::text(&(doctor::render(&findings) + verdict))?;
    }
    match problems {
        0 => Ok(()),
        1 => bail!("1 problem keeps weir from running here"),
        _ => bail!("{problems} problems keep weir from running here"),
    }
}
