//! A frame at a time gives what bursts of one give.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use weir_config::{Config, Link};
use weir_engine::{Scope, Shaper, Switch, Tally};
use weir_schedulers::{Burst, ClassId, DropReason, Flags, Nanos, Packet, Poll, Timing};

const SCHEDULERS: [&str; 10] = [
    "jobs", "hpd", "adq", "tree", "xdelay", "priority", "wfq", "drr", "fifo", "fq_codel",
];

const CONFIG: &str = "
version: 1
links:
  up:
    rate: 7Mbit
    scheduler: { type: jobs, sample_every: 8, loss_window: busy_period }
    buffer: 30 packets
    classes:
      - { name: voice, match: { dscp: EF }, max_delay: 5ms, max_loss: 5% }
      - { name: gold, match: { dscp: AF31 }, min_rate: 2Mbit, delay_ratio: 1, loss_ratio: 1 }
      - { name: silver, match: { dscp: AF21 }, max_rate: 3Mbit }
      - { name: bulk, default: true, delay_ratio: 4, loss_ratio: 4 }
";

/// A packet's time since the one before, its wire bytes, and a number that picks its class.
type Arrival = (Nanos, u32, u32);

#[derive(Debug, PartialEq)]
enum Event {
    Answer(Poll),
    Sent(Packet),
    Dropped(Packet, DropReason),
}

/// Runs `arrivals` through `link`, which is reloaded half way.
fn run(link: &Link, capacity: u32, arrivals: &[Arrival], singly: bool) -> (Vec<Event>, Tally) {
    let mut shaper = Shaper::<Vec<u8>>::new(link, capacity, Timing::EXACT);
    let (mut events, mut burst, mut now) = (Vec::new(), Burst::new(), 0);
    for (number, &(gap, wire_bytes, pick)) in arrivals.iter().enumerate() {
        let mut dropped = |_, packet: &Packet, why| events.push(Event::Dropped(*packet, why));
        if number == arrivals.len() / 2 {
            let switch = Switch::new(link, shaper.ledger(), link, Timing::EXACT);
            shaper.switch(switch, &mut []);
        } else if shaper.is_switching() && number % 4 == 0 {
            shaper.settle(now, &mut dropped);
        }
        let packet = Packet {
            flow: pick,
            flags: Flags::ECN_CAPABLE,
            ..Packet::new(
                now,
                wire_bytes,
                ClassId(pick % (link.root.leaf_count() + 1)),
            )
        };
        if singly {
            shaper.enqueue_one(Vec::new(), packet);
            shaper.take_dropped(dropped);
        } else {
            burst.push(Vec::new(), packet);
            shaper.enqueue(now, &mut burst, dropped);
        }
        let end = now + gap;
        while now < end {
            let dropped = |_, packet: &Packet, why| events.push(Event::Dropped(*packet, why));
            let poll = if singly {
                let mut sent = None;
                let poll = shaper.send_one(now, |_, _, packet| sent = Some(*packet));
                shaper.take_dropped(dropped);
                events.extend(sent.map(Event::Sent));
                poll
            } else {
                let poll = shaper.dequeue(now, &mut burst, dropped);
                if let Poll::Sent { start } = poll {
                    shaper.sent(start, &burst.packets);
                }
                events.extend(burst.packets.iter().copied().map(Event::Sent));
                burst.clear();
                poll
            };
            now = match poll {
                Poll::Sent { .. } => now,
                Poll::Until(time) => time.min(end),
                Poll::Empty => end,
            };
            events.push(Event::Answer(poll));
        }
    }
    (events, shaper.ledger().snapshot(link, Scope::All).total)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 30,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn under_every_scheduler(
        arrivals in prop::collection::vec((0..1_500_000_u64, 64..1500_u32, any::<u32>()), 600),
        capacity in 20..60_u32,
    ) {
        let config = Config::parse(CONFIG, "test.yaml".as_ref()).unwrap().config;
        let mut pair = config.links[0].clone();
        pair.root.classes.drain(1..3);
        for scheduler in SCHEDULERS {
            let link = if scheduler == "adq" { &pair } else { &config.links[0] };
            let link = link.with_scheduler(scheduler).unwrap();
            let [singly, in_bursts] = [true, false].map(|singly| run(&link, capacity, &arrivals, singly));
            prop_assert!(singly == in_bursts, "they differ under {scheduler}");
        }
    }
}
