//! `weir import`.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use weir_config::import::{self, File};
use weir_config::units::parse_rate;
use weir_schedulers::Rate;

use crate::exit::bad_input;
use crate::output;
use crate::view::human;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    source: Source,
}

#[derive(clap::Subcommand)]
enum Source {
    /// Import ALTQ's altq.conf
    Altq {
        /// The altq.conf
        file: PathBuf,
        #[command(flatten)]
        options: Options,
    },
    /// Import a file of Linux tc commands
    Tc {
        /// The script
        file: PathBuf,
        #[command(flatten)]
        options: Options,
    },
    /// Import a LibreQoS network, as the links download and upload
    Libreqos {
        /// ShapedDevices.csv
        devices: PathBuf,
        /// network.json
        network: PathBuf,
        #[command(flatten)]
        options: Options,
    },
}

#[derive(clap::Args)]
struct Options {
    /// The folder for weir.yaml and its subscriber table. A file that is replaced is kept as NAME.old
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// The link's rate, where the source has none
    #[arg(long, value_parser = parse_rate)]
    rate: Option<Rate>,
}

pub fn run(args: Args) -> Result<()> {
    let (imported, options) = match &args.source {
        Source::Altq { file, options } => (import::altq(file, options.rate), options),
        Source::Tc { file, options } => (import::tc(file, options.rate), options),
        Source::Libreqos {
            devices,
            network,
            options,
        } => (import::libreqos(devices, network, options.rate), options),
    };
    let imported = imported.map_err(bad_input)?;
    for note in &imported.notes {
        output::note("warning", note);
    }
    let folder = &options.output;
    write(folder, &imported.files)
        .with_context(|| format!("cannot write to {}", human::path(folder)))?;
    let paths = imported
        .files
        .iter()
        .map(|file| human::path(&folder.join(file.name)));
    output::text(
        &paths
            .map(|path| format!("wrote {path}\n"))
            .collect::<String>(),
    )
}

/// Writes every file in full before any takes its name, so that a full disk leaves the old ones.
fn write(folder: &Path, files: &[File]) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    let drafts = tempfile::Builder::new()
        .prefix(".import")
        .tempdir_in(folder)?;
    for file in files {
        let mut draft = fs::File::create(drafts.path().join(file.name))?;
        draft.write_all(file.text.as_bytes())?;
        draft.sync_all()?;
    }
    for file in files {
        let path = folder.join(file.name);
        if fs::read(&path).is_ok_and(|old| old != file.text.as_bytes()) {
            let kept = unused_name(&path);
            fs::copy(&path, &kept)?;
            output::note(
                "warning",
                format_args!("the file that was there is now {}", human::path(&kept)),
            );
        }
        fs::rename(drafts.path().join(file.name), path)?;
    }
    Ok(())
}

/// The first of `PATH.old`, `PATH.old2` and so on that does not exist.
fn unused_name(path: &Path) -> PathBuf {
    let name = |suffix: &str| {
        let mut name = path.as_os_str().to_owned();
        name.push(suffix);
        PathBuf::from(name)
    };
    let (mut unused, mut number) = (name(".old"), 1);
    while unused.exists() {
        number += 1;
        unused = name(&format!(".old{number}"));
    }
    unused
}
