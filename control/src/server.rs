//! Serves connections, each on a thread of its own, within bounds that no client can pass.

use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::thread;
use std::time::{Duration, Instant};

use socket2::Socket;

/// One more connection closes the one that has been quiet for longest, so that clients which
/// stall cannot keep others out.
pub const MOST_CONNECTIONS: usize = 64;
/// A closed connection's thread may still be waiting for a reload to end.
const MOST_THREADS: usize = 4 * MOST_CONNECTIONS;
/// As much as the main thread has, so that a config which loads at start also reloads.
const STACK_BYTES: usize = 8 << 20;
/// Out of descriptors, `accept` fails at once, again and again.
const PAUSE_AFTER_FAILURE: Duration = Duration::from_millis(50);

/// A client's connection. Reads and writes fail once its deadline has passed.
pub struct Connection {
    peer: Arc<Peer>,
    deadline: Option<Instant>,
}

struct Peer {
    socket: Socket,
    /// When it connected or last finished a request.
    active: Mutex<Instant>,
}

/// Accepts connections for as long as the process lives, and gives each to `serve`.
pub fn spawn(
    name: &'static str,
    listener: Socket,
    serve: impl Fn(Connection) -> io::Result<()> + Send + Sync + 'static,
) -> io::Result<()> {
    let serve = Arc::new(serve);
    let mut peers = Vec::new();
    spawn_thread(name, move || {
        loop {
            let admitted = listener.accept().and_then(|(socket, _)| {
                if Arc::strong_count(&serve) > MOST_THREADS {
                    return Err(io::Error::other("too many connections"));
                }
                let (connection, serve) = (admit(socket, &mut peers), serve.clone());
                spawn_thread(name, move || {
                    if let Err(error) = serve(connection) {
                        tracing::debug!("{name}: a connection ended: {error}");
                    }
                })
            });
            if let Err(error) = admitted {
                tracing::debug!("{name}: cannot accept: {error}");
                thread::sleep(PAUSE_AFTER_FAILURE);
            }
        }
    })
}

/// Starts a thread that nobody waits for.
pub fn spawn_thread(name: &str, work: impl FnOnce() + Send + 'static) -> io::Result<()> {
    let builder = thread::Builder::new().name(name.into());
    builder.stack_size(STACK_BYTES).spawn(work).map(drop)
}

fn admit(socket: Socket, peers: &mut Vec<Weak<Peer>>) -> Connection {
    let mut open: Vec<_> = peers.iter().filter_map(Weak::upgrade).collect();
    if open.len() >= MOST_CONNECTIONS {
        open.sort_by_cached_key(|peer| *peer.active.lock().unwrap_or_else(PoisonError::into_inner));
        // This fails only if the client has already gone.
        let _ = open.remove(0).socket.shutdown(Shutdown::Both);
    }
    let active = Mutex::new(Instant::now());
    let peer = Arc::new(Peer { socket, active });
    *peers = open.iter().chain([&peer]).map(Arc::downgrade).collect();
    let deadline = None;
    Connection { peer, deadline }
}

impl Connection {
    /// Gives the reads and writes that follow this long in all; `None` is no limit.
    pub fn allow(&mut self, time: Option<Duration>) {
        let now = Instant::now();
        self.deadline = time.map(|time| now + time);
        let active = self.peer.active.lock();
        *active.unwrap_or_else(PoisonError::into_inner) = now;
    }

    /// Ends the answer, and reads what the client still sends: closing with bytes unread would
    /// reset the connection, and the client could lose the answer.
    pub fn finish(mut self) -> io::Result<()> {
        self.peer.socket.shutdown(Shutdown::Write)?;
        self.allow(Some(Duration::from_secs(1)));
        io::copy(&mut self.take(1 << 20), &mut io::sink()).map(drop)
    }

    fn time_left(&self) -> io::Result<Option<Duration>> {
        let left = |deadline: Instant| {
            let left = deadline.checked_duration_since(Instant::now());
            // To the kernel, a timeout that rounds to zero is none.
            let left = left.filter(|left| left.as_micros() > 0);
            left.ok_or(io::ErrorKind::TimedOut.into())
        };
        self.deadline.map(left).transpose()
    }
}

impl Read for Connection {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.peer.socket.set_read_timeout(self.time_left()?)?;
        (&self.peer.socket).read(buffer)
    }
}

impl Write for Connection {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.peer.socket.set_write_timeout(self.time_left()?)?;
        (&self.peer.socket).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
