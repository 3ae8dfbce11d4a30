//! Turns the configs of other shapers into weir's.
//!
//! Each importer reads its source into a draft that treats traffic as the source did, and writes
//! that out as text. What has no equal in weir becomes a note, never a silent omission.

mod altq;
mod draft;
mod filter;
mod hfsc;
mod libreqos;
mod remarks;
mod tc;
mod words;
mod write;

use std::path::Path;

use weir_schedulers::Rate;

use self::draft::DraftLink;
use self::remarks::Remarks;
use crate::{Config, Diagnostic, Diagnostics, Problem, limits};

const CONFIG_FILE: &str = "weir.yaml";

/// The result of an import. Nothing has been written yet.
#[derive(Clone, Debug)]
pub struct Imported {
    /// The files to write into one folder. `weir.yaml` is the last.
    pub files: Vec<File>,
    /// What could not be carried over, with its line. `weir.yaml` lists them too.
    pub notes: Vec<Diagnostic>,
}

/// A file to write.
#[derive(Clone, Debug)]
pub struct File {
    /// Its name, without a folder.
    pub name: &'static str,
    /// All that it holds.
    pub text: String,
}

/// Imports ALTQ's `altq.conf`. `rate` is for interfaces that have no `bandwidth`.
pub fn altq(file: &Path, rate: Option<Rate>) -> Result<Imported, Diagnostics> {
    single_file(file, rate, altq::links)
}

/// Imports a script of Linux `tc` commands, without running any of it. `rate` is for devices
/// whose rate the script does not give.
pub fn tc(file: &Path, rate: Option<Rate>) -> Result<Imported, Diagnostics> {
    single_file(file, rate, tc::links)
}

/// Imports LibreQoS's `ShapedDevices.csv` and `network.json`. `rate` is that of both links.
pub fn libreqos(
    devices: &Path,
    network: &Path,
    rate: Option<Rate>,
) -> Result<Imported, Diagnostics> {
    libreqos::import(devices, network, rate)
}

fn single_file(
    file: &Path,
    rate: Option<Rate>,
    read: fn(&str, Option<Rate>, &mut Remarks) -> Vec<DraftLink>,
) -> Result<Imported, Diagnostics> {
    let mut remarks = Remarks::new(file);
    let source = remarks.read(limits::FILE_BYTES)?;
    let links = read(&source, rate, &mut remarks);
    let notes = remarks.finish()?;
    let text = write::config(&[file], &notes, &links);
    // Whatever slipped past the importer, such as one class too many, must not be found only later.
    Config::parse(&text, Path::new(CONFIG_FILE)).map_err(|refusal| refused(file, refusal))?;
    let name = CONFIG_FILE;
    Ok(Imported {
        files: vec![File { name, text }],
        notes,
    })
}

fn refused(source: &Path, mut refusal: Diagnostics) -> Diagnostics {
    for error in &mut refusal.errors {
        let problem = format!("once imported, {}", error.problem);
        *error = Problem::new(problem, error.cure.as_str())
            .at(error.key.as_deref().unwrap_or_default())
            .in_file(source, None);
    }
    refusal
}
