//! Runs weir's dataplane, scrapes it, and keeps its link congested.

use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use weir_dataplane::Dataplane;
use weir_engine::Scope;
use weir_schedulers::DropReason;

use crate::configs::{Bed, Workload};
use crate::contenders::{Course, SENT_SHARE, SETTLE, WARM_UP};
use crate::hosts::Hosts;

/// How often a congested link's rate is set to follow the arrivals.
const FOLLOW_EVERY: Duration = Duration::from_millis(20);
/// How often plans are fitted to the arrivals before each measurement.
const PLAN_STEPS: u32 = 3;
const SCRAPE_EVERY: Duration = Duration::from_secs(1);
const FRAMING_BYTES: f64 = 24.0;

pub struct Weir {
    dataplane: Dataplane,
    hosts: Hosts,
    workload: Workload,
    /// Whether the link's rate follows the arrivals.
    follows: bool,
    two_cores: bool,
    frame_bits: f64,
    /// The link's rate over the arrivals'. It is trimmed until a tenth is dropped, since arrivals
    /// that come unevenly overflow a little more.
    share: f64,
    /// How long it has run since its counters were last read.
    unscraped: Duration,
}

impl Weir {
    /// Runs `dataplane`, which `bed` has set up for `workload`, until it has the load of `course`.
    pub fn warm_up(
        dataplane: Dataplane,
        hosts: Hosts,
        workload: Workload,
        bed: &Bed,
        course: Course,
        frame_bytes: f64,
    ) -> Result<Self> {
        let mut weir = Self {
            dataplane,
            hosts,
            workload,
            follows: false,
            two_cores: course.two_cores,
            share: SENT_SHARE,
            frame_bits: 8.0 * (frame_bytes + FRAMING_BYTES),
            unscraped: SCRAPE_EVERY,
        };
        let arrived = weir.drive(WARM_UP)?.1;
        if course.congested {
            // Floors and contracts are parts of the rate, which is known only now.
            weir.reload(bed, arrived * 0.7)?;
            weir.follows = !weir.has_plans();
            weir.drive(2 * WARM_UP)?;
        }
        Ok(weir)
    }

    pub fn stop(self) -> Result<()> {
        ensure!(self.dataplane.stop().buffers_lost == 0, "buffers were lost");
        Ok(())
    }

    /// The packets that have reached the scheduler.
    fn arrivals(&self) -> u64 {
        if !self.two_cores {
            return self.hosts.offered.get();
        }
        let total = &self.dataplane.snapshot(Scope::Subscribers(0)).links[0].total;
        total.received_packets() - total.drops[DropReason::Lane as usize]
    }

    fn congesting_bps(&self, arrivals_a_second: f64) -> u64 {
        ((self.share * arrivals_a_second * self.frame_bits) as u64).max(1_000_000_000)
    }

    fn reload(&mut self, bed: &Bed, arrivals_a_second: f64) -> Result<()> {
        let config = bed.config(&self.workload, self.congesting_bps(arrivals_a_second))?;
        self.dataplane.reload(config)?;
        Ok(())
    }

    fn has_plans(&self) -> bool {
        matches!(self.workload, Workload::Plans { .. })
    }

    /// Makes binding plans follow the arrivals. Only a reload changes them all, so this is done
    /// before a measurement and not during it. The core takes in less the more it sends, which
    /// would make the rate swing, so each step goes half the way.
    pub fn fit_plans(&mut self, bed: &Bed) -> Result<()> {
        if !self.has_plans() {
            return Ok(());
        }
        for _ in 0..PLAN_STEPS {
            self.drive(SETTLE)?;
            let (sent, arrived) = self.drive(SETTLE)?;
            self.reload(bed, arrived.midpoint(sent / SENT_SHARE))?;
        }
        Ok(())
    }

    /// Returns the packets a second that were sent, and that arrived. The port offers as many as the
    /// core can take, so a link stays congested only if its rate follows them.
    pub fn drive(&mut self, time: Duration) -> Result<(f64, f64)> {
        let (start, sent, arrived) = (Instant::now(), self.hosts.delivered.get(), self.arrivals());
        let mut last = (start, arrived, sent);
        while start.elapsed() < time {
            self.unscraped += FOLLOW_EVERY;
            if self.unscraped >= SCRAPE_EVERY {
                self.unscraped = Duration::ZERO;
                std::hint::black_box(self.dataplane.snapshot(Scope::Subscribers(0)).report());
            }
            sleep(FOLLOW_EVERY);
            if self.follows {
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
