//! The live path's trains give what descriptors give: the same frames out, and the same counts.

use arrayvec::ArrayVec;
use fastrand::Rng;
use weir_config::{Config, Link};
use weir_engine::craft::{Craft, arp};
use weir_engine::{Classifier, Scope, Shaper, Tally};
use weir_schedulers::{BURST, Burst, Convoy, MICROSECOND, Nanos, Poll, Sorter, Timing};

type Frame = Vec<u8>;

/// `third` is the match of the third class.
fn link(third: &str) -> Link {
    let text = format!(
        "
version: 1
links:
  up:
    rate: 10Gbit
    scheduler: jobs
    buffer: 200 packets
    classes:
      - {{ name: voice, match: {{ dscp: EF }}, max_delay: 100us }}
      - {{ name: gold, match: {{ dscp: AF31 }}, min_rate: 2Gbit, delay_ratio: 1 }}
      - {{ name: silver, match: {{ {third} }}, max_loss: 1% }}
      - {{ name: bulk, default: true, delay_ratio: 4 }}
"
    );
    let config = Config::parse(&text, "test.yaml".as_ref()).unwrap().config;
    config.links[0].clone()
}

fn frame(rng: &mut Rng) -> Frame {
    let craft = match rng.u8(..4) {
        0 => Craft::udp([0x2001_u16; 8], rng.u16(1000..), [0x2002_u16; 8], 9),
        1 => Craft::udp([10, 0, 0, 1], rng.u16(1000..), [10, 0, 0, 2], 9).vlan(7),
        _ => Craft::tcp([10, 0, 0, 1], rng.u16(1000..), [10, 0, 0, 2], 80),
    };
    let dscp = rng.choice([46, 26, 18, 0]).unwrap();
    match rng.u16(..600) {
        0 => arp(),
        _ => craft.dscp(dscp).length(rng.usize(100..400)).build(),
    }
}

/// Now and then it takes only part of what it is offered.
struct Port {
    rng: Rng,
    sent: Vec<Frame>,
}

impl Port {
    fn send(&mut self, frames: &mut ArrayVec<Frame, BURST>) -> usize {
        let most = if self.rng.u8(..8) == 0 {
            self.rng.usize(..20)
        } else {
            BURST
        };
        let taken = most.min(frames.len());
        self.sent.extend(frames.drain(..taken));
        taken
    }
}

struct Run {
    classifier: Classifier,
    shaper: Shaper<Frame>,
    outbox: Burst<Frame>,
    port: Port,
    trains: usize,
}

impl Run {
    fn turn_with_trains(&mut self, now: Nanos, mut convoy: Convoy<Frame>) {
        (self.classifier).classify_convoy(now, &mut convoy, &mut Sorter::default(), |_| ());
        self.trains += convoy.trains().len();
        let port = |frames: &mut _| _ = self.port.send(frames);
        if self.outbox.is_empty() && self.shaper.bypass_convoy(now, &mut convoy, port) {
            self.outbox = convoy.burst;
        } else {
            (self.shaper).enqueue_convoys(now, &mut [convoy], |_, _, _| ());
        }
        let port = |frames: &mut _| self.port.send(frames);
        (self.shaper).transmit(now, &mut self.outbox, port, |_, _, _| ());
    }

    fn turn_with_descriptors(&mut self, now: Nanos, mut burst: Burst<Frame>) {
        self.classifier.classify(now, &mut burst);
        let send = || self.port.send(&mut burst.payloads);
        if self.outbox.is_empty()
            && let Some(taken) = self.shaper.bypass(now, &burst.packets, send)
        {
            burst.packets.drain(..taken);
            self.outbox = burst;
        } else {
            self.shaper.enqueue(now, &mut burst, |_, _, _| ());
        }
        let poll = match self.outbox.is_empty() {
            true => self.shaper.dequeue(now, &mut self.outbox, |_, _, _| ()),
            false => Poll::Sent { start: now },
        };
        if let Poll::Sent { start } = poll {
            let taken = self.port.send(&mut self.outbox.payloads);
            self.shaper.sent(start, &self.outbox.packets[..taken]);
            self.outbox.packets.drain(..taken);
        }
    }
}

fn run(link: &Link, trains: bool) -> (Vec<Frame>, Vec<Tally>) {
    let mut run = Run {
        classifier: Classifier::new(link),
        shaper: Shaper::new(link, 1000, Timing::LIVE),
        outbox: Burst::new(),
        port: Port {
            rng: Rng::with_seed(1),
            sent: Vec::new(),
        },
        trains: 0,
    };
    let (mut rng, mut now) = (Rng::with_seed(2), 0);
    for turn in 0..400 {
        // Spells of overload, and of an idle link.
        let (gap, most) = if turn % 100 < 50 {
            (6, BURST)
        } else {
            (30, 20)
        };
        now += gap * MICROSECOND;
        let mut convoy = Convoy::new();
        let frames = (0..rng.usize(most / 4..=most)).map(|_| frame(&mut rng));
        convoy.burst.payloads.extend(frames);
        match trains {
            true => run.turn_with_trains(now, convoy),
            false => run.turn_with_descriptors(now, convoy.burst),
        }
    }
    assert_eq!(run.trains > 1000, trains);
    let snapshot = run.shaper.ledger().snapshot(link, Scope::All);
    assert!(snapshot.total.dropped_packets() > 100);
    let tallies = snapshot.classes.into_iter().map(|class| class.tally);
    (run.port.sent, tallies.collect())
}

#[test]
fn trains_change_no_frame_and_no_count() {
    for third in ["dscp: AF21", "dst_port: 9"] {
        let link = link(third);
        let [with, without] = [true, false].map(|trains| run(&link, trains));
        assert!(with.0 == without.0, "other frames were sent");
        assert_eq!(with.1, without.1);
    }
}
