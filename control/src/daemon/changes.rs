//! Changes the running config, and compares it with its file.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result, bail};
use sd_notify::NotifyState;
use weir_config::{Config, Diff, Loaded};

use super::service::notify;
use super::{Daemon, lock};
use crate::exit::{bad_input, from_dataplane};
use crate::socket::protocol::{ConfigState, Reloaded};

/// The file against the running config, kept because a large one takes seconds to load.
pub(super) struct Comparison {
    /// How many sets there had been.
    sets: u64,
    stamps: Vec<Stamp>,
    changes: Diff,
    /// What the file holds, if that is not what runs.
    file: Option<Config>,
}

impl Daemon {
    /// Applies the file. If that fails, nothing has changed.
    pub fn reload(&self) -> Result<Reloaded> {
        let mut kept = lock(&self.comparison);
        *kept = None;
        if let Ok(now) = NotifyState::monotonic_usec_now() {
            notify(&[NotifyState::Reloading, now]);
        }
        let result = self.apply_file();
        self.record(&result);
        notify(&[NotifyState::Ready]);
        result
    }

    /// Says what [`Self::reload`] would change, or fails as it would.
    pub fn try_reload(&self) -> Result<Reloaded> {
        let mut kept = lock(&self.comparison);
        *kept = None;
        self.feasible_plan().map(|(_, plan)| plan)
    }

    /// Changes values of one link or class, until the next reload.
    pub fn set(&self, link: &str, class: Option<&str>, values: &[(String, String)]) -> Result<()> {
        self.write(|dataplane| dataplane.set(link, class, values))?
            .map_err(from_dataplane)?;
        lock(&self.history).sets += 1;
        tracing::debug!("set {link:?} {class:?} {values:?}");
        Ok(())
    }

    /// How the running config stands to its file, if it has one.
    pub(super) fn config_state(&self) -> Option<ConfigState> {
        let file = self.file.as_ref()?.to_string_lossy().into();
        let differences = self.differences();
        Some(ConfigState {
            file,
            file_error: differences.as_ref().err().map(|error| format!("{error:#}")),
            changes: differences.unwrap_or_default(),
            reload_error: self.history().reload_error,
        })
    }

    fn differences(&self) -> Result<Diff> {
        let mut kept = lock(&self.comparison);
        let sets = self.history().sets;
        if let Some(kept) = &mut *kept
            && kept.stamps.iter().all(Stamp::holds)
        {
            if let Some(file) = kept.file.as_ref().filter(|_| kept.sets != sets) {
                kept.changes = self.read(|dataplane| Config::diff(dataplane.config(), file))?;
                kept.sets = sets;
            }
            if kept.sets == sets {
                return Ok(kept.changes.clone());
            }
        }
        *kept = None;
        let began = SystemTime::now();
        let (config, Reloaded { changes, .. }) = self.plan()?;
        let stamps = config
            .source
            .files()
            .map(|file| Stamp::settled(file, began));
        let stamps: Option<_> = stamps.collect();
        *kept = stamps.map(|stamps| Comparison {
            sets,
            stamps,
            changes: changes.clone(),
            file: (!changes.is_empty()).then_some(config),
        });
        Ok(changes)
    }

    fn plan(&self) -> Result<(Config, Reloaded)> {
        let file = self.file.as_deref().context(
            "this weir has no config file to read again\n  \
             help: change values with `weir set`, or start it with `weir run` on a regular file",
        )?;
        let Loaded { config, warnings } = Config::load(file).map_err(bad_input)?;
        config.require_routes().map_err(bad_input)?;
        let plan = Reloaded {
            changes: self.read(|dataplane| Config::diff(dataplane.config(), &config))?,
            warnings: warnings.iter().map(ToString::to_string).collect(),
        };
        Ok((config, plan))
    }

    /// As [`Self::plan`], but fails if a reload cannot carry the plan out.
    fn feasible_plan(&self) -> Result<(Config, Reloaded)> {
        let (config, plan) = self.plan()?;
        refuse_restart(&plan.changes)?;
        self.read(|dataplane| dataplane.can_reload(&config))?
            .map_err(from_dataplane)?;
        Ok((config, plan))
    }

    fn apply_file(&self) -> Result<Reloaded> {
        let (config, plan) = self.feasible_plan()?;
        self.write(|dataplane| dataplane.reload(config))?
            .map_err(from_dataplane)?;
        Ok(plan)
    }

    fn record(&self, result: &Result<Reloaded>) {
        let mut history = lock(&self.history);
        history.reload_error = result.as_ref().err().map(|error| format!("{error:#}"));
        history.reloads += u64::from(result.is_ok());
        history.failed_reloads += u64::from(result.is_err());
        if result.is_ok() {
            history.loaded = SystemTime::now();
        }
        drop(history);
        match result {
            Ok(Reloaded {
                changes, warnings, ..
            }) => {
                warnings
                    .iter()
                    .for_each(|warning| tracing::warn!("{warning}"));
                tracing::info!("reloaded:\n{changes}");
            }
            Err(error) => {
                tracing::error!("the reload failed, and the old config runs on: {error:#}")
            }
        }
    }
}

fn refuse_restart(changes: &Diff) -> Result<()> {
    let differences = changes.differences.iter();
    let restart = differences.filter(|difference| difference.needs_restart);
    let lines: Vec<_> = restart.map(ToString::to_string).collect();
    if !lines.is_empty() {
        bail!(
            "a reload cannot make these changes, so it makes none:\n{}\n  \
             help: restart weir, or take them out of the file",
            lines.join("\n")
        );
    }
    Ok(())
}

/// What shows that a file has not been written, replaced or relinked.
#[derive(PartialEq)]
struct Stamp {
    file: PathBuf,
    inode: u64,
    changed: SystemTime,
}

impl Stamp {
    /// Some file systems count time in steps this large.
    const STEP: Duration = Duration::from_secs(2);

    fn new(file: &Path) -> Option<Self> {
        let metadata = fs::metadata(file).ok()?;
        let changed = Duration::new(
            metadata.ctime().try_into().ok()?,
            metadata.ctime_nsec() as u32,
        );
        Some(Self {
            file: file.into(),
            inode: metadata.ino(),
            changed: UNIX_EPOCH + changed,
        })
    }

    /// None for a file that may have changed since it was `read`.
    fn settled(file: &Path, read: SystemTime) -> Option<Self> {
        Self::new(file).filter(|stamp| stamp.changed + Self::STEP < read)
    }

    fn holds(&self) -> bool {
        Self::new(&self.file).as_ref() == Some(self)
    }
}
