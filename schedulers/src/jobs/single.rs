//! The steps of `enqueue` and `dequeue` for one packet.

use super::Jobs;
use crate::context::Context;
use crate::discipline::{Dequeued, Discipline};
use crate::queue::PacketId;
use crate::{Load, LossWindow};

impl Jobs {
    #[inline]
    pub(super) fn admit_one(&mut self, cx: &mut Context, id: PacketId) {
        let (before, load) = (self.leaves.backlog(), Load::packet(cx.store[id].wire_bytes));
        let place = self.leaves.place_of(cx.store[id].class);
        let leaf = &mut self.leaves[place];
        let (was_empty, held) = (leaf.is_empty(), leaf.load() + load);
        if leaf.state.cap.is_some()
            || leaf.limit().is_exceeded_by(held)
            || (self.settings.loss_window == LossWindow::BusyPeriod && before.is_empty())
        {
            return self.enqueue(cx, &[id]);
        }
        leaf.state.loss.arrivals += 1.0;
        if held.bytes > leaf.state.room_bytes {
            self.clock.hasten();
        }
        self.leaves.append_one(cx, place, id);
        if was_empty {
            self.wake(cx, place);
        }
        self.victims.age(load.bytes);
        if self.clock.count(cx.now, 1) {
            self.sample(cx);
        }
        if self.leaves.limit().is_exceeded_by(self.leaves.backlog()) {
            self.fit_buffer(cx, before);
        }
    }

    #[inline]
    pub(super) fn send_one(&mut self, cx: &mut Context) -> Dequeued {
        const ONE: Load = Load::packet(1);
        if self.clock.is_stale(cx.now) {
            self.sample(cx);
        }
        let alert = self.guard.is_alert(cx, self.leaves.backlog().bytes);
        if (alert || cx.now >= self.floor_due)
            && let Some(sent) = self.send_out_of_turn(cx, ONE, alert)
        {
            return Dequeued::Sent(sent);
        }
        match self.turns.winner() {
            Some(place) => Dequeued::Sent(self.send_in_turn::<true>(cx, place, ONE)),
            None => Dequeued::Empty,
        }
    }
}
