//! The way past the rotas, for packets that have nothing to contend with.
//!
//! On a link with room to spare nearly every packet finds its leaf and all above it idle, and
//! would wake them only to put them back to sleep. Shares do not matter to such a packet, so it is
//! charged to the caps on its way and no more.

use arrayvec::ArrayVec;

use super::member::{Flag, Member};
use super::rota::Rota;
use super::ticket::{NONE, Stage};
use super::{ROOT_SCOPE, Tree};
use crate::context::Context;
use crate::queue::{PacketId, Queue};
use crate::{BURST, Nanos, Packet};

/// A shorter burst comes from a core that has time to spare.
const LEAST_BURST: usize = 8;
/// The most grains that the express queue holds. A packet that arrives later waits for them
/// whatever its priority, so this is about the link's lookahead.
const MOST_GRAINS: u64 = 16;

/// The members and rotas, in a form that a loop can keep in registers.
struct Caps<'a> {
    members: &'a mut [Member],
    rotas: &'a [Rota],
    root: u32,
}

impl Caps<'_> {
    /// Charges a plain leaf and all above it and returns true, if all are idle and open.
    #[inline]
    fn pass(&mut self, now: Nanos, leaf: u32, bytes: u64) -> bool {
        if self.members[leaf as usize].easy_packets == 0 {
            return false;
        }
        let mut member = leaf;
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
        true
    }

    /// Takes back what was charged from `member` up to `end`.
    #[inline]
    fn refund(&mut self, mut member: u32, end: u32, bytes: u64) {
        while member != end {
            let hot = &mut self.members[member as usize];
            hot.cap.refund(bytes);
            member = self.rotas[hot.spare.rota as usize].parent;
        }
    }
}

impl Tree {
    #[inline]
    fn caps(&mut self) -> Caps<'_> {
        Caps {
            members: &mut self.members.0,
            rotas: &self.rotas.0,
            root: self.root,
        }
    }

    /// Lets all of `packets` pass, or none.
    pub(super) fn pass_all(&mut self, now: Nanos, packets: &[Packet]) -> bool {
        if self.gates != 0 {
            return false;
        }
        let first = self.site.node.first.0;
        let path = |packet: &Packet| (packet.class.0 - first, packet.wire_bytes.into());
        for packet in packets {
            self.members.prefetch(path(packet).0);
        }
        let mut caps = self.caps();
        let mut paths = packets.iter().map(path);
        let Some(passed) = paths.position(|(leaf, bytes)| !caps.pass(now, leaf, bytes)) else {
            return true;
        };
        for (leaf, bytes) in packets[..passed].iter().map(path) {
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
        let fits = total <= MOST_GRAINS * cx.grain;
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
