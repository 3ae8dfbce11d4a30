//! What an importer builds: links, classes with names that weir accepts, and remarks.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use weir_schedulers::{Kind, Rate, Service};

use crate::text::quoted;
use crate::units::{show_bps, show_rate};
use crate::{Diagnostic, Diagnostics, Framing, Link, Problem, Rule, limits};

/// A link to be written.
pub(super) struct DraftLink {
    pub name: String,
    pub rate: Rate,
    pub framing: Framing,
    pub rules: Vec<Rule>,
    /// Only its scheduler, buffer and classes count.
    pub root: Node,
}

/// A class to be written.
#[derive(Clone, Debug, Default)]
pub(super) struct Node {
    pub name: String,
    /// The line of the source that it comes from.
    pub line: u32,
    pub service: Service,
    pub default: bool,
    pub set_dscp: Option<u8>,
    pub classes: Vec<Node>,
}

impl Node {
    pub fn new(name: impl Into<String>, line: u32) -> Self {
        Self {
            name: name.into(),
            line,
            ..Self::default()
        }
    }

    /// Gives it `classes`, and `kind` to schedule them if there are any.
    pub fn adopt(&mut self, kind: Kind, classes: Vec<Node>) {
        if !classes.is_empty() {
            self.service.kind = kind;
            self.classes = classes;
        }
    }

    /// Makes each class on the way down to `name` the default. Returns whether it was found.
    pub fn make_default(&mut self, name: &str) -> bool {
        self.classes.iter_mut().any(|class| {
            let found = class.name == name || class.make_default(name);
            class.default = found;
            found
        })
    }

    /// Keeps it under `cap`, if there is one.
    pub fn cap(&mut self, cap: Option<Rate>) {
        let terms = &mut self.service.terms;
        terms.max_rate = terms.max_rate.into_iter().chain(cap).min();
        terms.min_rate = terms.min_rate.map(|least| terms.ceiling_under(least));
    }

    /// Fits the priorities of a tree's leaves to weir, which compares only siblings. A parent gets
    /// the one that all its leaves reach; siblings that are all equal get none.
    pub fn settle_priorities(&mut self, remarks: &mut Remarks) {
        self.priority_span(false, remarks);
    }

    /// The first and last priority among its leaves.
    fn priority_span(&mut self, has_rivals: bool, remarks: &mut Remarks) -> (u32, u32) {
        let own = self.service.terms.priority.unwrap_or(0);
        if self.service.kind != Kind::Tree {
            return (own, own);
        }
        let several = self.classes.len() > 1;
        let (mut first, mut last) = (u32::MAX, 0);
        for class in &mut self.classes {
            let span = class.priority_span(several, remarks);
            class.service.terms.priority = Some(span.1);
            (first, last) = (first.min(span.0), last.max(span.1));
        }
        if (self.classes.iter()).all(|class| class.service.terms.priority == Some(last)) {
            (self.classes.iter_mut()).for_each(|class| class.service.terms.priority = None);
        }
        if has_rivals && first < last {
            remarks.note(
                self.line,
                format!(
                    "priorities under {} now order only its own classes",
                    quoted(&self.name)
                ),
                "it ranks as the last of them; move a class up if it must go before the others",
            );
        }
        (first, last)
    }
}

/// A guarantee of `bps`. A share of 0 is none.
pub(super) fn guarantee(bps: u64) -> Option<Rate> {
    (bps > 0).then(|| Rate::clamped(bps))
}

/// The class names of one link.
#[derive(Default)]
pub(super) struct Names(HashSet<String>);

impl Names {
    /// `wanted`, or if weir cannot take that, a name like it and a note.
    pub fn claim(&mut self, wanted: &str, line: u32, remarks: &mut Remarks) -> String {
        const SUFFIX_BYTES: usize = 16;
        let fits = |name: &str| !name.trim().is_empty() && name.len() <= limits::NAME_BYTES;
        let is_reserved = [Link::CONTROL, Link::UNMATCHED].contains(&wanted);
        if fits(wanted) && !is_reserved && self.0.insert(wanted.into()) {
            return wanted.into();
        }
        let fitting =
            |&(at, c): &(usize, char)| at + c.len_utf8() + SUFFIX_BYTES <= limits::NAME_BYTES;
        let stem: String = wanted
            .char_indices()
            .take_while(fitting)
            .map(|(_, c)| c)
            .collect();
        let mut name = format!("{stem}.{line}");
        let mut number = self.0.len();
        while !self.0.insert(name.clone()) {
            name = format!("{stem}.{line}.{number}");
            number += 1;
        }
        remarks.note(
            line,
            format!("{} is now named {}", quoted(wanted), quoted(&name)),
            "weir needs names that differ, are not `control` or `unmatched`, and fit 255 bytes",
        );
        name
    }
}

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
