//! The three queues, and the removal of excess packets.
//!
//! An excess packet is removed when it has waited too long (clean-up), or when a conformant packet
//! that came after it is sent (synchronisation). Either way all that came before it are removed
//! too, so a removal of any size is one store: it moves a mark. The packets before the marks are
//! then given up a bounded number at a time.
//!
//! The paper gets its constant time by removing whole blocks, and live packets with them.

use crate::context::Context;
use crate::queue::{PacketId, Queue};
use crate::{BURST, DropReason, Limit, Load, Nanos, Packet};

pub(super) const CONFORMANT: usize = 0;
pub(super) const EXCESS: usize = 1;
pub(super) const BEST_EFFORT: usize = 2;

/// The removed packets given up in one step. With fewer than a burst, a flood of them could come
/// faster than they go; with more, one step holds up the link for longer.
const REAP: usize = 4 * BURST;

#[derive(Debug, Default)]
pub(super) struct Queues {
    queues: [Queue; 3],
    /// Numbers the runs of real-time arrivals, as those of a burst have the same time.
    next_serial: u64,
    /// Excess packets with a serial under this are removed.
    superseded_before: u64,
    /// And so are those that arrived before this.
    expired_before: Nanos,
}

impl Queues {
    #[inline]
    pub fn load(&self, queue: usize) -> Load {
        self.queues[queue].load()
    }

    #[inline]
    pub fn total(&self) -> Load {
        self.load(CONFORMANT) + self.load(EXCESS) + self.load(BEST_EFFORT)
    }

    #[inline]
    pub fn head_bytes(&self, cx: &Context, queue: usize) -> Option<u32> {
        self.queues[queue].front().map(|id| cx.store[id].wire_bytes)
    }

    #[inline]
    fn head_serial(&self, cx: &Context, queue: usize) -> u64 {
        let head = self.queues[queue].front();
        head.map_or(u64::MAX, |id| cx.serials[id.index()])
    }

    /// Queues as much of `batch` as `limit` has room for.
    #[inline]
    pub fn push_best_effort(&mut self, cx: &mut Context, batch: Queue, limit: Limit) {
        self.queues[BEST_EFFORT].append_within(cx, batch, limit);
    }

    /// Moves the packets at the front of `batch` to a real-time queue, while `belongs` says so.
    #[inline]
    pub fn push_run(
        &mut self,
        cx: &mut Context,
        queue: usize,
        batch: &mut Queue,
        mut belongs: impl FnMut(&mut Packet) -> bool,
    ) {
        let (serials, serial) = (&mut *cx.serials, self.next_serial);
        let run = batch.take_while(&mut cx.store, |id, packet| {
            serials[id.index()] = serial;
            belongs(packet)
        });
        self.next_serial += 1;
        self.queues[queue].append(&mut cx.store, run);
    }

    /// Removes the excess packets that arrived before `time`.
    #[inline]
    pub fn expire(&mut self, time: Nanos) {
        self.expired_before = time;
    }

    /// Why an excess packet was removed, if it was.
    #[inline]
    fn removal(&self, cx: &Context, id: PacketId) -> Option<DropReason> {
        if cx.serials[id.index()] < self.superseded_before {
            return Some(DropReason::Superseded);
        }
        (cx.store[id].arrival < self.expired_before).then_some(DropReason::Expired)
    }

    /// Gives up some of the removed packets, and returns whether that was all of them.
    #[inline]
    pub fn reap(&mut self, cx: &mut Context) -> bool {
        let mut excess = self.queues[EXCESS];
        let clean = (0..=REAP).any(|_| {
            let head = excess.front();
            let Some((id, reason)) = head.and_then(|id| Some((id, self.removal(cx, id)?))) else {
                return true;
            };
            excess.pop_front(&cx.store);
            cx.discard(id, reason);
            false
        });
        self.queues[EXCESS] = excess;
        clean
    }

    /// Drops from a queue while `too_much` says so of what is left: the oldest excess packets,
    /// which are the least likely to be sent in time, or the newest of another queue.
    #[inline]
    pub fn shed_while(
        &mut self,
        cx: &mut Context,
        queue: usize,
        reason: DropReason,
        too_much: impl Fn(Load) -> bool,
    ) {
        if queue != EXCESS {
            self.queues[queue].drop_while(cx, reason, |left, _| too_much(left));
            return;
        }
        let mut excess = self.queues[EXCESS];
        while too_much(excess.load())
            && let Some(id) = excess.pop_front(&cx.store)
        {
            cx.discard(id, self.removal(cx, id).unwrap_or(reason));
        }
        self.queues[EXCESS] = excess;
    }

    /// Who pays for a full buffer: the longer of the excess and best-effort queues, and the
    /// conformant one only when it is alone.
    #[inline]
    pub fn victim(&self) -> usize {
        let (excess, best_effort) = (self.load(EXCESS), self.load(BEST_EFFORT));
        match (excess.is_empty(), best_effort.is_empty()) {
            (true, true) => CONFORMANT,
            (true, false) => BEST_EFFORT,
            (false, _) if best_effort.bytes > excess.bytes => BEST_EFFORT,
            (false, _) => EXCESS,
        }
    }

    /// Hands back the oldest packet of a class.
    pub fn evict(&mut self, cx: &mut Context, real_time: bool) -> Option<PacketId> {
        if !real_time {
            return self.queues[BEST_EFFORT].pop_front(&cx.store);
        }
        while !self.reap(cx) {}
        self.queues[self.oldest(cx)].pop_front(&cx.store)
    }

    /// The queue that holds the oldest real-time packet.
    #[inline]
    fn oldest(&self, cx: &Context) -> usize {
        match self.head_serial(cx, EXCESS) < self.head_serial(cx, CONFORMANT) {
            true => EXCESS,
            false => CONFORMANT,
        }
    }

    #[inline]
    pub fn serve(&mut self, cx: &mut Context, queue: usize, quota: Load) -> Load {
        self.queues[queue].serve(cx, quota)
    }

    /// Sends conformant packets that arrived by `time`, and removes the excess before them.
    #[inline]
    pub fn serve_conformant(&mut self, cx: &mut Context, quota: Load, time: Nanos) -> Load {
        let mut last = self.superseded_before;
        let sent = self.serve_while(cx, CONFORMANT, quota, |packet, serial| {
            let goes = packet.arrival <= time;
            last = if goes { serial } else { last };
            goes
        });
        self.superseded_before = last;
        sent
    }

    /// Sends those packets of a real-time queue that are older than all in the other.
    #[inline]
    pub fn serve_older(&mut self, cx: &mut Context, queue: usize, quota: Load) -> Load {
        let other = self.head_serial(cx, CONFORMANT + EXCESS - queue);
        self.serve_while(cx, queue, quota, |_, serial| serial < other)
    }

    /// Sends the real-time packets in the order they came, which removes none, and then the rest.
    #[inline]
    pub fn serve_all(&mut self, cx: &mut Context, quota: Load) -> Load {
        let mut sent = Load::ZERO;
        while sent.is_under(quota) {
            match self.serve_older(cx, self.oldest(cx), quota - sent) {
                Load::ZERO => return sent + self.serve(cx, BEST_EFFORT, quota - sent),
                run => sent += run,
            }
        }
        sent
    }

    #[inline]
    fn serve_while(
        &mut self,
        cx: &mut Context,
        index: usize,
        quota: Load,
        mut goes: impl FnMut(&Packet, u64) -> bool,
    ) -> Load {
        let (serials, room) = (&*cx.serials, cx.sent.room(quota.packets));
        let (mut packets, mut bytes) = (0, 0);
        let run = self.queues[index].take_while(&mut cx.store, |id, packet| {
            let goes =
                packets < room.len() && bytes < quota.bytes && goes(packet, serials[id.index()]);
            if goes {
                room[packets] = id;
                packets += 1;
                bytes += u64::from(packet.wire_bytes);
            }
            goes
        });
        cx.sent.advance(run.load().packets);
        run.load()
    }
}
