//! Runs the link on a second thread, while the first reads or generates its packets and
//! classifies them. The link sees the same descriptors in the same order, so the outcome is the same.

use std::sync::mpsc::{Receiver, Sender, SyncSender, channel, sync_channel};
use std::{panic, thread};

use weir_config::Link;
use weir_engine::{Frame, Snapshot};
use weir_schedulers::{Nanos, Packet};

use crate::driver::{Departure, Driver, Feed, OnProgress, Watchers};
use crate::{Error, NEVER};

/// The events of a feed that make one batch. With fewer, waking the other thread shows in the
/// time; with more, batches leave the cache.
const BATCH_EVENTS: usize = 8192;
/// The batches that may wait for the link, to carry it over a slow read.
const BATCHES_AHEAD: usize = 4;

/// Whether a run of up to this many packets gains by a second thread.
pub(crate) fn is_worthwhile(packets: u64) -> bool {
    packets > (BATCHES_AHEAD * BATCH_EVENTS) as u64
        && thread::available_parallelism().is_ok_and(|cpus| cpus.get() > 1)
}

/// Runs `feed`, which must not care what becomes of its packets; none if no thread can be had.
/// Of the watchers, `on_sent` is not told anything.
pub(crate) fn run(
    link: &Link,
    capacity: u32,
    feed: &mut impl Feed,
    watchers: &mut Watchers,
) -> Option<Result<Snapshot, Error>> {
    let (to_link, full) = sync_channel(BATCHES_AHEAD);
    let (to_feed, spent) = channel();
    let timeline = watchers.timeline.clone();
    let shape = move || {
        let mut watchers = Watchers {
            timeline,
            ..Watchers::default()
        };
        let mut relay = Relay::new(full, to_feed);
        let snapshot = Driver::new(link, capacity, &mut relay, &mut watchers).run();
        (snapshot, watchers.timeline)
    };
    thread::scope(|scope| {
        let builder = thread::Builder::new().name("link".into());
        let shaping = builder.spawn_scoped(scope, shape).ok()?;
        let fed = supply(feed, to_link, &spent, &mut watchers.on_progress);
        let snapshot;
        (snapshot, watchers.timeline) = shaping.join().unwrap_or_else(|e| panic::resume_unwind(e));
        Some(fed.and(snapshot))
    })
}

/// Sends all the packets of `feed`, in batches of which none is empty.
fn supply(
    feed: &mut impl Feed,
    to_link: SyncSender<Vec<Packet>>,
    spent: &Receiver<Vec<Packet>>,
    on_progress: &mut Option<OnProgress>,
) -> Result<(), Error> {
    while feed.next_time() != NEVER {
        let mut batch = spent.try_recv().unwrap_or_default();
        batch.clear();
        for _ in 0..BATCH_EVENTS {
            if feed.next_time() == NEVER {
                break;
            }
            if let Some((packet, parcel)) = feed.step()? {
                batch.push(packet);
                feed.dropped(parcel);
            }
        }
        if !batch.is_empty() && to_link.send(batch).is_err() {
            break;
        }
        if let Some(on_progress) = on_progress {
            on_progress(feed.progress());
        }
    }
    Ok(())
}

/// Stands for a frame that has been left behind.
struct Bare;

impl Frame for Bare {
    fn bytes(&self) -> &[u8] {
        &[]
    }

    fn bytes_mut(&mut self) -> &mut [u8] {
        &mut []
    }

    fn length(&self) -> u32 {
        0
    }
}

/// The link's end.
struct Relay {
    batch: Vec<Packet>,
    /// The place of the next packet, which is past the batch only when the feed has ended.
    next: usize,
    full: Receiver<Vec<Packet>>,
    spent: Sender<Vec<Packet>>,
}

impl Relay {
    fn new(full: Receiver<Vec<Packet>>, spent: Sender<Vec<Packet>>) -> Self {
        Self {
            batch: full.recv().unwrap_or_default(),
            next: 0,
            full,
            spent,
        }
    }

    #[cold]
    fn change_batch(&mut self) {
        // This fails only if the feed's thread has no more use for it.
        self.spent.send(std::mem::take(&mut self.batch)).ok();
        (self.batch, self.next) = (self.full.recv().unwrap_or_default(), 0);
    }
}

impl Feed for Relay {
    type Parcel = Bare;

    #[inline]
    fn next_time(&self) -> Nanos {
        (self.batch.get(self.next)).map_or(NEVER, |packet| packet.arrival)
    }

    #[inline]
    fn step(&mut self) -> Result<Option<(Packet, Bare)>, Error> {
        let packet = self.batch[self.next];
        self.next += 1;
        if self.next == self.batch.len() {
            self.change_batch();
        }
        Ok(Some((packet, Bare)))
    }

    #[inline]
    fn sent(&mut self, _: Departure, _: Bare) -> Result<(), Error> {
        Ok(())
    }

    #[inline]
    fn dropped(&mut self, _: Bare) {}

    fn progress(&self) -> Option<f64> {
        None
    }
}
