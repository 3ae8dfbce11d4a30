//! The traffic, which is the same for every contender, and the counts at both ends.

use std::fs::File;
use std::io::BufWriter;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use anyhow::Result;
use dpdk::Mbuf;
use pcap_file::pcap::{PcapPacket, PcapWriter};
use weir_dataplane::rig::{Hooks, Sink, Source};
use weir_engine::Frame;
use weir_engine::craft::Craft;
use weir_schedulers::{BURST, Nanos};

pub const SMALL: usize = 64;
/// Seven small frames, four middling ones and a full one.
const MIX: [usize; 12] = [64, 64, 64, 64, 64, 64, 64, 594, 594, 594, 594, 1514];
/// The frames of a looped capture. The driver keeps each in an mbuf.
const CAPTURED: usize = 1024;
/// The first subscriber's address, 10.0.0.0.
pub const FIRST_ADDRESS: u32 = 10 << 24;
const ETHERTYPE: usize = 12;
const TOS: usize = 15;
const DESTINATION: usize = 30;

/// Frames for random classes, told by their DSCP, and random destinations.
#[derive(Clone, Debug)]
pub struct Traffic {
    classes: u32,
    destinations: u32,
    /// A linear congruential generator, as the writing of frames should cost next to nothing.
    state: u64,
}

impl Traffic {
    pub fn new(classes: u32, destinations: u32) -> Self {
        Self {
            classes,
            destinations,
            state: 1,
        }
    }

    /// The TOS byte and the destination of the next frame.
    #[inline]
    fn draw(&mut self) -> (u8, [u8; 4]) {
        self.state = self
            .state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        // Only its high bits are random enough: the first draw's remainder makes the second.
        let class = (self.state >> 32) * u64::from(self.classes);
        let destination = (u64::from(class as u32) * u64::from(self.destinations)) >> 32;
        (
            ((class >> 32) as u8) << 2,
            (FIRST_ADDRESS + destination as u32).to_be_bytes(),
        )
    }

    pub fn frame(&mut self, length: usize) -> Vec<u8> {
        let (tos, destination) = self.draw();
        Craft::udp([192, 0, 2, 1], 4000, destination, 9)
            .tos(tos)
            .length(length)
            .build()
    }

    /// Writes a capture to be looped, and returns the mean length of its frames.
    pub fn capture(&mut self, path: &Path, mixed: bool) -> Result<f64> {
        let mut writer = PcapWriter::new(BufWriter::new(File::create(path)?))?;
        let (mut bytes, mut sizes) = (0, fastrand::Rng::with_seed(1));
        for _ in 0..CAPTURED {
            let length = if mixed {
                MIX[sizes.usize(..MIX.len())]
            } else {
                SMALL
            };
            writer.write_packet(&PcapPacket::new(
                Duration::ZERO,
                length as u32,
                self.frame(length),
            )?)?;
            bytes += length;
        }
        Ok(bytes as f64 / CAPTURED as f64)
    }
}

/// A count that one thread adds to.
#[derive(Clone, Debug, Default)]
pub struct Count(Arc<Padded>);

#[derive(Debug, Default)]
#[repr(align(128))]
struct Padded(AtomicU64);

impl Count {
    pub fn get(&self) -> u64 {
        self.0.0.load(Relaxed)
    }

    pub fn add(&self, packets: usize) {
        self.0.0.store(self.get() + packets as u64, Relaxed);
    }
}

impl Sink for Count {
    fn accepts(&mut self, frames: &[Mbuf]) -> usize {
        self.add(frames.len());
        frames.len()
    }
}

/// The two ends of the link.
#[derive(Clone, Debug, Default)]
pub struct Hosts {
    pub offered: Count,
    pub delivered: Count,
}

impl Hosts {
    /// Hooks that count. With `traffic` they also write each frame, for a port that does not; with
    /// a `window` they keep no more than that many in flight.
    pub fn hooks(&self, traffic: Option<Traffic>, window: Option<u64>) -> Hooks {
        let traffic = traffic.map(|mut traffic| (traffic.frame(SMALL), traffic));
        let source = Sender {
            hosts: self.clone(),
            traffic,
            window,
        };
        Hooks {
            sources: vec![Box::new(source)],
            sink: Some(Box::new(self.delivered.clone())),
        }
    }
}

#[derive(Debug)]
struct Sender {
    hosts: Hosts,
    traffic: Option<(Vec<u8>, Traffic)>,
    window: Option<u64>,
}

impl Source for Sender {
    fn due(&mut self, _now: Nanos) -> usize {
        let in_flight = || self.hosts.offered.get() - self.hosts.delivered.get();
        self.window
            .map_or(BURST, |window| window.saturating_sub(in_flight()) as usize)
    }

    /// `net_null` hands the same few buffers round, so frames that were written once would repeat
    /// in a short cycle. Each gets a new class and destination instead; checksums are not kept.
    fn fill(&mut self, frames: &mut [Mbuf]) {
        self.hosts.offered.add(frames.len());
        let Some((template, kept)) = &mut self.traffic else {
            return;
        };
        let mut traffic = kept.clone();
        for frame in frames {
            let Some(bytes) = frame.bytes_mut().first_chunk_mut::<SMALL>() else {
                continue;
            };
            if bytes[ETHERTYPE] == 0 {
                bytes.copy_from_slice(template);
            }
            let (tos, destination) = traffic.draw();
            bytes[TOS] = tos;
            bytes[DESTINATION..][..4].copy_from_slice(&destination);
        }
        *kept = traffic;
    }
}
