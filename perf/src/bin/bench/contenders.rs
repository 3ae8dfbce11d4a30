//! Runs one contender flat out, and counts what it forwards.

use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::Result;
use serde::{Deserialize, Serialize};
use weir_dataplane::Dataplane;

use crate::configs::{Bed, OPEN_BPS, Workload};
use crate::hosts::{Count, Hosts, SMALL, Traffic};
use crate::peer;
use crate::weir::Weir;

/// The part of the arrivals that a congested link sends.
pub const SENT_SHARE: f64 = 0.9;
pub const WARM_UP: Duration = Duration::from_millis(150);
/// How long a contender runs before each measurement, for its caches and queues to fill again.
pub const SETTLE: Duration = Duration::from_millis(40);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Contender {
    Weir(Workload),
    RteSched {
        pipes: u32,
        queue_size: u16,
        /// Whether frames are prefetched for the port, as weir's are when its queues are long or
        /// another core has received them.
        #[serde(default)]
        prefetch: bool,
    },
    Bare,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Port {
    Null,
    Pcap,
    /// A capture with a mix of sizes.
    PcapMix,
}

/// All that contenders in one race have in common.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Course {
    pub port: Port,
    pub two_cores: bool,
    pub congested: bool,
    pub classes: u32,
    pub destinations: u32,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trial {
    pub contender: Contender,
    pub course: Course,
}

/// Measures a trial once, without hugepages, which valgrind cannot map; see [`Running::measure`].
pub fn run(trial: &Trial, seconds: f64) -> Result<Vec<f64>> {
    let mut contender = Running::start(trial, "off")?;
    let figures = contender.measure(seconds)?;
    contender.stop()?;
    Ok(figures)
}

/// A contender that is forwarding.
pub struct Running {
    pub hugepages: bool,
    hosts: Hosts,
    forwarder: Forwarder,
    bed: Bed,
}

enum Forwarder {
    Weir(Box<Weir>),
    /// With the count of the packets that reach its scheduler.
    Peer(Count),
}

impl Running {
    pub fn start(Trial { contender, course }: &Trial, hugepages: &'static str) -> Result<Self> {
        let mut bed = Bed::new(course.two_cores)?;
        bed.hugepages = hugepages;
        // As the peers do. On a shared host, a core that sleeps can take milliseconds to wake.
        bed.idle = "spin";
        let mut traffic = Traffic::new(course.classes, course.destinations);
        let hosts = Hosts::default();
        let (frame_bytes, hooks) = if course.port == Port::Null {
            (SMALL as f64, hosts.hooks(Some(traffic), None))
        } else {
            let path = bed.folder.path().join("loop.pcap");
            bed.device = format!("net_pcap0,rx_pcap={},infinite_rx=1", path.display());
            (
                traffic.capture(&path, course.port == Port::PcapMix)?,
                hosts.hooks(None, None),
            )
        };
        let config = match contender {
            Contender::Weir(workload) => bed.config(workload, OPEN_BPS)?,
            _ => bed.config(&Workload::four_classes("fifo"), OPEN_BPS)?,
        };
        let hugepages = weir_dataplane::memory(&config)?.hugepages;
        let forwarder = if let Contender::Weir(workload) = contender {
            let dataplane = Dataplane::start(config, hooks.into())?;
            let (hosts, workload) = (hosts.clone(), workload.clone());
            let weir = Weir::warm_up(dataplane, hosts, workload, &bed, *course, frame_bytes)?;
            Forwarder::Weir(Box::new(weir))
        } else {
            let arrivals = peer::start(contender, *course, &config, hooks)?;
            sleep(WARM_UP);
            Forwarder::Peer(arrivals)
        };
        Ok(Self {
            hugepages,
            hosts,
            forwarder,
            bed,
        })
    }

    /// Returns the Mpps forwarded, the share of its arrivals that the scheduler dropped, and the
    /// packets forwarded in the life of the process.
    pub fn measure(&mut self, seconds: f64) -> Result<Vec<f64>> {
        if let Forwarder::Weir(weir) = &mut self.forwarder {
            weir.fit_plans(&self.bed)?;
        }
        self.rates(SETTLE)?;
        let (sent, arrived) = self.rates(Duration::from_secs_f64(seconds))?;
        Ok(vec![
            sent / 1e6,
            (1.0 - sent / arrived).max(0.0),
            self.hosts.delivered.get() as f64,
        ])
    }

    /// The packets a second that are sent in the next `time`, and that arrive.
    fn rates(&mut self, time: Duration) -> Result<(f64, f64)> {
        let arrivals = match &mut self.forwarder {
            Forwarder::Weir(weir) => return weir.drive(time),
            Forwarder::Peer(arrivals) => arrivals,
        };
        let (start, sent, arrived) = (Instant::now(), self.hosts.delivered.get(), arrivals.get());
        sleep(time);
        let a_second = |packets: u64| packets as f64 / start.elapsed().as_secs_f64();
        Ok((
            a_second(self.hosts.delivered.get() - sent),
            a_second(arrivals.get() - arrived),
        ))
    }

    pub fn stop(self) -> Result<()> {
        if let Forwarder::Weir(weir) = self.forwarder {
            weir.stop()?;
        }
        Ok(())
    }
}
