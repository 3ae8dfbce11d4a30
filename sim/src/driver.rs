//! The event loop: it jumps from one arrival or departure to the next.
//!
//! All the packets that arrive at one instant are queued before the link chooses at that instant,
//! as a live lcore queues a whole burst before it sends.

use weir_config::Link;
use weir_engine::{Frame, Scope, Shaper, Snapshot};
use weir_schedulers::{Nanos, Pace, Packet, Poll, Timing};

use crate::{Error, NEVER, Timeline};

/// Arrivals between reports of progress: a few milliseconds' worth.
const PROGRESS_EVERY: u64 = 1 << 15;
/// Arrivals between looks at the ledger, for each class. With fewer, reading its histograms would
/// slow a run of sparse traffic; with more, the windows of a slow link would be too long.
const TEND_EVERY: u64 = 256;

/// Where packets come from, and where they go when they have been sent.
pub(crate) trait Feed {
    /// What goes with each descriptor.
    type Parcel: Frame;

    /// The time of its next event, which never goes back; [`NEVER`] when it has ended.
    fn next_time(&self) -> Nanos;

    /// Runs that event, which may bring a classified packet.
    fn step(&mut self) -> Result<Option<(Packet, Self::Parcel)>, Error>;

    /// Takes back a packet that has been sent.
    fn sent(&mut self, departure: Departure, parcel: Self::Parcel) -> Result<(), Error>;

    /// Takes back one that will not be.
    fn dropped(&mut self, parcel: Self::Parcel);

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
    #[inline(always)]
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
    shaper: Shaper<F::Parcel>,
    /// The time of the last arrival, or of the last time that the link was asked.
    now: Nanos,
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
            shaper: Shaper::new(link, capacity, Timing::EXACT),
            now: 0,
            pace: Pace::new(link.rate),
            wake: NEVER,
            busy_until: 0,
        }
    }

    /// Runs until the feed has ended and the queues are empty.
    pub fn run(mut self) -> Result<Snapshot, Error> {
        let stint = TEND_EVERY * u64::from(self.link.root.leaf_count() + 1);
        let mut unreported = 0;
        while self.advance(stint.min(PROGRESS_EVERY))? {
            self.shaper.ledger().tend(self.link, self.now);
            unreported += stint;
            if unreported >= PROGRESS_EVERY
                && let Some(on_progress) = &mut self.watchers.on_progress
            {
                on_progress(self.feed.progress());
                unreported = 0;
            }
        }
        Ok(Snapshot {
            elapsed: self.now.max(self.busy_until),
            links: vec![self.shaper.ledger().snapshot(self.link, Scope::All)],
            ..Snapshot::default()
        })
    }

    /// Runs up to this many arrivals, and the departures between them. False once the run is over.
    #[inline(never)]
    fn advance(&mut self, mut arrivals: u64) -> Result<bool, Error> {
        while arrivals > 0 {
            let next = self.feed.next_time();
            if self.wake < next {
                self.depart()?;
            } else if next == NEVER {
                return Ok(false);
            } else if let Some((packet, parcel)) = self.feed.step()? {
                self.arrive(packet, parcel);
                arrivals -= 1;
            }
            self.shaper.take_dropped(|parcel, packet, _| {
                self.watchers.dropped(self.now, packet);
                self.feed.dropped(parcel);
            });
        }
        Ok(true)
    }

    #[inline(always)]
    fn arrive(&mut self, packet: Packet, parcel: F::Parcel) {
        self.now = packet.arrival;
        self.wake = self.now.max(self.busy_until);
        self.shaper.enqueue_one(parcel, packet);
    }

    #[inline(always)]
    fn depart(&mut self) -> Result<(), Error> {
        self.now = self.wake;
        let mut told = Ok(());
        let poll = self.shaper.send_one(
            self.now,
            #[inline(always)]
            |start, parcel, packet| {
                let end = start.saturating_add(self.pace.time_for(packet.wire_bytes.into()));
                self.busy_until = end;
                self.watchers.sent(start, packet);
                told = self.feed.sent(Departure { start, end, packet }, parcel);
            },
        );
        self.wake = match poll {
            // The link has nothing to give while it is busy, so it is not asked.
            Poll::Sent { .. } if self.shaper.queued() > 0 => self.busy_until,
            Poll::Until(time) => time.max(self.now + 1),
            _ => NEVER,
        };
        told
    }
}
