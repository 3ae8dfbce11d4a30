//! The way out: choose on the way down, charge on the way up, a run of packets at a time.

use super::member::{Flag, Holds, Leaf, Member};
use super::rota::{Lists, Place, Rota};
use super::ticket::Stage;
use super::{ROOT_SCOPE, Tree};
use crate::context::Context;
use crate::discipline::{Dequeued, Discipline};
use crate::fq_codel::FlowQueue;
use crate::queue::Chain;
use crate::{BURST, Load};

/// The least wire size of an Ethernet frame. Where the link's grain is less, there is time to
/// choose every packet on its own.
const SMALLEST_FRAME: u64 = 84;

/// How many leaves ahead of the one being served a member is prefetched. Where leaves have only a
/// packet or two, each is done sooner and more of them fit in a run.
const AHEAD: u32 = 4;
const AHEAD_OF_SHORT: u32 = 12;

/// The bytes within which the packets of one turn start.
#[inline]
fn turn_bytes(cx: &Context, rota: &Rota) -> u64 {
    match cx.grain {
        ..SMALLEST_FRAME => 1,
        _ => rota.run_bytes.into(),
    }
}

/// The bytes that a class can fall behind its rate by no more than waiting for its turn.
#[inline]
fn slack_bytes(rota: &Rota) -> u64 {
    2 * u64::from(rota.run_bytes)
}

impl Tree {
    /// Sends from the classes of a group until `quota` is reached or none of them may send.
    pub(super) fn serve_group(&mut self, cx: &mut Context, member: u32, quota: Load) -> Load {
        let mut sent = Load::ZERO;
        let group = self.group(member);
        let (mut id, gated) = (group.awake, group.kept_bps != 0);
        while let Some(rota) = self.rotas.0.get_mut(id as usize) {
            if rota.is_empty() {
                id = rota.sleep();
                self.group_mut(member).awake = id;
                continue;
            }
            if !sent.is_under(quota) {
                break;
            }
            if rota.head == rota.round_end {
                let (rings, tickets) = (&mut self.rings, &mut self.tickets);
                rota.start_round(Lists { rings, tickets }, turn_bytes(cx, rota));
            }
            let left = quota - sent;
            sent += match rota.stage {
                Stage::Floor => self.serve_floor(cx, id, left),
                Stage::Spare if !gated => self.serve_spare(cx, id, left),
                Stage::Spare => match self.serve_through_gate(cx, id, left) {
                    Some(load) => load,
                    None => break,
                },
            };
        }
        sent
    }

    /// Serves a spare rota out of what isolated classes leave, or sets an alarm if that is nothing.
    #[cold]
    fn serve_through_gate(&mut self, cx: &mut Context, id: u32, quota: Load) -> Option<Load> {
        let (rota, busy_since) = (self.rotas[id], self.busy_since);
        let gate = &mut self.group_mut(rota.parent).gate;
        gate.bound_credit(cx.now, busy_since, slack_bytes(&rota));
        if !gate.is_open(cx.now) {
            let time = gate.opens_at();
            self.set_alarm(rota.parent, time);
            return None;
        }
        let bytes = gate.allowance(cx.now, quota.bytes.min(turn_bytes(cx, &rota)));
        let sent = self.serve_spare(cx, id, quota.at_most(bytes));
        self.group_mut(rota.parent).gate.charge(sent.bytes);
        Some(sent)
    }

    /// Gives one turn or more in a spare rota whose round is under way.
    #[inline(always)]
    fn serve_spare(&mut self, cx: &mut Context, id: u32, quota: Load) -> Load {
        let rota = &mut self.rotas[id];
        let member = self.rings[rota.at(rota.head)];
        if member >= self.root {
            if rota.needs_scouting() && self.is_cold() {
                self.scout(id);
            }
        } else if can_drain(&self.members[member], rota, cx.now, quota) {
            let (rings, members) = (&self.rings.0, &mut self.members.0);
            let sent = drain_short(cx, rota, rings, members, &mut self.chains, quota);
            self.scopes[ROOT_SCOPE].load -= sent;
            return sent;
        }
        self.give_turn(cx, id, member, Stage::Spare, quota)
    }

    /// Gives a turn out of a guarantee. That is charged to the group's gate too, unless the gate
    /// leaves room for it. Guarantees do not wait for the gate, so its debt has to be bounded.
    #[inline(never)]
    fn serve_floor(&mut self, cx: &mut Context, id: u32, quota: Load) -> Load {
        let rota = &self.rotas[id];
        let (member, parent) = (self.rings[rota.at(rota.head)], rota.parent);
        let (slack_bytes, busy_since) = (slack_bytes(rota), self.busy_since);
        let sent = self.give_turn(cx, id, member, Stage::Floor, quota);
        self.floors[member].bucket.charge(sent.bytes);
        let isolated = self.members[member].is(Flag::ISOLATED);
        let group = self.group_mut(parent);
        if group.kept_bps != 0 && !isolated && !group.gate.is_swamped(cx.now, slack_bytes) {
            group.gate.bound_credit(cx.now, busy_since, slack_bytes);
            group.gate.charge(sent.bytes);
        }
        sent
    }

    /// Gives the member at the head of a rota its turn, or moves its ticket to where it must wait.
    #[inline(always)]
    fn give_turn(
        &mut self,
        cx: &mut Context,
        id: u32,
        member: u32,
        stage: Stage,
        quota: Load,
    ) -> Load {
        let rota = &self.rotas[id];
        let (clock, run_bytes, slack_bytes) = (rota.clock, rota.run_bytes, slack_bytes(rota));
        let mut bytes = quota.bytes.min(turn_bytes(cx, rota));
        let place = *self.place(member, stage);
        if !place.is_due(clock) {
            if !self.may_go_early(member, place, clock) {
                self.pass_over(cx, id, member, place.tag);
                return Load::ZERO;
            }
            bytes = 1;
        }
        let floor = (stage == Stage::Floor).then(|| &mut self.floors[member].bucket);
        let cap = &mut self.members[member].cap;
        if !cap.is_open(cx.now) || floor.as_ref().is_some_and(|floor| !floor.is_open(cx.now)) {
            let opens_at = cap
                .opens_at()
                .max(floor.map_or(0, |floor| floor.opens_at()));
            self.hold_back(id, member, opens_at);
            return Load::ZERO;
        }
        cap.bound_credit(cx.now, self.busy_since, slack_bytes);
        bytes = cap.allowance(cx.now, bytes);
        if let Some(floor) = floor {
            floor.bound_credit(cx.now, self.busy_since, slack_bytes);
            bytes = floor.allowance(cx.now, bytes);
        }
        let sent = match self.members[member].holds {
            Holds::Group => self.serve_group(cx, member, quota.at_most(bytes)),
            _ => self.serve_leaf(cx, member, quota.at_most(bytes)),
        };
        self.members[member].cap.charge(sent.bytes);
        self.place(member, stage)
            .charge(clock, run_bytes, sent.bytes);
        if !self.has_work(member) {
            self.rotas[id].pop();
            self.members[member].mark(Flag::issued(stage), false);
        }
        sent
    }

    /// Moves on the ticket of a member that is not due until `tag`.
    #[inline]
    fn pass_over(&mut self, cx: &Context, id: u32, member: u32, tag: u64) {
        let (rota, rings, tickets) = (&mut self.rotas[id], &mut self.rings, &mut self.tickets);
        rota.pop();
        rota.defer(Lists { rings, tickets }, member, tag, turn_bytes(cx, rota));
    }

    /// Moves on the ticket of a member that may not send before `time`.
    fn hold_back(&mut self, id: u32, member: u32, time: u64) {
        self.rotas[id].pop();
        let stage = self.rotas[id].stage;
        if self.has_work(member) {
            self.park(member, stage, time);
        } else {
            self.members[member].mark(Flag::issued(stage), false);
        }
    }

    /// Whether a leaf that is not due may send a packet all the same. A sparse flow's may be up to
    /// a frame early, or it would wait two rounds whenever a bulk flow has overdrawn the last turn.
    #[inline]
    fn may_go_early(&self, member: u32, place: Place, clock: u64) -> bool {
        self.flow_queue(member).is_some_and(FlowQueue::has_new_flow)
            && place.is_nearly_due(clock, self.site.frame_bytes.into())
    }

    #[inline(never)]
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

/// Whether a member of a spare rota is a plain leaf that can send all that it has at once.
/// It may run half a turn over, which it pays back like any debt, to spare a second visit.
#[inline(always)]
fn can_drain(member: &Member, rota: &Rota, now: u64, quota: Load) -> bool {
    let load = member.queue.load();
    member.is_plain()
        && load.packets <= quota.packets
        && load.bytes <= quota.bytes.min(u64::from(rota.run_bytes) * 3 / 2)
        && member.spare.is_due(rota.clock)
        && member.cap.covers(now, load.bytes)
}

/// Empties the leaves at the head of a spare rota for as long as [`can_drain`] holds, as it does
/// for the first. With many classes that is nearly every turn.
#[inline(never)]
fn drain_short(
    cx: &mut Context,
    rota: &mut Rota,
    rings: &[u32],
    members: &mut [Member],
    chains: &mut [Chain; BURST],
    quota: Load,
) -> Load {
    let (mask, last) = (rota.mask as usize, rota.round_end.wrapping_sub(1));
    let ring = &rings[rota.ring as usize..][..mask + 1];
    let at = |position: u32| ring[position as usize & mask] as usize;
    let prefetch = |members: &[Member], head: u32, ahead: u32| {
        let position = head.wrapping_add(ahead.min(last.wrapping_sub(head)));
        prefetch_index::prefetch_index(members, at(position));
    };
    let short = members[at(rota.head)].queue.load().packets <= 2;
    let distance = if short { AHEAD_OF_SHORT } else { AHEAD };
    if rota.head != last {
        (1..distance).for_each(|ahead| prefetch(members, rota.head, ahead));
    }
    let trains = !cx.store.sheds.are_empty();
    let (mut member, mut sent, mut count) = (at(rota.head), Load::ZERO, 0);
    loop {
        prefetch(members, rota.head, distance);
        let hot = &mut members[member];
        let load = hot.queue.load();
        hot.cap.charge(load.bytes);
        hot.spare.charge(rota.clock, rota.run_bytes, load.bytes);
        hot.mark(Flag::issued(Stage::Spare), false);
        if trains {
            hot.queue.with(|queue| {
                queue.serve(
                    cx,
                    Load {
                        bytes: u64::MAX,
                        ..load
                    },
                )
            });
        } else {
            chains[count % BURST] = hot.queue.take_chain(sent.packets);
            count += usize::from(!load.is_empty());
        }
        sent += load;
        rota.pop();
        member = at(rota.head);
        let done = rota.head == rota.round_end || sent.packets == quota.packets;
        if done || !can_drain(&members[member], rota, cx.now, quota - sent) {
            break;
        }
    }
    if !trains {
        (cx.store).unchain(chains, count, cx.sent.room(sent.packets));
        cx.sent.advance(sent.packets);
    }
    sent
}
