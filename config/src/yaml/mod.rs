//! YAML with line numbers, read so that all of a file's errors are found in one go.
//!
//! A getter that returns `None` for a bad value has noted the error in the [`Document`]. Carry on
//! with the other values, and let [`Document::finish`] decide.
//!
//! ```
//! use weir_config::{units, yaml::Document};
//!
//! let document = Document::parse("rate: 100\nstrat: 1s\n", "traffic.yaml".as_ref())?;
//! let source = document.root().map(&["rate", "start"]);
//! let rate = source.need("rate").and_then(|rate| rate.parse(units::parse_rate));
//! let start = source.parse("start", units::parse_time).unwrap_or(0);
//! let refused = document.finish(rate.map(|rate| (rate, start))).unwrap_err();
//! assert_eq!(refused.errors[0].problem, "`100` has no unit");
//! assert_eq!(refused.errors[1].cure, "did you mean `start`?");
//! # Ok::<(), weir_config::Diagnostics>(())
//! ```

mod tree;

use std::cell::RefCell;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use self::tree::{Content, Node};
use crate::{Diagnostic, Diagnostics, Problem, limits, text};

/// A parsed file, and the errors and warnings found in it so far.
#[derive(Debug)]
pub struct Document {
    file: PathBuf,
    root: Node,
    errors: RefCell<Diagnostics>,
    warnings: RefCell<Diagnostics>,
}

impl Document {
    /// Reads the file at `path`.
    pub fn load(path: &Path) -> Result<Self, Diagnostics> {
        let (text, doubt) = text::read_with_doubt(path, limits::FILE_BYTES)?;
        let mut document = Self::parse(&text, path)?;
        document.warnings.get_mut().errors.extend(doubt);
        Ok(document)
    }

    /// Parses `text`, which came from `path`.
    pub fn parse(text: &str, path: &Path) -> Result<Self, Diagnostics> {
        let place = |(line, problem): tree::Fault| problem.at("").in_file(path, Some(line));
        let (root, faults) = tree::parse(text).map_err(place)?;
        let mut errors = Diagnostics::default();
        for fault in faults {
            errors.push_with(|| place(fault));
        }
        Ok(Self {
            file: path.to_owned(),
            root,
            errors: errors.into(),
            warnings: RefCell::default(),
        })
    }

    /// The path that it came from.
    pub fn file(&self) -> &Path {
        &self.file
    }

    /// The whole of it.
    pub fn root(&self) -> Value<'_> {
        Value {
            document: self,
            node: &self.root,
            trail: None,
        }
    }

    /// The number of errors so far.
    pub fn error_count(&self) -> usize {
        self.errors.borrow().len()
    }

    /// Notes what was found in a file that this one names.
    pub(crate) fn include(&self, errors: Diagnostics, warnings: Diagnostics) {
        self.errors.borrow_mut().append(errors);
        self.warnings.borrow_mut().append(warnings);
    }

    /// What was read, with the warnings, if there was no error.
    pub fn finish<T>(&self, read: Option<T>) -> Result<(T, Vec<Diagnostic>), Diagnostics> {
        if read.is_none() && self.error_count() == 0 {
            (self.root()).error(Problem::new("the file is incomplete", "see the manual"));
        }
        let errors = self.errors.take().sorted(&self.file);
        match read {
            Some(read) if errors.is_empty() => Ok((read, self.first_warnings())),
            _ => Err(errors),
        }
    }

    fn first_warnings(&self) -> Vec<Diagnostic> {
        const MOST_SHOWN: usize = 100;
        let all = self.warnings.take().sorted(&self.file);
        let (more, mut warnings) = (all.len().saturating_sub(MOST_SHOWN), all.errors);
        if more > 0 {
            let problem = Problem::new(
                format!("there are {more} more warnings"),
                "mend the first ones to see them",
            );
            warnings.truncate(MOST_SHOWN);
            warnings.push(problem.at("").in_file(&self.file, None));
        }
        warnings
    }
}

/// The way from the root to a value, last step first.
#[derive(Debug)]
struct Trail<'a> {
    step: Step<'a>,
    before: Option<Rc<Trail<'a>>>,
}

#[derive(Debug)]
enum Step<'a> {
    Key(&'a str),
    Index(usize),
}

/// A value that knows its place in the file.
#[derive(Clone, Debug)]
pub struct Value<'a> {
    document: &'a Document,
    node: &'a Node,
    trail: Option<Rc<Trail<'a>>>,
}

impl<'a> Value<'a> {
    fn child(&self, step: Step<'a>, node: &'a Node) -> Self {
        let before = self.trail.clone();
        Self {
            document: self.document,
            node,
            trail: Some(Rc::new(Trail { step, before })),
        }
    }

    /// The document that it is in.
    pub fn document(&self) -> &'a Document {
        self.document
    }

    /// Its line, from 1.
    pub fn line(&self) -> u32 {
        self.node.line
    }

    /// Its path, as `links.upload.classes[0].name`.
    pub fn key(&self) -> String {
        let trails = std::iter::successors(self.trail.as_deref(), |trail| trail.before.as_deref());
        let mut key = String::new();
        for trail in trails.collect::<Vec<_>>().into_iter().rev() {
            let _ = match trail.step {
                Step::Key(name) if key.is_empty() => write!(key, "{name}"),
                Step::Key(name) => write!(key, ".{name}"),
                Step::Index(index) => write!(key, "[{index}]"),
            };
        }
        key
    }

    fn place(&self, problem: Problem) -> Diagnostic {
        (problem.at(self.key())).in_file(&self.document.file, Some(self.line()))
    }

    /// Notes an error here.
    pub fn error(&self, problem: Problem) {
        self.error_with(|| problem);
    }

    fn error_with(&self, problem: impl FnOnce() -> Problem) {
        let mut errors = self.document.errors.borrow_mut();
        errors.push_with(|| self.place(problem()));
    }

    /// Notes a warning here.
    pub fn warn(&self, problem: Problem) {
        let mut warnings = self.document.warnings.borrow_mut();
        warnings.push_with(|| self.place(problem));
    }

    /// The value in `result`; its problem is noted here.
    pub fn accept<T>(&self, result: Result<T, Problem>) -> Option<T> {
        result.map_err(|problem| self.error(problem)).ok()
    }

    fn expected(&self, wanted: &str, cure: impl Into<String>) {
        let found = match &self.node.content {
            Content::Empty => "nothing".into(),
            Content::Text(text) => text::quoted(text),
            Content::List(_) => "a list".into(),
            Content::Map(_) => "a map".into(),
        };
        self.error(Problem::new(
            format!("expected {wanted}, found {found}"),
            cure,
        ));
    }

    /// Whether it is a map.
    pub fn is_map(&self) -> bool {
        matches!(self.node.content, Content::Map(_))
    }

    /// Whether it is a list.
    pub fn is_list(&self) -> bool {
        matches!(self.node.content, Content::List(_))
    }

    /// Whether it is left out, or `null`.
    pub fn is_empty(&self) -> bool {
        matches!(self.node.content, Content::Empty) || self.as_text() == Some("null")
    }

    /// Its text as written, if it is a single value. Notes no error.
    pub fn as_text(&self) -> Option<&'a str> {
        match &self.node.content {
            Content::Text(text) => Some(text),
            _ => None,
        }
    }

    /// Its text as written.
    pub fn text(&self) -> Option<&'a str> {
        if self.as_text().is_none() {
            self.expected("a single value", "give one value, or leave the key out");
        }
        self.as_text()
    }

    /// Its text, read by `parser`.
    pub fn parse<T>(&self, parser: impl FnOnce(&'a str) -> Result<T, Problem>) -> Option<T> {
        if self.document.errors.borrow().is_hopeless() {
            return None;
        }
        self.accept(parser(self.text()?))
    }

    /// The items of a list.
    pub fn list(&self) -> Vec<Self> {
        if self.is_list() {
            return self.one_or_many();
        }
        if !self.is_empty() {
            self.expected("a list", "start each item with `- `, or write [a, b]");
        }
        Vec::new()
    }

    /// The items of a list, or else the value itself.
    pub fn one_or_many(&self) -> Vec<Self> {
        let Content::List(items) = &self.node.content else {
            return vec![self.clone()];
        };
        let item = |(index, node)| self.child(Step::Index(index), node);
        items.iter().enumerate().map(item).collect()
    }

    fn pairs(&self) -> &'a [(Rc<str>, Node)] {
        match &self.node.content {
            Content::Map(pairs) => pairs,
            _ => &[],
        }
    }

    /// The entries of a map whose keys are the user's own names.
    pub fn entries(&self) -> Vec<(&'a str, Self)> {
        if !self.is_map() && !self.is_empty() {
            self.expected("a map of names", "write each entry as  name: { ... }");
        }
        let entry = |(key, node): &'a (Rc<str>, Node)| (&**key, self.child(Step::Key(key), node));
        self.pairs().iter().map(entry).collect()
    }

    /// A map with no keys but `known`. What is no map gives an error and an empty map.
    pub fn map(&self, known: &[impl AsRef<str>]) -> Map<'a> {
        let known = || known.iter().map(AsRef::as_ref);
        if !self.is_map() && !self.is_empty() {
            let keys = known().collect::<Vec<_>>().join(", ");
            self.expected("a map", format!("write  key: value  with the keys {keys}"));
        }
        for (key, node) in self.pairs() {
            if !known().any(|name| name == &**key) {
                (self.child(Step::Key(key), node)).error_with(|| unknown_key(key, node, known()));
            }
        }
        Map(self.clone())
    }

    /// The value of `key`, if this is a map that has it. Notes no error.
    pub fn get(&self, key: &str) -> Option<Self> {
        let (key, node) = self.pairs().iter().find(|(name, _)| &**name == key)?;
        Some(self.child(Step::Key(key), node))
    }
}

fn unknown_key<'a>(key: &str, node: &Node, known: impl Iterator<Item = &'a str>) -> Problem {
    let mut problem = Problem::unknown("key", key, known);
    if matches!(node.content, Content::Empty) {
        if key.contains(':') {
            problem.cure = "put a space after the colon".into();
        } else if key.contains(|c: char| c.is_ascii_digit() || c == '=') {
            problem.cure =
                "a comma ends a value inside { }: put the value in quotes, or a list in [ ]".into();
        }
    }
    problem
}

/// A map whose keys have been checked.
#[derive(Clone, Debug)]
pub struct Map<'a>(Value<'a>);

impl<'a> Map<'a> {
    /// The map itself, to note an error at.
    pub fn value(&self) -> &Value<'a> {
        &self.0
    }

    /// The value of `key`, if it is there.
    pub fn get(&self, key: &str) -> Option<Value<'a>> {
        self.0.get(key)
    }

    /// The value of `key`, which must be there.
    pub fn need(&self, key: &str) -> Option<Value<'a>> {
        let value = self.get(key);
        if value.is_none() && (self.0.is_map() || self.0.is_empty()) {
            let cure = format!("add  {key}: ...");
            self.0
                .error(Problem::new(format!("`{key}` is missing"), cure));
        }
        value
    }

    /// The text of `key`, if it is there, read by `parser`.
    pub fn parse<T>(
        &self,
        key: &str,
        parser: impl FnOnce(&'a str) -> Result<T, Problem>,
    ) -> Option<T> {
        self.get(key)?.parse(parser)
    }

    /// The items of the list at `key`; none if it is not there.
    pub fn list(&self, key: &str) -> Vec<Value<'a>> {
        self.get(key).map_or_else(Vec::new, |list| list.list())
    }
}
