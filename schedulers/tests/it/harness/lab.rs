//! Drives a link in virtual time.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use fastrand::Rng;
use weir_schedulers::{BURST, Burst, ClassId, DropReason, Flags, Link, Nanos, Packet, Poll};
use weir_schedulers::{Rate, Schedule, Spec, Timing};

use super::{Source, rate};

/// The wire size of a full frame in these tests.
pub const FRAME_BYTES: u32 = 1500;

/// A packet that left.
#[derive(Clone, Copy, Debug)]
pub struct Departure {
    pub packet: Packet,
    /// Its place among all the link's arrivals.
    pub serial: u64,
    /// When its transmission started.
    pub start: Nanos,
}

impl Departure {
    pub fn delay(&self) -> Nanos {
        self.start - self.packet.arrival
    }
}

/// What one class got since the tallies were last reset.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    pub received: u64,
    pub sent: Vec<Departure>,
    pub dropped: Vec<(Packet, DropReason)>,
}

impl Tally {
    pub fn sent_bytes(&self) -> u64 {
        self.bytes_between(0, Nanos::MAX)
    }

    /// The bytes of the packets that started in `from..to`.
    pub fn bytes_between(&self, from: Nanos, to: Nanos) -> u64 {
        let at = |time| self.sent.partition_point(|sent| sent.start < time);
        let sent = &self.sent[at(from)..at(to)];
        sent.iter().map(|s| u64::from(s.packet.wire_bytes)).sum()
    }

    /// The share of its packets that was dropped.
    pub fn loss(&self) -> f64 {
        self.dropped.len() as f64 / self.received as f64
    }

    pub fn drops(&self, reason: DropReason) -> usize {
        self.dropped.iter().filter(|drop| drop.1 == reason).count()
    }

    pub fn delays(&self) -> impl Iterator<Item = Nanos> {
        self.sent.iter().map(Departure::delay)
    }

    /// In nanoseconds.
    pub fn mean_delay(&self) -> f64 {
        self.delays().sum::<Nanos>() as f64 / self.sent.len() as f64
    }

    pub fn max_delay(&self) -> Nanos {
        self.delays().max().expect("nothing was sent")
    }

    /// The number of packets that waited longer than `bound`.
    pub fn late(&self, bound: Nanos) -> usize {
        self.delays().filter(|&delay| delay > bound).count()
    }
}

/// A link with its sources and tallies. It panics if a packet is lost uncounted or overtakes one
/// of its own stream, or if the link asks to be polled at a time that has passed.
#[derive(Debug)]
pub struct Lab {
    pub link: Link<u64>,
    pub now: Nanos,
    rate: Rate,
    rng: Rng,
    sources: Vec<Source>,
    arrivals: BinaryHeap<Reverse<(Nanos, usize)>>,
    /// Arrivals are handed over and the link is polled only at multiples of this.
    tick: Nanos,
    bypass: bool,
    /// One for each leaf, then the control class's, then one for all removed classes.
    tallies: Vec<Tally>,
    since: Nanos,
    received: u64,
    gone: u64,
    /// The last packet sent, by class, flow and whether it was excess.
    last_sent: BTreeMap<(ClassId, u32, bool), u64>,
    burst: Box<Burst<u64>>,
}

impl Lab {
    /// An exactly timed link of `bps` with a large pool.
    pub fn new(spec: &Spec, bps: u64) -> Self {
        Self::with(spec, bps, 50_000, Timing::EXACT)
    }

    pub fn with(spec: &Spec, bps: u64, capacity: u32, timing: Timing) -> Self {
        let schedule = Schedule::new(spec, rate(bps), FRAME_BYTES);
        Self {
            link: Link::new(schedule, capacity, timing),
            now: 0,
            rate: rate(bps),
            rng: Rng::with_seed(1),
            sources: Vec::new(),
            arrivals: BinaryHeap::new(),
            tick: 1,
            bypass: false,
            tallies: vec![Tally::default(); spec.leaves() as usize + 2],
            since: 0,
            received: 0,
            gone: 0,
            last_sent: BTreeMap::new(),
            burst: Box::default(),
        }
    }

    pub fn seed(mut self, seed: u64) -> Self {
        self.rng = Rng::with_seed(seed);
        self
    }

    /// Acts as a live loop that turns once every `tick`: packets come and go in bursts.
    pub fn polled_every(mut self, tick: Nanos) -> Self {
        self.tick = tick;
        self
    }

    /// Offers each burst to [`Link::bypass`] first, as the dataplane does.
    pub fn bypassing(mut self) -> Self {
        self.bypass = true;
        self
    }

    /// Adds a source, which starts now unless it says later.
    pub fn add(&mut self, mut source: Source) -> &mut Self {
        if let Some(first) = source.begin(self.now) {
            self.arrivals.push(Reverse((first, self.sources.len())));
        }
        self.sources.push(source);
        self
    }

    /// Hands over `count` packets now.
    pub fn offer(&mut self, class: u32, bytes: u32, count: usize) {
        for _ in 0..count {
            self.stage(Packet::new(self.now, bytes, ClassId(class)));
        }
        self.hand_over();
    }

    pub fn set_rate(&mut self, bps: u64) {
        self.rate = rate(bps);
        self.link.set_rate(self.now, self.rate);
        self.collect_drops();
    }

    /// Runs through all that happens before `end`.
    pub fn run_until(&mut self, end: Nanos) {
        while self.now < end {
            let next = self.turn().unwrap_or(end);
            self.now = next.next_multiple_of(self.tick).min(end);
        }
    }

    pub fn run_for(&mut self, time: Nanos) {
        self.run_until(self.now + time);
    }

    /// Runs for `warm_up`, resets the tallies, and runs for `time`.
    pub fn measure(&mut self, warm_up: Nanos, time: Nanos) {
        self.run_for(warm_up);
        self.reset();
        self.run_for(time);
    }

    /// Stops the sources and runs until the link is empty.
    pub fn drain(&mut self) {
        self.arrivals.clear();
        while let Some(next) = self.turn() {
            self.now = next.next_multiple_of(self.tick);
        }
    }

    /// Starts the tallies afresh.
    pub fn reset(&mut self) {
        self.tallies.fill(Tally::default());
        self.since = self.now;
    }

    pub fn class(&self, class: u32) -> &Tally {
        &self.tallies[(class as usize).min(self.tallies.len() - 1)]
    }

    /// The rate that `class` got since the last reset.
    pub fn bps(&self, class: u32) -> f64 {
        self.class(class).sent_bytes() as f64 * 8e9 / (self.now - self.since) as f64
    }

    /// The rate of all classes together since the last reset.
    pub fn total_bps(&self) -> f64 {
        (0..self.tallies.len() as u32).map(|c| self.bps(c)).sum()
    }

    /// All that was sent since the last reset, in order.
    pub fn departures(&self) -> Vec<Departure> {
        let mut all: Vec<_> = self.tallies.iter().flat_map(|t| &t.sent).copied().collect();
        all.sort_by_key(|departure| departure.start);
        all
    }

    /// Takes in and sends what is due, and returns when there is next something to do.
    fn turn(&mut self) -> Option<Nanos> {
        while let Some(&Reverse((time, index))) = self.arrivals.peek()
            && time <= self.now
        {
            self.arrivals.pop();
            let (packet, next) = self.sources[index].emit(&mut self.rng);
            self.arrivals.extend(next.map(|at| Reverse((at, index))));
            self.stage(packet);
        }
        self.hand_over();
        let wake = self.send();
        assert_eq!(self.received, self.gone + u64::from(self.link.queued()));
        let arrival = self.arrivals.peek().map(|next| next.0.0);
        wake.into_iter().chain(arrival).min()
    }

    fn stage(&mut self, packet: Packet) {
        if self.burst.len() == BURST {
            self.hand_over();
        }
        self.tally(packet.class).received += 1;
        self.burst.push(self.received, packet);
        self.received += 1;
    }

    fn hand_over(&mut self) {
        if self.burst.is_empty() {
            return;
        }
        if self.bypass && self.link.bypass(self.now, &self.burst.packets) {
            self.record(self.now);
        } else {
            self.link.enqueue(self.now, &mut self.burst);
            self.collect_drops();
        }
    }

    fn send(&mut self) -> Option<Nanos> {
        loop {
            let poll = self.link.dequeue(self.now, &mut self.burst);
            self.collect_drops();
            match poll {
                Poll::Sent { start } => self.record(start),
                Poll::Until(time) => {
                    assert!(time > self.now, "asked at {} for {time}", self.now);
                    return Some(time);
                }
                Poll::Empty => {
                    assert_eq!(self.link.queued(), 0, "empty, with packets waiting");
                    return None;
                }
            }
        }
    }

    fn record(&mut self, first_start: Nanos) {
        let mut bytes = 0;
        for index in 0..self.burst.len() {
            let (serial, packet) = (self.burst.payloads[index], self.burst.packets[index]);
            let stream = (packet.class, packet.flow, packet.flags.any(Flags::EXCESS));
            let before = self.last_sent.insert(stream, serial);
            assert!(before < Some(serial), "{packet:?} was overtaken");
            let start = first_start + self.rate.time_for(bytes);
            bytes += u64::from(packet.wire_bytes);
            self.gone += 1;
            self.tally(packet.class).sent.push(Departure {
                packet,
                serial,
                start,
            });
        }
        self.burst.clear();
    }

    fn collect_drops(&mut self) {
        let last = self.tallies.len() - 1;
        self.link.take_dropped(|_, packet, reason| {
            self.gone += 1;
            let tally = &mut self.tallies[packet.class.index().min(last)];
            tally.dropped.push((*packet, reason));
        });
    }

    fn tally(&mut self, class: ClassId) -> &mut Tally {
        let last = self.tallies.len() - 1;
        &mut self.tallies[class.index().min(last)]
    }
}
