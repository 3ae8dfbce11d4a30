//! Signals, each kind on a thread of its own, so that a long reload does not hold up a stop.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::Duration;
use std::{io, process};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use super::Daemon;
use crate::server::spawn_thread;

/// An lcore that is stuck in a driver would keep weir from ever stopping.
const STOP_TIME: Duration = Duration::from_secs(20);

/// Signals that are caught, and wait until there is a daemon.
pub struct Caught {
    stop: Signals,
    reload: Option<Signals>,
}

/// Where the request to stop arrives. Dropping it says that the stop has worked.
pub struct Stop {
    requests: Receiver<()>,
    _pending: Sender<()>,
}

impl Caught {
    /// SIGHUP reloads if weir `can_reload`, and else stops it.
    pub fn new(can_reload: bool) -> io::Result<Self> {
        let hangup = (!can_reload).then_some(SIGHUP);
        Ok(Self {
            stop: Signals::new([SIGINT, SIGTERM].into_iter().chain(hangup))?,
            reload: can_reload.then(|| Signals::new([SIGHUP])).transpose()?,
        })
    }

    pub fn handle(self, daemon: Arc<Daemon>) -> io::Result<Stop> {
        let Self { mut stop, reload } = self;
        if let Some(mut reload) = reload {
            // The daemon logs each outcome.
            spawn_thread("weir-reload", move || {
                reload.forever().for_each(|_| drop(daemon.reload()))
            })?;
        }
        let (request, requests) = mpsc::channel();
        let (_pending, done) = mpsc::channel();
        spawn_thread("weir-stop", move || {
            stop.forever().next();
            if request.send(()).is_ok()
                && done.recv_timeout(STOP_TIME) == Err(RecvTimeoutError::Timeout)
            {
                tracing::error!("the dataplane has not stopped in {} s", STOP_TIME.as_secs());
                process::exit(1);
            }
        })?;
        Ok(Stop { requests, _pending })
    }
}

impl Stop {
    /// Waits up to `time` for a request.
    pub fn is_asked_within(&self, time: Duration) -> bool {
        self.requests.recv_timeout(time).is_ok()
    }
}
