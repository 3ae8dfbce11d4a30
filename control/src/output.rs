//! Writes to stdout and stderr, and does not panic when they fail.

use std::fmt::Display;
use std::io::{self, BufWriter, Write};

use anyhow::{Context, Result};
use serde::Serialize;
use weir_engine::Report;

use crate::view;

/// Prints text. Its colours are left out unless stdout is a terminal that wants them.
pub fn text(text: &str) -> Result<()> {
    let mut stdout = anstream::stdout().lock();
    finish(
        stdout
            .write_all(text.as_bytes())
            .and_then(|()| stdout.flush()),
    )
}

/// Prints one JSON document.
pub fn json(document: &impl Serialize) -> Result<()> {
    let mut stdout = BufWriter::new(io::stdout().lock());
    finish(
        serde_json::to_writer_pretty(&mut stdout, document)
            .map_err(io::Error::from)
            .and_then(|()| writeln!(stdout))
            .and_then(|()| stdout.flush()),
    )
}

/// Prints a report as JSON or as tables.
pub fn report(report: &Report, as_json: bool) -> Result<()> {
    if as_json {
        json(report)
    } else {
        text(&view::report::render(report))
    }
}

/// Prints `label: message` to stderr.
pub fn note(label: &str, message: impl Display) {
    let message = message.to_string();
    // There is nowhere left to say that stderr has failed.
    let _ = writeln!(io::stderr(), "{label}: {}", message.trim_end());
}

/// A reader that has left, as `head` does, has all that it wants.
fn finish(written: io::Result<()>) -> Result<()> {
    match written {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        other => other.context("cannot write to standard output"),
    }
}
