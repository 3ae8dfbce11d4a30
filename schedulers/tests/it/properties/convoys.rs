//! Trains are only a quicker way: a link that is given convoys does exactly what it does when it
//! is given the same packets with a descriptor each.

use arrayvec::ArrayVec;
use fastrand::Rng;

use super::trees::Trees;
use crate::harness::*;

/// A payload is its packet's serial number.
#[derive(Debug, Default, PartialEq)]
struct Seen {
    answer: Option<Poll>,
    passed: bool,
    sent: Vec<(u32, Packet)>,
    dropped: Vec<(u32, Packet, DropReason)>,
    queued: u32,
}

/// The link that is given bursts, and the one that is given convoys.
struct Twins {
    links: [Link<u32>; 2],
    rng: Rng,
    trees: Trees,
    leaves: u32,
    switching: bool,
    now: Nanos,
    serial: u32,
    /// The packets that came out behind another in its train.
    in_trains: u32,
}

impl Twins {
    fn new(seed: u64, kind: Kind) -> Self {
        let mut rng = Rng::with_seed(seed);
        let bps = rng.choice([10 * MBIT, GBIT, 100 * GBIT]).unwrap();
        let mut trees = Trees::new(rng.fork(), bps, Some(kind));
        let spec = std::iter::repeat_with(|| trees.link()).find(|spec| spec.leaves() < 16);
        let (spec, capacity) = (spec.unwrap(), rng.choice([70, 600, 5000]).unwrap());
        let timing = rng.choice([Timing::EXACT, Timing::LIVE]).unwrap();
        let schedule = || Schedule::new(&spec, rate(bps), FRAME_BYTES);
        Self {
            links: [(); 2].map(|()| Link::new(schedule(), capacity, timing)),
            leaves: spec.leaves(),
            rng,
            trees,
            switching: false,
            now: 0,
            serial: 0,
            in_trains: 0,
        }
    }

    /// The same packets twice: those of one reception, or as a lane gathers several.
    fn draw(&mut self) -> (Burst<u32>, Convoy<u32>) {
        let (mut burst, mut gathered) = (Burst::new(), Convoy::new());
        let receptions = self.rng.choice([1, 1, 3]).unwrap();
        // Only the order within a class is kept, so a lane's packets are of one class here.
        let only = (receptions > 1).then(|| self.rng.u32(..self.leaves));
        for _ in 0..receptions {
            let (mut sorter, mut convoy) = (Sorter::default(), Convoy::new());
            self.now += self.rng.u64(..1000);
            for place in 0..self.rng.usize(1..=BURST / receptions) {
                let any = self.leaves + u32::from(self.rng.u8(..40) == 0);
                let class = ClassId(only.unwrap_or_else(|| self.rng.u32(..any)));
                let sizes = [84, 84, self.rng.u32(14..=FRAME_BYTES)];
                let wire_bytes = self.rng.choice(sizes).unwrap();
                self.serial += 1;
                burst.push(self.serial, Packet::new(self.now, wire_bytes, class));
                convoy.burst.payloads.push(self.serial);
                sorter.add(place, class, wire_bytes);
            }
            sorter.finish(self.now, ClassId(self.leaves), &mut convoy);
            match only {
                Some(_) => convoy.break_up(|siding| gathered.couple(siding)),
                None => gathered = convoy,
            }
        }
        (burst, gathered)
    }

    fn arrive(&mut self, [plain, listed]: &mut [Seen; 2]) {
        if self.rng.bool() && self.links[0].appetite() > 1 {
            return self.arrive_together();
        }
        let (mut burst, mut convoy) = self.draw();
        plain.passed = self.links[0].bypass(self.now, &burst.packets);
        listed.passed = self.links[1].bypass_convoy(self.now, &mut convoy);
        if !plain.passed {
            self.links[0].enqueue(self.now, &mut burst);
            self.links[1].enqueue_convoys(self.now, &mut [convoy]);
        }
    }

    fn arrive_together(&mut self) {
        let (mut plain, mut listed) = (Vec::new(), Vec::new());
        for _ in 0..self.links[0].appetite() {
            let ((burst, convoy), mut described) = (self.draw(), Convoy::new());
            described.burst = burst;
            plain.push(described);
            listed.push(convoy);
        }
        self.links[0].enqueue_convoys(self.now, &mut plain);
        self.links[1].enqueue_convoys(self.now, &mut listed);
    }

    fn serve(&mut self, seen: &mut [Seen; 2]) {
        let [plain, listed] = &mut self.links;
        let (mut outs, mut trains) = ([Burst::new(), Burst::new()], Vec::new());
        let [first, second] = &mut outs;
        let answers = match self.rng.u8(..10) {
            0 => [(plain, first), (listed, second)].map(|(link, out)| {
                link.dequeue_one(self.now, |_, serial, packet| out.push(serial, *packet))
            }),
            1 | 2 => [
                plain.dequeue(self.now, first),
                listed.dequeue(self.now, second),
            ],
            _ => {
                let mut taken = Vec::new();
                let port = |serials: &mut ArrayVec<_, _>| taken.extend(serials.drain(..));
                let sent = |_, like: &Packet, load| trains.push((*like, load));
                let answer = listed.transmit(self.now, second, port, sent);
                second.payloads.extend(taken);
                [plain.dequeue(self.now, first), answer]
            }
        };
        // A train does not tell its packets' sizes, so they are checked by their sum.
        let mut sizes = outs[0].packets.clone().into_iter().map(|p| p.wire_bytes);
        for (like, load) in trains {
            let own: Vec<u32> = sizes.by_ref().take(load.packets as usize).collect();
            assert_eq!(load.bytes, u64::from(own.iter().sum::<u32>()));
            let packets = own
                .into_iter()
                .map(|wire_bytes| Packet { wire_bytes, ..like });
            outs[1].packets.extend(packets);
            self.in_trains += load.packets - 1;
        }
        for ((seen, out), answer) in seen.iter_mut().zip(outs).zip(answers) {
            assert_eq!(out.payloads.len(), out.packets.len());
            seen.answer = Some(answer);
            seen.sent = out.payloads.into_iter().zip(out.packets).collect();
        }
        if let Some(Poll::Until(time)) = seen[0].answer {
            self.now = time;
        }
    }

    fn reload(&mut self) {
        if self.switching {
            let ended = self.links.each_mut().map(|l| l.settle(self.now).is_some());
            assert_eq!(ended[0], ended[1]);
            self.switching = !ended[0];
            return;
        }
        let mut any = Trees::new(self.rng.fork(), self.trees.bps, None);
        let trees = if self.rng.bool() {
            &mut any
        } else {
            &mut self.trees
        };
        let spec = std::iter::repeat_with(|| trees.link()).find(|spec| spec.leaves() < 16);
        let spec = spec.unwrap();
        let heir = |id| ClassId(if id < spec.leaves() { id } else { u32::MAX });
        let heirs: Vec<_> = (0..self.leaves).map(heir).collect();
        for link in &mut self.links {
            let schedule = Schedule::new(&spec, rate(self.trees.bps), FRAME_BYTES);
            link.switch(schedule, ClassMap::new(&heirs, spec.leaves()));
        }
        (self.leaves, self.switching) = (spec.leaves(), true);
    }

    fn step(&mut self) -> [Seen; 2] {
        let mut seen = <[Seen; 2]>::default();
        match self.rng.u8(..200) {
            0 => self.reload(),
            1..40 if self.switching => self.reload(),
            1..50 => self.arrive(&mut seen),
            50..55 => self.now += rate(self.trees.bps).time_for(self.rng.u64(..100_000)),
            _ => self.serve(&mut seen),
        }
        for (link, seen) in self.links.iter_mut().zip(&mut seen) {
            seen.queued = link.queued();
            let mut counted = Vec::new();
            link.count_dropped(
                |like, why, packets| counted.extend((0..packets).map(|_| (like.class, why))),
                |serial, packet, why| seen.dropped.push((serial, *packet, why)),
            );
            let handed = seen.dropped.iter().map(|(_, it, why)| (it.class, *why));
            assert_eq!(counted, Vec::from_iter(handed));
            seen.dropped.sort_by_key(|dropped| dropped.0);
        }
        seen
    }
}

#[test]
fn trains_change_nothing() {
    for kind in every_kind() {
        let mut in_trains = 0;
        for seed in super::seeds(0..25) {
            let mut twins = Twins::new(seed, kind);
            for step in 0..400 {
                let [plain, listed] = twins.step();
                assert_eq!(plain, listed, "{}, seed {seed}, step {step}", kind.name());
            }
            in_trains += twins.in_trains;
            let [plain, listed] = twins.links.map(|link| {
                let mut left = Vec::new();
                link.close(|serial, packet| left.push((serial, *packet)));
                left.sort_by_key(|left| left.0);
                left
            });
            assert_eq!(plain, listed, "{}, seed {seed}, at the end", kind.name());
        }
        assert!(
            in_trains > 1000 || !kind.takes_trains_among(1),
            "{}",
            kind.name()
        );
    }
}

#[test]
fn bursts_that_are_taken_together_keep_their_order_in_each_class() {
    let cases = every_kind().into_iter().flat_map(|it| [(it, 2), (it, 40)]);
    for (kind, leaves) in cases.filter(|case| !matches!(case, (Kind::Adq(_), 40))) {
        let spec = usual(kind, leaves, 10 * GBIT).packets(300);
        let schedule = Schedule::new(&spec, rate(10 * GBIT), FRAME_BYTES);
        let mut link = Link::new(schedule, 320, Timing::LIVE);
        let (mut rng, mut serials) = (Rng::with_seed(1), 0..);
        let (mut latest, mut left, mut most) = ([None; 41], 0, 0);
        for now in (0..200).map(|turn| turn * 10 * MICROSECOND) {
            let mut convoys: Vec<_> = (0..link.appetite()).map(|_| Convoy::new()).collect();
            most = most.max(convoys.len());
            for convoy in &mut convoys {
                for serial in serials.by_ref().take(BURST) {
                    let classes = spec.leaves() + u32::from(rng.u8(..20) == 0);
                    let packet = Packet::new(now, 300, ClassId(rng.u32(..classes)));
                    convoy.burst.push(serial, packet);
                }
            }
            link.enqueue_convoys(now, &mut convoys);
            let mut out = Burst::new();
            link.dequeue(now, &mut out);
            for (&serial, packet) in out.payloads.iter().zip(&out.packets) {
                assert!(latest[packet.class.index()].replace(serial) < Some(serial));
            }
            left += out.len() as u32;
            link.take_dropped(|_, _, _| left += 1);
            assert_eq!(left + link.queued(), serials.start);
        }
        assert_eq!(most, MOST_BURSTS, "{}", kind.name());
    }
}
