//! A running dataplane, as the control threads share it.
//!
//! The lcores know nothing of the locks here, so no client can make them wait.

mod changes;
mod select;
mod service;
mod signals;

use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError, RwLock};
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result, bail};
use weir_dataplane::Dataplane;
use weir_engine::LcoreCounts;

use crate::exit::from_dataplane;
pub use service::{Listeners, Service};

/// An lcore that has not turned for this long has stopped. With less, a busy host that only
/// delayed it would get weir restarted.
pub const STALLED_SECONDS: f64 = 3.0;
/// A reload keeps the lcores from being looked at. One that takes this long is stuck.
const UNTENDED: Duration = Duration::from_secs(30);
const STOPPING: &str = "weir is stopping";

pub struct Daemon {
    /// Taken out when it stops.
    dataplane: RwLock<Option<Dataplane>>,
    /// The config file, unless it cannot be read again.
    file: Option<PathBuf>,
    /// Held while the file is read and applied, so that one copy of it at most is in memory.
    comparison: Mutex<Option<changes::Comparison>>,
    history: Mutex<History>,
    pulse: Mutex<Pulse>,
}

/// What has been done to the config.
#[derive(Clone)]
pub struct History {
    pub started: SystemTime,
    pub loaded: SystemTime,
    pub reloads: u64,
    pub failed_reloads: u64,
    pub sets: u64,
    /// Why the last reload failed, if it did.
    pub reload_error: Option<String>,
}

/// What the last look at the lcores showed.
struct Pulse {
    taken: Instant,
    stalled: Option<LcoreCounts>,
}

impl Daemon {
    fn new(dataplane: Dataplane, file: Option<PathBuf>) -> Self {
        let now = SystemTime::now();
        Self {
            dataplane: RwLock::new(Some(dataplane)),
            file,
            comparison: Mutex::default(),
            history: Mutex::new(History {
                started: now,
                loaded: now,
                reloads: 0,
                failed_reloads: 0,
                sets: 0,
                reload_error: None,
            }),
            pulse: Mutex::new(Pulse {
                taken: Instant::now(),
                stalled: None,
            }),
        }
    }

    /// Looks at the dataplane. Changes wait meanwhile.
    pub fn read<T>(&self, look: impl FnOnce(&Dataplane) -> T) -> Result<T> {
        let dataplane = self
            .dataplane
            .read()
            .unwrap_or_else(PoisonError::into_inner);
        dataplane.as_ref().map(look).context(STOPPING)
    }

    fn write<T>(&self, change: impl FnOnce(&mut Dataplane) -> T) -> Result<T> {
        let mut dataplane = self
            .dataplane
            .write()
            .unwrap_or_else(PoisonError::into_inner);
        dataplane.as_mut().map(change).context(STOPPING)
    }

    fn take(&self) -> Result<Dataplane> {
        let mut dataplane = self
            .dataplane
            .write()
            .unwrap_or_else(PoisonError::into_inner);
        dataplane.take().context(STOPPING)
    }

    pub fn history(&self) -> History {
        lock(&self.history).clone()
    }

    /// Fails if an lcore has stopped turning. It never waits for a reload.
    pub fn health(&self) -> Result<()> {
        lock(&self.pulse).verdict(Instant::now())
    }

    /// Does the dataplane's periodic work, and takes its pulse. Fails if weir must exit.
    fn tend(&self) -> Result<()> {
        self.write(Dataplane::tend)?.map_err(from_dataplane)?;
        let lcores = self.read(Dataplane::lcores)?;
        let pulse = Pulse::new(lcores);
        let verdict = pulse.verdict(pulse.taken);
        let before = std::mem::replace(&mut *lock(&self.pulse), pulse);
        match (before.stalled, verdict) {
            (None, Err(error)) => tracing::error!("{error}"),
            (Some(lcore), Ok(())) => tracing::info!("the lcore on CPU {} turns again", lcore.cpu),
            _ => {}
        }
        Ok(())
    }
}

impl Pulse {
    fn new(lcores: Vec<LcoreCounts>) -> Self {
        let mut lcores = lcores.into_iter();
        Self {
            taken: Instant::now(),
            stalled: lcores.find(|lcore| lcore.stalled_seconds >= STALLED_SECONDS),
        }
    }

    fn verdict(&self, now: Instant) -> Result<()> {
        if let Some(lcore) = &self.stalled {
            let (role, cpu) = (weir_config::text::printable(&lcore.role), lcore.cpu);
            let seconds = lcore.stalled_seconds;
            bail!("the lcore on CPU {cpu} ({role}) has not turned for {seconds:.0} s");
        }
        let age = now.duration_since(self.taken);
        if age > UNTENDED {
            bail!("the dataplane has not answered for {} s", age.as_secs());
        }
        Ok(())
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pulse(stalls: [f64; 2]) -> Pulse {
        let lcore = |(cpu, stalled_seconds)| LcoreCounts {
            cpu,
            stalled_seconds,
            ..LcoreCounts::default()
        };
        Pulse::new(stalls.into_iter().enumerate().map(lcore).collect())
    }

    #[test]
    fn health_fails_when_any_lcore_stops_or_nobody_has_looked() {
        let turning = pulse([0.0, 0.2]);
        assert!(turning.verdict(turning.taken).is_ok());
        assert!(turning.verdict(turning.taken + 2 * UNTENDED).is_err());

        let stopped = pulse([0.0, 5.0]);
        let error = stopped.verdict(stopped.taken).unwrap_err().to_string();
        assert!(error.contains("CPU 1"), "{error}");
    }
}
