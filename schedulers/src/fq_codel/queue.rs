//! The flow scheduler of RFC 8290, over the link's pool of flows.
//!
//! The RFC keeps a flow that has just emptied on the old list for one round, so that it cannot come
//! straight back as new and starve the others. Here it leaves at once, and its trace says for how
//! many of the old flows' turns it still counts as old.
//!
//! Among many short flows, whether a packet wakes or empties its flow cannot be foreseen, so the
//! loops that take and send packets have no branch on that.

mod admit;
mod serve;

use super::codel::Aim;
use super::flows::{FlowId, Flows, List};
use crate::context::Context;
use crate::queue::PacketId;
use crate::{FqCodelSettings, Load, Rate};

/// A smaller quantum would only spin through rounds in which no flow may send.
const LEAST_QUANTUM: u32 = 64;

const NEW: usize = 0;
const OLD: usize = 1;

/// One instance of `fq_codel`, without its limit.
#[derive(Debug)]
pub(crate) struct FlowQueue {
    load: Load,
    /// The [`NEW`] flows and the [`OLD`].
    lists: [List; 2],
    old_flows: u32,
    /// The turns that old flows have finished. It wraps.
    old_turns: u32,
    /// The longest flow known. A flow challenges it whenever it gets a packet. This and the hand
    /// may have emptied since, and their entries have gone to another queue.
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
            lists: Default::default(),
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
        !self.lists[NEW].is_empty()
    }

    /// The backlog up to which a plain queue does as well. CoDel drops nothing from one frame's
    /// worth, nor is its own target under one and a half; and no flow sends much over a turn.
    pub fn plain_bytes(&self) -> u32 {
        self.plain_bytes
    }

    /// Starts to bring into the cache the flow whose turn it is.
    #[inline]
    pub fn prefetch_first_flow(&self, flows: &Flows) {
        flows.prefetch(self.first());
    }

    /// Likewise that flow's oldest packet.
    #[inline]
    pub fn prefetch_first_packet(&self, cx: &Context) {
        cx.store.prefetch(cx.flows[self.first()].queue.head());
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
        self.lists[usize::from(!self.has_new_flow())].first
    }

    #[inline]
    fn pop(&mut self, cx: &mut Context, id: FlowId) -> PacketId {
        let packet = cx.flows[id].queue.with(|queue| queue.pop_front(&cx.store));
        let packet = packet.expect("a listed flow has a packet");
        self.load -= Load::packet(cx.store[packet].wire_bytes);
        packet
    }

    #[inline]
    fn close_if_empty(&mut self, cx: &mut Context, id: FlowId) {
        let flow = &mut cx.flows[id];
        if !flow.queue.is_empty() {
            return;
        }
        flow.codel.rest();
        let (old, credit) = (flow.old, flow.credit);
        self.lists[usize::from(old)].unlink(&mut cx.flows.entries, id);
        self.old_flows -= u32::from(old);
        self.old_turns = self.old_turns.wrapping_add(old.into());
        cx.flows[id].set_old_until(old_until(old, credit, self.old_flows, self.old_turns));
        if cx.flows.homes.is_lent(id) {
            self.retire(cx, id);
        }
    }

    #[inline(never)]
    fn retire(&self, cx: &mut Context, id: FlowId) {
        let now = cx.now;
        cx.flows.retire(id, |codel| codel.remembers(now, self.aim));
    }
}

/// For how long a flow that has just emptied counts as old. One that was `old`, and has emptied
/// within its turn, is the only kind that the RFC unlists at once.
#[inline]
fn old_until(old: bool, credit: i32, old_flows: u32, old_turns: u32) -> u32 {
    old_turns.wrapping_add(old_flows * u32::from(!old | (credit <= 0)))
}
