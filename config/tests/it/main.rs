//! Config files and subscriber tables, as users write them.

mod changes;
mod checks;
mod files;
mod hostile;
mod import;
mod reading;
mod shipped;
mod subscribers;
mod units;

use std::fmt::Debug;
use std::path::{Path, PathBuf};

use weir_config::{Class, Config, Diagnostic, Diagnostics, Link, Loaded};

fn parse(text: &str) -> Result<Loaded, Diagnostics> {
    Config::parse(text, Path::new("weir.yaml"))
}

/// Loads a config and the table `table.csv` beside it from real files.
fn load(config: impl AsRef<[u8]>, table: impl AsRef<[u8]>) -> Result<Loaded, Diagnostics> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("weir.yaml"), config).unwrap();
    std::fs::write(folder.path().join("table.csv"), table).unwrap();
    Config::load(&folder.path().join("weir.yaml"))
}

fn shipped(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A config whose one link, `up`, has 100 Mbit and `keys`.
fn link_with(keys: &str) -> String {
    format!("links: {{ up: {{ rate: 100Mbit, {keys} }} }}")
}

#[track_caller]
fn clean(result: Result<Loaded, Diagnostics>) -> Config {
    let loaded = result.unwrap_or_else(|errors| panic!("{errors}"));
    assert_eq!(loaded.warnings, []);
    loaded.config
}

#[track_caller]
fn only<T: Debug>(mut all: Vec<T>) -> T {
    assert_eq!(all.len(), 1, "{all:#?}");
    all.remove(0)
}

#[track_caller]
fn error(text: &str) -> Diagnostic {
    only(parse(text).expect_err(text).errors)
}

#[track_caller]
fn warning(text: &str) -> Diagnostic {
    only(parse(text).unwrap().warnings)
}

#[track_caller]
fn assert_says(message: &impl ToString, words: &str) {
    let message = message.to_string();
    assert!(message.contains(words), "no {words:?} in: {message}");
}

#[track_caller]
fn class<'a>(link: &'a Link, name: &str) -> &'a Class {
    let mut classes = link.root.descendants();
    classes.find(|class| &*class.name == name).expect(name)
}
