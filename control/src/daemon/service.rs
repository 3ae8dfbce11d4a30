//! The life of a weir process: its listeners, and what it tells systemd.

use std::net::TcpListener;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use sd_notify::NotifyState;
use weir_config::Config;
use weir_dataplane::{Dataplane, Options, Outcome};

use super::Daemon;
use super::signals::{Caught, Stop};
use crate::exit::from_dataplane;
use crate::socket::file::Claim;
use crate::view::human;
use crate::{doctor, metrics, socket};

/// How often the dataplane is tended.
const TICK: Duration = Duration::from_millis(100);

/// Bound before the dataplane starts, so that a busy address fails before any NIC is touched.
pub struct Listeners {
    pub metrics: Option<TcpListener>,
    pub socket: Option<Claim>,
}

/// A dataplane that forwards, and is being served.
pub struct Service {
    daemon: Arc<Daemon>,
    started: Instant,
    stop: Stop,
    /// Its file goes last, so that no second weir starts while this one holds the ports.
    _socket: Option<Claim>,
}

impl Service {
    /// Starts to forward. SIGHUP reloads `file`, or stops a weir that has none.
    pub fn start(
        config: Config,
        options: Options,
        file: Option<PathBuf>,
        listeners: Listeners,
    ) -> Result<Self> {
        let signals = Caught::new(file.is_some()).context("cannot catch signals")?;
        let needs = doctor::Needs::of(&config);
        let dataplane = Dataplane::start(config, options).map_err(|error| advise(error, &needs))?;
        let started = Instant::now();
        let daemon = Arc::new(Daemon::new(dataplane, file));

        // Threads start only now, to inherit a CPU that does not forward.
        let stop = signals
            .handle(daemon.clone())
            .context("cannot handle signals")?;
        if let Some(listener) = listeners.metrics {
            tracing::info!("metrics at http://{}/metrics", listener.local_addr()?);
            metrics::http::serve(listener, daemon.clone()).context("cannot serve metrics")?;
        }
        if let Some(claim) = &listeners.socket {
            tracing::info!("control socket at {}", human::path(&claim.path));
            socket::serve::serve(claim.listener.try_clone()?, daemon.clone())
                .context("cannot serve the control socket")?;
        }
        tracing::info!("forwarding");
        notify(&[NotifyState::Ready]);
        Ok(Self {
            daemon,
            started,
            stop,
            _socket: listeners.socket,
        })
    }

    /// Forwards until a signal, or for `duration`, and calls `each_tick` ten times a second.
    pub fn run(self, duration: Duration, mut each_tick: impl FnMut(&Daemon)) -> Result<Outcome> {
        let watched = sd_notify::watchdog_enabled().is_some();
        loop {
            let wait = TICK.min(duration.saturating_sub(self.started.elapsed()));
            if self.stop.is_asked_within(wait) || self.started.elapsed() >= duration {
                return self.finish();
            }
            if let Err(error) = self.daemon.tend() {
                // Closing the ports leaves them as the next start expects them.
                return self.finish().and(Err(error));
            }
            if watched && self.daemon.health().is_ok() {
                notify(&[NotifyState::Watchdog]);
            }
            each_tick(&self.daemon);
        }
    }

    fn finish(self) -> Result<Outcome> {
        notify(&[NotifyState::Stopping]);
        Ok(self.daemon.take()?.stop())
    }
}

/// Gives a failure to start the doctor's cures, which are more exact, if it finds any.
fn advise(error: weir_dataplane::Error, needs: &doctor::Needs) -> anyhow::Error {
    error
        .dpdk_output()
        .lines()
        .for_each(|line| tracing::debug!("{line}"));
    let advice = doctor::advice(needs);
    if advice.is_empty() || error.is_bad_config() {
        return from_dataplane(error);
    }
    anyhow!("{}\n`weir doctor` finds:\n{advice}", error.without_cure())
}

/// Tells systemd, if it started this process.
pub(super) fn notify(states: &[NotifyState]) {
    if let Err(error) = sd_notify::notify(states) {
        tracing::debug!("cannot notify the service manager: {error}");
    }
}
