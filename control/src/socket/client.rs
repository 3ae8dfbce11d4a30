//! Talks to a running weir.

use std::io::{self, BufRead, BufReader, ErrorKind, Write};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use serde::de::DeserializeOwned;

use super::file;
use super::protocol::{Answer, Request};
use crate::exit::bad_input;
use crate::view::human;

/// Time for a reload of millions of subscribers.
const PATIENCE: Duration = Duration::from_secs(120);

/// Which weir to talk to.
#[derive(clap::Args)]
pub struct Target {
    /// The control socket [default: that of your own weir, else /run/weir/weir.sock]
    #[arg(long, value_name = "PATH", env = "WEIR_SOCKET")]
    socket: Option<PathBuf>,
}

impl Target {
    pub fn connect(&self) -> Result<Client> {
        self.connect_with(PATIENCE)
    }

    /// Connects, and waits for each answer as long as `patience`.
    pub fn connect_with(&self, patience: Duration) -> Result<Client> {
        let path = self.socket.clone().unwrap_or_else(file::find);
        let stream = UnixStream::connect(&path).map_err(|error| unreachable(&path, &error))?;
        stream.set_read_timeout(Some(patience))?;
        Ok(Client(BufReader::new(stream)))
    }
}

fn unreachable(path: &Path, error: &io::Error) -> anyhow::Error {
    let cure = match error.kind() {
        ErrorKind::PermissionDenied => "use sudo, or join the group that owns the socket",
        _ => "start weir, or name its socket with --socket",
    };
    let path = human::path(path);
    anyhow!("cannot reach weir at {path}: {error}\n  help: {cure}")
}

/// A connection to a running weir.
pub struct Client(BufReader<UnixStream>);

impl Client {
    /// Sends a request and waits for its answer. An error that weir answers keeps its exit code.
    pub fn ask<T: DeserializeOwned>(&mut self, request: &Request) -> Result<T> {
        let line = self.exchange(request).map_err(|error| match error.kind() {
            ErrorKind::WouldBlock => anyhow!("weir did not answer in time"),
            _ => anyhow!("weir closed the connection: {error}"),
        })?;
        let answer = serde_json::from_slice(&line);
        match answer.context("cannot read the answer; is that socket this version of weir's?")? {
            Answer::Result(result) => Ok(result),
            Answer::Error {
                message,
                bad_input: true,
            } => Err(bad_input(message)),
            Answer::Error { message, .. } => Err(anyhow!(message)),
        }
    }

    fn exchange(&mut self, request: &Request) -> io::Result<Vec<u8>> {
        let mut line = serde_json::to_vec(request)?;
        line.push(b'\n');
        self.0.get_mut().write_all(&line)?;
        line.clear();
        self.0.read_until(b'\n', &mut line)?;
        if !line.ends_with(b"\n") {
            return Err(ErrorKind::UnexpectedEof.into());
        }
        Ok(line)
    }
}
