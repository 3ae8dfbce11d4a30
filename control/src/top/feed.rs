//! Fetches reports on a thread of its own, so that keys work while weir is slow or gone.

use std::io;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::Duration;

use anyhow::Result;

use crate::server::spawn_thread;
use crate::socket::client::{Client, Target};
use crate::socket::protocol::{Request, Selection, Status};

/// The first picture, and the one after a key, comes this soon. A shorter one would be noise.
const SOON: Duration = Duration::from_millis(250);

pub struct Feed {
    selections: Sender<Selection>,
    news: Receiver<Result<Status>>,
}

impl Feed {
    /// Reports what happened in each `interval`. It connects again if weir restarts.
    pub fn start(
        target: Target,
        client: Client,
        mut selection: Selection,
        interval: Duration,
    ) -> io::Result<Self> {
        let (selections, selected) = mpsc::channel();
        let (publish, news) = mpsc::channel();
        let mut watcher = Watcher {
            target,
            client: Some(client),
            is_primed: false,
        };
        spawn_thread("weir-top", move || {
            loop {
                let report = watcher.next(&selection).transpose();
                let wait = report.as_ref().map_or(SOON.min(interval), |_| interval);
                if report.is_some_and(|report| publish.send(report).is_err()) {
                    return;
                }
                match selected.recv_timeout(wait) {
                    Ok(first) => {
                        std::thread::sleep(SOON);
                        selection = selected.try_iter().last().unwrap_or(first);
                    }
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => return,
                }
            }
        })?;
        Ok(Self { selections, news })
    }

    /// Asks for other classes from now on.
    pub fn select(&self, selection: Selection) {
        // The thread ends only after this has been dropped.
        let _ = self.selections.send(selection);
    }

    /// What has come since the last call.
    pub fn news(&self) -> impl Iterator<Item = Result<Status>> {
        self.news.try_iter()
    }
}

struct Watcher {
    target: Target,
    client: Option<Client>,
    is_primed: bool,
}

impl Watcher {
    /// None for a connection's first answer, which covers all the time since weir started.
    fn next(&mut self, selection: &Selection) -> Result<Option<Status>> {
        let was_primed = std::mem::take(&mut self.is_primed);
        let mut client = self
            .client
            .take()
            .map_or_else(|| self.target.connect(), Ok)?;
        let status = client.ask(&Request::Watch(selection.clone()))?;
        (self.client, self.is_primed) = (Some(client), true);
        Ok(was_primed.then_some(status))
    }
}
