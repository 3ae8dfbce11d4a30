//! The Active Drop Queue: a delay bound for a real-time class, also for what it sends beyond its
//! contract, beside a best-effort class.
//!
//! Conformant packets are never removed. Excess packets share with best effort what the conformant
//! ones leave, and are removed once they cannot start in time, so that none of their share is
//! spent on a packet that is of no use.
//!
//! The parts: [`meter`] tells conformant from excess, [`queues`] keeps the packets and removes the
//! excess, and [`shares`] says whose turn it is.

mod meter;
mod queues;
mod shares;

use self::meter::Meter;
use self::queues::{BEST_EFFORT, CONFORMANT, EXCESS, Queues};
use self::shares::Shares;
use crate::context::Context;
use crate::discipline::{Dequeued, Discipline};
use crate::queue::{Batches, LANES, PacketId, Queue};
use crate::site::Site;
use crate::{AdqSettings, AdqVariant, Buffer, ClassId, Contract, DropReason, Flags, Limit, Load};
use crate::{Nanos, NodeRef, Packet, Rate, SECOND, Service, Spec, Terms};

/// What a class gets whose terms lack a contract: all its packets are excess.
const NO_CONTRACT: Contract = Contract {
    rate: Rate::MIN,
    burst: 0,
    sender_marks: false,
};

pub(crate) fn build(settings: AdqSettings, spec: &Spec, site: Site) -> Box<dyn Discipline> {
    let has_contract = |(class, _): &(&Spec, Site)| class.service.terms.contract.is_some();
    let real_time = site.children(spec).find(has_contract);
    let best_effort = site.children(spec).find(|class| !has_contract(class));
    let terms = real_time.map_or_else(Terms::default, |(class, _)| class.service.terms);
    let contract = terms.contract.unwrap_or(NO_CONTRACT);
    let mut adq = Adq {
        queues: Queues::default(),
        meter: Meter::new(contract),
        shares: Shares::default(),
        real_time: real_time.map_or(ClassId::RETIRED, |(_, site)| site.node.first),
        classes: spec.leaves() as usize,
        plan: Plan::default(),
        limits: Limits::default(),
        settings,
        contract,
        max_delay: terms.max_delay.unwrap_or(SECOND),
        rate: site.ceiling,
        buffers: Buffers {
            excess: real_time.and_then(|(class, _)| class.service.buffer),
            best_effort: best_effort.and_then(|(class, _)| class.service.buffer),
            shared: spec.service.buffer,
        },
        site,
    };
    adq.set_limits();
    Box::new(adq)
}

#[derive(Debug)]
struct Adq {
    queues: Queues,
    meter: Meter,
    shares: Shares,
    real_time: ClassId,
    classes: usize,
    plan: Plan,
    limits: Limits,
    settings: AdqSettings,
    contract: Contract,
    max_delay: Nanos,
    /// The rate that the node really gets.
    rate: Rate,
    buffers: Buffers,
    site: Site,
}

#[derive(Clone, Copy, Debug)]
struct Buffers {
    excess: Option<Buffer>,
    best_effort: Option<Buffer>,
    shared: Option<Buffer>,
}

#[derive(Clone, Copy, Debug)]
struct Limits {
    conformant_bytes: u64,
    excess: Limit,
    best_effort: Limit,
    shared: Limit,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            conformant_bytes: 0,
            excess: Limit::NONE,
            best_effort: Limit::NONE,
            shared: Limit::NONE,
        }
    }
}

/// What follows from the rate, the terms and the margin.
#[derive(Clone, Copy, Debug, Default)]
struct Plan {
    /// The margin that it was made for; none if it is out of date.
    margin: Option<Nanos>,
    /// `joint`: how long a conformant packet can wait before it must go first.
    hold: Nanos,
    /// How long an excess packet can wait and still start in time.
    lifetime: Nanos,
}

#[inline]
fn is_marked(packet: &Packet) -> bool {
    packet.flags.any(Flags::EXCESS)
}

impl Adq {
    fn set_limits(&mut self) {
        let (ceiling, buffers) = (self.site.ceiling, self.buffers);
        let in_time = self.contract.rate.bytes_in(self.max_delay);
        let excess = buffers.excess.unwrap_or(Buffer::Time(self.max_delay));
        let shared = self.site.shared || buffers.shared.is_some();
        self.limits = Limits {
            conformant_bytes: self.contract.burst.saturating_add(in_time),
            excess: Limit::of(Some(excess), ceiling),
            best_effort: Limit::of_leaf(buffers.best_effort, ceiling, shared),
            shared: Limit::of(buffers.shared, ceiling),
        };
        self.plan.margin = None;
    }

    #[cold]
    fn replan(&mut self, cx: &Context) {
        let (rate, burst) = (self.rate, self.contract.burst);
        let frame = u64::from(self.site.frame_bytes);
        let bound = self.max_delay.saturating_sub(cx.margin);
        self.plan = Plan {
            margin: Some(cx.margin),
            // The worst that can stand before it then is a whole bucket and a frame on the wire.
            hold: bound.saturating_sub(rate.time_for(burst.saturating_add(frame))),
            // A bound as short as the jitter must not cost every excess packet its life.
            lifetime: self.max_delay - cx.jitter.min(self.max_delay / 2),
        };
        let conformant = match self.settings.variant {
            AdqVariant::Joint => 0.0,
            AdqVariant::Scfq => {
                // Fair queueing lets each of the two other queues put a frame before it.
                let time = bound.saturating_sub(rate.time_for(2 * frame)).max(1);
                let needed_bps = burst as f64 * (8 * SECOND) as f64 / time as f64;
                needed_bps.max(self.contract.rate.bps() as f64) / rate.bps() as f64
            }
        };
        self.shares.set(conformant, self.settings.excess_share);
    }

    /// Meters and queues real-time arrivals. Those that came at one time pass until the tokens run
    /// out, so they are moved in runs, and the bucket is filled once a run.
    #[inline]
    fn meter(&mut self, cx: &mut Context, mut batch: Queue) {
        while let Some(id) = batch.front() {
            let time = cx.store[id].arrival;
            self.meter.advance(time);
            // The conformant queue fills only if the node gets less than the contract. What does
            // not fit then is excess.
            let held = self.queues.load(CONFORMANT).bytes;
            let room = self.limits.conformant_bytes.saturating_sub(held);
            let tokens = self.meter.bytes().min(room);
            let mut left = tokens;
            let fits =
                |packet: &Packet, left| !is_marked(packet) && u64::from(packet.wire_bytes) <= left;
            self.queues.push_run(cx, CONFORMANT, &mut batch, |packet| {
                let conforms = packet.arrival <= time && fits(packet, left);
                if conforms {
                    left -= u64::from(packet.wire_bytes);
                }
                conforms
            });
            self.meter.take(tokens - left);
            self.queues.push_run(cx, EXCESS, &mut batch, |packet| {
                let excess = packet.arrival <= time && !fits(packet, left);
                if excess {
                    packet.flags |= Flags::EXCESS;
                }
                excess
            });
        }
    }

    /// Queues real-time packets that an earlier schedule has admitted, as what they were there.
    #[cold]
    fn adopt(&mut self, cx: &mut Context, mut batch: Queue) {
        while !batch.is_empty() {
            (self.queues).push_run(cx, CONFORMANT, &mut batch, |packet| !is_marked(packet));
            (self.queues).push_run(cx, EXCESS, &mut batch, |packet| is_marked(packet));
        }
    }

    /// Drops packets until the rest fit in the shared `limit`, a grain's worth for each victim.
    #[inline]
    fn shed_to(&mut self, cx: &mut Context, limit: Limit) {
        while limit.is_exceeded_by(self.queues.total()) {
            let (victim, grain) = (self.queues.victim(), cx.grain);
            let held = self.queues.load(victim);
            let others = self.queues.total() - held;
            self.queues
                .shed_while(cx, victim, DropReason::Overflow, |left| {
                    limit.is_exceeded_by(others + left) & ((held - left).bytes < grain)
                });
        }
    }

    /// Makes one scheduling decision, and returns what was sent: nothing if nothing can go.
    /// Unless `clean`, packets that were removed still stand at the head of the excess queue.
    #[inline]
    fn take_turn(&mut self, cx: &mut Context, quota: Load, clean: bool) -> Load {
        let joint = self.settings.variant == AdqVariant::Joint;
        if joint && let Some(due) = cx.now.checked_sub(self.plan.hold) {
            let sent = self.queues.serve_conformant(cx, quota, due);
            if !sent.is_empty() {
                return sent;
            }
        }
        let heads = [
            self.queues.head_bytes(cx, CONFORMANT).filter(|_| !joint),
            self.queues.head_bytes(cx, EXCESS).filter(|_| clean),
            self.queues.head_bytes(cx, BEST_EFFORT),
        ];
        let Some(turn) = self.shares.pick(heads) else {
            return match clean {
                true => self.queues.serve_conformant(cx, quota, Nanos::MAX),
                false => Load::ZERO,
            };
        };
        let run = quota.at_most(cx.grain);
        let sent = match turn.queue {
            CONFORMANT => self.queues.serve_conformant(cx, run, Nanos::MAX),
            EXCESS if self.settings.keep_order => {
                let older = self.queues.serve_older(cx, CONFORMANT, quota);
                if !older.is_empty() {
                    self.shares.charge_out_of_turn(CONFORMANT, older.bytes);
                    return older;
                }
                self.queues.serve_older(cx, EXCESS, run)
            }
            queue => self.queues.serve(cx, queue, run),
        };
        self.shares.charge(turn, sent.bytes, heads);
        sent
    }
}

impl Discipline for Adq {
    fn enqueue(&mut self, cx: &mut Context, arrivals: &[PacketId]) {
        let excess = self.limits.excess.stretched_to(self.queues.load(EXCESS));
        let shared = self.limits.shared.stretched_to(self.queues.total());
        let mut batches = Batches::new(&mut cx.store, arrivals, self.site.node.first, self.classes);
        while let Some((class, batch)) = batches.next(&mut cx.store) {
            match class == self.real_time {
                true if cx.adopting => self.adopt(cx, batch),
                true => self.meter(cx, batch),
                false => (self.queues).push_best_effort(cx, batch, self.limits.best_effort),
            }
        }
        if !cx.adopting {
            let too_much = |left| excess.is_exceeded_by(left);
            (self.queues).shed_while(cx, EXCESS, DropReason::Overflow, too_much);
            self.shed_to(cx, shared);
        }
    }

    fn takes_batches(&self) -> bool {
        self.classes <= LANES
    }

    fn dequeue(&mut self, cx: &mut Context, quota: Load) -> Dequeued {
        if self.plan.margin != Some(cx.margin) {
            self.replan(cx);
        }
        self.queues
            .expire(cx.now.saturating_sub(self.plan.lifetime));
        let mut sent = Load::ZERO;
        while sent.is_under(quota) {
            let (clean, left) = (self.queues.reap(cx), quota - sent);
            // Packets that came in one burst and can leave in one have nothing to compete for.
            let more = match clean && self.queues.total().bytes <= left.bytes {
                true => self.queues.serve_all(cx, left),
                false => self.take_turn(cx, left, clean),
            };
            sent += more;
            if more.is_empty() || !clean {
                break;
            }
        }
        match (sent.is_empty(), self.queues.total().is_empty()) {
            (false, _) => Dequeued::Sent(sent),
            (true, false) => Dequeued::Until(cx.now + 1),
            (true, true) => Dequeued::Empty,
        }
    }

    fn backlog(&self) -> Load {
        self.queues.total()
    }

    fn shed(&mut self, cx: &mut Context, reason: DropReason) {
        let victim = self.queues.victim();
        let held = self.queues.load(victim);
        (self.queues).shed_while(cx, victim, reason, |left| left == held);
    }

    fn evict(&mut self, cx: &mut Context, class: ClassId) -> Option<PacketId> {
        self.queues.evict(cx, class == self.real_time)
    }

    /// Packets that pass cannot be marked, so a burst passes only if the meter would mark none.
    fn bypass(&mut self, _cx: &mut Context, packets: &[Packet]) -> bool {
        let metered = |packet: &Packet| {
            let unmarked = (packet.class == self.real_time) & !is_marked(packet);
            u64::from(packet.wire_bytes) * u64::from(unmarked)
        };
        let bytes: u64 = packets.iter().map(metered).sum();
        let (Some(first), Some(last)) = (packets.first(), packets.last()) else {
            return true;
        };
        self.meter.advance(first.arrival);
        let conforms = bytes <= self.meter.bytes();
        if conforms {
            self.meter.advance(last.arrival);
            self.meter.take(bytes);
        }
        conforms
    }

    fn set_ceiling(&mut self, _cx: &mut Context, ceiling: Rate) {
        if ceiling != self.site.ceiling {
            (self.site.ceiling, self.rate) = (ceiling, ceiling);
            self.set_limits();
        }
    }

    fn plan_for(&mut self, rate: Rate) {
        self.rate = rate;
        self.plan.margin = None;
    }

    fn retune(&mut self, cx: &mut Context, node: NodeRef, service: &Service) {
        if node.first == self.real_time {
            self.contract = service.terms.contract.unwrap_or(NO_CONTRACT);
            self.max_delay = service.terms.max_delay.unwrap_or(self.max_delay);
            self.meter.advance(cx.now);
            self.meter.set_contract(self.contract);
            self.set_limits();
        }
    }
}
