//! The demo's built-in traffic.

use dpdk::Mbuf;
use weir_config::Framing;
use weir_schedulers::{BURST, Nanos, Rate, Timing};

use crate::ports::Source;

/// Traffic that was due longer ago is skipped: a pause of the machine is a pause of its senders.
/// They make up as much of it as the link does, or a busy machine would end the overload.
const LAG: Nanos = Timing::LIVE.catch_up;

/// Copies of one frame at random (Poisson) times.
#[derive(Clone, Debug)]
pub struct Stream {
    /// The frame.
    pub frame: Vec<u8>,
    /// Their mean rate on the wire.
    pub rate: Rate,
}

/// The sum of Poisson streams is one, whose frames are drawn by the streams' packet rates.
#[derive(Debug)]
pub(crate) struct Generator {
    /// Each frame, with the packets a nanosecond of its stream and those before it.
    frames: Vec<(Vec<u8>, f64)>,
    packets_per_nano: f64,
    next: f64,
    random: fastrand::Rng,
}

impl Generator {
    pub fn new(streams: Vec<Stream>, framing: Framing) -> Self {
        let mut packets_per_nano = 0.0;
        let frames = streams.into_iter().map(|Stream { frame, rate }| {
            let bits = 8.0 * f64::from(framing.wire_bytes(frame.len() as u32));
            packets_per_nano += rate.bps() as f64 * 1e-9 / bits;
            (frame, packets_per_nano)
        });
        Self {
            frames: frames.collect(),
            packets_per_nano,
            next: 0.0,
            random: fastrand::Rng::with_seed(1),
        }
    }
}

impl Source for Generator {
    fn due(&mut self, now: Nanos) -> usize {
        self.next = self.next.max(now.saturating_sub(LAG) as f64);
        let mut due = 0;
        while due < BURST && self.next <= now as f64 {
            self.next -= (1.0 - self.random.f64()).ln() / self.packets_per_nano;
            due += 1;
        }
        due
    }

    fn fill(&mut self, frames: &mut [Mbuf]) {
        for mbuf in frames {
            let draw = self.random.f64() * self.packets_per_nano;
            let index = self.frames.partition_point(|(_, up_to)| *up_to < draw);
            mbuf.overwrite(&self.frames[index].0);
        }
    }
}
