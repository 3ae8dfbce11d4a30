//! The way in: queues, limits and shared buffers.

use std::hint::select_unpredictable;

use super::member::{Flag, Holds, Leaf};
use super::ticket::Stage;
use super::{ROOT_SCOPE, Tree, held};
use crate::child::Nested;
use crate::context::Context;
use crate::discipline::Discipline;
use crate::queue::PacketId;
use crate::{DropReason, Load, Packet};

impl Tree {
    /// Takes in up to a burst.
    #[inline]
    pub(super) fn admit(&mut self, cx: &mut Context, arrivals: &[PacketId]) {
        let first = self.site.node.first.0;
        for (leaf, &id) in self.recent.iter_mut().zip(arrivals) {
            *leaf = cx.store[id].class.0 - first;
            self.members.prefetch(*leaf);
        }
        let root = &mut self.scopes[ROOT_SCOPE];
        root.bound = root.limit.stretched_to(root.load);
        root.refresh(arrivals.len(), held(&self.members, &self.leaves));
        if root.load.is_empty() {
            self.busy_since = cx.now;
        }
        let mut done = 0;
        while done < arrivals.len() {
            let (taken, sleepy) = self.admit_easy(cx, arrivals, done);
            done = taken;
            if sleepy {
                self.finish_waking(self.recent[done - 1], cx);
            } else if let Some(&id) = arrivals.get(done) {
                self.admit_one(cx, id);
                done += 1;
            }
        }
        self.trim(cx, ROOT_SCOPE, None);
    }

    /// Queues the arrivals from `start` on while they go to plain leaves that have room, with no
    /// branch that depends on what a leaf holds. Returns where it stopped, and whether that was
    /// because the last leaf's rota or guarantee is still to be woken.
    #[inline]
    fn admit_easy(&mut self, cx: &mut Context, ids: &[PacketId], start: usize) -> (usize, bool) {
        let root = &mut self.scopes[ROOT_SCOPE];
        let (mut next, mut bytes, mut sleepy) = (start, 0, false);
        for (&id, &leaf) in ids[start..].iter().zip(&self.recent[start..]) {
            let member = &mut self.members[leaf];
            let wire_bytes = cx.store[id].wire_bytes;
            let load = member.queue.load() + Load::packet(wire_bytes);
            if load.packets > member.easy_packets.into() || load.bytes > member.easy_bytes.into() {
                break;
            }
            let idle = member.queue.is_empty();
            member.cap.resume(select_unpredictable(idle, cx.now, 0));
            member
                .queue
                .with(|queue| queue.push_back(&mut cx.store, id));
            root.challenge(leaf, load);
            let issues = !member.mark(Flag::issued(Stage::Spare), true);
            let rota = &mut self.rotas[member.spare.rota];
            rota.push_if(&mut self.rings, leaf, issues);
            bytes += u64::from(wire_bytes);
            next += 1;
            if (issues & !rota.awake) | (idle & member.is(Flag::FLOORED)) {
                sleepy = true;
                break;
            }
        }
        let packets = (next - start) as u32;
        root.load += Load { packets, bytes };
        (next, sleepy)
    }

    fn finish_waking(&mut self, leaf: u32, cx: &Context) {
        let id = self.members[leaf].spare.rota;
        if !self.rotas[id].awake && !self.rotas[id].is_empty() {
            self.wake_rota(id, cx.now);
        }
        self.resume(leaf, cx.now);
        self.rouse(leaf, cx.now);
    }

    /// Takes in an arrival of any kind.
    fn admit_one(&mut self, cx: &mut Context, id: PacketId) {
        let leaf = self.leaf_of(cx.store[id].class);
        let before = self.held(leaf);
        if !self.has_work(leaf) {
            self.resume(leaf, cx.now);
        }
        self.push(cx, leaf, id);
        let after = self.held(leaf);
        if !after.is_empty() {
            self.rouse(leaf, cx.now);
        }
        let innermost = self.scope_of(leaf);
        let mut index = innermost;
        while index != ROOT_SCOPE {
            let scope = &mut self.scopes[index];
            scope.bound = scope.limit.stretched_to(scope.load);
            scope.refresh(1, held(&self.members, &self.leaves));
            scope.challenge(leaf, after);
            index = scope.outer;
        }
        self.scopes[ROOT_SCOPE].challenge(leaf, after);
        self.recount(leaf, before, after);
        index = innermost;
        while index != ROOT_SCOPE {
            self.trim(cx, index, Some(leaf));
            index = self.scopes[index].outer;
        }
    }

    /// Gives an arrival to a leaf's queue, which keeps to its own limit.
    #[inline]
    fn push(&mut self, cx: &mut Context, leaf: u32, id: PacketId) {
        let member = &mut self.members[leaf];
        let wire_bytes = cx.store[id].wire_bytes;
        let load = member.queue.load() + Load::packet(wire_bytes);
        let fits = match &mut self.leaves[leaf] {
            Leaf::Fifo(limit) => {
                (!limit.is_exceeded_by(load) || cx.adopting) && member.queue.can_count(wire_bytes)
            }
            Leaf::Flows(limit, flows) => {
                let short = load.bytes <= flows.plain_bytes().into() && !limit.is_exceeded_by(load);
                if member.holds == Holds::Leaf || !short {
                    (member.holds, member.easy_packets) = (Holds::Leaf, 0);
                    while let Some(older) = member.queue.with(|queue| queue.pop_front(&cx.store)) {
                        flows.push(cx, older);
                    }
                    flows.admit(cx, *limit, &[id]);
                    return self.fold_if_empty(leaf);
                }
                true
            }
            Leaf::Nested(nested, _) => {
                nested.enqueue(cx, &[id]);
                return self.cancel_alarm(leaf);
            }
            Leaf::Alias(_) => unreachable!("an alias was taken for a leaf"),
        };
        match fits {
            true => member
                .queue
                .with(|queue| queue.push_back(&mut cx.store, id)),
            false => cx.discard(id, DropReason::Overflow),
        }
    }

    /// Lets a flow queue that has emptied be a plain one again.
    #[inline]
    pub(super) fn fold_if_empty(&mut self, leaf: u32) {
        if matches!(&self.leaves[leaf], Leaf::Flows(_, flows) if flows.load().is_empty()) {
            self.members[leaf].holds = Holds::Queue;
            self.fit_easy(leaf);
        }
    }

    #[inline]
    fn scope_of(&self, leaf: u32) -> u32 {
        match self.members[leaf].is(Flag::SCOPED) {
            true => self.group(self.setups[leaf].parent).scope,
            false => ROOT_SCOPE,
        }
    }

    /// Notes in every buffer above a leaf that it held `before` and now holds `after`.
    #[inline]
    pub(super) fn recount(&mut self, leaf: u32, before: Load, after: Load) {
        let mut index = self.scope_of(leaf);
        while let Some(scope) = self.scopes.0.get_mut(index as usize) {
            scope.load = scope.load + after - before;
            index = scope.outer;
        }
    }

    /// Drops what a shared buffer holds beyond its bound.
    #[inline]
    fn trim(&mut self, cx: &mut Context, scope: u32, arrival: Option<u32>) {
        let bound = self.scopes[scope].bound;
        while bound.is_exceeded_by(self.scopes[scope].load) && !cx.adopting {
            self.shed_longest(cx, scope, arrival, DropReason::Overflow);
        }
    }

    /// Drops a packet from the longest queue of a scope that holds any. `arrival` is the leaf that
    /// last got a packet, for a scope that not all recent ones came to.
    #[inline]
    pub(super) fn shed_longest(
        &mut self,
        cx: &mut Context,
        scope: u32,
        arrival: Option<u32>,
        reason: DropReason,
    ) {
        let recent = arrival
            .as_ref()
            .map_or(&self.recent[..], std::slice::from_ref);
        let leaf = self.scopes[scope].longest(recent, held(&self.members, &self.leaves));
        let member = &mut self.members[leaf];
        if member.holds == Holds::Queue {
            if let Some(id) = member.queue.with(|queue| queue.pop_back(&cx.store)) {
                self.recount(leaf, Load::packet(cx.store[id].wire_bytes), Load::ZERO);
                cx.discard(id, reason);
            }
        } else if let Leaf::Flows(_, flows) = &mut self.leaves[leaf] {
            let before = flows.load();
            flows.shed(cx, reason);
            self.fold_if_empty(leaf);
            self.recount(leaf, before, self.held(leaf));
        } else {
            self.with_nested(cx, leaf, |nested, cx| nested.shed(cx, reason));
        }
        let left = self.held(leaf);
        self.scopes[scope].shrank(leaf, left);
    }

    /// Makes a call to a leaf's nested discipline, if it has one, that can change what it holds or
    /// when it can send.
    pub(super) fn with_nested<R>(
        &mut self,
        cx: &mut Context,
        leaf: u32,
        call: impl FnOnce(&mut Nested, &mut Context) -> R,
    ) -> Option<R> {
        let Leaf::Nested(nested, _) = &mut self.leaves[leaf] else {
            return None;
        };
        let before = nested.backlog();
        let result = call(nested, cx);
        let after = nested.backlog();
        self.recount(leaf, before, after);
        self.cancel_alarm(leaf);
        if !after.is_empty() {
            self.rouse(leaf, cx.now);
        }
        Some(result)
    }

    /// Charges the caps above each of `packets` and returns true, if all of them are open.
    #[inline]
    pub(super) fn pass_caps(&mut self, cx: &Context, packets: &[Packet]) -> bool {
        for packet in packets {
            self.members.prefetch(self.class_index(packet.class));
        }
        for (done, packet) in packets.iter().enumerate() {
            let mut member = self.class_index(packet.class);
            let mut open = self.members[member].easy_packets != 0;
            if !open {
                return self.refund(&packets[..done]);
            }
            while member != self.root {
                let hot = &mut self.members[member];
                hot.cap.resume(cx.now);
                open &= hot.cap.is_open(cx.now);
                hot.cap.charge(packet.wire_bytes.into());
                member = self.rotas[hot.spare.rota].parent;
            }
            if !open {
                return self.refund(&packets[..=done]);
            }
        }
        true
    }

    #[cold]
    fn refund(&mut self, packets: &[Packet]) -> bool {
        for packet in packets {
            let mut member = self.class_index(packet.class);
            while member != self.root {
                self.members[member].cap.refund(packet.wire_bytes.into());
                member = self.setups[member].parent;
            }
        }
        false
    }
}
