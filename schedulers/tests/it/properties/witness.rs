//! Makes calls on a link, and checks each against what the link promises:
//!
//! - every packet comes out once, as it went in, and under its class's present id;
//! - a class's packets keep their order, or each flow's where a discipline sorts within classes;
//! - the link never passes its rate, and does not idle unless a discipline means it to;
//! - nothing is allocated or freed.

use std::collections::BTreeMap;

use super::trees::{any_node, conserves_work};
use crate::harness::*;

/// A class through all reloads, whatever its id.
type Name = u64;
const CONTROL: Name = 0;

pub struct Witness {
    link: Option<Link<u64>>,
    pub spec: Spec,
    pub rate: Rate,
    pub now: Nanos,
    pub steps: u64,
    /// The number of packets dropped for want of room or tokens.
    pub pushed_out: u64,
    timing: Timing,
    capacity: u32,
    /// The name of each class id.
    names: Vec<Name>,
    next_name: Name,
    waiting: BTreeMap<u64, (Name, Packet)>,
    next_serial: u64,
    last_sent: BTreeMap<(Name, u32, bool), u64>,
    /// Some discipline so far keeps order only within a flow, or within and beyond a contract.
    sorts: (bool, bool),
    switching: bool,
    /// The wire is next free between these times, in nanoseconds after `epoch`.
    free_between: (f64, f64),
    epoch: Option<Nanos>,
    burst: Box<Burst<u64>>,
    dropped: Vec<(u64, Packet, DropReason)>,
}

impl Witness {
    pub fn new(spec: Spec, bps: u64, capacity: u32, timing: Timing) -> Self {
        let schedule = Schedule::new(&spec, rate(bps), FRAME_BYTES);
        let leaves = Name::from(spec.leaves());
        let mut witness = Self {
            link: Some(Link::new(schedule, capacity, timing)),
            spec: leaf(),
            rate: rate(bps),
            now: 0,
            steps: 0,
            pushed_out: 0,
            timing,
            capacity,
            names: (1..=leaves).chain([CONTROL]).collect(),
            next_name: leaves + 1,
            waiting: BTreeMap::new(),
            next_serial: 0,
            last_sent: BTreeMap::new(),
            sorts: (false, false),
            switching: false,
            free_between: (0.0, 0.0),
            epoch: None,
            burst: Box::default(),
            dropped: Vec::with_capacity(capacity as usize + BURST),
        };
        witness.adopt(spec);
        witness
    }

    pub fn queued(&self) -> usize {
        self.waiting.len()
    }

    pub fn offer(&mut self, packets: &[Packet], may_bypass: bool) {
        for &packet in packets {
            let name = self.names[packet.class.index()];
            self.waiting.insert(self.next_serial, (name, packet));
            self.burst.push(self.next_serial, packet);
            self.next_serial += 1;
        }
        if may_bypass && self.call(|link, now, burst| link.bypass(now, &burst.packets)) {
            assert_eq!(self.waiting.len(), packets.len(), "it jumped a queue");
            self.check_sent();
        } else {
            self.call(|link, now, burst| link.enqueue(now, burst));
        }
        self.check_count();
    }

    pub fn dequeue(&mut self) -> Poll {
        let poll = self.call(|link, now, burst| link.dequeue(now, burst));
        assert_eq!(matches!(poll, Poll::Sent { .. }), !self.burst.is_empty());
        match poll {
            Poll::Sent { start } => {
                assert!((self.now..=self.now + self.timing.lookahead).contains(&start));
                self.check_sent();
            }
            Poll::Until(time) => {
                assert!(time > self.now, "asked at {} for {time}", self.now);
                let idles = self.since_epoch(time) > self.free_between.1 + 1.0;
                let may_idle = self.switching || !conserves_work(&self.spec);
                assert!(!idles || may_idle, "idle from {} to {time}", self.now);
            }
            Poll::Empty => assert!(self.waiting.is_empty(), "empty, with packets waiting"),
        }
        self.check_count();
        poll
    }

    pub fn set_rate(&mut self, rate: Rate) {
        self.call(|link, now, _| link.set_rate(now, rate));
        self.pace_at(rate);
        self.check_count();
    }

    /// Takes on `spec`, which differs from the present one in the terms at `node`.
    pub fn retune(&mut self, node: NodeRef, spec: Spec) {
        let (mut at, mut offset) = (&spec, node.first.0);
        for _ in 0..node.depth {
            let mut children = at.children.iter();
            at = children.next().unwrap();
            while offset >= at.leaves() {
                offset -= at.leaves();
                at = children.next().unwrap();
            }
        }
        self.call(|link, now, _| link.retune(now, node, &at.service));
        self.adopt(spec);
        self.check_count();
    }

    pub fn switch(&mut self, spec: Spec, bps: u64, heirs: &[ClassId]) {
        let schedule = Schedule::new(&spec, rate(bps), FRAME_BYTES);
        let map = ClassMap::new(heirs, spec.leaves());
        self.call(|link, _, _| link.switch(schedule, map));
        let fresh = self.next_name..self.next_name + Name::from(spec.leaves());
        self.next_name = fresh.end;
        let mut names: Vec<_> = fresh.chain([CONTROL]).collect();
        for (heir, &name) in heirs.iter().zip(&self.names) {
            if *heir != ClassId::RETIRED {
                names[heir.index()] = name;
            }
        }
        self.names = names;
        self.switching = true;
        self.pace_at(rate(bps));
        self.adopt(spec);
    }

    /// Takes one step of a switch, and says whether there is none under way.
    pub fn settle(&mut self) -> bool {
        self.switching &= self.call(|link, now, _| link.settle(now)).is_none();
        self.check_count();
        !self.switching
    }

    pub fn finish_switch(&mut self) {
        assert!((0..1000).any(|_| self.settle()), "the switch never ends");
    }

    pub fn drain(&mut self) {
        self.finish_switch();
        for _ in 0..20 * self.waiting.len() + 100 {
            match self.dequeue() {
                Poll::Until(time) => self.now = time,
                Poll::Sent { .. } => {}
                Poll::Empty => return,
            }
        }
        panic!("{} packets never leave", self.waiting.len());
    }

    pub fn close(&mut self) {
        let link = self.link.take().unwrap();
        link.close(|serial, packet| _ = self.leave(serial, packet));
        assert!(self.waiting.is_empty());
    }

    fn adopt(&mut self, spec: Spec) {
        self.sorts.0 |= any_node(&spec, &|node| matches!(node.service.kind, Kind::FqCodel(_)));
        self.sorts.1 |= any_node(&spec, &|node| matches!(node.service.kind, Kind::Adq(_)));
        self.spec = spec;
    }

    fn pace_at(&mut self, rate: Rate) {
        if rate > self.rate {
            self.free_between.0 = 0.0;
        }
        self.rate = rate;
    }

    /// Makes one call, which must not allocate, and takes what it dropped.
    fn call<R>(&mut self, call: impl FnOnce(&mut Link<u64>, Nanos, &mut Burst<u64>) -> R) -> R {
        let link = self.link.as_mut().unwrap();
        let mut result = None;
        self.steps += 1;
        self.epoch.get_or_insert(self.now);
        let class = ClassId(self.steps as u32 % self.names.len() as u32);
        let heap = allocation_counter::measure(|| {
            result = Some(call(link, self.now, &mut self.burst));
            link.take_dropped(|serial, packet, why| self.dropped.push((serial, *packet, why)));
            link.state(class);
        });
        assert_eq!((heap.count_total, heap.count_current), (0, 0), "heap used");
        while let Some((serial, packet, reason)) = self.dropped.pop() {
            self.leave(serial, &packet);
            use DropReason::{Overflow, Pool, RateLimit};
            self.pushed_out += u64::from(matches!(reason, Overflow | Pool | RateLimit));
        }
        result.unwrap()
    }

    /// Takes note of a packet that was sent or dropped.
    fn leave(&mut self, serial: u64, packet: &Packet) -> Name {
        let (name, offered) = self.waiting.remove(&serial).expect("it came out twice");
        let facts = |packet: &Packet| (packet.arrival, packet.wire_bytes, packet.flow);
        assert_eq!(facts(packet), facts(&offered));
        match self.names.get(packet.class.index()) {
            Some(&named) => assert_eq!(named, name, "{packet:?} changed class"),
            None => assert!(packet.class == ClassId::RETIRED && !self.names.contains(&name)),
        }
        name
    }

    fn check_sent(&mut self) {
        let now = self.since_epoch(self.now);
        let (earliest, latest) = &mut self.free_between;
        *earliest = earliest.max(now - self.timing.catch_up as f64);
        *latest = latest.max(now);
        for index in 0..self.burst.len() {
            let (serial, packet) = (self.burst.payloads[index], self.burst.packets[index]);
            let name = self.leave(serial, &packet);
            let flow = if self.sorts.0 { packet.flow } else { 0 };
            let excess = self.sorts.1 && packet.flags.any(Flags::EXCESS);
            let before = self.last_sent.insert((name, flow, excess), serial);
            assert!(before < Some(serial), "{packet:?} was overtaken");

            let early = self.free_between.0 - now - self.timing.lookahead as f64;
            assert!(early <= 2.0, "{packet:?} went {early} ns early");
            let time = f64::from(packet.wire_bytes) * 8e9 / self.rate.bps() as f64;
            self.free_between.0 += time * (1.0 - 1e-9);
            self.free_between.1 += time * (1.0 + 1e-9);
        }
        self.burst.clear();
    }

    fn check_count(&self) {
        let queued = self.link.as_ref().unwrap().queued();
        assert_eq!(queued as usize, self.waiting.len());
        assert!(queued <= self.capacity);
    }

    fn since_epoch(&self, time: Nanos) -> f64 {
        (time - self.epoch.unwrap_or(time)) as f64
    }
}
