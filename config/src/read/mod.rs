//! Turns a YAML document into a [`Config`].

pub(crate) mod class;
pub(crate) mod link;
mod matching;
pub(crate) mod scheduler;
pub(crate) mod settings;
pub(crate) mod terms;

use std::path::Path;

use self::link::DraftLink;
use crate::model::Source;
use crate::text::quoted;
use crate::yaml::{Document, Value};
use crate::{Config, Diagnostic, Diagnostics, Problem, keys, limits, subscribers};

/// A config that can be used, and what is doubtful in it.
#[derive(Clone, Debug)]
pub struct Loaded {
    /// The config.
    pub config: Config,
    /// What is allowed but may not be meant, in file order.
    pub warnings: Vec<Diagnostic>,
}

impl Config {
    /// Reads and checks the config file at `path`, with the subscriber tables that it names.
    pub fn load(path: &Path) -> Result<Loaded, Diagnostics> {
        load(&Document::load(path)?)
    }

    /// As [`Self::load`], for `text`. Messages name `path`, and tables are found beside it.
    pub fn parse(text: &str, path: &Path) -> Result<Loaded, Diagnostics> {
        load(&Document::parse(text, path)?)
    }

    /// Checks that every link has its ports, which forwarding needs and simulating does not.
    pub fn require_routes(&self) -> Result<(), Diagnostics> {
        let mut errors = Diagnostics::default();
        for (index, link) in self.links.iter().enumerate() {
            if link.route.is_none() {
                let problem = Problem::new(
                    "the link has no ports to forward between",
                    "list them under `ports`, and name them in the link's `from` and `to`",
                );
                let line = self.source.link_lines.get(index).copied();
                let key = format!("links.{}", link.name);
                errors.push(problem.at(key).in_file(&self.source.file, line));
            }
        }
        errors.is_empty().then_some(()).ok_or(errors)
    }
}

fn load(document: &Document) -> Result<Loaded, Diagnostics> {
    let (config, warnings) = document.finish(config(document))?;
    Ok(Loaded { config, warnings })
}

fn config(document: &Document) -> Option<Config> {
    // The keys of another version would each be an error.
    if let Some(version) = document.root().get("version") {
        version.parse(check_version)?;
    }
    let top = document.root().map(keys::CONFIG);
    let ports = settings::ports(top.get("ports"));
    let runtime = top.get("runtime").map(|value| settings::runtime(&value));
    let metrics = top.get("metrics").map(|value| settings::metrics(&value));
    let mut drafts = links(&top.need("links")?);
    link::route(&mut drafts, &ports);
    let tables = subscribers::read(&top, &mut drafts);
    let source = Source {
        file: document.file().to_owned(),
        tables,
        link_lines: drafts
            .iter()
            .map(|draft| draft.map.value().line())
            .collect(),
    };
    Some(Config {
        ports,
        links: drafts.into_iter().map(DraftLink::finish).collect(),
        runtime: runtime.unwrap_or_default(),
        metrics: metrics.unwrap_or_default(),
        source,
    })
}

fn check_version(text: &str) -> Result<(), Problem> {
    match text.trim() {
        "1" | "1.0" => Ok(()),
        _ => Err(Problem::new(
            format!("this weir reads version 1, not {}", quoted(text)),
            "write  version: 1  or use a newer weir",
        )),
    }
}

fn links<'a>(value: &Value<'a>) -> Vec<DraftLink<'a>> {
    let entries = named(value, "links");
    if entries.is_empty() && (value.is_map() || value.is_empty()) {
        let cure = "add one, as in  upload: { rate: 100Mbit }";
        value.error(Problem::new("there is no link", cure));
    }
    let read = |(name, value): (&str, Value<'a>)| DraftLink::read(name, &value);
    entries.into_iter().map(read).collect()
}

/// The entries of `ports` or `links`.
fn named<'a>(value: &Value<'a>, things: &str) -> Vec<(&'a str, Value<'a>)> {
    let mut entries = value.entries();
    if entries.len() > limits::LINKS {
        value.error(too_many(things, limits::LINKS));
        entries.truncate(limits::LINKS);
    }
    for (name, value) in &entries {
        value.accept(check_name(name));
    }
    entries
}

pub(crate) fn too_many(things: &str, most: usize) -> Problem {
    Problem::new(
        format!("there are more than {most} {things}"),
        "use fewer, or spread them over several weirs",
    )
}

/// A name may hold any characters, as it is escaped wherever it is shown.
pub(crate) fn check_name(name: &str) -> Result<&str, Problem> {
    if name.trim().is_empty() || name.len() > limits::NAME_BYTES {
        return Err(Problem::new(
            format!("{} cannot be a name", quoted(name)),
            format!("give one of 1 to {} bytes", limits::NAME_BYTES),
        ));
    }
    Ok(name)
}
