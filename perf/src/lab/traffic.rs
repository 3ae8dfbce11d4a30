//! Traffic from the client to the server, by iperf3 and ping.

use anyhow::{Context, Result, bail};
use serde_json::Value;

use super::{Background, Network, SERVER_V4};

/// What one iperf3 sends.
#[derive(Clone, Copy, Debug)]
pub struct Flow {
    /// The server's address.
    pub to: &'static str,
    /// The server's port, which flows that run together must not share.
    pub port: u16,
    /// For how long.
    pub seconds: u32,
    /// A time before that, which is left out of the result.
    pub warm_up_seconds: u32,
    /// If given, UDP with this rate of payload, in datagrams of 1,200 bytes. Otherwise TCP CUBIC.
    pub udp_bps: Option<u64>,
    /// Whether the server sends, and the client receives.
    pub reverse: bool,
}

impl Flow {
    /// One TCP connection over IPv4.
    pub fn tcp(seconds: u32) -> Self {
        Self {
            to: SERVER_V4,
            port: 5201,
            seconds,
            warm_up_seconds: 0,
            udp_bps: None,
            reverse: false,
        }
    }

    /// Starts sending.
    pub fn start(self, network: &Network) -> Result<Transfer> {
        let port = self.port.to_string();
        let mut server = network.server.command("iperf3");
        let server = Background::start(server.args(["--server", "--one-off", "--port", &port]))?;
        network.server.wait_for_listener(self.port)?;

        // iperf3 waits for ever for a path that has stopped passing packets.
        let limit = self.seconds + self.warm_up_seconds + 60;
        let mut client = network.client.command("timeout");
        client.args([&limit.to_string(), "setpriv", "--pdeathsig", "KILL"]);
        client.args(["iperf3", "--json", "--client", self.to, "--port", &port]);
        client.args(["--time", &self.seconds.to_string()]);
        client.args(["--omit", &self.warm_up_seconds.to_string()]);
        match self.udp_bps {
            Some(bps) => client.args(["--udp", "--length", "1200", "--bitrate", &bps.to_string()]),
            None => client.args(["--congestion", "cubic"]),
        };
        client.args(self.reverse.then_some("--reverse"));
        Ok(Transfer {
            client: Background::start(&mut client)?,
            _server: server,
        })
    }
}

/// A flow under way.
pub struct Transfer {
    client: Background,
    _server: Background,
}

/// What the receiving program read.
#[derive(Clone, Copy, Debug)]
pub struct Received {
    /// The payload.
    pub bytes: u64,
    /// Its rate.
    pub goodput_bps: f64,
}

impl Transfer {
    /// Waits for its end.
    pub fn finish(mut self) -> Result<Received> {
        let result: Value = serde_json::from_str(&self.client.finish()?)?;
        if let Some(error) = result["error"].as_str() {
            bail!("iperf3: {error}");
        }
        let sum = &result["end"]["sum_received"];
        let figures = sum["bytes"].as_u64().zip(sum["bits_per_second"].as_f64());
        let (bytes, goodput_bps) = figures.context("iperf3 gave no result")?;
        Ok(Received { bytes, goodput_bps })
    }
}

/// Pings under way, 100 a second.
pub struct Pings {
    ping: Background,
    count: usize,
}

impl Pings {
    /// The DSCP of expedited forwarding.
    pub const EF: u8 = 46;

    /// Starts pinging the server.
    pub fn start(network: &Network, to: &str, dscp: u8, count: usize) -> Result<Self> {
        let mut ping = network.client.command("ping");
        ping.env("LC_ALL", "C");
        ping.args(["-n", "-i", "0.01", "-W", "5", "-c", &count.to_string()]);
        let ping = Background::start(ping.args(["-Q", &(dscp << 2).to_string(), to]))?;
        Ok(Self { ping, count })
    }

    /// Waits for the last answer. It is an error if there was none at all.
    pub fn finish(mut self) -> Result<RoundTrips> {
        let text = self.ping.finish()?;
        let times = text.lines().filter_map(|line| {
            let (_, time) = line.split_once("time=")?;
            time.strip_suffix(" ms")?.parse().ok()
        });
        let mut sorted_ms: Vec<f64> = times.collect();
        sorted_ms.sort_by(f64::total_cmp);
        Ok(RoundTrips {
            lost: self.count.saturating_sub(sorted_ms.len()),
            sorted_ms,
        })
    }
}

/// How pings fared.
#[derive(Clone, Debug)]
pub struct RoundTrips {
    /// How many got no answer.
    pub lost: usize,
    sorted_ms: Vec<f64>,
}

impl RoundTrips {
    /// The round trip that this share of the answers were within.
    pub fn quantile_ms(&self, share: f64) -> f64 {
        let rank = (share * self.sorted_ms.len() as f64).ceil() as usize;
        let time = self.sorted_ms.get(rank.saturating_sub(1));
        time.copied().unwrap_or(f64::NAN)
    }
}
