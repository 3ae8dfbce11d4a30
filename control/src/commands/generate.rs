//! What is generated from the code: shell completions, man pages and the config's schema.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::CommandFactory;

use crate::cli::Cli;
use crate::output;
use crate::view::human;

#[derive(clap::Args)]
pub struct Completions {
    /// The shell
    shell: clap_complete::Shell,
}

pub fn completions(args: Completions) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "weir", &mut script);
    output::text(&String::from_utf8_lossy(&script))
}

#[derive(clap::Args)]
pub struct Man {
    /// Write weir.1 and a page for each command into this folder
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
}

pub fn man(args: Man) -> Result<()> {
    let Some(folder) = args.output else {
        let mut page = Vec::new();
        clap_mangen::Man::new(Cli::command().disable_help_subcommand(true)).render(&mut page)?;
        return output::text(&String::from_utf8_lossy(&page));
    };
    fs::create_dir_all(&folder)
        .and_then(|()| clap_mangen::generate_to(Cli::command(), &folder))
        .with_context(|| format!("cannot write to {}", human::path(&folder)))
}

pub fn schema() -> Result<()> {
    output::json(&weir_config::schema())
}
