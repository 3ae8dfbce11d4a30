//! Issues tickets to classes that have come to have something to send.
//!
//! A class that has work has a ticket for each of its stages, in a rota or in the wheel, and a rota
//! that holds a ticket is on its parent's list. The reverse need not hold: a ticket whose class has
//! been emptied some other way stays where it is, and is thrown away when its turn comes.

use super::Tree;
use super::member::{Flag, Holds, Leaf};
use super::ticket::{NONE, Stage, Ticket};
use crate::Nanos;
use crate::context::Context;

impl Tree {
    /// Whether a member could send if its buckets and its turn allowed.
    #[inline(always)]
    pub(super) fn has_work(&self, member: u32) -> bool {
        let hot = &self.members[member];
        let alarmed = hot.is(Flag::ALARMED);
        match hot.holds {
            Holds::Queue => !hot.queue.is_empty(),
            Holds::Leaf => !alarmed && !self.leaves[member].load().is_empty(),
            Holds::Group => match self.group(member).awake {
                NONE => false,
                rota => !alarmed || self.rotas[rota].stage == Stage::Floor,
            },
        }
    }

    /// Notes that a member had nothing to send before `time`.
    #[inline]
    pub(super) fn resume(&mut self, member: u32, time: Nanos) {
        self.members[member].cap.resume(time);
        if self.members[member].is(Flag::FLOORED) {
            self.floors[member].bucket.resume(time);
        }
    }

    /// Issues the tickets that a member with work lacks. It has had the work `since` then.
    #[inline]
    pub(super) fn rouse(&mut self, member: u32, since: Nanos) {
        if member == self.root {
            return;
        }
        let hot = &mut self.members[member];
        if hot.is(Flag::FLOORED) && !hot.mark(Flag::issued(Stage::Floor), true) {
            self.enlist(member, Stage::Floor, since);
        }
        if !self.members[member].mark(Flag::issued(Stage::Spare), true) {
            self.enlist(member, Stage::Spare, since);
        }
    }

    /// Puts an issued ticket in its rota.
    #[inline]
    pub(super) fn enlist(&mut self, member: u32, stage: Stage, since: Nanos) {
        let id = self.place(member, stage).rota;
        let rota = &mut self.rotas[id];
        rota.push_if(&mut self.rings.0, member, true);
        if !rota.awake {
            self.wake_rota(id, since);
        }
    }

    /// Puts a rota on its parent's list, behind those that are served before it.
    pub(super) fn wake_rota(&mut self, id: u32, since: Nanos) {
        let (parent, order) = (self.rotas[id].parent, self.rotas[id].ring);
        let (mut before, mut after) = (NONE, self.group(parent).awake);
        if after == NONE {
            self.resume(parent, since);
            self.group_mut(parent).gate.resume(since);
        }
        while after != NONE && self.rotas[after].ring < order {
            (before, after) = (after, self.rotas[after].next);
        }
        (self.rotas[id].next, self.rotas[id].awake) = (after, true);
        match before {
            NONE => self.group_mut(parent).awake = id,
            _ => self.rotas[before].next = id,
        }
        self.rouse(parent, since);
    }

    /// Makes a ticket that has left its rota wait until `time`.
    #[inline]
    pub(super) fn park(&mut self, member: u32, stage: Stage, time: Nanos) {
        self.members[member].mark(Flag::parked(stage), true);
        self.wheel
            .insert(&mut self.tickets, stage.ticket(member), time);
    }

    /// Takes a ticket out of the wheel, and returns whether it was there.
    pub(super) fn unpark(&mut self, member: u32, stage: Stage) -> bool {
        let parked = self.members[member].mark(Flag::parked(stage), false);
        if parked {
            self.wheel.cancel(&mut self.tickets, stage.ticket(member));
        }
        parked
    }

    /// The tickets of alarms follow those of the members.
    fn first_alarm(&self) -> u32 {
        2 * self.members.len()
    }

    fn alarm_of(&self, member: u32) -> u32 {
        self.first_alarm()
            + match self.leaves.0.get(member as usize) {
                Some(Leaf::Nested(_, alarm)) => *alarm,
                _ => self.group(member).alarm,
            }
    }

    /// Notes that a nested discipline, or a group behind its gate, can send nothing until `time`.
    pub(super) fn set_alarm(&mut self, member: u32, time: Nanos) {
        if !self.members[member].mark(Flag::ALARMED, true) {
            let alarm = self.alarm_of(member);
            self.wheel.insert(&mut self.tickets, alarm, time);
        }
    }

    pub(super) fn cancel_alarm(&mut self, member: u32) {
        if self.members[member].mark(Flag::ALARMED, false) {
            let alarm = self.alarm_of(member);
            self.wheel.cancel(&mut self.tickets, alarm);
        }
    }

    /// Brings back all that has waited until `now`. Each counts as back from its own time, so that
    /// a late poll costs no class its rate.
    pub(super) fn expire(&mut self, cx: &Context) {
        let mut id = self.wheel.expire(&mut self.tickets, cx.now);
        let mut unscouted = if self.is_cold() { id } else { NONE };
        while id != NONE {
            if id == unscouted {
                unscouted = self.scout_due(cx, id);
            }
            let Ticket { key, right, .. } = self.tickets[id];
            if let Some(alarm) = id.checked_sub(self.first_alarm()) {
                let member = self.alarms[alarm];
                self.members[member].mark(Flag::ALARMED, false);
                self.resume(member, key);
                self.rouse(member, key);
            } else {
                let (member, stage) = Stage::of(id);
                self.members[member].mark(Flag::parked(stage), false);
                self.enlist(member, stage, key);
            }
            id = right;
        }
    }
}
