//! Prefetches the ways up and down a large tree.
//!
//! From a ticket of a group to that group's first leaf are four cache misses, each of which needs
//! the one before. Those of several siblings can overlap, and be over before their turns.

use std::hint::select_unpredictable;

use arrayvec::ArrayVec;

use super::member::Holds;
use super::ticket::{NONE, Stage};
use super::{ROOT_SCOPE, Tree};
use crate::BURST;
use crate::context::Context;
use crate::queue::PacketId;

/// A tree with fewer classes stays in the cache.
pub(super) const LEAST_CLASSES: u32 = 256;
/// With fewer packets waiting, so does all that they have woken.
const LEAST_PACKETS: u32 = 512;
/// The groups that are scouted together, and the members of each that are prefetched. More would
/// leave the cache again before their turns.
const GROUPS: u32 = 4;
const MEMBERS: u32 = 6;

impl Tree {
    /// Whether what the next turns need may have left the cache since their packets came.
    #[inline]
    pub(super) fn is_cold(&self) -> bool {
        self.root >= LEAST_CLASSES && self.scopes[ROOT_SCOPE].load.packets >= LEAST_PACKETS
    }

    /// Prefetches the places that the tickets of `leaves` will take.
    #[inline]
    pub(super) fn prefetch_rings(&self, leaves: &[u32]) {
        for &leaf in leaves {
            let rota = &self.rotas[self.members[leaf].spare.rota];
            self.rings.prefetch(rota.at(rota.tail));
        }
    }

    /// Prefetches what it takes to wake the parents of `leaves`.
    #[inline]
    pub(super) fn prefetch_parents(&self, leaves: &[u32]) {
        for &leaf in leaves {
            let parent = self.rotas[self.members[leaf].spare.rota].parent;
            self.members.prefetch(parent);
            self.groups.prefetch(parent - self.root);
        }
    }

    /// Prefetches the first packets of up to a burst of leaves whose tickets have left the wheel,
    /// from `id` on, and returns the next ticket. A class that its own cap holds back sends a packet
    /// or two a turn, and each would be a miss.
    #[inline(never)]
    pub(super) fn scout_due(&self, cx: &Context, mut id: u32) -> u32 {
        let mut leaves = ArrayVec::<u32, BURST>::new();
        while id != NONE && !leaves.is_full() {
            let (member, _) = Stage::of(id);
            if member < self.root {
                self.members.prefetch(member);
                leaves.push(member);
            }
            id = self.tickets[id].right;
        }
        leaves.retain(|&mut leaf| {
            let member = &self.members[leaf];
            cx.store.prefetch(member.queue.head());
            member.holds == Holds::Leaf
        });
        leaves.iter().for_each(|&leaf| self.prefetch_leaf(leaf));
        let queues = || leaves.iter().filter_map(|&leaf| self.flow_queue(leaf));
        queues().for_each(|queue| queue.prefetch_first_flow(&cx.flows));
        queues().for_each(|queue| queue.prefetch_first_packet(cx));
        id
    }

    /// Prefetches what those `arrivals` need whose `leaves` are flow queues.
    #[inline(never)]
    pub(super) fn scout_flows(&self, cx: &Context, arrivals: &[PacketId], leaves: &[u32]) {
        for &leaf in leaves {
            let deep = self.members[leaf].holds == Holds::Leaf;
            self.prefetch_leaf(select_unpredictable(deep, leaf, 0));
        }
        for (&id, &leaf) in arrivals.iter().zip(leaves) {
            if let Some(queue) = self.flow_queue(leaf) {
                queue.prefetch(&cx.flows, cx.store[id].flow);
            }
        }
    }

    #[inline]
    fn prefetch_leaf(&self, leaf: u32) {
        self.leaves.prefetch(leaf);
        // A leaf is longer than a cache line.
        self.leaves.prefetch(leaf + 1);
    }

    /// Prefetches what the groups among the next tickets of a rota will need.
    #[inline(never)]
    pub(super) fn scout(&mut self, id: u32) {
        let rota = &mut self.rotas[id];
        let count = rota.tail.wrapping_sub(rota.head).min(GROUPS);
        rota.scouted = rota.head.wrapping_add(count);
        let (rota, mut below) = (&self.rotas[id], [NONE; GROUPS as usize]);
        for (ahead, below) in (0..count).zip(&mut below) {
            let member = self.rings[rota.at(rota.head.wrapping_add(ahead))];
            self.members.prefetch(member);
            if member >= self.root {
                *below = self.group(member).awake;
            }
        }
        let rotas = below.map(|id| self.rotas.0.get(id as usize));
        for rota in rotas.iter().flatten() {
            self.rings.prefetch(rota.at(rota.head));
        }
        for rota in rotas.iter().flatten() {
            let last = rota.tail.wrapping_sub(rota.head).saturating_sub(1);
            for ahead in 0..MEMBERS {
                let position = rota.head.wrapping_add(ahead.min(last));
                self.members.prefetch(self.rings[rota.at(position)]);
            }
        }
    }
}
