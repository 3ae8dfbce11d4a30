//! The way out: choose on the way down, charge on the way up, a run of packets at a time.

use super::member::{Flag, Holds, Leaf};
use super::rota::Lists;
use super::ticket::{NONE, Stage};
use super::{ROOT_SCOPE, Tree};
use crate::Load;
use crate::context::Context;
use crate::discipline::{Dequeued, Discipline};

/// The least wire size of an Ethernet frame. Where the link's grain is less, there is time to
/// choose every packet on its own.
const SMALLEST_FRAME: u64 = 84;

/// How many leaves ahead of the one being served a member is prefetched, and its first packet.
const MEMBERS_AHEAD: u32 = 6;
const PACKETS_AHEAD: u32 = 3;

/// How coarse the turns of one dequeue are.
#[derive(Clone, Copy, Debug)]
pub(super) struct Turns {
    /// The bytes within which the packets of one turn start. A run of a frame's length holds the
    /// others up no more than one full frame does, so a fast link never uses less.
    bytes: u64,
    /// The most that a class keeps of the turns that it did not use.
    credit_bytes: u64,
}

impl Turns {
    pub fn new(grain: u64, frame_bytes: u32) -> Self {
        let credit_bytes = grain.max(frame_bytes.into());
        Self {
            bytes: if grain < SMALLEST_FRAME {
                1
            } else {
                credit_bytes
            },
            credit_bytes,
        }
    }

    /// The bytes that a class can fall behind its rate by waiting for its turn.
    fn slack_bytes(self) -> u64 {
        2 * self.credit_bytes
    }
}

impl Tree {
    /// Sends from the classes of a group until `quota` is reached or none of them may send.
    pub(super) fn serve_group(
        &mut self,
        cx: &mut Context,
        member: u32,
        quota: Load,
        turns: Turns,
    ) -> Load {
        let mut sent = Load::ZERO;
        loop {
            let group = self.group(member);
            let (id, gated) = (group.awake, group.kept_bps != 0);
            if id == NONE {
                return sent;
            }
            let rota = &mut self.rotas[id];
            if rota.is_empty() {
                rota.awake = false;
                self.group_mut(member).awake = rota.next;
            } else if !sent.is_under(quota) {
                return sent;
            } else if !gated || rota.stage == Stage::Floor {
                sent += self.serve_rota(cx, id, quota - sent, turns);
            } else if let Some(load) = self.serve_through_gate(cx, id, quota - sent, turns) {
                sent += load;
            } else {
                return sent;
            }
        }
    }

    /// Serves a rota out of what isolated classes leave, or sets an alarm if that is nothing.
    #[cold]
    fn serve_through_gate(
        &mut self,
        cx: &mut Context,
        id: u32,
        quota: Load,
        turns: Turns,
    ) -> Option<Load> {
        let (parent, busy_since) = (self.rotas[id].parent, self.busy_since);
        let gate = &mut self.group_mut(parent).gate;
        gate.resume(busy_since);
        gate.bound_credit(cx.now, turns.slack_bytes());
        if !gate.is_open(cx.now) {
            let time = gate.opens_at();
            self.set_alarm(parent, time);
            return None;
        }
        let quota = quota.at_most(gate.allowance(cx.now, quota.bytes.min(turns.bytes)));
        let sent = self.serve_rota(cx, id, quota, turns);
        self.group_mut(parent).gate.charge(sent.bytes);
        Some(sent)
    }

    /// Gives turns until `quota` is reached or the rota is empty.
    #[inline]
    fn serve_rota(&mut self, cx: &mut Context, id: u32, quota: Load, turns: Turns) -> Load {
        let mut sent = Load::ZERO;
        while sent.is_under(quota) {
            let rota = &mut self.rotas[id];
            if rota.head == rota.round_end {
                if rota.is_empty() {
                    break;
                }
                let (rings, tickets) = (&mut self.rings, &mut self.tickets);
                rota.start_round(Lists { rings, tickets }, turns.bytes);
            }
            let (member, stage) = (self.rings[rota.at(rota.head)], rota.stage);
            if stage == Stage::Spare && self.members[member].is_plain() {
                sent += self.drain_short(cx, id, quota - sent, turns);
                let rota = &self.rotas[id];
                if rota.head == rota.round_end || !sent.is_under(quota) {
                    continue;
                }
            }
            sent += self.give_turn(cx, id, quota - sent, turns);
        }
        sent
    }

    /// Serves the leaves at the head of a spare rota for as long as each can send all that it has.
    /// With many classes that is nearly every turn, and it needs no choice.
    #[inline]
    fn drain_short(&mut self, cx: &mut Context, id: u32, quota: Load, turns: Turns) -> Load {
        let rota = &mut self.rotas[id];
        let ring = &self.rings.0[rota.ring as usize..][..=rota.mask as usize];
        let at = |position: u32| ring[position as usize & (ring.len() - 1)];
        let places = cx.sent.room(quota.packets);
        let (mut head, mut sent) = (rota.head, Load::ZERO);
        while head != rota.round_end {
            self.members.prefetch(at(head.wrapping_add(MEMBERS_AHEAD)));
            let soon = &self.members[at(head.wrapping_add(PACKETS_AHEAD))];
            soon.queue.prefetch(&cx.store);
            let member = &mut self.members[at(head)];
            let load = member.queue.load();
            let total = sent + load;
            let Some(places) = places.get_mut(sent.packets as usize..total.packets as usize) else {
                break;
            };
            let fits = total.bytes <= quota.bytes && load.bytes <= turns.bytes;
            let may = member.spare.is_due(rota.clock) && member.cap.covers(cx.now, load.bytes);
            if !(fits && may && member.is_plain()) {
                break;
            }
            member.cap.charge(load.bytes);
            member
                .spare
                .charge(rota.clock, turns.credit_bytes, load.bytes);
            member.mark(Flag::issued(Stage::Spare), false);
            member.queue.drain_into(&cx.store, places);
            (head, sent) = (head.wrapping_add(1), total);
        }
        rota.head = head;
        cx.sent.advance(sent.packets);
        self.scopes[ROOT_SCOPE].load -= sent;
        sent
    }

    /// Gives the member at the head of a rota its turn, or moves it to where it must wait.
    #[inline]
    fn give_turn(&mut self, cx: &mut Context, id: u32, quota: Load, turns: Turns) -> Load {
        let rota = &self.rotas[id];
        let (member, stage, clock) = (self.rings[rota.at(rota.head)], rota.stage, rota.clock);
        if !self.keeps_turn(cx, id, member, turns) {
            return Load::ZERO;
        }
        let mut bytes = quota.bytes.min(turns.bytes);
        let floor = (stage == Stage::Floor).then(|| &mut self.floors[member].bucket);
        for bucket in floor.into_iter().chain([&mut self.members[member].cap]) {
            bucket.resume(self.busy_since);
            bucket.bound_credit(cx.now, turns.slack_bytes());
            bytes = bucket.allowance(cx.now, bytes);
        }
        let sent = match self.members[member].holds {
            Holds::Group => self.serve_group(cx, member, quota.at_most(bytes), turns),
            _ => self.serve_leaf(cx, member, quota.at_most(bytes)),
        };
        self.members[member].cap.charge(sent.bytes);
        self.place(member, stage)
            .charge(clock, turns.credit_bytes, sent.bytes);
        if stage == Stage::Floor {
            self.charge_floor(cx, id, member, sent.bytes, turns);
        }
        self.keeps_turn(cx, id, member, turns);
        sent
    }

    /// Charges a guarantee, and the gate of its group unless it is one that the gate leaves room
    /// for. Guarantees do not wait for the gate, so they are not let run it ever deeper into debt.
    fn charge_floor(&mut self, cx: &Context, id: u32, member: u32, bytes: u64, turns: Turns) {
        self.floors[member].bucket.charge(bytes);
        let isolated = self.members[member].is(Flag::ISOLATED);
        let group = self.group_mut(self.rotas[id].parent);
        if group.kept_bps != 0 && !isolated && !group.gate.is_swamped(cx.now, turns.slack_bytes()) {
            group.gate.bound_credit(cx.now, turns.slack_bytes());
            group.gate.charge(bytes);
        }
    }

    /// Returns true if the member at the head of a rota may send. If not, it moves its ticket on.
    #[inline]
    fn keeps_turn(&mut self, cx: &Context, id: u32, member: u32, turns: Turns) -> bool {
        let (stage, clock) = (self.rotas[id].stage, self.rotas[id].clock);
        let mut opens_at = self.members[member].cap.opens_at();
        if stage == Stage::Floor {
            opens_at = opens_at.max(self.floors[member].bucket.opens_at());
        }
        let place = *self.place(member, stage);
        if !self.has_work(member) {
            self.rotas[id].pop();
            self.members[member].mark(Flag::issued(stage), false);
        } else if opens_at > cx.now {
            self.rotas[id].pop();
            self.park(member, stage, opens_at);
        } else if !place.is_due(clock) {
            let (rota, rings, tickets) = (&mut self.rotas[id], &mut self.rings, &mut self.tickets);
            rota.pop();
            rota.defer(Lists { rings, tickets }, member, place.tag, turns.bytes);
        } else {
            return true;
        }
        false
    }

    #[inline]
    fn serve_leaf(&mut self, cx: &mut Context, leaf: u32, quota: Load) -> Load {
        let member = &mut self.members[leaf];
        if member.holds == Holds::Queue {
            let sent = member.queue.with(|queue| queue.serve(cx, quota));
            self.recount(leaf, sent, Load::ZERO);
            return sent;
        }
        let before = self.leaves[leaf].load();
        let dequeued = match &mut self.leaves[leaf] {
            Leaf::Flows(_, flows) => Dequeued::Sent(flows.serve(cx, quota)),
            Leaf::Nested(nested, _) => nested.dequeue(cx, quota),
            Leaf::Fifo(_) | Leaf::Alias(_) => Dequeued::Empty,
        };
        self.recount(leaf, before, self.leaves[leaf].load());
        self.fold_if_empty(leaf);
        match dequeued {
            Dequeued::Sent(sent) => return sent,
            Dequeued::Until(time) => self.set_alarm(leaf, time),
            Dequeued::Empty => {}
        }
        Load::ZERO
    }
}
