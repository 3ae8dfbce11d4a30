//! The way past the rotas, for packets that have nothing to contend with.
//!
//! On a link with room to spare nearly every packet finds its leaf and all above it idle, and
//! would wake them only to put them back to sleep. Shares do not matter to such a packet, so it is
//! charged to the caps on its way and no more.

use arrayvec::ArrayVec;

use super::bucket::Bucket;
use super::member::{Flag, Member};
use super::rota::Rota;
use super::ticket::{NONE, Stage};
use super::{ROOT_SCOPE, Tree};
use crate::context::Context;
use crate::queue::{PacketId, Queue};
use crate::{BURST, ClassId, Nanos, Timing};

/// A shorter burst comes from a core that has time to spare.
const LEAST_BURST: usize = 8;
/// The most wire time that the express queue holds. A packet that arrives later waits for it
/// whatever its priority, as it would for packets that the link had handed over early.
const MOST_TIME: Nanos = Timing::LIVE.lookahead;

/// Small packets pay the caps above their group this many bytes at a time, and not each on its own.
/// What has been paid may be used later, so a cap's burst can grow by this much for each group.
const PREPAID_BYTES: u32 = 2048;
/// Only caps that have this many payments in their buckets are paid ahead, so that it never shows
/// on a slow or a busy one.
const ROOM_PAYMENTS: u64 = 32;

/// The members and rotas, in a form that a loop can keep in registers.
struct Caps<'a> {
    members: &'a mut [Member],
    rotas: &'a mut [Rota],
    root: u32,
}

impl Caps<'_> {
    /// Charges a plain leaf and all above it and returns true, if all are idle and open.
    #[inline(always)]
    fn pass(&mut self, now: Nanos, leaf: u32, bytes: u64) -> bool {
        let hot = &mut self.members[leaf as usize];
        if hot.easy_packets == 0 || hot.is(Flag::issued(Stage::Spare)) || !hot.cap.is_open(now) {
            return false;
        }
        hot.cap.resume(now);
        hot.cap.charge(bytes);
        let id = hot.spare.rota as usize;
        let rota = &mut self.rotas[id];
        if bytes > rota.prepaid_bytes.into() || rota.awake {
            return self.pass_above(now, leaf, id, bytes);
        }
        rota.prepaid_bytes -= bytes as u32;
        true
    }

    /// Does the rest of [`Self::pass`] for a leaf, already charged, that is in the rota `id`.
    #[inline(never)]
    fn pass_above(&mut self, now: Nanos, leaf: u32, id: usize, bytes: u64) -> bool {
        let parent = self.rotas[id].parent;
        let mut member = parent;
        while member != self.root {
            let hot = &mut self.members[member as usize];
            if hot.is(Flag::issued(Stage::Spare)) || !hot.cap.is_open(now) {
                self.refund(leaf, member, bytes);
                return false;
            }
            hot.cap.resume(now);
            hot.cap.charge(bytes);
            member = self.rotas[hot.spare.rota as usize].parent;
        }
        let ahead = u64::from(PREPAID_BYTES);
        if 4 * bytes <= ahead
            && !self.rotas[id].awake
            && self.have_room(now, parent, ROOM_PAYMENTS * ahead)
        {
            self.rotas[id].prepaid_bytes += PREPAID_BYTES;
            self.each_cap(parent, self.root, |cap| cap.charge(ahead));
        }
        true
    }

    /// Whether the caps from `member` up could all let `bytes` through.
    fn have_room(&self, now: Nanos, mut member: u32, bytes: u64) -> bool {
        while member != self.root {
            let hot = &self.members[member as usize];
            if !hot.cap.covers(now, bytes) {
                return false;
            }
            member = self.rotas[hot.spare.rota as usize].parent;
        }
        true
    }

    /// Takes back what was charged from `member` up to `end`.
    #[inline]
    fn refund(&mut self, member: u32, end: u32, bytes: u64) {
        self.each_cap(member, end, |cap| cap.refund(bytes));
    }

    #[inline]
    fn each_cap(&mut self, mut member: u32, end: u32, change: impl Fn(&mut Bucket)) {
        while member != end {
            let hot = &mut self.members[member as usize];
            change(&mut hot.cap);
            member = self.rotas[hot.spare.rota as usize].parent;
        }
    }
}

impl Tree {
    #[inline]
    fn caps(&mut self) -> Caps<'_> {
        Caps {
            members: &mut self.members.0,
            rotas: &mut self.rotas.0,
            root: self.root,
        }
    }

    /// Lets all of `charges`, which are wire bytes of a class, pass, or none.
    pub(super) fn pass_all(
        &mut self,
        now: Nanos,
        charges: impl Iterator<Item = (ClassId, u64)> + Clone,
    ) -> bool {
        if self.gates != 0 {
            return false;
        }
        let first = self.site.node.first.0;
        let paths = charges.map(|(class, bytes)| (class.0 - first, bytes));
        if !self.batched {
            paths
                .clone()
                .for_each(|(leaf, _)| self.members.prefetch(leaf));
        }
        let mut caps = self.caps();
        let Some(passed) = (paths.clone()).position(|(leaf, bytes)| !caps.pass(now, leaf, bytes))
        else {
            return true;
        };
        for (leaf, bytes) in paths.take(passed) {
            caps.refund(leaf, caps.root, bytes);
        }
        false
    }

    /// Whether a burst of this many packets may use the express queue: nothing could be sent now,
    /// though classes may be waiting for their caps. A nested tree cannot tell how long the queue
    /// would take to leave.
    #[inline]
    pub(super) fn is_express_open(&self, cx: &Context, packets: usize) -> bool {
        packets >= LEAST_BURST
            && self.group(self.root).awake == NONE
            && self.express.is_empty()
            && self.gates == 0
            && self.site.node.depth == 0
            && !cx.adopting
    }

    /// Moves those of `arrivals` that can pass to the express queue, and returns the others. A
    /// leaf that refuses one refuses all that follow, so its order is kept.
    #[inline(never)]
    pub(super) fn send_express(
        &mut self,
        cx: &mut Context,
        arrivals: &[PacketId],
    ) -> ArrayVec<PacketId, BURST> {
        let (first, now) = (self.site.node.first.0, cx.now);
        let slots = cx.store.slots();
        let mut total = 0;
        for id in arrivals {
            let packet = &slots[id.index()].packet;
            self.members.prefetch(packet.class.0 - first);
            total += u64::from(packet.wire_bytes);
        }
        let (mut passed, mut others) = (ArrayVec::<_, BURST>::new(), ArrayVec::new());
        let fits = total * cx.grain_time <= MOST_TIME * cx.grain;
        let mut caps = self.caps();
        for &id in arrivals {
            let packet = &slots[id.index()].packet;
            match fits && caps.pass(now, packet.class.0 - first, packet.wire_bytes.into()) {
                true => passed.push(id),
                false => others.push(id),
            }
        }
        self.express = Queue::of(&mut cx.store, &passed);
        self.scopes[ROOT_SCOPE].load += self.express.load();
        others
    }
}
