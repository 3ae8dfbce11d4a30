//! Errors and warnings that say where, what, and how to mend it.

use std::collections::HashSet;
use std::fmt;
use std::path::{Path, PathBuf};

use serde::{Serialize, Serializer};

use crate::text::{printable, quoted};

/// What is wrong with a value, wherever it stands.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}; {}", printable(problem), printable(cure))]
pub struct Problem {
    /// What is wrong.
    pub problem: String,
    /// What to do about it.
    pub cure: String,
}

impl Problem {
    /// A problem and its cure, each a phrase with no full stop.
    pub fn new(problem: impl Into<String>, cure: impl Into<String>) -> Self {
        Self {
            problem: problem.into(),
            cure: cure.into(),
        }
    }

    /// Says that `word` is no known `thing`, and suggests the nearest of `known`.
    pub fn unknown<S: AsRef<str>>(
        thing: &str,
        word: &str,
        known: impl IntoIterator<Item = S>,
    ) -> Self {
        const MOST_COMPARED: usize = 5_000;
        const MOST_LISTED: usize = 32;
        let known: Vec<S> = known.into_iter().take(MOST_COMPARED).collect();
        let known: Vec<&str> = known.iter().map(S::as_ref).collect();
        let cure = match (nearest(word, &known), known.len()) {
            (Some(near), _) => format!("did you mean {}?", quoted(near)),
            (None, 1..=MOST_LISTED) => format!("use one of: {}", known.join(", ")),
            (None, _) => format!("define that {thing}, or name another"),
        };
        Self::new(format!("unknown {thing} {}", quoted(word)), cure)
    }

    /// Places the problem at `key`, in no file.
    pub fn at(self, key: impl Into<String>) -> Diagnostic {
        Diagnostic {
            file: None,
            line: None,
            key: Some(key.into()).filter(|key| !key.is_empty()),
            problem: self.problem,
            cure: self.cure,
        }
    }
}

/// `known`, to find a suggestion among, or none of them once there are many `errors`: searching
/// thousands of names for each of thousands of rows would take minutes.
pub(crate) fn candidates<I: IntoIterator>(
    known: I,
    errors: usize,
) -> impl Iterator<Item = I::Item> {
    const MOST_SUGGESTIONS: usize = 100;
    known
        .into_iter()
        .take_while(move |_| errors < MOST_SUGGESTIONS)
}

/// The one of `known` that `word` is most likely a slip for.
fn nearest<'a>(word: &str, known: &[&'a str]) -> Option<&'a str> {
    const LONGEST_WORD: usize = 64;
    let word = word.to_lowercase();
    let distance = |name: &str| {
        let name = name.to_lowercase();
        let (short, long) = (word.len().min(name.len()), word.len().max(name.len()));
        let allowed = long.div_ceil(3);
        let part = short >= 3 && (name.contains(&word) || word.contains(&name));
        if long > LONGEST_WORD || (!part && long - short > allowed) {
            return None;
        }
        let edits = strsim::osa_distance(&word, &name);
        (part || (edits <= allowed && edits < long)).then_some(edits)
    };
    let scored = known
        .iter()
        .filter_map(|&name| Some((distance(name)?, name)));
    scored.min_by_key(|&(edits, _)| edits).map(|(_, name)| name)
}

/// An error or a warning. It displays safely on a terminal, whatever the file held.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Diagnostic {
    /// The file, unless the value came from a command.
    #[serde(serialize_with = "lossy_path")]
    pub file: Option<PathBuf>,
    /// The line, from 1.
    pub line: Option<u32>,
    /// The path to the value, as `links.upload.rate`, or a table's row and column.
    pub key: Option<String>,
    /// What is wrong.
    pub problem: String,
    /// What to do about it.
    pub cure: String,
}

fn lossy_path<S: Serializer>(path: &Option<PathBuf>, to: S) -> Result<S::Ok, S::Error> {
    path.as_deref().map(Path::to_string_lossy).serialize(to)
}

impl Diagnostic {
    /// Places it in `file`.
    pub fn in_file(self, file: &Path, line: Option<u32>) -> Self {
        Self {
            file: Some(file.to_owned()),
            line,
            ..self
        }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(file) = &self.file {
            write!(f, "{}:", printable(&file.to_string_lossy()))?;
            match self.line {
                Some(line) => write!(f, "{line}: ")?,
                None => f.write_str(" ")?,
            }
        }
        if let Some(key) = &self.key {
            write!(f, "{}: ", printable(key))?;
        }
        let (problem, cure) = (printable(&self.problem), printable(&self.cure));
        write!(f, "{problem}\n  help: {cure}")
    }
}

impl std::error::Error for Diagnostic {}

/// All the errors of an input.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Diagnostics {
    /// The errors, by file and line.
    pub errors: Vec<Diagnostic>,
    /// How many more were found than are kept.
    pub omitted: usize,
}

impl Diagnostics {
    /// With more, a large file that is wrong throughout costs more to refuse than to load.
    const MOST_KEPT: usize = 10_000;

    /// Adds an error.
    pub fn push(&mut self, error: Diagnostic) {
        self.push_with(|| error);
    }

    /// Counts an error, and makes it only if it will be kept.
    pub fn push_with(&mut self, error: impl FnOnce() -> Diagnostic) {
        if self.errors.len() < Self::MOST_KEPT {
            self.errors.push(error());
        } else {
            self.omitted += 1;
        }
    }

    pub(crate) fn append(&mut self, other: Self) {
        self.omitted += other.omitted;
        other.errors.into_iter().for_each(|error| self.push(error));
    }

    /// The number of errors found.
    pub fn len(&self) -> usize {
        self.errors.len() + self.omitted
    }

    /// Whether so many were found that this is the wrong file, and looking on would tell nothing.
    pub(crate) fn is_hopeless(&self) -> bool {
        self.len() >= 2 * Self::MOST_KEPT
    }

    /// Whether there is none.
    pub fn is_empty(&self) -> bool {
        self.errors.is_empty()
    }

    /// Puts them in the order of their lines, those of the file `first` ahead, each once.
    pub(crate) fn sorted(mut self, first: &Path) -> Self {
        self.errors.sort_by_cached_key(|error| {
            let other = error.file.clone().filter(|file| file != first);
            (other, error.line)
        });
        // A plan is read once for each direction.
        let mut seen = HashSet::new();
        self.errors.retain(|error| seen.insert(error.clone()));
        self
    }
}

impl From<Diagnostic> for Diagnostics {
    fn from(error: Diagnostic) -> Self {
        Self {
            errors: vec![error],
            omitted: 0,
        }
    }
}

impl fmt::Display for Diagnostics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, error) in self.errors.iter().enumerate() {
            write!(f, "{}{error}", if index == 0 { "" } else { "\n" })?;
        }
        if self.omitted > 0 {
            write!(f, "\nand at least {} more", self.omitted)?;
        }
        Ok(())
    }
}

impl std::error::Error for Diagnostics {}
