//! A link's ways in for a [`Convoy`], and its way out for trains.

use std::borrow::BorrowMut;

use arrayvec::ArrayVec;

use super::{Link, MOST_BURSTS, Poll, take};
use crate::{BURST, Burst, Convoy, Load, Nanos, Packet};

impl<P> Link<P> {
    /// How many bursts it would best be given at once, if so many are waiting to be received.
    ///
    /// What is done once for a class or for a turn is then spread over more packets. It asks for no
    /// more than it holds, so the wire does not idle meanwhile. During a switch it asks for one, so
    /// that [`Self::settle`] gains on a flood.
    #[inline]
    pub fn appetite(&self) -> usize {
        match self.handover {
            None => (self.queued() as usize / BURST).clamp(1, MOST_BURSTS),
            Some(_) => 1,
        }
    }

    /// As [`Self::enqueue`], for up to [`crate::MOST_BURSTS`] convoys. Trains stay whole where the
    /// discipline can queue them.
    #[inline]
    pub fn enqueue_convoys(&mut self, now: Nanos, convoys: &mut [impl BorrowMut<Convoy<P>>]) {
        let mut convoys: ArrayVec<&mut Convoy<P>, MOST_BURSTS> =
            convoys.iter_mut().map(BorrowMut::borrow_mut).collect();
        if self.cx.store.sheds.suit(&convoys) && convoys.iter().all(|c| self.takes_trains_of(c)) {
            return self.enqueue_trains(now, &mut convoys);
        }
        convoys.iter_mut().for_each(|convoy| convoy.describe());
        let packets = convoys.iter().map(|convoy| convoy.len()).sum();
        self.enqueue_bursts(now, packets, convoys.iter_mut().map(|c| &mut c.burst));
    }

    #[inline]
    fn enqueue_trains(&mut self, now: Nanos, convoys: &mut [&mut Convoy<P>]) {
        self.cx.now = self.cx.now.max(now);
        // The last first, as each train goes in at the front of its class's batch.
        for convoy in convoys.iter_mut().rev() {
            self.cx.store.load_trains(&mut self.payloads, convoy);
        }
        self.schedule.root.enqueue(&mut self.cx, &[]);
        self.keep_within_capacity();
    }

    /// As [`Self::bypass`].
    #[inline]
    pub fn bypass_convoy(&mut self, now: Nanos, convoy: &mut Convoy<P>) -> bool {
        if self.queued() != 0 {
            return false;
        }
        if !self.takes_trains_of(convoy) {
            convoy.describe();
            return self.bypass(now, &convoy.burst.packets);
        }
        let bytes = convoy.trains.iter().map(|train| train.load().bytes).sum();
        let last_bytes = convoy.wire_bytes[convoy.len() - 1];
        self.let_pass(now, bytes, last_bytes, |root, cx| {
            root.bypass_trains(cx, &convoy.trains, &convoy.wire_bytes)
        })
    }

    /// Whether [`Self::transmit`] would be quicker than [`Self::dequeue`].
    #[inline]
    pub fn holds_trains(&self) -> bool {
        !self.cx.store.sheds.are_empty()
    }

    /// As [`Self::dequeue`], but offers the payloads to `port` first. If that takes them all, they
    /// get no descriptors: `sent` is shown their start, and each train with what it comes to. If it
    /// leaves any, `out` has descriptors for all that it was offered, and `sent` is not called.
    #[inline]
    pub fn transmit(
        &mut self,
        now: Nanos,
        out: &mut Burst<P>,
        port: impl FnOnce(&mut ArrayVec<P, BURST>),
        mut sent: impl FnMut(Nanos, &Packet, Load),
    ) -> Poll {
        let poll = self.poll(now);
        if let Poll::Sent { start } = poll {
            self.unload_trains(out, port, |like, load| sent(start, like, load));
        }
        poll
    }

    #[inline]
    fn takes_trains_of(&self, convoy: &Convoy<P>) -> bool {
        let control = self.schedule.control;
        (self.schedule.takes_trains && self.handover.is_none() && !convoy.trains.is_empty())
            && convoy.trains.iter().all(|train| train.like.class < control)
    }

    /// The rest of [`Self::transmit`], once the packets have been chosen.
    #[inline(never)]
    pub(super) fn unload_trains(
        &mut self,
        out: &mut Burst<P>,
        port: impl FnOnce(&mut ArrayVec<P, BURST>),
        mut sent: impl FnMut(&Packet, Load),
    ) {
        let (store, payloads) = (&mut self.cx.store, &mut *self.payloads);
        let chosen = self.cx.sent.take_with_cars();
        for (id, cars) in chosen.clone() {
            if store.sheds.is_train(id) {
                store.sheds.unload(payloads, id, cars, &mut out.payloads);
            } else {
                out.payloads.push(take(payloads, id));
                if !store.sheds.release(id) {
                    self.free.push(id);
                }
            }
        }
        port(&mut out.payloads);
        // The slots and sheds are free, but nothing has been put in them since.
        for (id, cars) in chosen {
            match (out.payloads.is_empty(), store.sheds.is_train(id)) {
                (true, true) => sent(&store[id], cars.load()),
                (true, false) => sent(&store[id], Load::packet(store[id].wire_bytes)),
                (false, true) => store.describe(id, cars, |_, packet| out.packets.push(*packet)),
                (false, false) => out.packets.push(store[id]),
            }
        }
    }
}
