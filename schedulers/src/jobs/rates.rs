//! Divides a node's rate among the claims of its classes. Rates are in bytes a second.

use super::Class;
use crate::flat::Leaves;

/// What a class asks for in one sample, and what it gets.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Claim {
    pub backlogged: bool,
    pub floor: f64,
    /// What its delay bound needs on top of the floor; after [`grant_needs`], what it was given.
    pub extra: f64,
    /// Its part of what floors and bounds leave, against the other classes'.
    pub share: f64,
    pub rate: f64,
    /// With a delay ratio: what its share comes to for each byte that it holds. Else zero.
    pub rate_per_byte: f64,
}

impl Claim {
    #[inline]
    pub fn least(&self) -> f64 {
        self.floor + self.extra
    }

    /// Whether its floor or bound gives it more than its share would.
    #[inline]
    pub fn is_pinned(&self) -> bool {
        self.rate <= self.least()
    }
}

/// The part of the node's rate that shares still divide when floors and bounds take all of it, so
/// that they keep their proportions for when those classes run dry.
const LEAST_SPARE: f64 = 1e-4;

fn backlogged(leaves: &Leaves<Class>) -> impl Iterator<Item = &Claim> {
    let claims = leaves.iter().map(|leaf| &leaf.state.claim);
    claims.filter(|claim| claim.backlogged)
}

/// Cuts the classes' extra rates down to what is `spare` above the floors. None gets more than it
/// needs, and those that get less get the same.
#[cold]
pub(super) fn grant_needs(leaves: &mut Leaves<Class>, spare: f64) {
    let mut level = 0.0;
    // Each round satisfies another class or is the last.
    loop {
        let (mut left, mut wanting) = (spare, 0.0);
        for claim in backlogged(leaves) {
            match claim.extra <= level {
                true => left -= claim.extra,
                false => wanting += 1.0,
            }
        }
        if wanting == 0.0 || left / wanting <= level {
            break;
        }
        level = left / wanting;
    }
    for leaf in leaves.iter_mut() {
        let claim = &mut leaf.state.claim;
        claim.extra = claim.extra.min(level);
    }
}

/// The rate for a share of one, such that the backlogged classes use up `capacity` when each gets
/// the greater of its share and its least rate.
pub(super) fn rate_per_share(leaves: &Leaves<Class>, capacity: f64) -> f64 {
    let shares: f64 = backlogged(leaves).map(|claim| claim.share).sum();
    if shares == 0.0 {
        return capacity;
    }
    let mut unit = capacity / shares;
    let mut pinned = 0;
    // Each round pins another class at its least rate or is the last.
    loop {
        let (mut left, mut shares, mut now_pinned) = (capacity, 0.0, 0);
        for claim in backlogged(leaves) {
            if claim.least() > unit * claim.share {
                left -= claim.least();
                now_pinned += 1;
            } else {
                shares += claim.share;
            }
        }
        if now_pinned <= pinned {
            return unit;
        }
        let least = capacity * LEAST_SPARE;
        if shares == 0.0 {
            return unit.min(least);
        }
        unit = unit.min(left.max(least) / shares);
        pinned = now_pinned;
    }
}
