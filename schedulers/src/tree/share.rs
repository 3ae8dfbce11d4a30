//! Turns the terms of a group's classes into rotas and costs.

use super::Tree;
use super::bucket::Bucket;
use super::member::{Flag, Group};
use super::rota::{Place, Rota};
use super::ticket::{NONE, Stage};
use crate::{Nanos, Rate, Terms};

/// The cost of the heaviest class, where the range of weights allows. A cost is a whole number, so
/// less makes shares less exact; more leaves less room for light classes.
const USUAL_COST: f64 = 65_536.0;
/// The least cost, which is still exact to a thousandth. It bounds the ratio of two weights at
/// eight million.
const LEAST_COST: f64 = 512.0;

/// Ring places for each class: two in each stage.
pub(super) const RING_PLACES: u32 = 4;

/// The terms that a tree reads.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Claim {
    pub min_rate: Option<Rate>,
    pub max_rate: Option<Rate>,
    /// 0 if not given.
    weight: f32,
    /// 0 if not given.
    burst: u32,
    priority: u32,
    isolated: bool,
}

impl Claim {
    pub fn of(terms: &Terms) -> Self {
        let weight = |weight: f64| (weight as f32).clamp(f32::MIN_POSITIVE, f32::MAX);
        let burst = |bytes: u64| bytes.clamp(1, u32::MAX.into()) as u32;
        Self {
            min_rate: terms.min_rate,
            max_rate: terms.max_rate,
            weight: terms.weight.map_or(0.0, weight),
            burst: terms.burst.map_or(0, burst),
            priority: terms.priority.unwrap_or(u32::MAX),
            isolated: terms.isolated && terms.min_rate.is_some(),
        }
    }

    /// The rate and the depth of its cap.
    pub fn cap(&self) -> Option<(Rate, u64)> {
        self.max_rate.map(|rate| (rate, self.burst_at(rate, 0)))
    }

    /// The rate and the depth of its guarantee. By default that holds a frame at least, so that a
    /// slow class whose packets come in pairs does not have to borrow.
    pub fn floor(&self, frame_bytes: u32) -> Option<(Rate, u64)> {
        self.min_rate
            .map(|rate| (rate, self.burst_at(rate, frame_bytes)))
    }

    fn burst_at(&self, rate: Rate, least_default: u32) -> u64 {
        match self.burst {
            0 => Bucket::default_burst(rate).max(least_default.into()),
            bytes => bytes.into(),
        }
    }

    fn min_bps(&self) -> Option<f64> {
        self.min_rate.map(|rate| rate.bps() as f64)
    }

    /// Whether its guarantee is all that sets it apart from siblings of its priority.
    fn is_proportional(&self) -> bool {
        let bursts_on_floor = self.burst != 0 && self.max_rate.is_none();
        self.min_rate.is_some() && self.weight == 0.0 && !self.isolated && !bursts_on_floor
    }

    /// Whether its siblings' shares would be the same with `other` in its place.
    fn shares_like(&self, other: &Self) -> bool {
        let key = |claim: &Self| (claim.min_rate, claim.weight, claim.priority, claim.isolated);
        key(self) == key(other) && self.is_proportional() == other.is_proportional()
    }
}

/// Gives costs to the weights of one stage.
#[derive(Clone, Copy, Debug, Default)]
struct Scale(f64);

impl Scale {
    fn of(weights: impl Iterator<Item = f64>) -> Self {
        let widen = |(least, most): (f64, f64), weight: f64| (least.min(weight), most.max(weight));
        let (least, most) = weights.fold((f64::MAX, 0.0), widen);
        let fits_lightest = least * f64::from(u32::MAX);
        Self(fits_lightest.clamp(most * LEAST_COST, most * USUAL_COST))
    }

    fn cost(self, weight: f64) -> u32 {
        (self.0 / weight).round() as u32
    }

    fn reaches(self, weight: f64) -> bool {
        (LEAST_COST..=u32::MAX.into()).contains(&(self.0 / weight))
    }
}

/// How a group's classes share.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Sharing {
    /// All have one priority, and a guarantee that is also their weight. Each then gets the same
    /// multiple of its guarantee, be that above 1 or below, so one stage does the work of two
    /// and no guarantee needs a bucket.
    proportional: bool,
    /// The guarantee that counts as a weight of 1: the least.
    unit_bps: f64,
    /// The weight of a class that has neither a weight nor a guarantee.
    least_weight: f64,
    floor: Scale,
    spare: Scale,
}

impl Sharing {
    fn of<'a>(claims: impl Iterator<Item = &'a Claim> + Clone) -> Self {
        let priority = claims.clone().next().map(|claim| claim.priority);
        let alike = |claim: &Claim| claim.is_proportional() && Some(claim.priority) == priority;
        let floors = claims.clone().filter_map(Claim::min_bps);
        let mut sharing = Self {
            proportional: claims.clone().all(alike),
            unit_bps: floors.clone().fold(f64::MAX, f64::min),
            floor: Scale::of(floors),
            ..Self::default()
        };
        let given = claims.clone().filter_map(|claim| sharing.given(claim));
        sharing.least_weight = given.reduce(f64::min).unwrap_or(1.0);
        sharing.spare = Scale::of(claims.map(|claim| sharing.weight(claim)));
        sharing
    }

    fn given(&self, claim: &Claim) -> Option<f64> {
        let own = (claim.weight > 0.0).then_some(claim.weight.into());
        own.or(claim.min_bps().map(|bps| bps / self.unit_bps))
    }

    fn weight(&self, claim: &Claim) -> f64 {
        self.given(claim).unwrap_or(self.least_weight)
    }

    /// The cost of a class in `stage`, if it is served in that.
    fn cost(&self, claim: &Claim, stage: Stage) -> Option<u32> {
        match stage {
            Stage::Floor if self.proportional => None,
            Stage::Floor => claim.min_bps().map(|bps| self.floor.cost(bps)),
            Stage::Spare => Some(self.spare.cost(self.weight(claim))),
        }
    }
}

impl Tree {
    /// Sets up the rotas of a group, which has none. It takes time that grows with its classes.
    pub(super) fn share_out(&mut self, parent: u32) {
        let range = self.group(parent).children.clone();
        let setups = &self.setups;
        let children = &mut self.children.0[range.start as usize..range.end as usize];
        children.sort_unstable_by_key(|&child| (setups[child].claim.priority, child));
        let claims = children.iter().map(|&child| &setups[child].claim);
        let isolated = claims.clone().filter(|claim| claim.isolated);
        let kept_bps = isolated
            .filter_map(|claim| claim.min_rate)
            .map(Rate::bps)
            .sum();
        let sharing = Sharing::of(claims);
        let group = self.group_mut(parent);
        group.sharing = sharing;
        let kept_before = std::mem::replace(&mut group.kept_bps, kept_bps);
        self.gates = self.gates + u32::from(kept_bps != 0) - u32::from(kept_before != 0);

        for stage in Stage::BOTH {
            // Each stage has a half of the rings, so one that is not used lies between no others.
            let mut ring = (self.members.len() * stage as u32 + range.start) * (RING_PLACES / 2);
            let mut start = range.start;
            while start < range.end {
                let priority = |index| self.setups[self.children[index]].claim.priority;
                let same = (start..range.end).take_while(|&at| priority(at) == priority(start));
                let end = start + same.count() as u32;
                ring += self.open_rota(parent, stage, start..end, ring);
                start = end;
            }
        }
    }

    /// Gives a rota to those of the `peers` that are served in `stage`, and returns the size of its
    /// ring, which starts at `ring`.
    fn open_rota(
        &mut self,
        parent: u32,
        stage: Stage,
        peers: std::ops::Range<u32>,
        ring: u32,
    ) -> u32 {
        let Group {
            sharing, run_bytes, ..
        } = *self.group(parent);
        let mut rota = Rota::new(parent, stage, ring, peers.len(), run_bytes);
        let id = match self.free_rota {
            NONE => self.rotas.len(),
            free => free,
        };
        let mut used = false;
        for index in peers.clone() {
            let child = self.children[index];
            let claim = self.setups[child].claim;
            let cost = sharing.cost(&claim, stage);
            if stage == Stage::Floor {
                self.members[child].mark(Flag::FLOORED, cost.is_some());
                self.members[child].mark(Flag::ISOLATED, claim.isolated);
            }
            let Some(cost) = cost else { continue };
            *self.place(child, stage) = Place::new(child, cost, id, self.site.frame_bytes);
            rota.least_cost = rota.least_cost.min(cost);
            used = true;
        }
        if used && id == self.free_rota {
            self.free_rota = std::mem::replace(&mut self.rotas[id], rota).next;
        } else if used {
            self.rotas.push(rota);
        }
        Rota::ring_size(peers.len())
    }

    /// Brings the shares of a member's group into line with its claim, which was `old`. Another
    /// guarantee among proportional siblings, as when a subscriber changes plan, takes no scan.
    pub(super) fn reshare(&mut self, member: u32, old: &Claim, now: Nanos) {
        let (new, parent) = (self.setups[member].claim, self.setups[member].parent);
        if new.shares_like(old) {
            return;
        }
        let sharing = self.group(parent).sharing;
        let weight = sharing.weight(&new);
        let alike = sharing.proportional && new.is_proportional() && new.priority == old.priority;
        if alike && sharing.spare.reaches(weight) {
            let place = &mut self.members[member].spare;
            let rota = &mut self.rotas[place.rota];
            place.cost = sharing.spare.cost(weight);
            rota.least_cost = rota.least_cost.min(place.cost);
            return;
        }
        let children = self.group(parent).children.clone();
        for index in children.clone() {
            self.withdraw(self.children[index]);
        }
        self.group_mut(parent).awake = NONE;
        self.share_out(parent);
        self.fit_gate(parent, now);
        for index in children {
            let child = self.children[index];
            if self.has_work(child) {
                self.rouse(child, now);
            }
        }
    }

    /// Voids a member's tickets and frees its rotas, as is being done for all its siblings.
    fn withdraw(&mut self, member: u32) {
        for stage in Stage::BOTH {
            if stage == Stage::Floor && !self.members[member].is(Flag::FLOORED) {
                continue;
            }
            self.unpark(member, stage);
            self.members[member].mark(Flag::issued(stage), false);
            let id = self.place(member, stage).rota;
            let rota = &mut self.rotas[id];
            if std::mem::replace(&mut rota.parent, NONE) != NONE {
                rota.next = std::mem::replace(&mut self.free_rota, id);
            }
        }
    }
}
