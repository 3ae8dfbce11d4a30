//! The lcores' side of the ports.

use std::fmt::Debug;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use arrayvec::ArrayVec;
use dpdk::{Mbuf, Pool, RxQueue, TxQueue, Upcoming};
use weir_config::{Mode, Route};
use weir_engine::{Frame, complete_checksum, truncated};
use weir_schedulers::{BURST, DropReason, Nanos};

use super::{Ports, Screened};
use crate::plan::Driver;

/// Turns `net_null`'s endless blank frames into traffic, for the demo, tests and benchmarks.
pub trait Source: Debug + Send {
    /// How many frames are to be received at `now`.
    fn due(&mut self, now: Nanos) -> usize;
    /// Writes the frames that were received, which are no more than were due.
    fn fill(&mut self, frames: &mut [Mbuf]);
}

/// Sees frames on their way out, for tests and benchmarks.
pub trait Sink: Debug + Send {
    /// How many of `frames`, from the first, the port is to take.
    fn accepts(&mut self, frames: &[Mbuf]) -> usize;
}

/// Some of a port's receive queues.
#[derive(Debug)]
pub struct Inlet {
    queues: Vec<RxQueue>,
    next: usize,
    pub(crate) source: Option<Box<dyn Source>>,
    /// Whether frames arrive in memory that this core has not touched.
    prefetches: bool,
    /// Its pool, if another core frees the buffers.
    shared_pool: Option<Pool>,
    completes_checksums: bool,
    /// The longest frame to let through, if a longer one can come.
    longest: Option<u32>,
    screened: Arc<Screened>,
}

impl Inlet {
    /// Fills `frames`, which is empty, from the next queue that has any.
    #[inline]
    pub fn receive(&mut self, now: Nanos, frames: &mut ArrayVec<Mbuf, BURST>) {
        self.receive_alone(now, frames);
        if self.shared_pool.is_some() && !frames.is_empty() {
            let upcoming = self.upcoming(frames.len());
            (0..frames.len()).for_each(|index| upcoming.prefetch(index));
            self.claim_upcoming(frames.len());
        }
    }

    /// The buffers that the next `count` frames will be put in, if another core has had them.
    #[inline]
    pub(crate) fn upcoming(&self, count: usize) -> Upcoming {
        (self.shared_pool).map_or(Upcoming::NONE, |pool| {
            pool.upcoming(count, !self.prefetches)
        })
    }

    /// Waits for those, if the driver will write all of their headers. A NIC's writes less.
    #[inline]
    pub(crate) fn claim_upcoming(&self, count: usize) {
        if let Some(pool) = self.shared_pool.filter(|_| !self.prefetches) {
            pool.claim_upcoming(count);
        }
    }

    /// As [`Self::receive`], for a caller that fetches [`Self::upcoming`] itself.
    #[inline]
    pub(crate) fn receive_alone(&mut self, now: Nanos, frames: &mut ArrayVec<Mbuf, BURST>) {
        let most = self.source.as_mut().map_or(BURST, |source| source.due(now));
        for _ in 0..self.queues.len() {
            self.queues[self.next].receive(frames, most);
            self.next = if self.next + 1 < self.queues.len() {
                self.next + 1
            } else {
                0
            };
            if !frames.is_empty() {
                break;
            }
        }
        if let Some(source) = &mut self.source {
            source.fill(frames);
        }
        if self.prefetches {
            frames.iter().for_each(Mbuf::prefetch_data);
        }
        if self.completes_checksums {
            frames
                .iter_mut()
                .for_each(|frame| complete_checksum(frame.bytes_mut()));
        }
    }

    /// Takes out of `frames` those that cannot go out whole, and gives them to `dropped`.
    #[inline]
    pub(crate) fn screen(
        &self,
        frames: &mut ArrayVec<Mbuf, BURST>,
        mut dropped: impl FnMut(Mbuf, DropReason),
    ) {
        let Some(longest) = self.longest else { return };
        // DPDK 22.11.0's pcap driver keeps only 16 bits of a length. A driver that trusted it would
        // copy the whole chain into too small a buffer.
        let unfit =
            |frame: &Mbuf| !(frame.bytes().len() as u32..=longest).contains(&frame.length());
        while let Some(index) = frames.iter().position(unfit) {
            let frame = frames.remove(index);
            let (reason, count) = if truncated(frame.bytes(), frame.length()) {
                (DropReason::Truncated, &self.screened.truncated)
            } else {
                (DropReason::Oversize, &self.screened.oversize)
            };
            count.fetch_add(1, Relaxed);
            dropped(frame, reason);
        }
    }
}

/// A port's transmit queue.
#[derive(Debug)]
pub struct Outlet {
    queue: TxQueue,
    up: Arc<AtomicBool>,
    /// Whether the CPU, and not a NIC, will read the frames.
    copies: bool,
    pub(crate) sink: Option<Box<dyn Sink>>,
}

impl Outlet {
    /// Brings into the cache what the driver will read of `frames`.
    #[inline]
    pub fn fetch(&self, frames: &[Mbuf]) {
        match self.copies {
            true => Mbuf::fetch_whole(frames),
            false => Mbuf::fetch_headers(frames),
        }
    }

    /// Sends what the port takes of `frames`, and returns how many. A port that is down takes none:
    /// they would leave its ring in one stale burst when it returns.
    #[inline]
    pub fn send(&mut self, frames: &mut ArrayVec<Mbuf, BURST>) -> usize {
        if !self.up.load(Relaxed) {
            return 0;
        }
        let most = self
            .sink
            .as_mut()
            .map_or(BURST, |sink| sink.accepts(frames));
        self.queue.send(frames, most)
    }
}

impl Ports {
    /// Takes the queues of a direction, with the receive queues dealt among up to `most` inlets.
    pub fn connect(&mut self, route: Route, most: usize, mode: Mode) -> (Vec<Inlet>, Outlet) {
        const USED: &str = "a port is in one direction's route at each end";
        let to = self.opened[route.to].as_mut().expect(USED);
        let outlet = Outlet {
            queue: to.tx.take().expect(USED),
            up: to.wire.up.clone(),
            copies: to.driver.copies(),
            sink: None,
        };
        let longest_out = to.longest_whole;

        let from = self.opened[route.from].as_mut().expect(USED);
        let longest = if from.driver == Driver::AfPacket {
            longest_out.min(from.longest_whole)
        } else {
            longest_out
        };
        let inlet = |_| Inlet {
            queues: Vec::new(),
            next: 0,
            source: None,
            prefetches: !from.driver.copies(),
            shared_pool: (mode == Mode::Pipeline).then_some(from.pool),
            completes_checksums: from.from_kernel,
            longest: (from.longest_in > longest).then_some(longest),
            screened: from.wire.screened.clone(),
        };
        let count = most.min(from.rx.len());
        let mut inlets: Vec<Inlet> = (0..count).map(inlet).collect();
        for (index, queue) in from.rx.drain(..).enumerate() {
            inlets[index % count].queues.push(queue);
        }
        (inlets, outlet)
    }
}
