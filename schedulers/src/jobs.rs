//! Joint buffer management and scheduling, after Christin and Liebeherr's QoSbox.
//!
//! Rates and drops are decided together, so that each class gets its delay bound, loss bound,
//! floor and ratios. When not all can hold, the order is: the buffer, loss bounds, floors, delay
//! bounds, ratios. It never idles while packets wait, and it admits no flows: it only adapts.
//!
//! The work comes in three sizes:
//!
//! - For each packet, linking it into its queue and out again.
//! - For each run of packets, a choice of class (this file), and for each burst that overflows the
//!   buffer, a choice of victim (`loss`).
//! - For each sample, the rates (`ratios`, `rates`) and the drops that delay bounds need (`bounds`).
//!
//! Bounds and floors do not wait for a sample: the deadline guard and the floors' clocks send a
//! class out of turn. So sampling less often costs only the ratios some precision.

mod bounds;
mod class;
mod loss;
mod meters;
mod rates;
mod ratios;
mod sample;
mod single;

use class::Class;

use crate::context::Context;
use crate::discipline::{ClassState, Dequeued, Discipline};
use crate::flat::{Bracket, Guard, Leaves};
use crate::queue::{PacketId, Queue};
use crate::site::Site;
use crate::{
    BURST, ClassId, DropReason, JobsSettings, Load, LossWindow, Nanos, NodeRef, Packet, Rate,
};
use crate::{Relax, SECOND, Service, Spec, Train};

/// A class that wakes waits for this many quarters of a grain at most, one for each class, so that
/// on a fast link it gathers a run. With less, dozens of light classes each take a turn for every
/// packet; with more, the wait shows in their delays.
const MOST_GATHER: usize = 16;

pub(crate) fn build(settings: JobsSettings, spec: &Spec, site: Site) -> Box<dyn Discipline> {
    let leaves = Leaves::new(spec, site, |terms| Class::new(terms, site));
    let mut jobs = Jobs {
        turns: Bracket::new(leaves.len()),
        virtual_time: 0.0,
        guard: Guard::new(&leaves),
        floored: Vec::with_capacity(leaves.len()),
        floor_due: Nanos::MAX,
        any_capped: false,
        any_loss_ratio: false,
        victims: loss::Victims::new(leaves.len()),
        clock: sample::Clock::new(settings.sample_every, leaves.len()),
        planned: Rate::MAX,
        settings,
        leaves,
    };
    jobs.read_terms();
    Box::new(jobs)
}

#[derive(Debug)]
struct Jobs {
    leaves: Leaves<Class>,
    /// The backlogged classes, by when their rates would finish their next packets.
    turns: Bracket,
    /// The finish of the last run that went in its turn, in seconds since the last sample.
    virtual_time: f64,
    guard: Guard,
    /// The classes with a floor. Has room for all.
    floored: Vec<usize>,
    /// No class falls below its floor before this.
    floor_due: Nanos,
    any_capped: bool,
    any_loss_ratio: bool,
    victims: loss::Victims,
    clock: sample::Clock,
    /// What a parent says that the node is getting.
    planned: Rate,
    settings: JobsSettings,
}

impl Jobs {
    /// Works out what follows from the classes' terms together.
    fn read_terms(&mut self) {
        let classes = || self.leaves.iter().map(|leaf| &leaf.state);
        self.floored.clear();
        let floored = classes().enumerate().filter(|(_, c)| c.floor.is_some());
        self.floored.extend(floored.map(|(place, _)| place));
        self.floor_due = 0;
        self.any_capped = classes().any(|class| class.cap.is_some());
        let largest = classes().filter_map(|c| c.loss.ratio).reduce(f64::max);
        self.any_loss_ratio = largest.is_some();
        for leaf in self.leaves.iter_mut() {
            let loss = &mut leaf.state.loss;
            loss.weight = loss.ratio.or(largest).unwrap_or(1.0);
        }
        self.guard.watch(&self.leaves);
        self.victims.expire();
        self.clock.expire();
    }

    /// Takes the packets that a burst has brought to one class.
    #[inline]
    fn admit(&mut self, cx: &mut Context, place: usize, mut batch: Queue) {
        let leaf = &mut self.leaves[place];
        let was_empty = leaf.is_empty();
        if !cx.adopting {
            // What is over the cap is no part of the loss that the bound and ratio speak of.
            if let Some(cap) = &mut leaf.state.cap {
                cap.police(cx, &mut batch);
            }
            leaf.state.loss.arrivals += f64::from(batch.load().packets);
        }
        let dropped = self.leaves.append(cx, place, batch);
        let leaf = &mut self.leaves[place];
        if dropped > 0 {
            leaf.state.loss.drops += f64::from(dropped);
        }
        if leaf.load().bytes > leaf.state.room_bytes {
            self.clock.hasten();
        }
        if was_empty {
            self.wake(cx, place);
        }
    }

    /// Gives a class that was empty its turn. It has no credit from before, and no debt but for
    /// its last run, if that was longer than a packet.
    #[inline(always)]
    fn wake(&mut self, cx: &Context, place: usize) {
        let gather = cx.grain_time / 4 * self.leaves.len().min(MOST_GATHER) as Nanos;
        let leaf = &mut self.leaves[place];
        let Some(head_bytes) = leaf.head(cx).map(|head| head.wire_bytes.into()) else {
            return;
        };
        self.guard.notice(cx, leaf);
        let held_bytes = leaf.load().bytes;
        let class = &mut leaf.state;
        class.follow_backlog(held_bytes);
        class.paid_bytes = head_bytes;
        // A ratio already makes a class wait, and must not be spoiled.
        if !class.delay.has_ratio() {
            let gathered = real(gather) * (1.0 / SECOND as f64) * class.rate;
            class.paid_bytes = head_bytes.max((gathered as u32).into());
        }
        class.finish = greater(class.finish, self.virtual_time);
        class.finish += real(class.paid_bytes) * class.seconds_per_byte;
        self.turns.set(place, Some(class.finish.to_bits()));
        if let Some(floor) = &mut class.floor {
            floor.wake(cx.now + gather, head_bytes);
            self.floor_due = self.floor_due.min(floor.due());
        }
    }

    /// Takes a class that has just lost packets out of the turns, if it has none left, and
    /// gives back what it had paid for the next.
    #[inline]
    fn rest_if_empty(&mut self, place: usize) {
        let leaf = &mut self.leaves[place];
        if leaf.is_empty() {
            let class = &mut leaf.state;
            class.finish -= real(std::mem::take(&mut class.paid_bytes)) * class.seconds_per_byte;
            self.turns.set(place, None);
        }
    }

    /// Sends a run of one class's packets, or just `ONE`.
    #[inline(always)]
    fn send<const ONE: bool>(&mut self, cx: &mut Context, place: usize, quota: Load) -> Load {
        let (sent, waited) = match ONE {
            true => self.leaves.serve_one(cx, place),
            false => self.leaves.serve(cx, place, quota.at_most(cx.grain)),
        };
        let class = &mut self.leaves[place].state;
        class.sent += sent;
        class.waited += waited;
        if let Some(floor) = &mut class.floor {
            floor.charge(cx.now, sent.bytes);
        }
        sent
    }

    /// Sends a run of the class whose turn it is. Its next turn comes when its rate has paid for
    /// that run and for its next packet.
    #[inline]
    fn send_in_turn<const ONE: bool>(
        &mut self,
        cx: &mut Context,
        place: usize,
        quota: Load,
    ) -> Load {
        let held_bytes = self.leaves[place].load().bytes;
        let sent = self.send::<ONE>(cx, place, quota);
        let leaf = &mut self.leaves[place];
        leaf.state.follow_backlog(held_bytes);
        let next = leaf.head(cx).map(|head| u64::from(head.wire_bytes));
        let class = &mut leaf.state;
        self.virtual_time = greater(self.virtual_time, class.finish);
        let paid_bytes = std::mem::replace(&mut class.paid_bytes, next.unwrap_or(0));
        let owed_bytes = (sent.bytes + class.paid_bytes).saturating_sub(paid_bytes);
        class.finish += real(owed_bytes) * class.seconds_per_byte;
        self.turns.set(place, next.map(|_| class.finish.to_bits()));
        sent
    }

    /// Sends a run of a class that is below its floor or near a deadline, if there is one. That
    /// is over and above its rate, so its turn stays as it was.
    #[inline(never)]
    fn send_out_of_turn(&mut self, cx: &mut Context, quota: Load, alert: bool) -> Option<Load> {
        let mut pressed = alert.then(|| self.guard.pick(cx, &self.leaves)).flatten();
        while self.settings.relax == Relax::Loss && pressed.is_some_and(|p| self.expire(cx, p)) {
            pressed = self.guard.pick(cx, &self.leaves);
        }
        let place = self.below_floor(cx.now).or(pressed)?;
        let sent = self.send::<false>(cx, place, quota);
        self.rest_if_empty(place);
        Some(sent)
    }

    /// The class that is furthest behind its floor, if any is.
    fn below_floor(&mut self, now: Nanos) -> Option<usize> {
        if now < self.floor_due {
            return None;
        }
        let mut first = (Nanos::MAX, 0, 0);
        for &place in &self.floored {
            let leaf = &self.leaves[place];
            if let Some(floor) = &leaf.state.floor
                && !leaf.is_empty()
            {
                first = first.min((floor.due(), place, floor.arrears(now)));
            }
        }
        let (due, place, arrears) = first;
        self.floor_due = due;
        // All forgo the same time, so that floors which the link cannot keep shrink in proportion.
        if arrears > 0 {
            for leaf in self.leaves.iter_mut().filter(|leaf| !leaf.is_empty()) {
                (leaf.state.floor.iter_mut()).for_each(|floor| floor.write_off(arrears));
            }
        }
        (due <= now).then_some(place)
    }

    /// Drops the head of a class if it is already late, and says whether it was.
    fn expire(&mut self, cx: &mut Context, place: usize) -> bool {
        let leaf = &self.leaves[place];
        let waited = leaf.head(cx).map(|p| cx.now.saturating_sub(p.arrival));
        let late = waited > leaf.max_delay;
        if late && let Some(id) = self.leaves.pop_front(cx, place) {
            cx.discard(id, DropReason::Expired);
            self.count_drops(place, 1);
        }
        late
    }
}

impl Discipline for Jobs {
    fn enqueue(&mut self, cx: &mut Context, arrivals: &[PacketId]) {
        let before = self.leaves.backlog();
        if self.settings.loss_window == LossWindow::BusyPeriod && before.is_empty() {
            self.forget_losses();
        }
        let mut batches = self.leaves.sort(cx, arrivals);
        let mut packets = 0;
        while let Some((class, batch)) = batches.next(&mut cx.store) {
            packets += batch.load().packets;
            self.admit(cx, self.leaves.place_of(class), batch);
        }
        self.victims.age((self.leaves.backlog() - before).bytes);
        if cx.adopting {
            return;
        }
        if self.clock.count(cx.now, packets) {
            self.sample(cx);
        }
        self.fit_buffer(cx, before);
    }

    fn takes_batches(&self) -> bool {
        self.leaves.takes_batches()
    }

    fn dequeue(&mut self, cx: &mut Context, quota: Load) -> Dequeued {
        if self.clock.is_stale(cx.now) {
            self.sample(cx);
        }
        let mut sent = Load::ZERO;
        let mut alert = self.guard.is_alert(cx, self.leaves.backlog().bytes);
        while sent.is_under(quota) {
            if alert || cx.now >= self.floor_due {
                if let Some(run) = self.send_out_of_turn(cx, quota - sent, alert) {
                    sent += run;
                    continue;
                }
                // Time stands still within one call, and backlogs only shrink.
                alert = false;
            }
            let Some(place) = self.turns.winner() else {
                break;
            };
            sent += self.send_in_turn::<false>(cx, place, quota - sent);
        }
        match sent.is_empty() {
            true => Dequeued::Empty,
            false => Dequeued::Sent(sent),
        }
    }

    fn enqueue_one(&mut self, cx: &mut Context, arrival: PacketId) {
        self.admit_one(cx, arrival);
    }

    fn dequeue_one(&mut self, cx: &mut Context) -> Dequeued {
        self.send_one(cx)
    }

    fn backlog(&self) -> Load {
        self.leaves.backlog()
    }

    fn shed(&mut self, cx: &mut Context, reason: DropReason) {
        let before = self.leaves.backlog();
        self.drop_from_victim(cx, reason, |backlog| backlog == before);
    }

    fn evict(&mut self, cx: &mut Context, class: ClassId) -> Option<PacketId> {
        let place = self.leaves.place_of(class);
        let id = self.leaves.pop_front(cx, place)?;
        self.rest_if_empty(place);
        Some(id)
    }

    fn bypass(&mut self, cx: &mut Context, packets: &[Packet]) -> bool {
        if self.any_capped {
            return false;
        }
        if self.clock.is_stale(cx.now) {
            self.sample(cx);
        }
        self.leaves.count_bypassed(packets);
        true
    }

    fn bypass_trains(&mut self, cx: &mut Context, trains: &[Train], _sizes: &[u32; BURST]) -> bool {
        let allowed = self.bypass(cx, &[]);
        if allowed {
            self.leaves.count_bypassed_trains(trains);
        }
        allowed
    }

    fn set_ceiling(&mut self, _cx: &mut Context, ceiling: Rate) {
        self.leaves.set_ceiling(ceiling);
        self.planned = Rate::MAX;
        self.clock.expire();
    }

    fn plan_for(&mut self, rate: Rate) {
        // A fall of an eighth is more than the bounds' safety margin covers.
        if rate.bps() < self.clock.sampled_for.bps() / 8 * 7 {
            self.clock.expire();
        }
        self.planned = rate;
    }

    fn retune(&mut self, cx: &mut Context, node: NodeRef, service: &Service) {
        if let Some(place) = self.leaves.retune(node, &service.terms) {
            let site = self.leaves.site();
            (self.leaves[place].state).retune(cx.now, &service.terms, site);
            self.read_terms();
        }
    }

    fn state(&self, class: ClassId) -> ClassState {
        let leaf = &self.leaves[self.leaves.place_of(class)];
        let allocated = if leaf.is_empty() {
            0.0
        } else {
            leaf.state.claim.rate
        };
        ClassState {
            allocated_bps: Some((allocated * 8.0).round() as u64),
            average_delay: Some(leaf.state.delay.mean() as Nanos),
        }
    }
}

/// A count or a duration as a float. Going by way of `i64` makes it one instruction.
#[inline]
fn real(count: u64) -> f64 {
    count.cast_signed() as f64
}

/// `f64::max` without its care for NaN, which makes it one instruction and not six.
#[inline]
fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// What is left of the past after `spans` time constants: near enough to `exp(-spans)`.
#[inline]
fn fade(spans: f64) -> f64 {
    1.0 / (1.0 + spans * (1.0 + spans * (0.5 + spans * (1.0 / 6.0))))
}

/// Added to what fades, which would else end as a denormal: those take a hundred times as long.
const TRACE: f64 = 1e-30;
