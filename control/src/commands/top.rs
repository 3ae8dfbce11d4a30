//! `weir top`.

use std::io::{self, IsTerminal};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Context, Result};
use ratatui::DefaultTerminal;
use ratatui::crossterm::event::{self, Event, KeyEventKind};
use signal_hook::consts::{SIGINT, SIGTERM};

use crate::exit::bad_input;
use crate::load;
use crate::socket::client::Target;
use crate::top::{self, Feed, Outcome, View};

/// How soon a new report or a signal is noticed.
const POLL: Duration = Duration::from_millis(50);

#[derive(clap::Args)]
#[command(
    after_help = "Keys: arrows or j and k move, Tab changes link, s sorts, / searches, \
                        space pauses, q quits."
)]
pub struct Args {
    /// The time that each picture covers
    #[arg(long, value_name = "TIME", default_value = "1s", value_parser = load::duration)]
    interval: Duration,
    #[command(flatten)]
    target: Target,
}

pub fn run(args: Args) -> Result<()> {
    let client = args.target.connect()?;
    if !io::stdout().is_terminal() {
        return Err(bad_input(
            "`weir top` needs a terminal\n  help: use `weir status --over 1s`",
        ));
    }
    let stop = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, stop.clone()).context("cannot handle signals")?;
    }
    let view = View::default();
    let feed = Feed::start(
        args.target,
        client,
        view.selection(),
        args.interval.max(POLL),
    )?;
    let mut terminal = ratatui::try_init().context("cannot take over the terminal")?;
    let shown = show(&mut terminal, view, &feed, &stop);
    shown
        .and(ratatui::try_restore())
        .context("the terminal failed")
}

fn show(
    terminal: &mut DefaultTerminal,
    mut view: View,
    feed: &Feed,
    stop: &AtomicBool,
) -> io::Result<()> {
    let mut is_stale = true;
    while !stop.load(Ordering::Relaxed) {
        for news in feed.news() {
            view.receive(news);
            is_stale = true;
        }
        if std::mem::take(&mut is_stale) {
            terminal.draw(|frame| top::draw(frame, &mut view))?;
        }
        if !event::poll(POLL)? {
            continue;
        }
        is_stale = true;
        if let Event::Key(key) = event::read()?
            && key.kind == KeyEventKind::Press
        {
            match view.press(key) {
                Outcome::Quit => break,
                Outcome::Ask => feed.select(view.selection()),
                Outcome::Stay => {}
            }
        }
    }
    Ok(())
}
