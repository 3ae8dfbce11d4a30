//! A link's ways in and out for a [`Convoy`]. Each does what its namesake does for a burst.

use arrayvec::ArrayVec;

use super::{Link, MOST_BURSTS, Poll, take};
use crate::{BURST, Burst, Convoy, Nanos, Sorter};

impl<P> Link<P> {
    /// How many bursts it would best be given at once, if so many are waiting to be received.
    ///
    /// Among dozens of classes a burst has a packet or two for each, and the work for each class
    /// outweighs the rest. It asks for no more than it holds, so the wire does not idle meanwhile.
    #[inline]
    pub fn appetite(&self) -> usize {
        match self.schedule.takes_trains && self.schedule.control.index() > Sorter::MOST_LEAVES {
            true => (self.queued() as usize / BURST).clamp(1, MOST_BURSTS),
            false => 1,
        }
    }

    /// As [`Self::enqueue`], for up to [`crate::MOST_BURSTS`] convoys. Trains stay whole where the
    /// discipline can queue them.
    #[inline]
    pub fn enqueue_convoys(&mut self, now: Nanos, convoys: &mut [Convoy<P>]) {
        if convoys.len() > 1 && self.schedule.takes_trains {
            return self.enqueue_together(now, convoys);
        }
        for convoy in convoys {
            self.enqueue_convoy(now, convoy);
        }
    }

    #[inline(never)]
    fn enqueue_together(&mut self, now: Nanos, convoys: &mut [Convoy<P>]) {
        convoys.iter_mut().for_each(Convoy::describe);
        let packets = convoys.iter().map(Convoy::len).sum();
        self.enqueue_bursts(now, packets, convoys.iter_mut().map(|c| &mut c.burst));
    }

    #[inline]
    fn enqueue_convoy(&mut self, now: Nanos, convoy: &mut Convoy<P>) {
        if !(self.cx.store.sheds.suit(convoy) && self.takes_trains_of(convoy)) {
            convoy.describe();
            return self.enqueue(now, &mut convoy.burst);
        }
        self.cx.now = self.cx.now.max(now);
        let mut ids = ArrayVec::<_, BURST>::new();
        (self.cx.store).load_trains(&mut self.payloads, convoy, &mut ids);
        self.schedule.root.enqueue(&mut self.cx, &ids);
        if self.queued() > self.capacity {
            self.make_room();
        }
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

    /// As [`Self::dequeue`]. While the link holds trains, `out` gets trains.
    #[inline]
    pub fn dequeue_convoy(&mut self, now: Nanos, out: &mut Convoy<P>) -> Poll {
        let poll = self.poll(now);
        if self.cx.store.sheds.held() == 0 {
            self.unload(&mut out.burst);
        } else {
            self.unload_trains(out);
        }
        poll
    }

    #[inline]
    fn takes_trains_of(&self, convoy: &Convoy<P>) -> bool {
        let control = self.schedule.control;
        (self.schedule.takes_trains && self.handover.is_none() && !convoy.trains.is_empty())
            && convoy.trains.iter().all(|train| train.like.class < control)
    }

    /// What has been chosen, for a caller that takes no trains.
    #[cold]
    pub(super) fn unload_described(&mut self) -> Burst<P> {
        let mut convoy = Convoy::new();
        self.unload_trains(&mut convoy);
        convoy.describe();
        convoy.burst
    }

    /// Moves what has been chosen to `out`, which is empty.
    #[inline(never)]
    fn unload_trains(&mut self, out: &mut Convoy<P>) {
        let (store, payloads) = (&mut self.cx.store, &mut *self.payloads);
        for (id, cars) in self.cx.sent.take_with_cars() {
            if store.sheds.is_train(id) {
                store.unload_train(payloads, id, cars, out);
            } else {
                out.couple_one(take(payloads, id), store[id]);
                if !store.sheds.release(id) {
                    self.free.push(id);
                }
            }
        }
    }
}
