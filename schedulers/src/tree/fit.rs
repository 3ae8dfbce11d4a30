//! Fits buckets and limits to terms and rates, at the start and when they change.

use std::ops::Range;

use super::Tree;
use super::bucket::Bucket;
use super::member::{Flag, Holds, Leaf, Setup};
use super::share::Claim;
use super::ticket::{NONE, Stage};
use crate::context::Context;
use crate::discipline::Discipline;
use crate::{Kind, Limit, Nanos, NodeRef, Rate, Service};

/// A new rate high in the tree can change the buffer of every leaf below. This many members are
/// refitted at once, which is all of a small tree...
const FIRST_STEP: u32 = 256;
/// ...and this many more with each burst. More would hold up forwarding.
const STEP: u32 = 16;

/// How far a changed rate has got. It goes round the groups, and through the leaves of those
/// whose rate now limits one.
#[derive(Debug, Default)]
pub(super) struct Refit {
    groups_left: u32,
    next_group: u32,
    children: Range<u32>,
}

impl Tree {
    /// Changes the terms of the class at `node`.
    pub(super) fn change_terms(&mut self, cx: &mut Context, node: NodeRef, service: &Service) {
        let mut member = self.leaf_of(node.first);
        if node.depth > self.setups[member].depth {
            self.with_nested(cx, member, |nested, cx| nested.retune(cx, node, service));
            return;
        }
        while self.setups[member].depth > node.depth {
            member = self.setups[member].parent;
        }
        let new = Claim::of(&service.terms);
        let old = std::mem::replace(&mut self.setups[member].claim, new);
        self.fit_buckets(member, cx.now);
        self.reshare(member, &old, cx.now);
        for stage in Stage::BOTH {
            if self.unpark(member, stage) {
                self.enlist(member, stage, cx.now);
            }
        }
        if member < self.root {
            self.fit(Some(cx), member);
        } else if new.max_rate != old.max_rate {
            self.refit_from(cx, member);
        }
    }

    /// Starts to refit every group, from `first` unless that is under way already.
    pub(super) fn refit_from(&mut self, cx: &mut Context, first: u32) {
        if self.refit.groups_left == 0 {
            self.refit.next_group = first - self.root;
        }
        self.refit.groups_left = self.groups.len();
        self.refit_some(cx, FIRST_STEP);
    }

    #[inline]
    pub(super) fn keep_fitting(&mut self, cx: &mut Context) {
        if self.refit.groups_left != 0 || !self.refit.children.is_empty() {
            self.refit_some(cx, STEP);
        }
    }

    #[cold]
    fn refit_some(&mut self, cx: &mut Context, members: u32) {
        for _ in 0..members {
            if let Some(index) = self.refit.children.next() {
                if self.children[index] < self.root {
                    self.fit(Some(cx), self.children[index]);
                }
            } else if self.refit.groups_left > 0 {
                self.refit_next_group(cx);
            } else {
                return;
            }
        }
    }

    fn refit_next_group(&mut self, cx: &mut Context) {
        let member = self.root + self.refit.next_group;
        self.refit.next_group = (self.refit.next_group + 1) % self.groups.len();
        self.refit.groups_left -= 1;
        let old = self.setups[member].ceiling;
        self.fit(Some(cx), member);
        let (new, group) = (self.setups[member].ceiling, self.group(member));
        if new != old && new.min(old) < group.fastest_leaf {
            self.refit.children = group.children.clone();
        }
    }

    pub(super) fn fit_buckets(&mut self, member: u32, now: Nanos) {
        let claim = &self.setups[member].claim;
        self.members[member].cap.set(now, claim.cap());
        let floor = claim.floor(self.site.frame_bytes);
        self.floors[member].bucket.set(now, floor);
    }

    /// The highest rate that a member can get.
    fn ceiling(&self, mut member: u32) -> Rate {
        let mut ceiling = self.site.ceiling;
        while member != NONE {
            let setup = &self.setups[member];
            ceiling = ceiling.min(setup.claim.max_rate.unwrap_or(Rate::MAX));
            member = setup.parent;
        }
        ceiling
    }

    /// Fits all that depends on a member's highest rate. There is no context while building.
    pub(super) fn fit(&mut self, cx: Option<&mut Context>, member: u32) {
        let ceiling = if member < self.root {
            let Setup { claim, parent, .. } = self.setups[member];
            let own = claim.max_rate.unwrap_or(Rate::MAX);
            let fastest = &mut self.group_mut(parent).fastest_leaf;
            *fastest = Some(own).max(*fastest);
            // As the group was last fitted: if that is behind, the group's turn is still to come.
            self.setups[parent]
                .ceiling
                .map_or(own, |above| above.min(own))
        } else {
            self.ceiling(member)
        };
        if self.setups[member].ceiling.replace(ceiling) == Some(ceiling) {
            return;
        }
        let (setup, hot) = (&self.setups[member], &self.members[member]);
        let (buffer, kind) = (setup.service.buffer, setup.service.kind);
        if hot.holds == Holds::Group {
            if buffer.is_some() {
                let scope = self.group(member).scope;
                self.scopes[scope].limit = Limit::of(buffer, ceiling);
            }
            return self.fit_gate(member, cx.map_or(0, |cx| cx.now));
        }
        let fitted = Limit::of_leaf(buffer, ceiling, self.group(setup.parent).shared);
        match (&mut self.leaves[member], kind, cx) {
            (Leaf::Fifo(limit), ..) => *limit = fitted,
            (Leaf::Flows(limit, flows), Kind::FqCodel(settings), _) => {
                *limit = fitted;
                flows.adapt(settings, ceiling);
            }
            (Leaf::Nested(..), _, Some(cx)) => {
                self.with_nested(cx, member, |nested, cx| nested.set_ceiling(cx, ceiling));
            }
            _ => {}
        }
        self.fit_easy(member);
    }

    /// Says which arrivals of a leaf may take the short way.
    #[inline]
    pub(super) fn fit_easy(&mut self, leaf: u32) {
        match &self.leaves[leaf] {
            Leaf::Fifo(limit) => self.members[leaf].set_easy(*limit, u32::MAX),
            Leaf::Flows(limit, flows) => self.members[leaf].set_easy(*limit, flows.plain_bytes()),
            Leaf::Nested(..) | Leaf::Alias(_) => {}
        }
    }

    /// Holds a group's classes to its highest rate, less what the isolated ones keep.
    pub(super) fn fit_gate(&mut self, member: u32, now: Nanos) {
        let ceiling = self.ceiling(member);
        let group = self.group_mut(member);
        let left = Rate::clamped(ceiling.bps().saturating_sub(group.kept_bps));
        let terms = (group.kept_bps > 0).then(|| (left, Bucket::default_burst(left)));
        group.gate.set(now, terms);
        if self.members[member].is(Flag::ALARMED) {
            self.cancel_alarm(member);
            self.rouse(member, now);
        }
    }
}
