//! Feeders and a sender, in random turns on one thread.

use weir_config::Config;
use weir_engine::Scope;
use weir_schedulers::{ClassId, Packet, Sorter, Timing};

use super::*;

const CONFIG: &str = "
version: 1
links:
  up:
    rate: 1Gbit
    scheduler: jobs
    classes: [{ name: voice, match: { dscp: EF } }, { name: a, match: { dscp: 1 } }, { name: b }]
";

/// Its feeder, and its serial number.
type Tag = (usize, u64);

impl Payload for Tag {
    fn free_all(payloads: &mut ArrayVec<Self, BURST>) {
        payloads.clear();
    }
}

/// A burst in which one packet in fifty is of class 0.
fn draw(rng: &mut fastrand::Rng, trains: bool, now: Nanos, last: &mut Tag) -> Box<Convoy<Tag>> {
    let (mut convoy, mut sorter) = (Box::<Convoy<Tag>>::default(), Sorter::default());
    for place in 0..rng.choice([0, 5, BURST, BURST]).unwrap() {
        let class = ClassId(if rng.u8(..50) == 0 { 0 } else { rng.u32(1..3) });
        last.1 += 1;
        convoy.burst.payloads.push(*last);
        match trains {
            true => sorter.add(place, class, 84),
            false => convoy.burst.packets.push(Packet::new(now, 84, class)),
        }
    }
    if trains {
        sorter.finish(now, ClassId(3), &mut convoy);
    }
    convoy
}

#[test]
fn order_is_kept_and_only_floods_lose_as_the_sender_falls_behind_and_catches_up() {
    let config = Config::parse(CONFIG, "test.yaml".as_ref()).unwrap().config;
    let link = &config.links[0];
    for trains in [false, true] {
        let (lanes, mut feeders) = Lanes::<Tag>::new(link, 2, Bell::default());
        let ledger = Ledger::new(link, Timing::LIVE);
        let mut rng = fastrand::Rng::with_seed(1);
        let (mut fed, mut latest) = ([(0, 0), (1, 0)], [[0; 3]; 2]);
        let (mut taken, mut switches) = (0, 0);
        let mut check = |convoy: &mut Convoy<Tag>| {
            convoy.describe();
            for (&(feeder, serial), packet) in
                convoy.burst.payloads.iter().zip(&convoy.burst.packets)
            {
                let before = std::mem::replace(&mut latest[feeder][packet.class.index()], serial);
                assert!(before < serial, "{serial} came after {before}");
            }
            taken += convoy.len() as u64;
            convoy.clear();
        };
        let mut next = 0;
        let mut drain = |most| {
            lanes.drain(&mut next, most, |convoys| {
                convoys.iter_mut().for_each(|it| check(it))
            })
        };
        for turn in 0..8000 {
            let (now, index) = (turn * MICROSECOND, rng.usize(..2));
            let was_express = feeders[index].express;
            let mut convoy = draw(&mut rng, trains, now, &mut fed[index]);
            feeders[index].feed(now, &mut convoy, &ledger);
            assert!(convoy.is_empty());
            switches += u32::from(was_express != feeders[index].express);
            let drains = if turn % 800 < 300 {
                u8::from(turn % 8 == 0)
            } else {
                rng.u8(..5)
            };
            (0..drains).for_each(|_| _ = drain(rng.usize(1..=MOST_BURSTS)));
        }
        feeders.iter_mut().for_each(|feeder| feeder.close(&ledger));
        while drain(1) {}
        assert!(lanes.is_spent() && switches >= 30, "{switches}");

        let lost = |class: u32| {
            let snapshot = ledger.snapshot(link, Scope::All);
            snapshot.classes[class as usize].tally.drops[DropReason::Lane as usize]
        };
        assert!(lost(0) == 0 && lost(1) > 0 && lost(2) > 0);
        assert_eq!(taken + lost(1) + lost(2), fed[0].1 + fed[1].1);
    }
}
