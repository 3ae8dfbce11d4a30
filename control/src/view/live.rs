//! Text that is redrawn in place on a terminal.

use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

use ratatui::crossterm::cursor::MoveToPreviousLine;
use ratatui::crossterm::queue;
use ratatui::crossterm::terminal::{self, Clear, ClearType, DisableLineWrap, EnableLineWrap};

const INTERVAL: Duration = Duration::from_millis(450);

/// The lines at the end of stdout. Dropping it erases them.
pub struct Live {
    lines: u16,
    drawn: Instant,
    coloured: bool,
}

impl Live {
    /// None unless stdout is a terminal that can move its cursor.
    pub fn on_terminal() -> Option<Self> {
        let is_able = std::env::var_os("TERM").is_none_or(|name| name != "dumb");
        (io::stdout().is_terminal() && is_able).then(|| Self {
            lines: 0,
            drawn: Instant::now(),
            coloured: anstream::AutoStream::choice(&io::stdout()) != anstream::ColorChoice::Never,
        })
    }

    pub fn is_due(&self) -> bool {
        self.drawn.elapsed() >= INTERVAL
    }

    /// Replaces what was shown by as much of `text` as fits.
    pub fn show(&mut self, text: &str) {
        self.drawn = Instant::now();
        let plain = anstream::adapter::strip_str(text).to_string();
        // A terminal that has gone must not stop the forwarding.
        let _ = self.draw(if self.coloured { text } else { &plain });
    }

    fn draw(&mut self, text: &str) -> io::Result<()> {
        // A line that wraps or scrolls away could not be erased.
        let height = terminal::size().map_or(0, |(_, rows)| rows);
        let height = if height == 0 { 24 } else { height };
        let mut frame = Vec::new();
        if self.lines > 0 {
            queue!(frame, MoveToPreviousLine(self.lines))?;
        }
        queue!(frame, DisableLineWrap)?;
        self.lines = 0;
        for line in text.lines().take(usize::from(height) - 1) {
            queue!(frame, Clear(ClearType::CurrentLine))?;
            writeln!(frame, "{line}")?;
            self.lines += 1;
        }
        queue!(frame, Clear(ClearType::FromCursorDown), EnableLineWrap)?;
        let mut stdout = io::stdout().lock();
        stdout.write_all(&frame)?;
        stdout.flush()
    }
}

impl Drop for Live {
    fn drop(&mut self) {
        self.show("");
    }
}
