//! A link's work for one packet, for callers whose every packet has a time of its own. It gives
//! what bursts of one give, without their loops and copies.

use super::{Link, Poll, take};
use crate::discipline::Dequeued;
use crate::{Burst, Load, Nanos, Packet};

impl<P> Link<P> {
    /// As [`Self::enqueue`], for one packet.
    #[inline(always)]
    pub fn enqueue_one(&mut self, now: Nanos, payload: P, packet: Packet) {
        self.cx.now = self.cx.now.max(now);
        let last = self.free.len() - 1;
        let id = self.free[last];
        self.cx.store[id] = packet;
        self.payloads[id.index()] = Some(payload);
        if packet.class < self.schedule.control && self.handover.is_none() {
            self.schedule.root.enqueue_one(&mut self.cx, id);
        } else {
            self.enqueue_mixed(last);
        }
        self.free.truncate(last);
        self.keep_within_capacity();
    }

    /// As [`Self::dequeue`], but for one packet at most, which it gives to `sent` with its start.
    #[inline(always)]
    pub fn dequeue_one(&mut self, now: Nanos, sent: impl FnOnce(Nanos, P, &Packet)) -> Poll {
        if self.queued() == 0 {
            self.pacer.set_backlogged(false);
            return Poll::Empty;
        }
        // A busy link is asked just at its turn, and the pacer then has nothing to work out.
        let mut start = now;
        if self.pacer.turn() != now {
            if let Err(until) = self.pacer.allowance(now) {
                self.cx.now = self.cx.now.max(now);
                self.pacer.set_backlogged(true);
                return Poll::Until(until);
            }
            start = self.pacer.turn().max(now);
        }
        if self.holds_trains() {
            let poll = self.choose(start, Load::packet(1));
            let mut out = Burst::new();
            self.unload_trains(&mut out, |_| (), |_, _| ());
            if let Some(payload) = out.payloads.pop() {
                sent(start, payload, &out.packets[0]);
            }
            return poll;
        }
        let others = !self.control.queue.is_empty() || !self.orphans.queue.is_empty();
        let poll = match !others && self.handover.is_none() {
            true => self.choose_one(start),
            false => self.choose(start, Load::packet(1)),
        };
        if let Some(&id) = self.cx.sent.take().first() {
            self.free.push(id);
            sent(start, take(&mut self.payloads, id), &self.cx.store[id]);
        }
        poll
    }

    /// As [`Self::choose`], where the root discipline holds every packet.
    #[inline(always)]
    fn choose_one(&mut self, start: Nanos) -> Poll {
        self.cx.now = self.cx.now.max(start);
        let (poll, backlogged) = match self.schedule.root.dequeue_one(&mut self.cx) {
            Dequeued::Sent(load) => {
                self.orphans.note_others(load);
                self.pacer.charge(load.bytes);
                (Poll::Sent { start }, self.queued() > 1)
            }
            Dequeued::Until(time) => (Poll::Until(time), false),
            Dequeued::Empty => (Poll::Empty, false),
        };
        self.pacer.set_backlogged(backlogged);
        poll
    }
}
