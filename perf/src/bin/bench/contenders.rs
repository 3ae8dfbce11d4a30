//! Runs one contender flat out, and counts what it forwards.

use std::thread::{self, sleep};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use dpdk::{Eal, Mbuf, os};
use serde::{Deserialize, Serialize};
use weir_config::Config;
use weir_dataplane::Dataplane;
use weir_dataplane::rig::{self, Hooks};
use weir_engine::Scope;
use weir_perf::rte_sched::{self, Frames, Scheduler};
use weir_schedulers::{BURST, DropReason};

use crate::configs::{Bed, OPEN_BPS, Workload};
use crate::hosts::{Count, Hosts, SMALL, Traffic};

/// The part of the arrivals that a congested link sends.
const SENT_SHARE: f64 = 0.9;
const WARM_UP: Duration = Duration::from_millis(150);
/// How long a contender runs before each measurement, for its caches and queues to fill again.
const SETTLE: Duration = Duration::from_millis(40);
/// How often a congested link's rate is set to follow the arrivals.
const FOLLOW_EVERY: Duration = Duration::from_millis(20);
const SCRAPE_EVERY: Duration = Duration::from_secs(1);
const FRAMING_BYTES: f64 = 24.0;
/// As many packets as one of weir's lanes holds.
const RING: u32 = 1024;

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
    _bed: Bed,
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
            let mut weir = Weir {
                dataplane: Dataplane::start(config, hooks.into())?,
                hosts: hosts.clone(),
                course: *course,
                share: SENT_SHARE,
                frame_bits: 8.0 * (frame_bytes + FRAMING_BYTES),
                unscraped: SCRAPE_EVERY,
            };
            let arrived = weir.drive(WARM_UP, false)?.1;
            if course.congested {
                // Floors and contracts are parts of the rate, which is known only now.
                weir.dataplane
                    .reload(bed.config(workload, weir.congesting_bps(arrived * 0.7))?)?;
                weir.drive(2 * WARM_UP, true)?;
            }
            Forwarder::Weir(Box::new(weir))
        } else {
            let arrivals = start_peer(contender, *course, &config, hooks)?;
            sleep(WARM_UP);
            Forwarder::Peer(arrivals)
        };
        Ok(Self {
            hugepages,
            hosts,
            forwarder,
            _bed: bed,
        })
    }

    /// Returns the Mpps forwarded, the share of its arrivals that the scheduler dropped, and the
    /// packets forwarded in the life of the process.
    pub fn measure(&mut self, seconds: f64) -> Result<Vec<f64>> {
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
            Forwarder::Weir(weir) => return weir.drive(time, weir.course.congested),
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
            ensure!(weir.dataplane.stop().buffers_lost == 0, "buffers were lost");
        }
        Ok(())
    }
}

struct Weir {
    dataplane: Dataplane,
    hosts: Hosts,
    course: Course,
    frame_bits: f64,
    /// The link's rate over the arrivals'. It is trimmed until a tenth is dropped, since arrivals
    /// that come unevenly overflow a little more.
    share: f64,
    /// How long it has run since its counters were last read.
    unscraped: Duration,
}

impl Weir {
    /// The packets that have reached the scheduler.
    fn arrivals(&self) -> u64 {
        if !self.course.two_cores {
            return self.hosts.offered.get();
        }
        let total = &self.dataplane.snapshot(Scope::Subscribers(0)).links[0].total;
        total.received_packets() - total.drops[DropReason::Lane as usize]
    }

    fn congesting_bps(&self, arrivals_a_second: f64) -> u64 {
        ((self.share * arrivals_a_second * self.frame_bits) as u64).max(1_000_000_000)
    }

    /// Returns the packets a second that were sent, and that arrived. The port offers as many as the
    /// core can take, so a link stays congested only if its rate follows them.
    fn drive(&mut self, time: Duration, follow: bool) -> Result<(f64, f64)> {
        let (start, sent, arrived) = (Instant::now(), self.hosts.delivered.get(), self.arrivals());
        let mut last = (start, arrived, sent);
        while start.elapsed() < time {
            self.unscraped += FOLLOW_EVERY;
            if self.unscraped >= SCRAPE_EVERY {
                self.unscraped = Duration::ZERO;
                std::hint::black_box(self.dataplane.snapshot(Scope::Subscribers(0)).report());
            }
            sleep(FOLLOW_EVERY);
            if follow {
                let now = (Instant::now(), self.arrivals(), self.hosts.delivered.get());
                let sent_share = (now.2 - last.2) as f64 / (now.1 - last.1).max(1) as f64;
                self.share = (self.share + 0.5 * (SENT_SHARE - sent_share)).clamp(0.5, 1.5);
                let bps =
                    self.congesting_bps((now.1 - last.1) as f64 / (now.0 - last.0).as_secs_f64());
                self.dataplane
                    .set("download", None, &[("rate", format!("{bps}bit"))])?;
                last = now;
            }
        }
        let a_second = |packets: u64| packets as f64 / start.elapsed().as_secs_f64();
        Ok((
            a_second(self.hosts.delivered.get() - sent),
            a_second(self.arrivals() - arrived),
        ))
    }
}

/// Starts a peer on weir's ports, pool and cores. It runs until the process ends. Returns the count
/// of the packets that reach its scheduler.
pub fn start_peer(
    contender: &Contender,
    course: Course,
    config: &Config,
    hooks: Hooks,
) -> Result<Count> {
    let cpus = os::allowed_cpus()?;
    let (last, before) = (cpus[cpus.len() - 1], cpus[cpus.len().saturating_sub(2)]);
    let (eal, mut inlet, mut outlet) = rig::open(config, hooks)?;
    let (mut scheduler, pipes) = match *contender {
        Contender::RteSched {
            pipes, queue_size, ..
        } => (
            Some(Scheduler::new(eal, pipes, queue_size).context("rte_sched refused its settings")?),
            Some(pipes),
        ),
        _ => (None, None),
    };
    let mut receive = move |frames: &mut Frames| {
        inlet.receive(0, frames);
        if let Some(pipes) = pipes {
            rte_sched::classify(frames, pipes);
        }
    };
    let prefetch = matches!(contender, Contender::RteSched { prefetch: true, .. });
    let arrivals = Count::default();
    let arrived = arrivals.clone();
    // Congestion costs the peer nothing but its drops: it is simply asked for fewer packets.
    let mut owed = 0.0;
    let mut forward = move |frames: &mut Frames| {
        arrived.add(frames.len());
        if let Some(scheduler) = &mut scheduler {
            owed += SENT_SHARE * frames.len() as f64;
            scheduler.enqueue(frames);
            if !course.congested || owed >= 1.0 {
                scheduler.dequeue(
                    frames,
                    if course.congested {
                        owed as usize
                    } else {
                        BURST
                    },
                );
                owed = (owed - frames.len() as f64).min(BURST as f64);
            }
        }
        if !frames.is_empty() {
            match (prefetch, course.two_cores) {
                (true, false) => outlet.fetch(frames),
                (true, true) => Mbuf::fetch_headers(frames),
                (false, _) => {}
            }
            outlet.send(frames);
        }
    };
    if course.two_cores {
        let (mut producer, mut consumer) = rte_sched::ring(eal, RING).context("no ring")?;
        spin_on(eal, before, move |frames| {
            receive(frames);
            producer.push(frames);
        });
        spin_on(eal, last, move |frames| {
            consumer.pop(frames);
            forward(frames);
        });
    } else {
        spin_on(eal, last, move |frames| {
            receive(frames);
            forward(frames);
        });
    }
    Ok(arrivals)
}

fn spin_on(eal: Eal, cpu: usize, mut turn: impl FnMut(&mut Frames) + Send + 'static) {
    thread::spawn(move || {
        let _lcore = os::run_on(&[cpu])
            .and_then(|()| eal.enlist())
            .expect("an lcore");
        let mut frames = Frames::new();
        loop {
            turn(&mut frames);
        }
    });
}
