//! What each discipline costs a packet, link included, on 64-byte frames in random order of class.
//!
//! ```text
//! cargo bench -p weir-schedulers -- [DISCIPLINE...] [idle|queued|congested...] [CLASSES...]
//! ```
//!
//! Words of one kind add up, and a kind that is left out means all of it. `sample_every=N` sets
//! that option of `jobs`. `packets=N` runs each case once over that many packets, so that under
//! `valgrind --tool=callgrind --toggle-collect='*forward*'` the count over N is instructions a
//! packet.
//!
//! `subscribers` runs `tree` over sites, access points and as many subscribers as there are classes
//! (1,000, 4,096, 10,000 and 100,000), whose queues are `fifo` or `fq_codel`. `buffer=N` sets the
//! packets that the link's classes share.

#[path = "../tests/it/harness/specs.rs"]
#[allow(dead_code)]
mod specs;

use std::hint::black_box;
use std::num::NonZeroUsize;
use std::process::ExitCode;
use std::time::Instant;

use specs::{Build, GBIT, every_kind, node, rate, usual};
use weir_schedulers::*;

const LINK_BPS: u64 = 20 * GBIT;
/// A 64-byte frame with its preamble and gap.
const WIRE_BYTES: u32 = 84;
const BUFFER_PACKETS: u32 = 1024;
const SUBSCRIBERS_BUFFER_PACKETS: u32 = 32_768;
const SUBSCRIBERS_A_POINT: usize = 64;
const POINTS_A_SITE: usize = 16;
/// The length of the cycle of classes: more than a branch predictor can learn.
const PATTERN: usize = 1 << 16;
const FLOWS_PER_CLASS: u32 = 16;
/// Timed rounds of each case, and the packets in each.
const ROUNDS: usize = 9;
const ROUND_PACKETS: usize = 1 << 18;

/// Stands for a pointer to an mbuf.
type Payload = NonZeroUsize;

#[derive(Clone, Copy)]
struct Traffic {
    name: &'static str,
    /// What is offered, as a multiple of the link's rate.
    load: f64,
    may_bypass: bool,
}

const TRAFFIC: [Traffic; 3] = [
    Traffic {
        name: "idle",
        load: 0.8,
        may_bypass: true,
    },
    // As `idle`, but every packet goes through the queues.
    Traffic {
        name: "queued",
        load: 0.8,
        may_bypass: false,
    },
    // A standing queue, and a tenth dropped.
    Traffic {
        name: "congested",
        load: 1.0 / 0.9,
        may_bypass: true,
    },
];

fn kinds(sample_every: u32) -> [Kind; 10] {
    every_kind().map(|kind| match kind {
        Kind::Jobs(settings) => Kind::Jobs(JobsSettings {
            sample_every,
            ..settings
        }),
        Kind::Xdelay(_) => Kind::Xdelay(XdelaySettings { reserve: false }),
        other => other,
    })
}

/// Sites of access points of `count` subscribers in all. Each has a guarantee, and a cap that is
/// checked and not reached.
fn subscribers(queue: Kind, count: u32) -> Spec {
    let planned = |spec: Spec| {
        let fair_bps = LINK_BPS / u64::from(count) * u64::from(spec.leaves());
        spec.min_rate(fair_bps / 2)
            .max_rate(fair_bps * 4 + GBIT / 10)
    };
    let group = |members: &[Spec]| planned(node(Kind::Tree, members.to_vec()));
    let all = vec![planned(node(queue, [])); count as usize];
    let points: Vec<_> = all.chunks(SUBSCRIBERS_A_POINT).map(group).collect();
    node(Kind::Tree, points.chunks(POINTS_A_SITE).map(group))
}

/// A link under steady traffic, in virtual time.
struct Case {
    link: Link<Payload>,
    pattern: Vec<Packet>,
    /// Where the classifier would make trains.
    sorter: Option<(Sorter, ClassId)>,
    may_bypass: bool,
    burst_nanos: Nanos,
    now: Nanos,
    offered: usize,
    dropped: usize,
}

impl Case {
    fn new(spec: Spec, buffer: u32, traffic: Traffic) -> Self {
        let (classes, spec) = (spec.leaves(), spec.packets(buffer));
        let schedule = Schedule::new(&spec, rate(LINK_BPS), 1538);
        let mut rng = fastrand::Rng::with_seed(1);
        let length = PATTERN.max(8 * classes.next_power_of_two() as usize);
        let pattern = (0..length).map(|_| {
            let flow = rng.u32(..classes * FLOWS_PER_CLASS);
            Packet {
                flow: fastrand::Rng::with_seed(flow.into()).u32(..),
                ..Packet::new(0, WIRE_BYTES, ClassId(flow % classes))
            }
        });
        let burst_nanos = rate(LINK_BPS).time_for(BURST as u64 * u64::from(WIRE_BYTES));
        let trains = spec.service.kind.takes_trains() && classes as usize <= Sorter::MOST_LEAVES;
        Self {
            link: Link::new(schedule, 2 * buffer, Timing::LIVE),
            pattern: pattern.collect(),
            sorter: trains.then(|| (Sorter::default(), ClassId(classes))),
            may_bypass: traffic.may_bypass,
            burst_nanos: (burst_nanos as f64 / traffic.load) as Nanos,
            now: 0,
            offered: 0,
            dropped: 0,
        }
    }

    /// Turns as the dataplane's loop does, until `packets` have been offered.
    #[inline(never)]
    fn forward(&mut self, packets: usize) {
        let (mut convoys, mut out) = (<[_; MOST_BURSTS]>::default(), Burst::new());
        let end = self.offered + packets;
        while self.offered < end {
            let convoys = &mut convoys[..self.link.appetite()];
            self.now += self.burst_nanos * convoys.len() as Nanos;
            convoys.iter_mut().for_each(|convoy| self.receive(convoy));
            if self.may_bypass && self.link.bypass_convoy(self.now, &mut convoys[0]) {
                black_box(&mut convoys[0]).clear();
                continue;
            }
            self.link.enqueue_convoys(self.now, convoys);
            for _ in 0..convoys.len() {
                if self.link.holds_trains() {
                    let port =
                        |payloads: &mut arrayvec::ArrayVec<_, _>| black_box(payloads).clear();
                    let sent = |_, _: &_, load| _ = black_box(load);
                    self.link.transmit(self.now, &mut out, port, sent);
                } else {
                    self.link.dequeue(self.now, &mut out);
                }
                black_box(&mut out).clear();
            }
            self.link.take_dropped(|payload, _, _| {
                black_box(payload);
                self.dropped += 1;
            });
        }
    }

    #[inline(never)]
    fn receive(&mut self, convoy: &mut Convoy<Payload>) {
        let packets = &self.pattern[self.offered % self.pattern.len()..][..BURST];
        self.offered += BURST;
        convoy.burst.payloads = [Payload::MIN; BURST].into();
        if let Some((sorter, control)) = &mut self.sorter {
            for (place, packet) in packets.iter().enumerate() {
                sorter.add(place, packet.class, packet.wire_bytes);
            }
            return sorter.finish(self.now, *control, convoy);
        }
        let own = &mut convoy.burst.packets;
        (own.try_extend_from_slice(packets)).expect("the burst is empty");
        own.iter_mut().for_each(|packet| packet.arrival = self.now);
    }

    /// Nanoseconds a packet, over one round.
    fn time(&mut self, packets: usize) -> f64 {
        let start = Instant::now();
        self.forward(packets);
        start.elapsed().as_nanos() as f64 / packets as f64
    }
}

struct Options {
    kinds: Vec<Kind>,
    classes: Vec<u32>,
    traffic: Vec<Traffic>,
    packets: Option<usize>,
    buffer: u32,
    subscribers: bool,
}

fn options(words: &[String]) -> Result<Options, String> {
    let setting = |key: &str| {
        let mut values = words.iter().filter_map(|word| word.strip_prefix(key));
        values.find_map(|value| value.parse::<u32>().ok().filter(|&value| value > 0))
    };
    let (sample_every, packets) = (setting("sample_every="), setting("packets="));
    let kinds = kinds(sample_every.unwrap_or(JobsSettings::default().sample_every));
    let named = |name: &str| words.iter().any(|word| word == name);
    let (buffer, subscribers) = (setting("buffer="), named("subscribers"));
    let (usual_buffer, usual_classes) = match subscribers {
        true => (
            SUBSCRIBERS_BUFFER_PACKETS,
            &[1_000, 4_096, 10_000, 100_000][..],
        ),
        false => (BUFFER_PACKETS, &[4, 16, 64][..]),
    };
    let counts = words.iter().filter_map(|word| word.parse().ok());
    let options = Options {
        kinds: kinds.into_iter().filter(|k| named(k.name())).collect(),
        classes: counts.filter(|&count| count > 0).collect(),
        traffic: TRAFFIC.into_iter().filter(|t| named(t.name)).collect(),
        packets: packets.map(|packets| packets as usize),
        buffer: buffer.unwrap_or(usual_buffer),
        subscribers,
    };
    let understood = options.kinds.len() + options.classes.len() + options.traffic.len();
    let settings = [sample_every, packets, buffer]
        .into_iter()
        .flatten()
        .count();
    if understood + settings + usize::from(subscribers) != words.len() {
        let names = kinds.map(Kind::name).join(", ");
        return Err(format!(
            "give any of {names}; idle, queued, congested; numbers of classes; \
             subscribers; sample_every=N; packets=N; buffer=N"
        ));
    }
    Ok(Options {
        kinds: or_all(options.kinds, &kinds),
        classes: or_all(options.classes, usual_classes),
        traffic: or_all(options.traffic, &TRAFFIC),
        ..options
    })
}

fn or_all<T: Copy>(chosen: Vec<T>, all: &[T]) -> Vec<T> {
    if chosen.is_empty() {
        all.into()
    } else {
        chosen
    }
}

fn report(kind: Kind, classes: u32, traffic: Traffic, options: &Options) {
    let spec = match options.subscribers {
        true => subscribers(kind, classes),
        false => usual(kind, classes, LINK_BPS),
    };
    let mut case = Case::new(spec, options.buffer, traffic);
    let mut nanos = match options.packets {
        Some(packets) => vec![case.time(packets)],
        None => (0..ROUNDS).map(|_| case.time(ROUND_PACKETS)).collect(),
    };
    nanos.sort_by(f64::total_cmp);
    println!(
        "{:<10} {classes:>7}  {:<10} {:>9.2} {:>7.2} {:>7.1}%",
        kind.name(),
        traffic.name,
        nanos[nanos.len() / 2],
        nanos[0],
        100.0 * case.dropped as f64 / case.offered as f64
    );
}

fn main() -> ExitCode {
    let words: Vec<_> = (std::env::args().skip(1).filter(|word| word != "--bench")).collect();
    let options = match options(&words) {
        Ok(options) => options,
        Err(usage) => {
            eprintln!("{usage}");
            return ExitCode::from(2);
        }
    };
    println!("discipline classes  traffic    median ns best ns  dropped");
    let is_queue = |kind: &&Kind| kind.only_counts() || !options.subscribers;
    for &kind in options.kinds.iter().filter(is_queue) {
        // `adq` always has two classes.
        let two = matches!(kind, Kind::Adq(_)).then_some(&[2][..]);
        for &classes in two.unwrap_or(&options.classes) {
            for &traffic in &options.traffic {
                report(kind, classes, traffic, &options);
            }
        }
    }
    ExitCode::SUCCESS
}
