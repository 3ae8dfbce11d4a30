//! CSV as spreadsheets save it and people type it.

use std::borrow::Cow;

use csv::{ReaderBuilder, StringRecord};

use crate::Problem;

const SEPARATORS: [u8; 4] = *b",;\t|";
/// How far down the header may be.
const MOST_TITLE_LINES: usize = 200;
/// A header is short, so a longer line is not worth splitting.
const LONGEST_HEADER: usize = 16 << 10;

/// A table, from its header on.
pub(crate) struct Sheet<'a> {
    body: Cow<'a, str>,
    /// What stands between cells.
    pub separator: u8,
    /// The names of the columns, as written.
    pub header: Vec<String>,
    /// The header's line, from 1.
    pub header_line: u32,
}

/// Where a row is. The two differ below a cell that holds a line break.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Place {
    /// As an editor counts.
    pub line: u32,
    /// As a spreadsheet counts.
    pub row: u32,
}

/// A row below the header that is not empty.
pub(crate) struct Row<'a> {
    pub place: Place,
    /// Whether it starts with an unquoted `#`.
    pub is_comment: bool,
    record: &'a StringRecord,
    raw: &'a str,
}

/// A column's name in lower case, without spaces or punctuation.
pub(crate) fn plain_name(name: &str) -> String {
    let kept = name.chars().filter(|c| c.is_alphanumeric());
    kept.flat_map(char::to_lowercase).collect()
}

impl<'a> Sheet<'a> {
    /// Finds the header: the first line that has two or more names for which `is_column` holds,
    /// under the separator that gives it most.
    pub fn open(text: &'a str, is_column: impl Fn(&str) -> bool) -> Option<Self> {
        let mut offset = 0;
        let mut commented = None;
        for (index, line) in text
            .split_inclusive('\n')
            .take(MOST_TITLE_LINES)
            .enumerate()
        {
            offset += line.len();
            if line.len() > LONGEST_HEADER {
                continue;
            }
            let known = |cells: &[String]| cells.iter().filter(|cell| is_column(cell)).count();
            let splits = SEPARATORS
                .into_iter()
                .rev()
                .map(|mark| (mark, split(line, mark)));
            let (separator, header) = splits.max_by_key(|(_, cells)| known(cells))?;
            if known(&header) >= 2 {
                let found = (offset, separator, header, index as u32 + 1);
                if !line.starts_with('#') {
                    return Some(Self::new(text, found));
                }
                // A comment may list the columns above the real header.
                commented = Some(found);
            }
        }
        commented.map(|found| Self::new(text, found))
    }

    fn new(text: &'a str, found: (usize, u8, Vec<String>, u32)) -> Self {
        let (offset, separator, mut header, header_line) = found;
        while header.last().is_some_and(String::is_empty) {
            header.pop();
        }
        let body = tidy(&text[offset..], separator);
        Self {
            body,
            separator,
            header,
            header_line,
        }
    }

    /// The most rows that it can have.
    pub fn most_rows(&self) -> usize {
        1 + self.body.bytes().filter(|&byte| byte == b'\n').count()
    }

    /// Shows `visit` each row, while it returns true. Repeats of the header are left out.
    pub fn for_each(&self, mut visit: impl FnMut(&Row<'_>) -> bool) {
        let mut reader = reader(&self.body, self.separator);
        let mut record = StringRecord::new();
        let (mut start, mut line, mut breaks_in_cells) = (0, self.header_line + 1, 0);
        // The text is UTF-8 and in memory, and rows may differ in length, so reading cannot fail.
        while let Ok(true) = reader.read_record(&mut record) {
            let end = reader.position().byte() as usize;
            let taken = self.body.get(start..end).unwrap_or_default();
            let raw = taken.trim_start_matches('\n');
            line += (taken.len() - raw.len()) as u32;
            let row = Row {
                place: Place {
                    line,
                    row: line - breaks_in_cells,
                },
                is_comment: raw.starts_with('#'),
                record: &record,
                raw,
            };
            let is_header = (self.header.iter().enumerate()).all(|(i, name)| row.cell(i) == name);
            if row.width() > 0 && !is_header && !visit(&row) {
                return;
            }
            let breaks = raw.bytes().filter(|&byte| byte == b'\n').count() as u32;
            (start, line) = (end, line + breaks);
            breaks_in_cells += breaks.saturating_sub(1);
        }
    }

    /// Checks that the cells of `row` are those that its writer meant.
    pub fn check_shape(&self, row: &Row<'_>) -> Result<(), Problem> {
        let separators = |cell: &str| cell.bytes().filter(|&byte| byte == self.separator).count();
        let holds_rows =
            |cell: &str| cell.contains('\n') && separators(cell) + 1 >= self.header.len();
        if row.raw.trim_end().contains('\n')
            && (row.raw.matches('"').count() % 2 == 1 || row.record.iter().any(holds_rows))
        {
            return Err(Problem::new(
                "a quote opens in this row and takes in the rows below",
                "close it, and write a quote inside a cell twice",
            ));
        }
        if row.width() > self.header.len() {
            return Err(Problem::new(
                format!(
                    "the row has {} cells and the header {}",
                    row.width(),
                    self.header.len()
                ),
                format!(
                    "put quotes around a cell that holds `{}`",
                    char::from(self.separator)
                ),
            ));
        }
        Ok(())
    }
}

impl Row<'_> {
    /// The cell in column `index`, without padding; empty if the row is shorter.
    pub fn cell(&self, index: usize) -> &str {
        let cell = self.record.get(index).unwrap_or_default().trim();
        // An apostrophe keeps a spreadsheet from taking the rest for a formula.
        let text = cell.strip_prefix('\'');
        text.filter(|text| text.starts_with(['=', '+', '-', '@']))
            .unwrap_or(cell)
    }

    /// The number of cells up to the last that is not empty.
    fn width(&self) -> usize {
        let last = (0..self.record.len()).rfind(|&index| !self.cell(index).is_empty());
        last.map_or(0, |index| index + 1)
    }
}

fn reader(text: &str, separator: u8) -> csv::Reader<&[u8]> {
    let mut builder = ReaderBuilder::new();
    builder
        .has_headers(false)
        .flexible(true)
        .delimiter(separator);
    builder.from_reader(text.as_bytes())
}

fn split(line: &str, separator: u8) -> Vec<String> {
    let line = tidy(line, separator);
    let record = reader(&line, separator).into_records().flatten().next();
    record
        .iter()
        .flatten()
        .map(|cell| cell.trim().into())
        .collect()
}

/// Removes what would mislead a CSV reader about quotes: the padding before one that opens a cell,
/// and those in comments.
fn tidy(text: &str, separator: u8) -> Cow<'_, str> {
    let is_padded = |(index, _): (usize, &str)| {
        let before = text[..index].trim_end_matches(|c: char| {
            c.is_whitespace() && c != '\n' && c != char::from(separator)
        });
        before.len() < index
            && (before.is_empty() || before.ends_with(['\n', char::from(separator)]))
    };
    let has_comment = text.starts_with('#') || text.contains("\n#");
    if !has_comment && !text.match_indices('"').any(is_padded) {
        return Cow::Borrowed(text);
    }
    let mut tidy = String::with_capacity(text.len());
    let (mut in_quotes, mut in_comment, mut just_closed) = (false, false, false);
    // Where the cell began, while it holds only padding.
    let mut blank_from = Some(0);
    for c in text.chars() {
        let was_closed = std::mem::take(&mut just_closed);
        match c {
            '"' if in_comment => continue,
            '"' if in_quotes => (in_quotes, just_closed) = (false, true),
            _ if in_quotes => {}
            '"' => {
                in_quotes = was_closed || blank_from.is_some();
                tidy.truncate(blank_from.take().unwrap_or(tidy.len()));
            }
            _ if c == '\n' || c == char::from(separator) => {
                in_comment &= c != '\n';
                blank_from = Some(tidy.len() + 1);
            }
            _ if c.is_whitespace() => {}
            _ => {
                in_comment |= c == '#' && (tidy.is_empty() || tidy.ends_with('\n'));
                blank_from = None;
            }
        }
        tidy.push(c);
    }
    Cow::Owned(tidy)
}
