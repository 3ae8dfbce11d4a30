//! `weir demo`.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::Path;

use anyhow::{Context, Result};
use weir_config::{Config, units};
use weir_dataplane::{Options, Stream};
use weir_engine::Scope;
use weir_engine::craft::Craft;

use super::run::{Flags, conclude};
use crate::daemon::{Listeners, Service};
use crate::load::Listen;
use crate::metrics::http;
use crate::socket::file::Claim;
use crate::view::live::Live;
use crate::view::{human, report};

const CONFIG: &str = include_str!("demo.yaml");

/// The DSCP, frame length and rate of what each class offers.
const TRAFFIC: [(&str, usize, &str); 5] = [
    ("EF", 214, "1Mbit"),
    ("AF41", 1214, "40Mbit"),
    ("AF31", 614, "26Mbit"),
    ("AF21", 814, "26Mbit"),
    ("0", 1014, "27Mbit"),
];

#[derive(clap::Args)]
#[command(mut_arg("duration", |arg| arg.default_value("10s")))]
pub struct Args {
    #[command(flatten)]
    flags: Flags,
}

pub fn run(Args { flags }: Args) -> Result<()> {
    let config = Config::parse(CONFIG, Path::new("demo.yaml"))?.config;
    let traffic = traffic()?;
    let listeners = Listeners {
        metrics: match flags.listen {
            Some(Listen(address)) => address.map(http::bind).transpose()?,
            None => config.metrics.listen.and_then(any_port),
        },
        socket: match &flags.socket {
            Some(path) => Some(Claim::new(path).with_context(|| {
                format!("cannot make the control socket {}", human::path(path))
            })?),
            None => Claim::any(),
        },
    };
    let offered: u64 = traffic.iter().map(|stream| stream.rate.bps()).sum();
    tracing::info!(
        "built-in traffic offers {} to a link of {}, through DPDK's null ports",
        human::rate(offered as f64),
        human::rate(config.links[0].rate.bps() as f64),
    );
    let options = Options {
        traffic,
        ..Options::default()
    };
    let service = Service::start(config, options, None, listeners)?;
    let mut live = Live::on_terminal().filter(|_| !flags.json);
    let outcome = service.run(flags.duration, |daemon| {
        if let Some(live) = live.as_mut().filter(|live| live.is_due())
            && let Ok(snapshot) = daemon.read(|dataplane| dataplane.snapshot(Scope::All))
        {
            live.show(&report::links(&snapshot.report()));
        }
    })?;
    drop(live);
    conclude(&outcome, flags.json)
}

fn traffic() -> Result<Vec<Stream>> {
    let stream = |((dscp, length, rate), port): ((&str, usize, &str), u16)| {
        let frame = Craft::udp([192, 0, 2, 1], port, [198, 51, 100, 1], port);
        Ok(Stream {
            frame: frame.dscp(units::parse_dscp(dscp)?).length(length).build(),
            rate: units::parse_rate(rate)?,
        })
    };
    TRAFFIC.into_iter().zip(5000..).map(stream).collect()
}

fn any_port(usual: SocketAddr) -> Option<TcpListener> {
    let free = (Ipv4Addr::LOCALHOST, 0).into();
    TcpListener::bind(&[usual, free][..])
        .inspect_err(|error| tracing::warn!("cannot serve metrics: {error}"))
        .ok()
}
