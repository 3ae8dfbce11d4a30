//! The event loop: it jumps from one arrival or departure to the next.
//!
//! All the packets that arrive at one instant are queued before the link chooses at that instant,
//! as a live lcore queues a whole burst before it sends.

use weir_config::Link;
use weir_engine::{Classifier, Scope, Shaper, Snapshot};
use weir_schedulers::{Burst, Nanos, Pace, Packet, Poll, Timing};

use crate::parcel::{Parcel, Pool};
use crate::{Error, NEVER, Timeline};

/// Events between reports of progress: a hundredth of a second or so.
const PROGRESS_EVERY: u64 = 1 << 16;

/// Where packets come from, and where they go when they have been sent.
pub(crate) trait Feed {
    /// What it remembers about each packet.
    type Tag: Default;

    /// The time of its next event, which never goes back; [`NEVER`] when it has ended.
    fn next_time(&self) -> Nanos;

    /// Runs that event, which may bring a packet.
    fn step(&mut self, pool: &mut Pool<Self::Tag>) -> Result<Option<Parcel<Self::Tag>>, Error>;

    /// Learns that a packet has been sent.
    fn sent(&mut self, departure: Departure, parcel: &Parcel<Self::Tag>) -> Result<(), Error>;

    /// How far it has come, from 0 to 1, if it knows.
    fn progress(&self) -> Option<f64>;
}

/// A packet on the wire.
#[derive(Clone, Copy)]
pub(crate) struct Departure<'a> {
    pub start: Nanos,
    pub end: Nanos,
    pub packet: &'a Packet,
}

pub(crate) type OnSent<'a> = Box<dyn FnMut(Nanos, &Packet) + 'a>;
pub(crate) type OnProgress<'a> = Box<dyn FnMut(Option<f64>) + 'a>;

/// Those who follow a run.
#[derive(Default)]
pub(crate) struct Watchers<'a> {
    pub timeline: Option<Timeline>,
    pub on_sent: Option<OnSent<'a>>,
    pub on_progress: Option<OnProgress<'a>>,
}

impl Watchers<'_> {
    #[inline]
    fn sent(&mut self, start: Nanos, packet: &Packet) {
        if let Some(timeline) = &mut self.timeline {
            timeline.sent(start, packet);
        }
        if let Some(on_sent) = &mut self.on_sent {
            on_sent(start, packet);
        }
    }

    #[inline]
    fn dropped(&mut self, now: Nanos, packet: &Packet) {
        if let Some(timeline) = &mut self.timeline {
            timeline.dropped(now, packet);
        }
    }
}

pub(crate) struct Driver<'a, 'w, F: Feed> {
    link: &'a Link,
    feed: &'a mut F,
    watchers: &'a mut Watchers<'w>,
    classifier: Classifier,
    shaper: Shaper<Parcel<F::Tag>>,
    burst: Burst<Parcel<F::Tag>>,
    pool: Pool<F::Tag>,
    pace: Pace,
    /// When the link is next to be asked for a packet.
    wake: Nanos,
    /// When the last transmission ends.
    busy_until: Nanos,
}

impl<'a, 'w, F: Feed> Driver<'a, 'w, F> {
    pub fn new(
        link: &'a Link,
        capacity: u32,
        feed: &'a mut F,
        watchers: &'a mut Watchers<'w>,
    ) -> Self {
        Self {
            link,
            feed,
            watchers,
            classifier: Classifier::new(link),
            shaper: Shaper::new(link, capacity, Timing::EXACT),
            burst: Burst::new(),
            pool: Pool::default(),
            pace: Pace::new(link.rate),
            wake: NEVER,
            busy_until: 0,
        }
    }

    /// Runs until the feed has ended and the queues are empty.
    pub fn run(mut self) -> Result<Snapshot, Error> {
        let mut now = 0;
        for events in 1.. {
            let next = self.feed.next_time();
            if self.wake < next {
                now = self.wake;
                self.depart(now)?;
            } else if next == NEVER {
                break;
            } else if let Some(parcel) = self.feed.step(&mut self.pool)? {
                now = next;
                self.arrive(now, parcel);
            }
            if events % PROGRESS_EVERY == 0
                && let Some(on_progress) = &mut self.watchers.on_progress
            {
                on_progress(self.feed.progress());
            }
        }
        Ok(Snapshot {
            elapsed: now.max(self.busy_until),
            links: vec![self.shaper.ledger().snapshot(self.link, Scope::All)],
            ..Snapshot::default()
        })
    }

    #[inline]
    fn arrive(&mut self, now: Nanos, parcel: Parcel<F::Tag>) {
        self.burst.payloads.push(parcel);
        self.classifier.classify(now, &mut self.burst);
        self.shaper
            .enqueue(now, &mut self.burst, |parcel, packet, _| {
                self.watchers.dropped(now, packet);
                self.pool.give(parcel);
            });
        self.wake = now.max(self.busy_until);
    }

    #[inline]
    fn depart(&mut self, now: Nanos) -> Result<(), Error> {
        let poll = self
            .shaper
            .dequeue(now, &mut self.burst, |parcel, packet, _| {
                self.watchers.dropped(now, packet);
                self.pool.give(parcel);
            });
        match poll {
            Poll::Sent { start } => return self.transmit(start),
            Poll::Until(time) => self.wake = time.max(now + 1),
            Poll::Empty => self.wake = NEVER,
        }
        Ok(())
    }

    #[inline]
    fn transmit(&mut self, start: Nanos) -> Result<(), Error> {
        let Burst { payloads, packets } = &mut self.burst;
        self.shaper.sent(start, packets);
        for (parcel, packet) in payloads.drain(..).zip(&*packets) {
            let end = start.saturating_add(self.pace.time_for(packet.wire_bytes.into()));
            self.busy_until = end;
            self.watchers.sent(start, packet);
            self.feed.sent(Departure { start, end, packet }, &parcel)?;
            self.pool.give(parcel);
        }
        packets.clear();
        // The link has nothing to give while it is busy, so it is not asked.
        self.wake = match self.shaper.queued() {
            0 => NEVER,
            _ => self.busy_until,
        };
        Ok(())
    }
}
