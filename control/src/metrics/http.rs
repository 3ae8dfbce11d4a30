//! A read-only HTTP server that answers one request on each connection.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpListener};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use anyhow::{Result, anyhow};

use super::exporter::Exporter;
use crate::daemon::Daemon;
use crate::server::{self, Connection};

const MOST_REQUEST_BYTES: usize = 16 << 10;
const MOST_HEADERS: usize = 100;
const REQUEST_TIME: Duration = Duration::from_secs(5);
const RESPONSE_TIME: Duration = Duration::from_secs(30);

const PLAIN_TEXT: &str = "text/plain; charset=utf-8";
const EXPOSITION: &str = "text/plain; version=0.0.4; charset=utf-8";

/// Takes the address for the metrics.
pub fn bind(address: SocketAddr) -> Result<TcpListener> {
    TcpListener::bind(address).map_err(|error| {
        let cure = cure(address, &error);
        anyhow!("cannot serve metrics on {address}: {error}\n  help: {cure}")
    })
}

/// What to do when `address` cannot be bound.
pub fn cure(address: SocketAddr, error: &io::Error) -> String {
    let port = address.port();
    let first = match error.kind() {
        io::ErrorKind::AddrInUse => format!("stop what `ss -ltnp 'sport = :{port}'` shows"),
        io::ErrorKind::PermissionDenied => "use a port above 1023".into(),
        _ => "use an address that `ip address` shows".into(),
    };
    format!("{first}, or set metrics.listen to another address or to off")
}

/// Serves `daemon` on `listener` for as long as the process lives.
pub fn serve(listener: TcpListener, daemon: Arc<Daemon>) -> io::Result<()> {
    let exporter = Mutex::new(Exporter::default());
    server::spawn("weir-http", listener.into(), move |mut connection| {
        connection.allow(Some(REQUEST_TIME));
        let request = read_request(&mut connection)?;
        let response = match &request {
            Ok(request) => respond(request, &daemon, &exporter),
            Err(status) => Response::plain(status, status),
        };
        let head_only = request.is_ok_and(|request| request.method == "HEAD");
        response.send(connection, head_only)
    })
}

/// A code with its reason.
type Status = &'static str;

#[derive(Debug, PartialEq)]
struct Request {
    method: String,
    path: String,
}

struct Response {
    status: Status,
    content_type: &'static str,
    body: String,
}

/// Reads a request's head, or says why it is refused.
fn read_request(from: &mut impl Read) -> io::Result<Result<Request, Status>> {
    const TOO_LARGE: Status = "431 Request Header Fields Too Large";
    let mut bytes = vec![0; MOST_REQUEST_BYTES];
    let mut length = 0;
    while length < bytes.len() {
        match from.read(&mut bytes[length..]) {
            Ok(0) => return Err(io::ErrorKind::UnexpectedEof.into()),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            count => length += count?,
        }
        let mut headers = [httparse::EMPTY_HEADER; MOST_HEADERS];
        let mut request = httparse::Request::new(&mut headers);
        match request.parse(&bytes[..length]) {
            Ok(httparse::Status::Partial) => {}
            Ok(httparse::Status::Complete(_)) => {
                let target = request.path.unwrap_or_default();
                return Ok(Ok(Request {
                    method: request.method.unwrap_or_default().into(),
                    path: target.split('?').next().unwrap_or(target).into(),
                }));
            }
            Err(httparse::Error::TooManyHeaders) => return Ok(Err(TOO_LARGE)),
            Err(_) => return Ok(Err("400 Bad Request")),
        }
    }
    Ok(Err(TOO_LARGE))
}

fn respond(request: &Request, daemon: &Daemon, exporter: &Mutex<Exporter>) -> Response {
    const PAGES: &str = "weir serves /metrics and /healthz";
    let response = match (request.method.as_str(), request.path.as_str()) {
        ("GET" | "HEAD", "/metrics") => {
            let mut exporter = exporter.lock().unwrap_or_else(PoisonError::into_inner);
            exporter.scrape(daemon).map(|body| Response {
                status: "200 OK",
                content_type: EXPOSITION,
                body,
            })
        }
        ("GET" | "HEAD", "/healthz") => daemon.health().map(|()| Response::plain("200 OK", "ok")),
        ("GET" | "HEAD", "/") => Ok(Response::plain("200 OK", PAGES)),
        ("GET" | "HEAD", _) => Ok(Response::plain("404 Not Found", PAGES)),
        _ => Ok(Response::plain(
            "405 Method Not Allowed",
            "nothing can be changed over HTTP: use the control socket",
        )),
    };
    response.unwrap_or_else(|error| Response::plain("503 Service Unavailable", &error.to_string()))
}

impl Response {
    fn plain(status: Status, line: &str) -> Self {
        Self {
            status,
            content_type: PLAIN_TEXT,
            body: format!("{line}\n"),
        }
    }

    fn send(self, mut connection: Connection, head_only: bool) -> io::Result<()> {
        let head = format!(
            "HTTP/1.1 {}\r\nContent-Type: {}\r\nContent-Length: {}\r\nAllow: GET, HEAD\r\n\
             X-Content-Type-Options: nosniff\r\nConnection: close\r\n\r\n",
            self.status,
            self.content_type,
            self.body.len(),
        );
        connection.allow(Some(RESPONSE_TIME));
        connection.write_all(head.as_bytes())?;
        if !head_only {
            connection.write_all(self.body.as_bytes())?;
        }
        connection.finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_may_come_in_pieces() {
        let mut pieces = b"GET /met".chain(&b"rics?x=1 HTTP/1.1\r\nHost: a\r\n\r\n"[..]);
        let request = read_request(&mut pieces).unwrap().unwrap();
        assert_eq!((&*request.method, &*request.path), ("GET", "/metrics"));
    }

    #[test]
    fn an_endless_or_malformed_request_is_refused() {
        let mut endless = b"GET /".chain(io::repeat(b'a'));
        let status = read_request(&mut endless).unwrap().unwrap_err();
        assert!(status.starts_with("431"), "{status}");
        let status = read_request(&mut &b"\x16\x03\x01"[..])
            .unwrap()
            .unwrap_err();
        assert!(status.starts_with("400"), "{status}");
    }
}
