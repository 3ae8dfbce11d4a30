//! The live path's ways into a shaper and out of it, which keep trains whole.

use std::borrow::BorrowMut;

use arrayvec::ArrayVec;
use weir_schedulers::{BURST, Burst, Convoy, DropReason, Nanos, Packet, Poll};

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
        convoys: &mut [impl BorrowMut<Convoy<F>>],
        dropped: impl FnMut(F, &Packet, DropReason),
    ) {
        for convoy in &*convoys {
            let convoy: &Convoy<F> = convoy.borrow();
            self.ledger.take_trains(convoy.trains());
            if !convoy.burst.is_empty() {
                self.ledger.take(&convoy.burst.packets);
            }
        }
        self.link.enqueue_convoys(now, convoys);
        self.take_dropped(dropped);
    }

    /// If all of `convoy` may go now without being queued, offers it to `port` and returns true.
    /// What the port leaves has descriptors, and counts as queued until it is [`Self::sent`].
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
        let offered = convoy.len();
        port(&mut convoy.burst.payloads);
        let sent = offered - convoy.len();
        if sent == offered && !convoy.trains().is_empty() {
            self.ledger.pass_trains(now, convoy.trains());
            self.publish_if_due(now);
        } else {
            convoy.describe();
            self.count_passed(now, &convoy.burst.packets, sent);
        }
        if sent == offered {
            convoy.clear();
        } else {
            convoy.burst.packets.drain(..sent);
        }
        true
    }

    /// [`Self::dequeue`], then `port`, then [`Self::sent`] for what that takes from the front of
    /// `out`. The rest stays there. `port` returns how many it took, and so does this.
    #[inline]
    pub fn transmit(
        &mut self,
        now: Nanos,
        out: &mut Burst<F>,
        mut port: impl FnMut(&mut ArrayVec<F, BURST>) -> usize,
        dropped: impl FnMut(F, &Packet, DropReason),
    ) -> (Poll, usize) {
        let mut taken = 0;
        let poll = if !out.is_empty() {
            taken = port(&mut out.payloads);
            Poll::Sent { start: now }
        } else if self.link.holds_trains() && !self.marks {
            let port = |frames: &mut _| taken = port(frames);
            let sent = |start, like: &_, load| self.ledger.send_alike(start, like, load);
            self.link.transmit(now, out, port, sent)
        } else {
            let poll = self.link.dequeue(now, out);
            if !out.is_empty() {
                self.get_ready(now, out);
                taken = port(&mut out.payloads);
            }
            poll
        };
        if let Poll::Sent { start } = poll {
            if !out.is_empty() {
                self.ledger.send(start, &out.packets[..taken]);
                out.packets.drain(..taken);
            }
            self.publish_if_due(start);
        }
        self.take_dropped(dropped);
        (poll, taken)
    }
}
