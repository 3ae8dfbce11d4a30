//! What an importer builds: links, and classes with names that weir accepts.

use std::collections::HashSet;

use weir_schedulers::{Kind, Rate, Service};

use super::remarks::Remarks;
use crate::text::quoted;
use crate::{Framing, Link, Rule, limits};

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
