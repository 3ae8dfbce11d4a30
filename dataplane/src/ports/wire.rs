//! The control thread's side of a running port.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use dpdk::os::Interface;
use dpdk::{Port, PortStats};
use weir_config::text;
use weir_engine::PortCounts;
use weir_schedulers::DropReason;

use crate::Error;
use crate::plan::Driver;

/// The frames that came in by a port and could not go out whole.
#[derive(Debug, Default)]
pub(crate) struct Screened {
    pub oversize: AtomicU64,
    pub truncated: AtomicU64,
}

#[derive(Debug)]
pub(crate) struct Wire {
    pub name: String,
    /// Tells the lcores whether its link is up.
    pub up: Arc<AtomicBool>,
    pub screened: Arc<Screened>,
    /// Whether its frames go through no link, so that no class counts what is screened out.
    pub relayed: bool,
    port: Port,
    driver: Driver,
    driver_name: String,
    interface: Option<Interface>,
    /// The last that could be read.
    stats: PortStats,
    warned: bool,
}

impl Wire {
    pub fn new(
        name: String,
        port: Port,
        driver: Driver,
        driver_name: String,
        interface: Option<Interface>,
    ) -> Self {
        Self {
            name,
            up: Arc::new(AtomicBool::new(true)),
            screened: Arc::default(),
            relayed: false,
            port,
            driver,
            driver_name,
            interface,
            stats: PortStats::default(),
            warned: false,
        }
    }

    /// Follows the link's state, and warns of what needs the operator.
    pub fn tend(&mut self) -> Result<(), Error> {
        let name = text::quoted(&self.name);
        let up = match &self.interface {
            Some(interface) if !interface.exists() => {
                let problem = format!(
                    "port {name}: the interface {} was removed",
                    text::quoted(&interface.name)
                );
                return Err(Error::host(
                    problem,
                    "start weir again once it is back; a service manager does that by itself",
                ));
            }
            Some(interface) => interface.is_running(),
            None => self.driver != Driver::Nic || self.port.is_up(),
        };
        match (self.up.swap(up, Relaxed), up) {
            (true, false) => {
                tracing::warn!("port {name} is down; packets for it wait in their queues")
            }
            (false, true) => tracing::info!("port {name} is up"),
            _ => {}
        }
        let screened = self.screened.oversize.load(Relaxed) + self.screened.truncated.load(Relaxed);
        if screened > 0 && !std::mem::replace(&mut self.warned, true) {
            let cure = match &self.interface {
                Some(interface) => format!(
                    "run `ethtool -K {} gro off lro off`, and `ethtool -K PEER tso off gso off` for the other end of a veth; else make the MTUs agree",
                    text::printable(&interface.name)
                ),
                None => "raise the link's `mtu`".into(),
            };
            tracing::warn!(
                "port {name} delivers frames that are cut short or too long to send, and they are dropped: {cure}"
            );
        }
        Ok(())
    }

    pub fn counts(&mut self) -> PortCounts {
        self.stats = self.port.stats().unwrap_or(self.stats);
        let stats = self.stats;
        let relayed = |count: &AtomicU64| if self.relayed { count.load(Relaxed) } else { 0 };
        let drops = [
            ("missed", stats.rx_missed),
            ("rx_error", stats.rx_errors),
            ("no_buffer", stats.rx_no_buffer),
            // AF_XDP counts each refusal as an error, though the frame is offered again.
            (
                "tx_error",
                if self.driver == Driver::AfXdp {
                    0
                } else {
                    stats.tx_errors
                },
            ),
            (
                DropReason::Oversize.name(),
                relayed(&self.screened.oversize),
            ),
            (
                DropReason::Truncated.name(),
                relayed(&self.screened.truncated),
            ),
        ];
        PortCounts {
            driver: self.driver_name.clone(),
            up: self.up.load(Relaxed),
            received_packets: stats.rx_packets,
            received_bytes: stats.rx_bytes,
            sent_packets: stats.tx_packets,
            sent_bytes: stats.tx_bytes,
            drops: drops
                .into_iter()
                .map(|(reason, count)| (reason.into(), count))
                .collect(),
        }
    }
}
