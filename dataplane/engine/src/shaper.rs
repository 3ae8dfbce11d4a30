//! A link's queues, scheduler and pacer, with every packet counted.

mod convoys;
mod single;

use std::sync::Arc;

use weir_schedulers::{Burst, ClassId, ClassMap, DropReason, Link, MILLISECOND, Nanos, NodeRef};
use weir_schedulers::{Flags, Packet, Poll, Rate, Schedule, Service, Timing};

use crate::classify::queues_by_flow;
use crate::{Frame, Ledger, mark_congested};

/// How often the scheduler's state is shown to readers, and for how many classes at a time: a
/// small link is always fresh, and a million classes take a minute and little of any one turn.
const PUBLISH_EVERY: Nanos = 4 * MILLISECOND;
const PUBLISH_CLASSES: u32 = 64;

/// Shapes the classified frames of one link. It allocates only when it is made.
#[derive(Debug)]
pub struct Shaper<F> {
    link: Link<F>,
    ledger: Arc<Ledger>,
    publish_at: Nanos,
    publish_next: u32,
    switching: Option<Box<Switch>>,
    /// Whether a discipline that asks for ECN marks has ever run here.
    marks: bool,
}

/// A reload of one link, built off the fast path. Afterwards it holds what the reload replaced,
/// to be freed off the fast path too.
#[derive(Debug)]
pub struct Switch {
    schedule: Option<(Schedule, ClassMap)>,
    ledger: Arc<Ledger>,
    heirs: Vec<ClassId>,
    marks: bool,
}

impl Switch {
    /// Plans the way from `old`, which `ledger` counts, to `new`.
    pub fn new(
        old: &weir_config::Link,
        ledger: &Ledger,
        new: &weir_config::Link,
        timing: Timing,
    ) -> Box<Self> {
        let (ledger, heirs) = ledger.successor(old, new, timing);
        let map = ClassMap::new(&heirs[..heirs.len() - 1], ledger.classes() - 1);
        Box::new(Self {
            schedule: Some((schedule(new), map)),
            ledger: Arc::new(ledger),
            heirs,
            marks: queues_by_flow(&new.root),
        })
    }

    /// The ledger of the new link.
    pub fn ledger(&self) -> &Arc<Ledger> {
        &self.ledger
    }
}

fn schedule(link: &weir_config::Link) -> Schedule {
    Schedule::new(&link.root.spec(), link.rate, link.frame_bytes())
}

impl<F: Frame> Shaper<F> {
    /// A shaper that holds up to `capacity` frames, whatever its buffers allow.
    pub fn new(link: &weir_config::Link, capacity: u32, timing: Timing) -> Self {
        Self {
            link: Link::new(schedule(link), capacity, timing),
            ledger: Arc::new(Ledger::new(link, timing)),
            publish_at: 0,
            publish_next: 0,
            switching: None,
            marks: queues_by_flow(&link.root),
        }
    }

    /// Where it counts.
    pub fn ledger(&self) -> &Arc<Ledger> {
        &self.ledger
    }

    /// The number of frames that wait.
    #[inline]
    pub fn queued(&self) -> u32 {
        self.link.queued()
    }

    /// Takes all the frames of `burst`, and hands those that it drops to `dropped`.
    #[inline]
    pub fn enqueue(
        &mut self,
        now: Nanos,
        burst: &mut Burst<F>,
        dropped: impl FnMut(F, &Packet, DropReason),
    ) {
        self.ledger.take(&burst.packets);
        self.link.enqueue(now, burst);
        self.take_dropped(dropped);
    }

    /// If `packets` may all go now without being queued, calls `send`, and returns how many that
    /// says have gone. The others count as queued until they are passed to [`Self::sent`].
    #[inline]
    pub fn bypass(
        &mut self,
        now: Nanos,
        packets: &[Packet],
        send: impl FnOnce() -> usize,
    ) -> Option<usize> {
        if !self.link.bypass(now, packets) {
            return None;
        }
        self.ledger.prefetch(packets);
        let sent = send();
        self.count_passed(now, packets, sent);
        Some(sent)
    }

    /// Counts packets that went round the queues, of which the port took the first `sent`.
    #[inline]
    fn count_passed(&mut self, now: Nanos, packets: &[Packet], sent: usize) {
        let (sent, refused) = packets.split_at(sent);
        self.ledger.pass(now, sent);
        self.ledger.take(refused);
        self.publish_if_due(now);
    }

    /// Adds to `out`, which must be empty, the frames whose turn has come. They count as queued
    /// until they are passed to [`Self::sent`].
    #[inline]
    pub fn dequeue(
        &mut self,
        now: Nanos,
        out: &mut Burst<F>,
        dropped: impl FnMut(F, &Packet, DropReason),
    ) -> Poll {
        let poll = self.link.dequeue(now, out);
        self.get_ready(now, out);
        self.take_dropped(dropped);
        poll
    }

    /// Prepares for the sending of what has come out.
    #[inline]
    fn get_ready(&self, now: Nanos, out: &mut Burst<F>) {
        self.ledger.prefetch_to_send(now, &out.packets);
        if self.marks {
            for (frame, packet) in out.payloads.iter_mut().zip(&out.packets) {
                if packet.flags.any(Flags::CONGESTED) {
                    mark_congested(frame.bytes_mut());
                }
            }
        }
    }

    /// Counts up to a burst of packets whose transmission began at `start`.
    #[inline]
    pub fn sent(&mut self, start: Nanos, packets: &[Packet]) {
        self.ledger.send(start, packets);
        self.publish_if_due(start);
    }

    #[inline]
    fn publish_if_due(&mut self, now: Nanos) {
        if now >= self.publish_at {
            self.publish(now);
        }
    }

    /// Counts the frames that were dropped since the last call, and hands them to `dropped`.
    #[inline]
    pub fn take_dropped(&mut self, dropped: impl FnMut(F, &Packet, DropReason)) {
        let count = |like: &_, reason, packets| self.ledger.discard(like, reason, packets);
        self.link.count_dropped(count, dropped);
    }

    #[cold]
    fn publish(&mut self, now: Nanos) {
        self.publish_at = now + PUBLISH_EVERY;
        let classes = self.ledger.classes();
        for _ in 0..classes.min(PUBLISH_CLASSES) {
            self.publish_next = if self.publish_next + 1 < classes {
                self.publish_next + 1
            } else {
                0
            };
            let class = ClassId(self.publish_next);
            self.ledger.publish(class, self.link.state(class));
        }
    }

    /// Changes the link's rate.
    pub fn set_rate(&mut self, now: Nanos, rate: Rate) {
        self.link.set_rate(now, rate);
    }

    /// Changes the terms of one class.
    pub fn retune(&mut self, now: Nanos, node: NodeRef, service: &Service) {
        self.link.retune(now, node, service);
    }

    /// Starts a reload: from here on, class ids are the new link's. `unsent` are the packets that
    /// have come out and are not yet counted as sent. Call [`Self::settle`] until the reload ends.
    pub fn switch(&mut self, mut switch: Box<Switch>, unsent: &mut [Packet]) {
        let (schedule, map) = switch.schedule.take().expect("a switch is used once");
        self.link.switch(schedule, map);
        self.marks |= switch.marks;
        for packet in unsent {
            packet.class = switch
                .heirs
                .get(packet.class.index())
                .copied()
                .unwrap_or(ClassId::RETIRED);
        }
        std::mem::swap(&mut self.ledger, &mut switch.ledger);
        self.switching = Some(switch);
    }

    /// Whether a reload has started and not ended.
    #[inline]
    pub fn is_switching(&self) -> bool {
        self.switching.is_some()
    }

    /// Does a bounded part of a reload. At its end, returns what the reload replaced.
    pub fn settle(
        &mut self,
        now: Nanos,
        dropped: impl FnMut(F, &Packet, DropReason),
    ) -> Option<Box<Switch>> {
        let old = self.link.settle(now);
        self.take_dropped(dropped);
        let mut switch = self.switching.take_if(|_| old.is_some())?;
        switch.schedule = old;
        Some(switch)
    }

    /// Ends the shaper, and returns how many frames still waited.
    pub fn close(self) -> u64 {
        let mut waiting = 0;
        self.link.close(|_, _| waiting += 1);
        waiting
    }
}
