//! Seeded sources of packets.

use fastrand::Rng;
use weir_schedulers::{ClassId, Flags, Nanos, Packet};

/// One stream of packets into one class.
#[derive(Clone, Debug)]
pub struct Source {
    template: Packet,
    bps: u64,
    sizes: Vec<u32>,
    poisson: bool,
    clump: u32,
    start: Nanos,
    stop: Nanos,
    on_off: Option<(Nanos, Nanos)>,
    /// The time that it has spent switched on, with its fraction.
    on_for: f64,
    made: u64,
    arrival: Nanos,
}

impl Source {
    /// Evenly spaced packets of `bytes` at `bps`.
    pub fn constant(class: u32, bps: u64, bytes: u32) -> Self {
        Self {
            template: Packet::new(0, bytes, ClassId(class)),
            bps,
            sizes: vec![bytes],
            poisson: false,
            clump: 1,
            start: 0,
            stop: Nanos::MAX,
            on_off: None,
            on_for: 0.0,
            made: 0,
            arrival: 0,
        }
    }

    /// Packets of `bytes` with exponential gaps, at `bps` on average.
    pub fn poisson(class: u32, bps: u64, bytes: u32) -> Self {
        Self {
            poisson: true,
            ..Self::constant(class, bps, bytes)
        }
    }

    /// Draws each packet's size from `sizes`.
    pub fn sizes(mut self, sizes: &[u32]) -> Self {
        self.sizes = sizes.into();
        self
    }

    /// Sends from `start` until `stop` only.
    pub fn between(mut self, start: Nanos, stop: Nanos) -> Self {
        (self.start, self.stop) = (start, stop);
        self
    }

    /// Sends for `on`, rests for `off`, and so on.
    pub fn on_off(mut self, on: Nanos, off: Nanos) -> Self {
        self.on_off = Some((on, off));
        self
    }

    /// Sends `packets` at a time, at the same mean rate.
    pub fn clumps(mut self, packets: u32) -> Self {
        self.clump = packets;
        self
    }

    /// Gives its packets the hash of flow number `flow`.
    pub fn flow(mut self, flow: u32) -> Self {
        self.template.flow = Rng::with_seed(flow.into()).u32(..);
        self
    }

    pub fn flags(mut self, flags: Flags) -> Self {
        self.template.flags = flags;
        self
    }

    /// Starts it no sooner than `now`, and returns when its first packet comes.
    pub(super) fn begin(&mut self, now: Nanos) -> Option<Nanos> {
        self.start = self.start.max(now);
        self.arrival = self.start;
        (self.arrival < self.stop).then_some(self.arrival)
    }

    /// Its next packet, and when the one after comes.
    pub(super) fn emit(&mut self, rng: &mut Rng) -> (Packet, Option<Nanos>) {
        let packet = Packet {
            arrival: self.arrival,
            wire_bytes: self.sizes[rng.usize(..self.sizes.len())],
            ..self.template
        };
        let stretch = match self.poisson {
            true => -(1.0 - rng.f64()).ln(),
            false => 1.0,
        };
        self.on_for += stretch * f64::from(packet.wire_bytes) * 8e9 / self.bps as f64;
        self.made += 1;
        if self.made.is_multiple_of(self.clump.into()) {
            let on_for = self.on_for as Nanos;
            let rests = self.on_off.map_or(0, |(on, off)| on_for / on * off);
            self.arrival = self.start + on_for + rests;
        }
        (packet, (self.arrival < self.stop).then_some(self.arrival))
    }
}
