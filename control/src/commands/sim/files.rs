//! The files that a simulation writes. None replaces an input, and a run that fails changes none.

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use weir_config::text::printable;

use crate::exit::bad_input;

/// Refuses an output that is an input or another output, by whatever name.
pub fn check_apart<'a>(
    inputs: impl Iterator<Item = &'a Path>,
    outputs: impl Iterator<Item = &'a PathBuf>,
) -> Result<()> {
    let mut taken: Vec<&Path> = inputs.collect();
    for output in outputs {
        if let Some(other) = taken.iter().find(|other| is_same_file(other, output)) {
            let (output, other) = (show(output), show(other));
            return Err(bad_input(format!(
                "writing {output} would overwrite {other}; give another name"
            )));
        }
        taken.push(output);
    }
    Ok(())
}

fn is_same_file(one: &Path, other: &Path) -> bool {
    match (one.metadata(), other.metadata()) {
        (Ok(one), Ok(other)) => {
            one.is_file() && (one.dev(), one.ino()) == (other.dev(), other.ino())
        }
        _ => std::path::absolute(one).ok() == std::path::absolute(other).ok(),
    }
}

fn show(path: &Path) -> String {
    printable(&path.to_string_lossy()).into_owned()
}

/// A file that takes its name only when it is whole. A pipe or a device is written directly.
pub struct Output {
    file: File,
    path: PathBuf,
    draft: Option<PathBuf>,
}

impl Output {
    pub fn create(path: &Path) -> Result<Self> {
        let is_special = path.metadata().is_ok_and(|metadata| !metadata.is_file());
        let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let mut draft = target.clone().into_os_string();
        draft.push(format!(".{}.partial", std::process::id()));
        let draft = (!is_special).then(|| PathBuf::from(draft));
        let file = draft
            .as_ref()
            .map_or_else(|| File::create(path), File::create_new);
        Ok(Self {
            file: file.with_context(|| format!("cannot write {}", show(path)))?,
            path: target,
            draft,
        })
    }

    pub fn file(&mut self) -> &mut File {
        &mut self.file
    }

    /// Makes `text` the whole of it.
    pub fn fill(mut self, text: &str) -> Result<()> {
        let written = self.file.write_all(text.as_bytes());
        written.with_context(|| format!("cannot write {}", show(&self.path)))?;
        self.keep()
    }

    pub fn keep(mut self) -> Result<()> {
        if let Some(draft) = &self.draft {
            // A capture that was kept from other users stays so.
            let old = self.path.metadata().ok();
            old.map_or(Ok(()), |old| self.file.set_permissions(old.permissions()))
                .and_then(|()| fs::rename(draft, &self.path))
                .with_context(|| format!("cannot write {}", show(&self.path)))?;
        }
        self.draft = None;
        Ok(())
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        if let Some(draft) = &self.draft {
            // The error that ended the run is the one to report.
            let _ = fs::remove_file(draft);
        }
    }
}
