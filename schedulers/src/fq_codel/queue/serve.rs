//! The way out: turns, and CoDel at the head of each flow.

use std::hint::select_unpredictable;

use super::{FlowQueue, NEW, OLD, old_until};
use crate::context::Context;
use crate::fq_codel::flows::{FlowId, Flows};
use crate::{DropReason, Flags, Load};

impl FlowQueue {
    /// Sends packets while what it has sent is under `quota`: one at least, if it holds any.
    #[inline]
    pub fn serve(&mut self, cx: &mut Context, quota: Load) -> Load {
        let mut sent = Load::ZERO;
        while sent.is_under(quota) && !self.load.is_empty() {
            let id = self.first();
            let flow = &cx.flows[id];
            if flow.credit <= 0 {
                self.end_turn(&mut cx.flows, id);
            } else if cx.store[flow.queue.head()].arrival < self.aim.earliest(cx.now) {
                sent += self.send_late(cx, id);
            } else if flow.old {
                sent += self.send_prompt::<OLD>(cx, quota - sent);
            } else {
                sent += self.send_prompt::<NEW>(cx, quota - sent);
            }
        }
        sent
    }

    /// Sends from one flow after another of a list, until one's turn ends or CoDel must judge it.
    #[inline(never)]
    fn send_prompt<const LIST: usize>(&mut self, cx: &mut Context, quota: Load) -> Load {
        let (earliest, old) = (self.aim.earliest(cx.now), LIST == OLD);
        let (entries, homes) = (&mut *cx.flows.entries, cx.flows.homes);
        let (slots, links) = cx.store.slots_and_links();
        let links = &links[..slots.len()];
        let (mut old_flows, mut old_turns) = (self.old_flows, self.old_turns);
        let (mut id, mut sent, mut retired) = (self.lists[LIST].first, Load::ZERO, None);
        for place in cx.sent.room(quota.packets) {
            // The list ends in an entry with no credit.
            let flow = &mut entries[id.index()];
            let head = flow.queue.head();
            let packet = &slots[head.index()].packet;
            // The packet comes last, as reading it may be a cache miss.
            if flow.credit <= 0 || sent.bytes >= quota.bytes || packet.arrival < earliest {
                break;
            }
            *place = head;
            sent += Load::packet(packet.wire_bytes);
            flow.queue.advance(packet.wire_bytes, links[head.index()]);
            flow.credit -= packet.wire_bytes.min(i32::MAX as u32) as i32;
            flow.codel.rest();
            let emptied = flow.queue.is_empty();
            old_flows -= u32::from(old & emptied);
            old_turns = old_turns.wrapping_add((old & emptied).into());
            flow.set_old_until(old_until(old, flow.credit, old_flows, old_turns));
            if homes.is_lent(id) && emptied {
                retired = Some(std::mem::replace(&mut id, flow.next));
                break;
            }
            id = select_unpredictable(emptied, flow.next, id);
        }
        cx.sent.advance(sent.packets);
        (self.old_flows, self.old_turns) = (old_flows, old_turns);
        self.lists[LIST].first = id;
        self.load -= sent;
        if let Some(id) = retired {
            self.retire(cx, id);
        }
        sent
    }

    /// Takes packets from the head of a flow until CoDel lets one through. It never takes the last
    /// frame's worth, so one always gets through.
    #[inline]
    fn send_late(&mut self, cx: &mut Context, id: FlowId) -> Load {
        loop {
            let packet_id = self.pop(cx, id);
            cx.store.prefetch(cx.flows[id].queue.head());
            let (flow, packet) = (&mut cx.flows[id], &mut cx.store[packet_id]);
            let short = flow.queue.load().bytes <= self.frame_bytes.into();
            let delay = cx.now.saturating_sub(packet.arrival);
            if flow.codel.signals(cx.now, delay, short, self.aim) {
                if !self.ecn || !packet.flags.any(Flags::ECN_CAPABLE) {
                    cx.discard(packet_id, DropReason::Codel);
                    continue;
                }
                packet.flags |= Flags::CONGESTED;
            }
            let wire_bytes = packet.wire_bytes;
            flow.credit = flow.credit.saturating_sub_unsigned(wire_bytes);
            cx.sent.push(packet_id);
            self.close_if_empty(cx, id);
            return Load::packet(wire_bytes);
        }
    }

    /// Sends the first flow to the end of the old list with a fresh quantum.
    #[inline]
    fn end_turn(&mut self, flows: &mut Flows, id: FlowId) {
        let flow = &mut flows[id];
        flow.credit += self.quantum;
        let old = std::mem::replace(&mut flow.old, true);
        self.lists[usize::from(old)].first = flow.next;
        self.lists[OLD].append(&mut flows.entries, id);
        self.old_turns = self.old_turns.wrapping_add(old.into());
        self.old_flows += u32::from(!old);
    }
}
