//! What an importer has to say of its source.

use std::path::{Path, PathBuf};

use weir_schedulers::Rate;

use crate::text::{self, quoted};
use crate::units::{show_bps, show_rate};
use crate::{Diagnostic, Diagnostics, Problem};

/// The errors and notes about one source file.
pub(super) struct Remarks {
    file: PathBuf,
    errors: Diagnostics,
    notes: Diagnostics,
}

impl Remarks {
    pub fn new(file: &Path) -> Self {
        Self {
            file: file.to_owned(),
            errors: Diagnostics::default(),
            notes: Diagnostics::default(),
        }
    }

    /// Reads the file, and notes if its code page seems to be one that is not read.
    pub fn read(&mut self, most_bytes: u64) -> Result<String, Diagnostic> {
        let (text, doubt) = text::read_with_doubt(&self.file, most_bytes)?;
        self.notes.errors.extend(doubt);
        Ok(text)
    }

    /// Line 0 is the file as a whole.
    fn place(&self, line: u32, key: &str, problem: Problem) -> Diagnostic {
        (problem.at(key)).in_file(&self.file, Some(line).filter(|&line| line > 0))
    }

    /// Something that stops the import.
    pub fn error(&mut self, line: u32, problem: Problem) {
        self.error_at(line, "", problem);
    }

    /// The same, in the part of the line that `key` names.
    pub fn error_at(&mut self, line: u32, key: &str, problem: Problem) {
        self.errors.push(self.place(line, key, problem));
    }

    pub fn has_errors(&self) -> bool {
        !self.errors.is_empty()
    }

    /// Something that weir will do otherwise than the source.
    pub fn note(&mut self, line: u32, what: impl Into<String>, advice: impl Into<String>) {
        self.notes
            .push(self.place(line, "", Problem::new(what, advice)));
    }

    /// Notes that `what` has been left out.
    pub fn left_out(&mut self, line: u32, what: &str, advice: impl Into<String>) {
        self.note(
            line,
            format!("{} is not carried over", quoted(what)),
            advice,
        );
    }

    /// Notes that an H-FSC curve keeps only its second slope.
    pub fn two_piece_curve(&mut self, line: u32, curve: &str) {
        self.note(
            line,
            format!(
                "only the lasting rate of the curve {} is carried over",
                quoted(curve)
            ),
            "for low delay, give the class a `priority`, or a `max_delay` under `jobs`",
        );
    }

    /// The rate of a link: its `own` from the source, or else the one `given` by the user.
    pub fn link_rate(
        &mut self,
        line: u32,
        name: &str,
        own: Option<u64>,
        given: Option<Rate>,
    ) -> Rate {
        let rate = own.map_or(given, Rate::from_bps);
        match (rate, own) {
            (None, None) => self.error(
                line,
                Problem::new(
                    format!("nothing says how fast {} is", quoted(name)),
                    "give its rate with --rate, as in --rate 100Mbit",
                ),
            ),
            (None, Some(bps)) => self.error(
                line,
                Problem::new(
                    format!("a link cannot run at {}", show_bps(bps)),
                    "give it from 1kbit to 1Tbit",
                ),
            ),
            (Some(rate), _) if given.is_some_and(|given| given != rate) => self.note(
                line,
                format!(
                    "{} keeps its own {}, not --rate",
                    quoted(name),
                    show_rate(rate)
                ),
                "change `rate` in the result if that is wrong",
            ),
            _ => {}
        }
        rate.unwrap_or(Rate::MAX)
    }

    /// The notes in the order of their lines, if there was no error.
    pub fn finish(self) -> Result<Vec<Diagnostic>, Diagnostics> {
        if self.has_errors() {
            return Err(self.errors.sorted(&self.file));
        }
        let more = (self.notes.omitted > 0).then(|| {
            let what = format!("there are {} more notes", self.notes.omitted);
            self.place(
                0,
                "",
                Problem::new(what, "mend those above, and import again"),
            )
        });
        let mut notes = self.notes.sorted(&self.file).errors;
        notes.extend(more);
        Ok(notes)
    }
}
