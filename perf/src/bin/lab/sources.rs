//! The QoSbox paper's traffic, on real sockets. The two ends are this program, run again in the
//! client and the server.

use std::io::{self, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream, UdpSocket};
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use socket2::{Domain, Socket, Type};
use weir_perf::lab::SERVER_V4;

pub const PORT: u16 = 5300;
pub const DURATION: Duration = Duration::from_secs(60);
/// TCP is greedy for this long, then sends chunks for as long, and so on.
const PHASE: Duration = Duration::from_secs(10);

/// What a UDP frame takes on its sender's own 100 Mbit link.
const FRAME_TIME: Duration = Duration::from_nanos(81_920);
const FLOWS_PER_CLASS: u32 = 12;
const UDP_DSCP: u32 = 46;
const TCP_DSCPS: [u32; 3] = [26, 18, 0];

/// Sends for [`DURATION`].
pub fn send() -> Result<()> {
    let server = SocketAddr::new(SERVER_V4.parse()?, PORT);
    let start = Instant::now();
    let mut flows = Vec::new();
    for flow in 0..FLOWS_PER_CLASS {
        flows.push(thread::spawn(move || send_bursts(server, start, flow)));
        flows.extend(TCP_DSCPS.map(|dscp| thread::spawn(move || send_tcp(server, start, dscp))));
    }
    for flow in flows {
        flow.join().map_err(|_| anyhow!("a source panicked"))??;
    }
    Ok(())
}

/// Bursts of twenty 1,024-byte frames, about 150 ms apart.
fn send_bursts(server: SocketAddr, start: Instant, flow: u32) -> io::Result<()> {
    let socket = Socket::new(Domain::IPV4, Type::DGRAM, None)?;
    socket.set_tos_v4(UDP_DSCP << 2)?;
    let socket = UdpSocket::from(socket);
    // The flows start apart, and their pauses differ a little, so that bursts meet now and then.
    let pause = Duration::from_micros(149_450 + 100 * u64::from(flow));
    sleep(pause * flow / FLOWS_PER_CLASS);
    while start.elapsed() < DURATION {
        let burst = Instant::now();
        for frame in 0..20 {
            sleep((FRAME_TIME * frame).saturating_sub(burst.elapsed()));
            socket.send_to(&[0; 1024 - 42], server)?;
        }
        sleep(pause);
    }
    Ok(())
}

fn send_tcp(server: SocketAddr, start: Instant, dscp: u32) -> io::Result<()> {
    let socket = Socket::new(Domain::IPV4, Type::STREAM, None)?;
    socket.set_tos_v4(dscp << 2)?;
    socket.set_tcp_congestion(b"reno")?;
    // More would keep a flow greedy for seconds after its phase.
    socket.set_send_buffer_size(64 << 10)?;
    socket.connect(&server.into())?;
    let mut stream = TcpStream::from(socket);
    while start.elapsed() < DURATION {
        stream.write_all(&[0; 8 << 10])?;
        if !is_greedy(start.elapsed()) {
            sleep(Duration::from_millis(175));
        }
    }
    stream.shutdown(Shutdown::Write)
}

fn is_greedy(elapsed: Duration) -> bool {
    (elapsed.as_secs() / PHASE.as_secs()).is_multiple_of(2)
}

/// Takes in whatever comes, until killed.
pub fn receive() -> Result<()> {
    // It need only exist, so that datagrams are not answered with errors.
    let _udp = UdpSocket::bind((SERVER_V4, PORT))?;
    for stream in TcpListener::bind((SERVER_V4, PORT))?.incoming() {
        let mut stream = stream?;
        thread::spawn(move || io::copy(&mut stream, &mut io::sink()));
    }
    Ok(())
}
