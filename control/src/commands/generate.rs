//! What is generated from the code: shell completions, man pages and the config's schema.

use anyhow::Result;
use clap::CommandFactory;

use crate::cli::Cli;
use crate::output;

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
