//! Who pays when a shared buffer is full.

use super::member::{Holds, Leaf};
use super::{ROOT_SCOPE, Tree, held};
use crate::context::Context;
use crate::discipline::Discipline;
use crate::{BURST, DropReason, Load};

/// A shorter burst comes from a core that has the time to drop from the very longest queues.
const LEAST_BURST: usize = 8;

impl Tree {
    /// Drops what the root's buffer holds beyond its bound, after a burst of `arrivals`.
    #[inline]
    pub(super) fn trim_root(&mut self, cx: &mut Context, arrivals: usize) {
        if !self.is_over(ROOT_SCOPE) || cx.adopting {
            return;
        }
        if self.batched {
            while self.is_over(ROOT_SCOPE) {
                self.level(cx);
            }
        } else if arrivals >= LEAST_BURST {
            self.shed_recent(cx, arrivals);
        }
        self.trim(cx, ROOT_SCOPE, None);
    }

    #[inline]
    fn is_over(&self, scope: u32) -> bool {
        let scope = &self.scopes[scope];
        scope.bound.is_exceeded_by(scope.load)
    }

    /// Drops what a shared buffer holds beyond its bound.
    #[inline]
    pub(super) fn trim(&mut self, cx: &mut Context, scope: u32, arrival: Option<u32>) {
        while self.is_over(scope) && !cx.adopting {
            self.shed_longest(cx, scope, arrival, DropReason::Overflow);
        }
    }

    /// The longest queue of a tree with few, and the length of the next.
    #[inline]
    fn longest_of_few(&self) -> (u32, u64) {
        let (mut first, mut second) = (0, 0);
        for leaf in 0..self.root {
            let record = self.scopes[ROOT_SCOPE].record(leaf, self.held(leaf));
            (first, second) = (first.max(record), second.max(first.min(record)));
        }
        (first as u32, second >> 32)
    }

    /// Drops from the longest queue of a tree with few, for as long as it is the longest and the
    /// root's buffer is over its bound.
    #[inline]
    fn level(&mut self, cx: &mut Context) {
        let (leaf, next_length) = self.longest_of_few();
        self.shed_from(cx, leaf, DropReason::Overflow);
        let (member, root) = (&mut self.members[leaf], &mut self.scopes[ROOT_SCOPE]);
        if member.is_plain() {
            let others = root.load - member.queue.load();
            root.load -= member.queue.with(|queue| {
                queue.drop_while(cx, DropReason::Overflow, |left, _| {
                    root.bound.is_exceeded_by(others + left) & (root.length(left) > next_length)
                })
            });
        }
    }

    /// Lets those queues pay that have had one of the latest `arrivals`, and are over half as long as
    /// the longest. All that it takes to drop an arrival is in the cache, and of an older packet
    /// nothing is. With a higher bar, a burst has too few that pass it.
    #[inline(never)]
    fn shed_recent(&mut self, cx: &mut Context, arrivals: usize) {
        let root = &mut self.scopes[ROOT_SCOPE];
        let half = root.greatest_length(held(&self.members, &self.leaves)) / 2;
        for index in (0..arrivals).rev() {
            let leaf = self.recent[index];
            if self.scopes[ROOT_SCOPE].length(self.held(leaf)) <= half {
                continue;
            }
            self.shed_from(cx, leaf, DropReason::Overflow);
            let root = &mut self.scopes[ROOT_SCOPE];
            root.move_hand(held(&self.members, &self.leaves));
            self.members.prefetch(root.hand_ahead());
            if !self.is_over(ROOT_SCOPE) {
                return;
            }
        }
    }

    /// Drops a packet from the longest queue of a scope that holds any. `arrival` is the leaf that
    /// last got a packet, for a scope that not all recent ones came to.
    pub(super) fn shed_longest(
        &mut self,
        cx: &mut Context,
        scope: u32,
        arrival: Option<u32>,
        reason: DropReason,
    ) {
        if scope == ROOT_SCOPE && self.scopes[scope].load == self.express.load() {
            let id = self.express.pop_back(&cx.store).expect("it holds packets");
            self.scopes[scope].load = self.express.load();
            return cx.discard(id, reason);
        }
        if scope == ROOT_SCOPE && self.batched {
            return self.shed_from(cx, self.longest_of_few().0, reason);
        }
        let recent = arrival
            .as_ref()
            .map_or(&self.recent[..BURST], std::slice::from_ref);
        let leaf = self.scopes[scope].longest(recent, held(&self.members, &self.leaves));
        self.shed_from(cx, leaf, reason);
        let left = self.held(leaf);
        self.scopes[scope].shrank(leaf, left);
    }

    /// Drops the packet that a leaf would miss least.
    #[inline(always)]
    fn shed_from(&mut self, cx: &mut Context, leaf: u32, reason: DropReason) {
        let member = &mut self.members[leaf];
        if member.holds != Holds::Queue {
            return self.shed_within(cx, leaf, reason);
        }
        if let Some(id) = member.queue.with(|queue| queue.take_last(&mut cx.store)) {
            self.recount(leaf, Load::packet(cx.store[id].wire_bytes), Load::ZERO);
            cx.discard(id, reason);
        }
    }

    /// As [`Self::shed_from`], for a leaf that is not a plain queue.
    #[inline(never)]
    fn shed_within(&mut self, cx: &mut Context, leaf: u32, reason: DropReason) {
        if let Leaf::Flows(_, flows) = &mut self.leaves[leaf] {
            let before = flows.load();
            flows.shed(cx, reason);
            self.fold_if_empty(leaf);
            self.recount(leaf, before, self.held(leaf));
        } else {
            self.with_nested(cx, leaf, |nested, cx| nested.shed(cx, reason));
        }
    }
}
