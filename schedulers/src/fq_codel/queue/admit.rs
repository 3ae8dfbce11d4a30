//! The way in, and who pays for overflow.

use std::hint::select_unpredictable;

use super::{FlowQueue, NEW, OLD};
use crate::context::Context;
use crate::fq_codel::flows::{Flow, FlowId, Flows, Key};
use crate::queue::{PacketId, Slot};
use crate::{BURST, DropReason, Limit, Load};

/// Flows that each overflow compares with the longest one known. Up to this many, the longest is
/// found exactly; more would cost a cache miss each.
const CHALLENGERS: usize = 4;

/// The longest flow of those that have challenged it: its bytes above its entry, or 0 for none.
#[derive(Clone, Copy)]
struct Record(u64);

impl Record {
    #[inline]
    fn of(id: FlowId, flow: &Flow) -> Self {
        Self(flow.queue.load().bytes << 32 | u64::from(id.0))
    }

    #[inline]
    fn challenge(&mut self, id: FlowId, flow: &Flow) {
        self.0 = self.0.max(Self::of(id, flow).0);
    }

    #[inline]
    fn holder(self) -> FlowId {
        FlowId(self.0 as u32)
    }
}

impl FlowQueue {
    /// Queues `arrivals`, and drops from the longest flows what is then over `limit`.
    #[inline]
    pub fn admit(&mut self, cx: &mut Context, limit: Limit, mut arrivals: &[PacketId]) {
        let limit = limit.stretched_to(self.load);
        while !arrivals.is_empty() {
            if arrivals.len() > 1 && self.owner != 0 {
                arrivals = &arrivals[self.push_known(cx, arrivals)..];
            }
            if let Some(&id) = arrivals.split_off_first() {
                self.push(cx, id);
            }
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
        flows.prefetch(flows.homes.of(self.key(hash)));
        flows.prefetch(self.longest);
    }

    /// Queues a packet in its flow.
    #[inline]
    pub fn push(&mut self, cx: &mut Context, packet: PacketId) {
        if self.owner == 0 {
            self.owner = cx.flows.new_owner();
        }
        let (key, wire_bytes) = (self.key(cx.store[packet].flow), cx.store[packet].wire_bytes);
        let (now, aim) = (cx.now, self.aim);
        let id = (cx.flows).entry(key, self.old_turns, |codel| codel.remembers(now, aim));
        let mut longest = self.record(&cx.flows);
        let flow = &mut cx.flows[id];
        if !flow.queue.can_count(wire_bytes) {
            return cx.discard(packet, DropReason::Overflow);
        }
        let woken = flow.queue.is_empty();
        (flow.queue).with(|queue| queue.push_back(&mut cx.store, packet));
        longest.challenge(id, flow);
        self.longest = longest.holder();
        self.load += Load::packet(wire_bytes);
        if woken {
            self.enlist(&mut cx.flows.entries, id);
        }
    }

    /// Queues the first of `arrivals`, for as long as their flows are at home, and returns how many.
    /// It goes in stages, each a short loop, so that the misses of the nearest cache overlap.
    #[inline]
    fn push_known(&mut self, cx: &mut Context, arrivals: &[PacketId]) -> usize {
        let mut longest = self.record(&cx.flows);
        let (slots, links) = cx.store.slots_and_links();
        let queued = self.find_at_home(&mut cx.flows, slots, arrivals);
        if (self.load + queued).bytes > u32::MAX.into() {
            // A flow might be unable to count them.
            return 0;
        }
        self.load += queued;
        let Flows { entries, burst, .. } = &mut cx.flows;
        let arrivals = &arrivals[..queued.packets as usize];
        let woken = link(entries, slots, links, arrivals, burst, &mut longest);
        self.longest = longest.holder();
        for &id in &burst[..woken] {
            self.enlist(entries, id);
        }
        arrivals.len()
    }

    /// Notes the flows of `arrivals` until one is not at home, and returns what those come to.
    #[inline(never)]
    fn find_at_home(&self, flows: &mut Flows, slots: &[Slot], arrivals: &[PacketId]) -> Load {
        let (entries, homes, mut found) = (&*flows.entries, flows.homes, Load::ZERO);
        for (id, packet) in flows.burst.iter_mut().zip(arrivals) {
            let packet = &slots[packet.index()].packet;
            let key = self.key(packet.flow);
            *id = homes.of(key);
            if !entries[id.index()].is(key) {
                break;
            }
            found += Load::packet(packet.wire_bytes);
        }
        found
    }

    /// Lists a flow that was empty: as new, unless it has been so only briefly.
    #[inline(always)]
    fn enlist(&mut self, entries: &mut [Flow], id: FlowId) {
        let flow = &mut entries[id.index()];
        let turns_left = flow.old_until().wrapping_sub(self.old_turns);
        flow.old = (1..=1 << 16).contains(&turns_left);
        if flow.old {
            flow.credit += self.quantum * i32::from(flow.credit <= 0);
            self.old_flows += 1;
            self.lists[OLD].append(entries, id);
        } else {
            flow.credit = self.quantum;
            self.lists[NEW].append(entries, id);
        }
    }

    /// Drops the oldest packet of the longest flow, whose sender thus hears of it soonest.
    pub fn shed(&mut self, cx: &mut Context, reason: DropReason) {
        if self.load.is_empty() {
            return;
        }
        let (mut longest, first) = (self.record(&cx.flows), self.first());
        let hand = &cx.flows[self.hand];
        let mut id = select_unpredictable(self.holds(hand), self.after(hand, first), first);
        for _ in 0..CHALLENGERS {
            longest.challenge(id, &cx.flows[id]);
            self.hand = id;
            id = self.after(&cx.flows[id], first);
        }
        self.longest = longest.holder();
        let packet = self.pop(cx, longest.holder());
        self.close_if_empty(cx, longest.holder());
        cx.discard(packet, reason);
    }

    /// The flow after one that is listed, going round both lists from the `first`.
    #[inline]
    fn after(&self, flow: &Flow, first: FlowId) -> FlowId {
        match flow.next {
            FlowId::NONE if flow.old || self.lists[OLD].is_empty() => first,
            FlowId::NONE => self.lists[OLD].first,
            next => next,
        }
    }

    /// Whether an entry is a flow of this queue that has packets.
    #[inline]
    fn holds(&self, flow: &Flow) -> bool {
        (flow.owner == self.owner) & !flow.queue.is_empty()
    }

    #[inline]
    fn record(&self, flows: &Flows) -> Record {
        let flow = &flows[self.longest];
        select_unpredictable(self.holds(flow), Record::of(self.longest, flow), Record(0))
    }
}

/// Queues `arrivals` in their `flows`. Leaves first among those the ones that were empty, and
/// returns how many they are.
#[inline(never)]
fn link(
    entries: &mut [Flow],
    slots: &mut [Slot],
    links: &mut [PacketId],
    arrivals: &[PacketId],
    flows: &mut [FlowId; BURST],
    longest: &mut Record,
) -> usize {
    let (links, mut woken) = (&mut links[..slots.len()], 0);
    for (index, &packet) in (0..BURST).zip(arrivals) {
        let id = flows[index];
        let flow = &mut entries[id.index()];
        flows[woken % BURST] = id;
        woken += usize::from(flow.queue.is_empty());
        flow.queue.push_back(slots, links, packet);
        longest.challenge(id, flow);
    }
    woken
}
