//! Prefetches the ways up and down a large tree.
//!
//! From a ticket of a group to that group's first leaf are four cache misses, each of which needs
//! the one before. Those of several siblings can overlap, and be over before their turns.

use super::ticket::NONE;
use super::{ROOT_SCOPE, Tree};

/// A tree with fewer classes stays in the cache.
pub(super) const LEAST_CLASSES: u32 = 1024;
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
