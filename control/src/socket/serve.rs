//! Answers requests.

use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use serde::Serialize;
use socket2::Socket;
use weir_engine::Snapshot;

use super::protocol::{Answer, Done, MOST_REQUEST_BYTES, Request};
use crate::daemon::Daemon;
use crate::exit::{BadInput, bad_input};
use crate::server::{self, Connection};

/// Time for a client to take the report of a million subscribers.
const ANSWER_TIME: Duration = Duration::from_secs(120);

/// Serves `daemon` on `listener` for as long as the process lives.
pub fn serve(listener: Socket, daemon: Arc<Daemon>) -> io::Result<()> {
    server::spawn("weir-socket", listener, move |connection| {
        converse(connection, &daemon)
    })
}

fn converse(connection: Connection, daemon: &Daemon) -> io::Result<()> {
    let mut reader = BufReader::new(connection);
    let mut watched = Snapshot::default();
    loop {
        reader.get_mut().allow(None);
        let mut line = Vec::new();
        let mut limited = reader.by_ref().take(MOST_REQUEST_BYTES as u64);
        if limited.read_until(b'\n', &mut line)? == 0 {
            return Ok(());
        }
        if line.len() == MOST_REQUEST_BYTES && !line.ends_with(b"\n") {
            let error = format!("the request is longer than {MOST_REQUEST_BYTES} bytes");
            send::<Done>(reader.get_mut(), Err(bad_input(error)))?;
            return reader.into_inner().finish();
        }
        if !line.trim_ascii().is_empty() {
            answer(&line, daemon, &mut watched, reader.get_mut())?;
        }
    }
}

fn answer(
    line: &[u8],
    daemon: &Daemon,
    watched: &mut Snapshot,
    to: &mut Connection,
) -> io::Result<()> {
    match serde_json::from_slice(line) {
        Ok(Request::Status(selection)) => send(to, daemon.status(&selection)),
        Ok(Request::Watch(selection)) => send(to, daemon.watch(&selection, watched)),
        Ok(Request::Reload { dry_run: true }) => send(to, daemon.try_reload()),
        Ok(Request::Reload { dry_run: false }) => send(to, daemon.reload()),
        Ok(Request::Set {
            link,
            class,
            values,
        }) => {
            let values = values
                .into_iter()
                .map(|(key, value)| (key, value.into_text()));
            let set = daemon.set(&link, class.as_deref(), &values.collect::<Vec<_>>());
            send(to, set.map(|()| Done {}))
        }
        Ok(Request::Health {}) => send(to, daemon.health().map(|()| Done {})),
        Err(error) => send::<Done>(to, Err(bad_input(format!("bad request: {error}")))),
    }
}

fn send<T: Serialize>(to: &mut Connection, result: Result<T>) -> io::Result<()> {
    let answer = match result {
        Ok(result) => Answer::Result(result),
        Err(error) => Answer::Error {
            message: format!("{error:#}"),
            bad_input: error.is::<BadInput>(),
        },
    };
    to.allow(Some(ANSWER_TIME));
    let mut to = BufWriter::with_capacity(64 << 10, to);
    serde_json::to_writer(&mut to, &answer)?;
    writeln!(to)?;
    to.flush()
}
