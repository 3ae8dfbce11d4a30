//! The way in: queues, limits and shared buffers.

use super::member::{Flag, Holds, Leaf, Member};
use super::rota::Rota;
use super::ticket::Stage;
use super::{ROOT_SCOPE, Tree, held, scout};
use crate::child::Nested;
use crate::context::Context;
use crate::discipline::Discipline;
use crate::queue::{Batches, PacketId, Slot};
use crate::{BURST, DropReason, Load, Nanos};

/// How many arrivals ahead a member is prefetched. All at once, they would wait for each other
/// while there is other work to do.
const AHEAD: usize = 16;

impl Tree {
    /// Takes in up to [`crate::MOST_BURSTS`], and then drops what is too much.
    #[inline]
    pub(super) fn admit(&mut self, cx: &mut Context, arrivals: &[PacketId]) {
        let root = &mut self.scopes[ROOT_SCOPE];
        root.bound = root.limit.stretched_to(root.load);
        if root.load.is_empty() {
            self.busy_since = cx.now;
        }
        let mut queued = 0;
        if self.batched {
            self.queue_batches(cx, arrivals);
        } else {
            for burst in arrivals.chunks(BURST) {
                queued += if self.is_express_open(cx, burst.len()) {
                    let others = self.send_express(cx, burst);
                    self.queue(cx, &others, queued)
                } else {
                    self.queue(cx, burst, queued)
                };
            }
        }
        self.trim_root(cx, queued);
    }

    /// Queues up to a burst in stages, each a short loop, so that their cache misses overlap. Notes
    /// their leaves among the recent ones from `start` on, and returns how many.
    fn queue(&mut self, cx: &mut Context, arrivals: &[PacketId], start: usize) -> usize {
        let (first, slots) = (self.site.node.first.0, cx.store.slots());
        let end = start + arrivals.len();
        for (leaf, &id) in self.recent[start..].iter_mut().zip(arrivals) {
            *leaf = slots[id.index()].packet.class.0 - first;
        }
        for &leaf in &self.recent[start..end.min(start + AHEAD)] {
            self.members.prefetch(leaf);
        }
        let (mut next, mut woken, mut prefetched) = (start, Gathered::EMPTY, false);
        while next < end {
            let (ids, leaves) = (&arrivals[next - start..], &self.recent[next..end]);
            if self.members[leaves[0]].easy_packets != 0 {
                let (members, store) = (&mut self.members.0, cx.store.slots_and_links());
                let queued = queue_easy(members, store, ids, leaves, &mut woken);
                self.scopes[ROOT_SCOPE].load += queued;
                next += queued.packets as usize;
                if !queued.is_empty() {
                    continue;
                }
            }
            if !prefetched && self.members[leaves[0]].holds == Holds::Leaf {
                self.scout_flows(cx, ids, leaves);
                prefetched = true;
            }
            self.members.prefetch(leaves[AHEAD.min(leaves.len() - 1)]);
            if !self.queue_by_flow(cx, leaves[0], ids[0]) {
                self.recent[next] = self.admit_one(cx, ids[0]);
            }
            next += 1;
        }
        self.wake_leaves(woken.as_slice(), cx.now);
        let recent = &self.recent[start..end];
        self.scopes[ROOT_SCOPE].note_arrivals(recent, held(&self.members, &self.leaves));
        arrivals.len()
    }

    /// Queues an arrival for a flow queue that holds packets already, and so has its tickets.
    /// Returns false if the leaf is of another kind, or there is more to check.
    #[inline]
    fn queue_by_flow(&mut self, cx: &mut Context, leaf: u32, id: PacketId) -> bool {
        let member = &self.members[leaf];
        if member.holds != Holds::Leaf || member.is(Flag::SCOPED) {
            return false;
        }
        let Leaf::Flows(limit, flows) = &mut self.leaves[leaf] else {
            return false;
        };
        let before = flows.load();
        debug_assert!(!before.is_empty() && member.is(Flag::issued(Stage::Spare)));
        if limit.is_exceeded_by(before + Load::packet(cx.store[id].wire_bytes)) {
            return false;
        }
        flows.push(cx, id);
        self.scopes[ROOT_SCOPE].load += flows.load() - before;
        true
    }

    /// Queues the arrivals of a tree with few classes, a class at a time.
    fn queue_batches(&mut self, cx: &mut Context, arrivals: &[PacketId]) {
        let (first, classes) = (self.site.node.first, self.root as usize);
        let mut batches = Batches::new(&mut cx.store, arrivals, first, classes);
        let mut woken = Gathered::EMPTY;
        while let Some((class, mut batch)) = batches.next(&mut cx.store) {
            let leaf = self.class_index(class);
            let member = &mut self.members[leaf];
            let load = member.queue.load() + batch.load();
            if load.packets <= member.easy_packets.into() && load.bytes <= member.easy_bytes.into()
            {
                woken.push_if(leaf, member.queue.is_empty());
                member
                    .queue
                    .with(|queue| queue.append(&mut cx.store, batch));
                self.scopes[ROOT_SCOPE].load += batch.load();
                continue;
            }
            while let Some(id) = batch.take_first(&mut cx.store) {
                self.admit_one(cx, id);
            }
        }
        self.wake_leaves(woken.as_slice(), cx.now);
    }

    #[inline]
    fn wake_leaves(&mut self, woken: &[u32], now: Nanos) {
        let large = self.root >= scout::LEAST_CLASSES;
        if large {
            self.prefetch_rings(woken);
        }
        let mut sleepy = Gathered::EMPTY;
        let (members, rotas, rings) = (&mut self.members.0, &mut self.rotas.0, &mut self.rings.0);
        issue_spare(members, rotas, rings, woken, now, &mut sleepy);
        if large {
            self.prefetch_parents(sleepy.as_slice());
        }
        for &leaf in sleepy.as_slice() {
            let member = &self.members[leaf];
            let (id, floored) = (member.spare.rota, member.is(Flag::FLOORED));
            if !self.rotas[id].awake && !self.rotas[id].is_empty() {
                self.wake_rota(id, now);
            }
            if floored {
                self.resume(leaf, now);
                self.rouse(leaf, now);
            }
        }
    }

    /// Takes in an arrival of any kind, and returns its leaf.
    fn admit_one(&mut self, cx: &mut Context, id: PacketId) -> u32 {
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
            scope.note_arrivals(&[leaf], held(&self.members, &self.leaves));
            index = scope.outer;
        }

        self.recount(leaf, before, after);
        index = innermost;
        while index != ROOT_SCOPE {
            self.trim(cx, index, Some(leaf));
            index = self.scopes[index].outer;
        }
        leaf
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
}

/// Leaves, gathered without a branch.
struct Gathered {
    leaves: [u32; BURST],
    len: usize,
}

impl Gathered {
    const EMPTY: Self = Self {
        leaves: [0; BURST],
        len: 0,
    };

    #[inline]
    fn push_if(&mut self, leaf: u32, wanted: bool) {
        self.leaves[self.len % BURST] = leaf;
        self.len += usize::from(wanted);
    }

    #[inline]
    fn as_slice(&self) -> &[u32] {
        &self.leaves[..self.len]
    }
}

/// Queues `arrivals` in their `leaves` for as long as those are plain and have room, with no branch
/// on what a leaf holds. Gathers the leaves that were empty, and returns what it queued.
#[inline(never)]
fn queue_easy(
    members: &mut [Member],
    (slots, links): (&mut [Slot], &mut [PacketId]),
    arrivals: &[PacketId],
    leaves: &[u32],
    woken: &mut Gathered,
) -> Load {
    let mut queued = Load::ZERO;
    for (index, (&id, &leaf)) in arrivals.iter().zip(leaves).enumerate() {
        let ahead = leaves.get(index + AHEAD).unwrap_or(&leaf);
        prefetch_index::prefetch_index(&*members, *ahead as usize);
        let member = &mut members[leaf as usize];
        let packet = Load::packet(slots[id.index()].packet.wire_bytes);
        let load = member.queue.load();
        if load.packets >= member.easy_packets.into()
            || load.bytes + packet.bytes > member.easy_bytes.into()
        {
            break;
        }
        member.queue.prefetch_last_link(links);
        member.queue.push_back(slots, links, id);
        woken.push_if(leaf, load.is_empty());
        queued += packet;
    }
    queued
}

/// Gives spare tickets to the `woken` leaves. Gathers those whose rota or guarantee sleeps on.
#[inline(never)]
fn issue_spare(
    members: &mut [Member],
    rotas: &mut [Rota],
    rings: &mut [u32],
    woken: &[u32],
    now: Nanos,
    sleepy: &mut Gathered,
) {
    for &leaf in woken {
        let member = &mut members[leaf as usize];
        member.cap.resume(now);
        let issues = !member.mark(Flag::issued(Stage::Spare), true);
        let rota = &mut rotas[member.spare.rota as usize];
        rota.push_if(rings, leaf, issues);
        sleepy.push_if(leaf, !rota.awake | member.is(Flag::FLOORED));
    }
}
