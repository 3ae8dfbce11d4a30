//! The control socket and the address of the metrics.

use std::io::ErrorKind;
use std::net::TcpListener;

use super::{Needs, Notes, word};
use crate::metrics::http;
use crate::socket::file;

/// Says whether a weir already answers on the config's socket.
pub fn examine(needs: &Needs, notes: &mut Notes) -> bool {
    let path = needs
        .runtime
        .socket
        .clone()
        .unwrap_or_else(file::default_path);
    let shown = path.to_string_lossy();
    let live = file::is_live(&path);
    let running = matches!(live, Ok(true));
    notes.about("socket");
    match live {
        Ok(false) => notes.ok(format!("{shown} is free")),
        Ok(true) => notes.warning(
            format!("a weir is running at {shown}, and a second would not start"),
            format!(
                "if it is another, change runtime.socket; see: weir status --socket {}",
                word(&shown)
            ),
        ),
        Err(error) => notes.problem(
            format!("cannot use {shown}: {error}"),
            "use sudo, or change runtime.socket",
        ),
    }
    if let Some(address) = needs.metrics.listen {
        notes.about("metrics");
        match TcpListener::bind(address) {
            Ok(_) => notes.ok(format!("{address} is free")),
            Err(error) if running && error.kind() == ErrorKind::AddrInUse => {
                notes.ok(format!(
                    "{address} is in use, as it would be by the running weir"
                ));
            }
            Err(error) => notes.problem(
                format!("cannot listen on {address}: {error}"),
                http::cure(address, &error),
            ),
        }
    }
    running
}
