//! `weir status` and `weir health`.

use std::thread;
use std::time::Duration;

use anyhow::Result;

use crate::socket::client::Target;
use crate::socket::protocol::{ConfigState, Done, Request, Selection, Status};
use crate::view::grid::{BAD, BOLD};
use crate::view::{human, report};
use crate::{load, output};

/// The most subscribers of a link in the table.
const LISTED_SUBSCRIBERS: usize = 20;
/// Less than a container's health check usually waits.
const HEALTH_PATIENCE: Duration = Duration::from_secs(3);

#[derive(clap::Args)]
pub struct Args {
    /// Show only this class, or the subscriber with this id, name or address
    class: Option<String>,
    /// Show only classes and subscribers with this text in their names
    #[arg(long, value_name = "TEXT", conflicts_with = "class")]
    search: Option<String>,
    /// Measure for this long from now, and not since weir started
    #[arg(long, value_name = "TIME", value_parser = load::duration)]
    over: Option<Duration>,
    /// Print the report as JSON, with every subscriber
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    target: Target,
}

pub fn run(args: Args) -> Result<()> {
    let selection = Selection {
        class: args.class,
        search: args.search,
        subscribers: (!args.json).then_some(LISTED_SUBSCRIBERS),
        ..Selection::default()
    };
    let mut client = args.target.connect()?;
    let status: Status = match args.over {
        None => client.ask(&Request::Status(selection))?,
        Some(time) => {
            let request = Request::Watch(selection);
            client.ask::<Status>(&request)?;
            thread::sleep(time);
            client.ask(&request)?
        }
    };
    if args.json {
        return output::json(&status);
    }
    let left_out = match status.subscribers_left_out {
        0 => String::new(),
        more => format!(
            "The busiest subscribers are listed, and {more} more left out: see `weir status NAME` \
             or --json\n"
        ),
    };
    output::text(&report::paragraphs([
        report::render(&status.report),
        left_out,
        status.config.as_ref().map(config).unwrap_or_default(),
    ]))
}

fn config(state: &ConfigState) -> String {
    let file = format!("{BOLD}{}{BOLD:#}", human::plain(&state.file));
    let mut text = match &state.file_error {
        Some(error) => format!("{file} {BAD}does not load{BAD:#}:\n{error}\n"),
        None if state.changes.is_empty() => format!("{file} is what runs.\n"),
        None => format!(
            "{file} differs from what runs. A reload would change:\n{}\n",
            state.changes
        ),
    };
    match &state.reload_error {
        None => {}
        same if *same == state.file_error => text += "The last reload failed for that reason.\n",
        Some(error) => text += &format!("{BAD}The last reload failed{BAD:#}:\n{error}\n"),
    }
    text
}

pub fn health(target: &Target) -> Result<()> {
    let mut client = target.connect_with(HEALTH_PATIENCE)?;
    let Done {} = client.ask(&Request::Health {})?;
    output::text("ok\n")
}
