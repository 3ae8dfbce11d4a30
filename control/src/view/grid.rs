//! Aligned columns of text.

use std::fmt::{self, Display};

use anstyle::{AnsiColor, Style};
use unicode_width::UnicodeWidthStr;

use super::human;

pub const BOLD: Style = Style::new().bold();
pub const DIM: Style = Style::new().dimmed();
pub const GOOD: Style = AnsiColor::Green.on_default();
pub const DOUBTFUL: Style = AnsiColor::Yellow.on_default();
pub const BAD: Style = AnsiColor::Red.on_default().bold();

/// Text that is safe on a terminal, with its style.
pub struct Cell {
    text: String,
    style: Style,
}

impl Cell {
    pub fn styled(text: impl AsRef<str>, style: Style) -> Self {
        Self {
            text: human::plain(text.as_ref()),
            style,
        }
    }
}

impl<T: AsRef<str>> From<T> for Cell {
    fn from(text: T) -> Self {
        Self::styled(text, Style::new())
    }
}

/// A table with a heading and `N` columns.
pub struct Grid<const N: usize> {
    to_right: [bool; N],
    rows: Vec<[Cell; N]>,
}

impl<const N: usize> Grid<N> {
    /// A column whose heading starts with `>` is aligned to the right.
    pub fn new(headings: [&str; N]) -> Self {
        Self {
            to_right: headings.map(|heading| heading.starts_with('>')),
            rows: vec![headings.map(|heading| Cell::styled(heading.trim_start_matches('>'), DIM))],
        }
    }

    pub fn push(&mut self, row: [impl Into<Cell>; N]) {
        self.rows.push(row.map(Into::into));
    }
}

/// A grid with no rows shows nothing, and neither does a column with no text.
impl<const N: usize> Display for Grid<N> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let widths: [usize; N] = std::array::from_fn(|column| {
            let mut cells = self.rows.iter().map(|row| row[column].text.width());
            let heading = cells.next().unwrap_or(0);
            let widest = cells.max().unwrap_or(0);
            if widest == 0 { 0 } else { widest.max(heading) }
        });
        for row in self.rows.iter().filter(|_| self.rows.len() > 1) {
            let mut gap = 0;
            for column in (0..N).filter(|&column| widths[column] > 0) {
                let Cell { text, style } = &row[column];
                let padding = widths[column] - text.width();
                let before = if self.to_right[column] { padding } else { 0 };
                gap += before;
                if !text.is_empty() {
                    write!(f, "{:gap$}{style}{text}{style:#}", "")?;
                    gap = 0;
                }
                gap += padding - before + 2;
            }
            writeln!(f)?;
        }
        Ok(())
    }
}
