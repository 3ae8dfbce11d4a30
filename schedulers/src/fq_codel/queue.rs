//! The flow scheduler of RFC 8290, over the link's pool of flows.
//!
//! The RFC keeps a flow that has just emptied on the old list for one round, so that it cannot come
//! straight back as new and starve the others. Here it leaves at once, and its trace says for how
//! many of the old flows' turns it still counts as old.

use super::codel::{Aim, Codel};
use super::flows::{FlowId, Flows, Key, Trace};
use crate::context::Context;
use crate::queue::PacketId;
use crate::{DropReason, Flags, FqCodelSettings, Limit, Load, Rate};

/// Flows that each overflow compares with the longest one known. Up to this many, the longest is
/// found exactly; more would cost a cache miss each.
const CHALLENGERS: usize = 4;
/// A smaller quantum would only spin through rounds in which no flow may send.
const LEAST_QUANTUM: u32 = 64;

/// One instance of `fq_codel`, without its limit.
#[derive(Debug)]
pub(crate) struct FlowQueue {
    load: Load,
    new: FlowId,
    old: FlowId,
    old_flows: u32,
    /// The turns that old flows have finished. It wraps.
    old_turns: u32,
    /// The longest flow known. A flow challenges it whenever it gets a packet.
    longest: FlowId,
    /// Goes round the flows, so that a long one that gets no more packets is found too.
    hand: FlowId,
    /// Its number in the pool; 0 until its first packet.
    owner: u32,
    aim: Aim,
    quantum: i32,
    frame_bytes: u32,
    plain_bytes: u32,
    last_number: u16,
    ecn: bool,
}

impl FlowQueue {
    pub fn new(settings: FqCodelSettings, rate: Rate, frame_bytes: u32) -> Self {
        let quantum = settings.quantum.unwrap_or(frame_bytes);
        let turn_bytes = quantum.min(frame_bytes);
        let halves = if settings.target.is_some() { 2 } else { 3 };
        Self {
            load: Load::ZERO,
            new: FlowId::NONE,
            old: FlowId::NONE,
            old_flows: 0,
            old_turns: 0,
            longest: FlowId::NONE,
            hand: FlowId::NONE,
            owner: 0,
            aim: Aim::new(settings, rate, frame_bytes),
            quantum: quantum.clamp(LEAST_QUANTUM, 1 << 30) as i32,
            frame_bytes,
            plain_bytes: turn_bytes * halves / 2,
            last_number: (settings.flows.clamp(1, 1 << 16) - 1) as u16,
            ecn: settings.ecn,
        }
    }

    /// Fits the target and the interval to `rate`, where `settings` leave them open.
    pub fn adapt(&mut self, settings: FqCodelSettings, rate: Rate) {
        self.aim = Aim::new(settings, rate, self.frame_bytes);
    }

    #[inline]
    pub fn load(&self) -> Load {
        self.load
    }

    /// Whether its next packet is of a flow that has had no queue of late.
    #[inline]
    pub fn has_new_flow(&self) -> bool {
        self.new != FlowId::NONE
    }

    /// The backlog up to which a plain queue does as well. CoDel drops nothing from one frame's
    /// worth, nor is its own target under one and a half; and no flow sends much over a turn.
    pub fn plain_bytes(&self) -> u32 {
        self.plain_bytes
    }

    /// Queues `arrivals`, and drops from the longest flows what is then over `limit`.
    #[inline]
    pub fn admit(&mut self, cx: &mut Context, limit: Limit, arrivals: &[PacketId]) {
        let limit = limit.stretched_to(self.load);
        for &id in arrivals {
            self.push(cx, id);
        }
        while limit.is_exceeded_by(self.load) && !cx.adopting {
            self.shed(cx, DropReason::Overflow);
        }
    }

    #[inline]
    fn key(&self, hash: u32) -> Key {
        let spread = u64::from(hash.wrapping_mul(0x9e37_79b1));
        Key {
            owner: self.owner,
            number: ((spread * (u64::from(self.last_number) + 1)) >> 32) as u16,
        }
    }

    /// Starts to bring into the cache what a packet with this flow `hash` will need first.
    #[inline]
    pub fn prefetch(&self, flows: &Flows, hash: u32) {
        flows.prefetch(self.key(hash), self.longest);
    }

    /// Queues a packet in its flow.
    #[inline(always)]
    pub fn push(&mut self, cx: &mut Context, packet: PacketId) {
        if self.owner == 0 {
            self.owner = cx.flows.new_owner();
        }
        let (key, wire_bytes) = (self.key(cx.store[packet].flow), cx.store[packet].wire_bytes);
        let id = match cx.flows.find(key) {
            Some(id) => id,
            None => self.open(&mut cx.flows, key),
        };
        let queue = &mut cx.flows[id].queue;
        if !queue.can_count(wire_bytes) {
            return cx.discard(packet, DropReason::Overflow);
        }
        queue.with(|queue| queue.push_back(&mut cx.store, packet));
        self.load += Load::packet(wire_bytes);
        self.challenge(&cx.flows, id);
    }

    /// Sends packets while what it has sent is under `quota`: one at least, if it holds any.
    #[inline]
    pub fn serve(&mut self, cx: &mut Context, quota: Load) -> Load {
        let mut sent = Load::ZERO;
        while sent.is_under(quota) && !self.load.is_empty() {
            let id = self.first();
            if cx.flows[id].credit <= 0 {
                self.end_turn(&mut cx.flows, id);
                continue;
            }
            let run = self.send_run(cx, id, quota - sent);
            sent += run;
            let flow = &mut cx.flows[id];
            flow.credit = flow.credit.saturating_sub_unsigned(run.bytes as u32);
            self.close_if_empty(cx, id);
        }
        sent
    }

    /// Drops the oldest packet of the longest flow, whose sender thus hears of it soonest.
    pub fn shed(&mut self, cx: &mut Context, reason: DropReason) {
        if self.load.is_empty() {
            return;
        }
        for _ in 0..CHALLENGERS {
            self.hand = self.after(&cx.flows, self.hand);
            self.challenge(&cx.flows, self.hand);
        }
        let id = self.longest;
        let packet = self.pop(cx, id);
        self.close_if_empty(cx, id);
        cx.discard(packet, reason);
    }

    /// Hands back the oldest packet of some flow.
    pub fn evict(&mut self, cx: &mut Context) -> Option<PacketId> {
        if self.load.is_empty() {
            return None;
        }
        let id = self.first();
        let packet = self.pop(cx, id);
        self.close_if_empty(cx, id);
        Some(packet)
    }

    /// The flow whose turn it is.
    #[inline]
    fn first(&self) -> FlowId {
        if self.new == FlowId::NONE {
            self.old
        } else {
            self.new
        }
    }

    /// The flow after `id`, going round both lists.
    fn after(&self, flows: &Flows, id: FlowId) -> FlowId {
        let next = flows[id].next;
        if id == FlowId::NONE || next == self.old {
            self.first()
        } else if next == self.new && self.old != FlowId::NONE {
            self.old
        } else {
            next
        }
    }

    #[inline]
    fn challenge(&mut self, flows: &Flows, id: FlowId) {
        let bytes = |id: FlowId| flows[id].queue.load().bytes;
        let longer = bytes(id) >= bytes(self.longest);
        self.longest = std::hint::select_unpredictable(longer, id, self.longest);
    }

    /// Sends from a flow that has credit. If its oldest packet is within the target then all are,
    /// and the rest of its turn needs no more of CoDel.
    #[inline]
    fn send_run(&mut self, cx: &mut Context, id: FlowId, quota: Load) -> Load {
        let flow = &mut cx.flows[id];
        let (mut queue, credit) = (flow.queue, flow.credit as u64);
        let oldest = queue.with(|queue| queue.front()).unwrap_or_default();
        let delay = cx.now.saturating_sub(cx.store[oldest].arrival);
        if flow.codel.is_content(delay, self.aim) {
            let run = queue.with(|queue| queue.serve(cx, quota.at_most(credit)));
            cx.flows[id].queue = queue;
            self.load -= run;
            return run;
        }
        let packet = self.next_packet(cx, id);
        cx.sent.push(packet);
        Load::packet(cx.store[packet].wire_bytes)
    }

    /// Takes packets from the head of a flow until CoDel lets one through. It never takes the last
    /// frame's worth, so one always gets through.
    #[inline]
    fn next_packet(&mut self, cx: &mut Context, id: FlowId) -> PacketId {
        loop {
            let packet_id = self.pop(cx, id);
            let (flow, packet) = (&mut cx.flows[id], &mut cx.store[packet_id]);
            let short = flow.queue.load().bytes <= self.frame_bytes.into();
            let delay = cx.now.saturating_sub(packet.arrival);
            if !flow.codel.signals(cx.now, delay, short, self.aim) {
                return packet_id;
            }
            if self.ecn && packet.flags.any(Flags::ECN_CAPABLE) {
                packet.flags |= Flags::CONGESTED;
                return packet_id;
            }
            cx.discard(packet_id, DropReason::Codel);
        }
    }

    #[inline]
    fn pop(&mut self, cx: &mut Context, id: FlowId) -> PacketId {
        let packet = cx.flows[id].queue.with(|queue| queue.pop_front(&cx.store));
        let packet = packet.expect("a listed flow has a packet");
        self.load -= Load::packet(cx.store[packet].wire_bytes);
        packet
    }

    /// Sends the first flow to the end of the old list with a fresh quantum.
    #[inline]
    fn end_turn(&mut self, flows: &mut Flows, id: FlowId) {
        let flow = &mut flows[id];
        flow.credit += self.quantum;
        if std::mem::replace(&mut flow.old, true) {
            self.old = flow.next;
            self.old_turns = self.old_turns.wrapping_add(1);
        } else {
            flows.unlink(&mut self.new, id);
            flows.append(&mut self.old, id);
            self.old_flows += 1;
        }
    }

    #[inline]
    fn open(&mut self, flows: &mut Flows, key: Key) -> FlowId {
        let (id, trace) = flows.open(key);
        let lingering = trace.filter(|trace| {
            let turns_left = trace.old_until.wrapping_sub(self.old_turns);
            (1..=1 << 16).contains(&turns_left)
        });
        let flow = &mut flows[id];
        flow.codel = Codel::resume(trace.unwrap_or_default().history);
        flow.credit = lingering.map_or(self.quantum, |trace| trace.credit);
        flow.old = lingering.is_some();
        self.old_flows += u32::from(flow.old);
        flows.append(self.list(lingering.is_some()), id);
        id
    }

    #[inline]
    fn close_if_empty(&mut self, cx: &mut Context, id: FlowId) {
        let flow = &cx.flows[id];
        if !flow.queue.is_empty() {
            return;
        }
        let (old, spent) = (flow.old, flow.credit <= 0);
        self.old_flows -= u32::from(old);
        self.old_turns = self.old_turns.wrapping_add(old.into());
        // An old flow that empties within its turn is the only kind that the RFC unlists at once.
        let lingers = if old && !spent { 0 } else { self.old_flows };
        let trace = Trace {
            history: flow.codel.history(),
            credit: flow.credit + if spent { self.quantum } else { 0 },
            old_until: self.old_turns.wrapping_add(lingers),
        };
        for pointer in [&mut self.longest, &mut self.hand] {
            if *pointer == id {
                *pointer = FlowId::NONE;
            }
        }
        cx.flows.unlink(self.list(old), id);
        let (now, aim) = (cx.now, self.aim);
        cx.flows
            .close(id, trace, |history| history.matters(now, aim));
    }

    #[inline]
    fn list(&mut self, old: bool) -> &mut FlowId {
        if old { &mut self.old } else { &mut self.new }
    }
}
