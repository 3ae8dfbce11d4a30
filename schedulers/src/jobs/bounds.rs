//! The drops that keep delay bounds.
//!
//! Dropping from the tail cannot help the packets ahead, so a packet is dropped only if it would
//! itself be late.

use super::sample::Demand;
use super::{Class, Jobs, real};
use crate::context::Context;
use crate::flat::Leaf;
use crate::{DropReason, Nanos, Relax, SECOND};

/// The part of a delay bound that backlog may fill. The rest covers what changes before the next
/// sample; with less, packets are dropped that could have been on time.
const FILL: f64 = 0.9;
/// The least part of the node's rate that the guard reckons with, however much floors take.
const LEAST_GUARDED: f64 = 0.125;

impl Jobs {
    /// Works out how much backlog each bounded class can clear in time, and drops the rest.
    pub(super) fn keep_bounds(&mut self, cx: &mut Context, capacity: f64, demand: &Demand) {
        let spare = (capacity - demand.floors - demand.resting_floors).max(0.0);
        let guarded = capacity.min(spare + demand.bounded_floors);
        // A floor that falls due can put one more frame ahead of a bounded class.
        let frames = 1 + u64::from(spare < capacity);
        let blocking_bytes = frames * u64::from(self.leaves.site().frame_bytes);
        (self.guard).plan(guarded.max(capacity * LEAST_GUARDED), blocking_bytes);

        for place in 0..self.leaves.len() {
            let leaf = &self.leaves[place];
            let Some(bound) = leaf.max_delay else {
                continue;
            };
            let time = real(bound.saturating_sub(cx.margin).max(bound / 2)) / SECOND as f64;
            let claim = &leaf.state.claim;
            let rivals = demand.bounded + f64::from(!claim.backlogged);
            // An equal part is the class's own, whatever the other bounded classes do.
            let own = capacity.min(claim.floor + spare / rivals) * time;
            let mut room = (own * FILL - real(blocking_bytes)).max(own / 2.0);
            if rivals > 1.0 && real(leaf.load().bytes) > room {
                let ahead = self.due_within(cx, place, bound) + real(blocking_bytes);
                room = room.max(guarded * time * FILL - ahead);
            }
            self.trim(cx, place, room as u64);
        }
    }

    /// The bytes of the classes other than `place` that must start within `horizon`.
    #[cold]
    fn due_within(&self, cx: &Context, place: usize, horizon: Nanos) -> f64 {
        let others = self
            .leaves
            .iter()
            .enumerate()
            .filter(|(at, _)| *at != place);
        others.map(|(_, leaf)| due_bytes(cx, leaf, horizon)).sum()
    }

    /// Drops the packets of a class that have more than `room_bytes` ahead of them, as far as its
    /// loss bound allows. If some must stay it will be late whatever is done: it then gets its
    /// rate and no more, and cannot make the other bounded classes late as well.
    #[inline]
    fn trim(&mut self, cx: &mut Context, place: usize, room_bytes: u64) {
        let leaf = &self.leaves[place];
        let mut excused = false;
        if leaf.load().bytes > room_bytes {
            let allowed = match self.settings.relax {
                Relax::Delay => leaf.state.loss.allowance(),
                Relax::Loss => u32::MAX,
            };
            let kept = leaf.load().packets.saturating_sub(allowed);
            let leaves = &mut self.leaves;
            let dropped = leaves.drop_while(cx, place, DropReason::Delay, |own, _, tail| {
                let doomed = own.bytes - u64::from(tail.wire_bytes) > room_bytes;
                excused = doomed && own.packets <= kept;
                doomed && !excused
            });
            self.count_drops(place, dropped);
        }
        let leaf = &mut self.leaves[place];
        leaf.excused = excused;
        leaf.state.room_bytes = room_bytes;
        self.guard.notice(cx, leaf);
    }
}

/// The bytes of one class that must start within `horizon`, if its backlog came evenly since its
/// head did, and it goes on as it lately has.
fn due_bytes(cx: &Context, leaf: &Leaf<Class>, horizon: Nanos) -> f64 {
    let Some(bound) = leaf.max_delay.filter(|_| !leaf.excused) else {
        return 0.0;
    };
    let backlog = real(leaf.load().bytes);
    if bound <= horizon {
        return backlog + leaf.state.delay.bytes_per_nano() * real(horizon - bound);
    }
    let age = leaf
        .head(cx)
        .map_or(0, |p| cx.now.saturating_sub(p.arrival));
    backlog * real(age.saturating_sub(bound - horizon)) / real(age + 1)
}
