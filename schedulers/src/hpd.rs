//! Delay-bounded hybrid proportional delay, after Lamminen's thesis, with Antila and Luoma's
//! estimators.
//!
//! The class whose delay is greatest against its ratio goes next, where its delay is a blend of
//! its running average and its head packet's wait. The average holds the ratios in the long run,
//! and the head's wait in the short. A class near its delay bound goes first. It promises no rates
//! and no loss: a full shared buffer drops from the longest queue.

mod estimator;

use estimator::Average;

use crate::Train;
use crate::context::Context;
use crate::discipline::{ClassState, Dequeued, Discipline};
use crate::flat::{Bracket, Guard, Leaf, Leaves};
use crate::queue::PacketId;
use crate::site::Site;
use crate::{BURST, ClassId, DropReason, Load, Nanos, NodeRef, Packet, Rate, Service, Spec, Terms};

/// The weight of the average where none is given: the papers' choice.
const HISTORY_WEIGHT: f64 = 0.875;

pub(crate) fn build(spec: &Spec, site: Site) -> Box<dyn Discipline> {
    let leaves = Leaves::new(spec, site, Class::new);
    let mut hpd = Hpd {
        turns: Bracket::new(leaves.len()),
        guard: Guard::new(&leaves),
        bypassed_at: 0,
        leaves,
    };
    hpd.read_terms();
    Box::new(hpd)
}

#[derive(Debug)]
struct Hpd {
    leaves: Leaves<Class>,
    /// Holds good only within one dequeue, since priorities grow with time at different speeds.
    turns: Bracket,
    guard: Guard,
    /// When packets last went round the queues.
    bypassed_at: Nanos,
}

#[derive(Debug)]
struct Class {
    /// What the average and the head's wait count for in its priority.
    per_average: f64,
    per_wait: f64,
    average: Average,
    ratio: Option<f64>,
    history_weight: f64,
}

impl Class {
    fn new(terms: &Terms) -> Self {
        Self {
            per_average: 0.0,
            per_wait: 0.0,
            average: Average::new(terms.estimator),
            ratio: terms.delay_ratio,
            history_weight: terms.history_weight.unwrap_or(HISTORY_WEIGHT),
        }
    }
}

/// A backlogged class's key in the turns: the greater its priority, the less.
#[inline]
fn key(cx: &Context, leaf: &Leaf<Class>) -> Option<u64> {
    let class = &leaf.state;
    let waited = cx.now.saturating_sub(leaf.head(cx)?.arrival).cast_signed() as f64;
    let priority = class.per_average * class.average.nanos() + class.per_wait * waited;
    Some(f64::MAX.to_bits().saturating_sub(priority.to_bits()))
}

impl Hpd {
    /// Works out what follows from the classes' terms and buffers together.
    fn read_terms(&mut self) {
        let ratios = self.leaves.iter().filter_map(|leaf| leaf.state.ratio);
        let largest = ratios.reduce(f64::max).unwrap_or(1.0);
        let (classes, shared) = (self.leaves.len(), self.leaves.limit());
        let frame_bytes = self.leaves.site().frame_bytes;
        for leaf in self.leaves.iter_mut() {
            let limits = [leaf.limit(), shared];
            let class = &mut leaf.state;
            let ratio = class.ratio.unwrap_or(largest);
            class.per_average = class.history_weight / ratio;
            class.per_wait = (1.0 - class.history_weight) / ratio;
            class.average.suit(classes, limits, frame_bytes);
        }
        self.guard.watch(&self.leaves);
    }

    /// Brings a class that was empty up to date.
    #[inline]
    fn wake(&mut self, cx: &Context, place: usize) {
        let leaf = &mut self.leaves[place];
        if leaf.bypassed > 0 {
            let packets = std::mem::take(&mut leaf.bypassed);
            leaf.state.average.wake(self.bypassed_at);
            leaf.state.average.add(self.bypassed_at, packets, 0.0);
        }
        leaf.state.average.wake(cx.now);
        self.guard.notice(cx, leaf);
    }

    /// Drops from the longest queue while the backlog is `too_much` and it stays about the longest.
    fn drop_from_longest(
        &mut self,
        cx: &mut Context,
        reason: DropReason,
        too_much: impl Fn(Load) -> bool,
    ) {
        let limit = self.leaves.limit();
        let usage = |&place: &usize| {
            let load = self.leaves[place].load();
            limit.usage(load) + u64::from(!load.is_empty())
        };
        let place = (0..self.leaves.len()).max_by_key(usage).unwrap_or(0);
        let held = self.leaves[place].load().packets;
        let kept = held.saturating_sub((held / 4).max(1));
        self.leaves.drop_while(cx, place, reason, |own, all, _| {
            (own.packets > kept) & too_much(all)
        });
    }
}

impl Discipline for Hpd {
    fn enqueue(&mut self, cx: &mut Context, arrivals: &[PacketId]) {
        let limit = self.leaves.limit().stretched_to(self.leaves.backlog());
        let mut batches = self.leaves.sort(cx, arrivals);
        while let Some((class, batch)) = batches.next(&mut cx.store) {
            let place = self.leaves.place_of(class);
            let was_empty = self.leaves[place].is_empty();
            self.leaves.append(cx, place, batch);
            if was_empty {
                self.wake(cx, place);
            }
        }
        while limit.is_exceeded_by(self.leaves.backlog()) && !cx.adopting {
            self.drop_from_longest(cx, DropReason::Overflow, |all| limit.is_exceeded_by(all));
        }
    }

    fn takes_batches(&self) -> bool {
        self.leaves.takes_batches()
    }

    fn dequeue(&mut self, cx: &mut Context, quota: Load) -> Dequeued {
        if self.leaves.backlog().is_empty() {
            return Dequeued::Empty;
        }
        (self.turns).set_all(self.leaves.iter().map(|leaf| key(cx, leaf)));
        let mut alert = self.guard.is_alert(cx, self.leaves.backlog().bytes);
        let mut sent = Load::ZERO;
        while sent.is_under(quota) {
            let pressed = alert.then(|| self.guard.pick(cx, &self.leaves)).flatten();
            alert = pressed.is_some();
            let Some(place) = pressed.or(self.turns.winner()) else {
                break;
            };
            let (run, waited) = self
                .leaves
                .serve(cx, place, (quota - sent).at_most(cx.grain));
            let leaf = &mut self.leaves[place];
            leaf.state.average.add(cx.now, run.packets.into(), waited);
            self.turns.set(place, key(cx, leaf));
            sent += run;
        }
        Dequeued::Sent(sent)
    }

    fn backlog(&self) -> Load {
        self.leaves.backlog()
    }

    fn shed(&mut self, cx: &mut Context, reason: DropReason) {
        let before = self.leaves.backlog();
        self.drop_from_longest(cx, reason, |backlog| backlog == before);
    }

    fn evict(&mut self, cx: &mut Context, class: ClassId) -> Option<PacketId> {
        self.leaves.pop_front(cx, self.leaves.place_of(class))
    }

    fn bypass(&mut self, cx: &mut Context, packets: &[Packet]) -> bool {
        self.bypassed_at = cx.now;
        self.leaves.count_bypassed(packets);
        true
    }

    fn bypass_trains(&mut self, cx: &mut Context, trains: &[Train], _sizes: &[u32; BURST]) -> bool {
        self.leaves.count_bypassed_trains(trains);
        self.bypass(cx, &[])
    }

    fn set_ceiling(&mut self, _cx: &mut Context, ceiling: Rate) {
        self.leaves.set_ceiling(ceiling);
        self.plan_for(ceiling);
        self.read_terms();
    }

    fn plan_for(&mut self, rate: Rate) {
        let frame_bytes = self.leaves.site().frame_bytes.into();
        self.guard.plan(rate.bytes_per_second(), frame_bytes);
    }

    fn retune(&mut self, _cx: &mut Context, node: NodeRef, service: &Service) {
        if let Some(place) = self.leaves.retune(node, &service.terms) {
            let class = &mut self.leaves[place].state;
            let old = std::mem::replace(class, Class::new(&service.terms));
            class.average.carry_on_from(&old.average);
            self.read_terms();
        }
    }

    fn state(&self, class: ClassId) -> ClassState {
        let leaf = &self.leaves[self.leaves.place_of(class)];
        let mut average = leaf.state.average;
        if leaf.bypassed > 0 {
            average.add(self.bypassed_at, leaf.bypassed, 0.0);
        }
        ClassState {
            allocated_bps: None,
            average_delay: Some(average.nanos() as Nanos),
        }
    }
}
