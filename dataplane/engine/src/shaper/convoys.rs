//! A shaper's ways in and out for a [`Convoy`], which are the live path's.

use arrayvec::ArrayVec;
use weir_schedulers::{BURST, Convoy, DropReason, Nanos, Packet, Poll};

use super::Shaper;
use crate::Frame;

impl<F: Frame> Shaper<F> {
    /// See [`weir_schedulers::Link::appetite`].
    #[inline]
    pub fn appetite(&self) -> usize {
        self.link.appetite()
    }

    /// As [`Self::enqueue`], for up to [`weir_schedulers::MOST_BURSTS`] convoys.
    #[inline]
    pub fn enqueue_convoys(
        &mut self,
        now: Nanos,
        convoys: &mut [Convoy<F>],
        dropped: impl FnMut(F, &Packet, DropReason),
    ) {
        if let [convoy] = convoys
            && convoy.trains().is_empty()
        {
            return self.enqueue(now, &mut convoy.burst, dropped);
        }
        for convoy in &*convoys {
            self.ledger.take_trains(convoy.trains());
            if !convoy.burst.is_empty() {
                self.ledger.take(&convoy.burst.packets);
            }
        }
        self.link.enqueue_convoys(now, convoys);
        self.take_dropped(dropped);
    }

    /// If all of `convoy` may go now without being queued, offers it to `port` and returns true.
    /// What the port leaves counts as queued until it is sent by [`Self::send_convoy`].
    #[inline]
    pub fn bypass_convoy(
        &mut self,
        now: Nanos,
        convoy: &mut Convoy<F>,
        port: impl FnOnce(&mut ArrayVec<F, BURST>),
    ) -> bool {
        if !self.link.bypass_convoy(now, convoy) {
            return false;
        }
        self.ledger.prefetch(&convoy.burst.packets);
        let sent = offer(convoy, port);
        if convoy.trains().is_empty() {
            self.count_passed(now, &convoy.burst.packets, sent);
        } else {
            self.ledger.pass_trains(now, convoy.trains());
            self.publish_if_due(now);
        }
        forget(convoy, sent);
        true
    }

    /// As [`Self::dequeue`].
    #[inline]
    pub fn dequeue_convoy(
        &mut self,
        now: Nanos,
        out: &mut Convoy<F>,
        dropped: impl FnMut(F, &Packet, DropReason),
    ) -> Poll {
        let poll = self.link.dequeue_convoy(now, out);
        if self.marks {
            out.describe();
        }
        self.get_ready(now, &mut out.burst);
        self.take_dropped(dropped);
        poll
    }

    /// Offers what has come out to `port`, which takes frames from the front, and counts those as
    /// sent at `start`. Returns how many they are. The others stay, with descriptors.
    #[inline]
    pub fn send_convoy(
        &mut self,
        start: Nanos,
        convoy: &mut Convoy<F>,
        port: impl FnOnce(&mut ArrayVec<F, BURST>),
    ) -> usize {
        let sent = offer(convoy, port);
        if convoy.trains().is_empty() {
            self.ledger.send(start, &convoy.burst.packets[..sent]);
        } else {
            self.ledger.send_trains(start, convoy.trains());
        }
        self.publish_if_due(start);
        forget(convoy, sent);
        sent
    }
}

/// Returns how many frames `port` took. Trains are broken up unless it took them all.
#[inline]
fn offer<F>(convoy: &mut Convoy<F>, port: impl FnOnce(&mut ArrayVec<F, BURST>)) -> usize {
    let offered = convoy.len();
    port(&mut convoy.burst.payloads);
    if !convoy.is_empty() {
        convoy.describe();
    }
    offered - convoy.len()
}

/// Removes what describes the frames that were `sent`.
#[inline]
fn forget<F>(convoy: &mut Convoy<F>, sent: usize) {
    if convoy.is_empty() {
        convoy.clear();
    } else {
        convoy.burst.packets.drain(..sent);
    }
}
