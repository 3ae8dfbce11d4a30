//! The counters and the verdicts, in virtual time.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use weir_config::{Config, Link};
use weir_engine::{LinkReport, ObjectiveKind, Scope, Shaper, Snapshot, Switch};
use weir_schedulers::{
    BURST, Burst, ClassId, DropReason, Flags, MILLISECOND, Nanos, Packet, Poll, SECOND, Timing,
};

fn link(keys: &str) -> Link {
    let text = format!("version: 1\nlinks:\n  up: {{ framing: raw, {keys} }}");
    Config::parse(&text, "test.yaml".as_ref())
        .unwrap()
        .config
        .links
        .remove(0)
}

/// Classes `c0`, `c1` and so on, with these further keys.
fn classes(keys: &[&str]) -> String {
    let classes = keys
        .iter()
        .enumerate()
        .map(|(n, keys)| format!("{{ name: c{n}, match: {{ port: {} }}, {keys} }}", n + 1));
    format!("classes: [{}]", classes.collect::<Vec<_>>().join(", "))
}

struct Bench {
    link: Link,
    shaper: Shaper<Vec<u8>>,
    now: Nanos,
}

impl Bench {
    fn new(link: Link) -> Self {
        Self {
            shaper: Shaper::new(&link, 10_000, Timing::EXACT),
            link,
            now: 0,
        }
    }

    /// For `milliseconds`, offers each class its number of 1,000-byte packets a millisecond.
    fn offer(&mut self, milliseconds: u64, packets: &[u32]) {
        let mut burst = Burst::new();
        for _ in 0..milliseconds {
            for (class, &count) in (0..).zip(packets) {
                (0..count).for_each(|_| {
                    burst.push(Vec::new(), Packet::new(self.now, 1000, ClassId(class)))
                });
            }
            self.shaper.enqueue(self.now, &mut burst, |_, _, _| ());
            let end = self.now + MILLISECOND;
            while self.now < end {
                match self.shaper.dequeue(self.now, &mut burst, |_, _, _| ()) {
                    Poll::Sent { start } => self.shaper.sent(start, &burst.packets),
                    Poll::Until(time) => self.now = time.min(end),
                    Poll::Empty => self.now = end,
                }
                burst.clear();
            }
            self.shaper.ledger().tend(&self.link, self.now);
        }
    }

    fn reload(&mut self, next: Link) {
        let switch = Switch::new(&self.link, self.shaper.ledger(), &next, Timing::EXACT);
        self.shaper.switch(switch, &mut []);
        while self.shaper.settle(self.now, |_, _, _| ()).is_none() {}
        self.link = next;
    }

    fn snapshot(&self) -> Snapshot {
        let links = vec![self.shaper.ledger().snapshot(&self.link, Scope::All)];
        Snapshot {
            elapsed: self.now,
            links,
            ..Snapshot::default()
        }
    }

    fn report(&self) -> LinkReport {
        self.snapshot().report().links[0].clone()
    }

    fn met(&self, class: &str, kind: ObjectiveKind) -> bool {
        self.report().classes[class].objectives[&kind].met
    }
}

#[test]
fn each_objective_can_be_met_and_missed() {
    use ObjectiveKind::{MaxDelay, MaxLoss, MinRate};
    let classes = classes(&["max_delay: 2ms, max_loss: 1%, min_rate: 30Mbit", ""]);
    for (scheduler, met) in [("priority", true), ("fifo", false)] {
        let mut bench = Bench::new(link(&format!(
            "rate: 80Mbit, buffer: 100 packets, scheduler: {scheduler}, {classes}"
        )));
        // The other class's burst takes what room there is, so under `fifo` the first loses too.
        for _ in 0..100 {
            bench.offer(5, &[0, 40]);
            bench.offer(1, &[if met { 8 } else { 40 }, 0]);
        }
        for kind in [MaxDelay, MaxLoss, MinRate] {
            assert_eq!(bench.met("c0", kind), met, "{kind:?} under {scheduler}");
        }
    }
}

#[test]
fn ratios_are_judged_only_under_load() {
    let classes = classes(&[
        "delay_ratio: 1, loss_ratio: 1",
        "delay_ratio: 2, loss_ratio: 2",
        "delay_ratio: 4, loss_ratio: 4",
    ]);
    let run = |scheduler: &str, packets: &[u32]| {
        let mut bench = Bench::new(link(&format!(
            "rate: 80Mbit, buffer: 400 packets, scheduler: {scheduler}, {classes}"
        )));
        bench.offer(3000, packets);
        bench.report().classes["c2"].objectives.clone()
    };
    for objective in run("jobs", &[4, 4, 4]).values() {
        assert!(
            objective.met && (objective.measured.unwrap() - 4.0).abs() < 0.4,
            "{objective:?}"
        );
    }
    assert!(!run("fifo", &[4, 4, 4])[&ObjectiveKind::DelayRatio].met);
    assert!(
        run("fifo", &[0, 0, 1])
            .values()
            .all(|objective| objective.met && objective.measured.is_none())
    );
}

/// Three classes with ratios of 1, 2 and 4, on a link that carries ten packets a millisecond.
fn proportional(scheduler: &str) -> Bench {
    let keys = [1, 2, 4].map(|ratio| format!("delay_ratio: {ratio}, loss_ratio: {ratio}"));
    let classes = classes(&keys.each_ref().map(String::as_str));
    Bench::new(link(&format!(
        "rate: 80Mbit, buffer: 200 packets, scheduler: {scheduler}, {classes}"
    )))
}

/// Whether every class has a measure of `kind`, and whether they all met it.
fn verdict(snapshot: &Snapshot, kind: ObjectiveKind) -> Option<bool> {
    let objectives = snapshot.links[0].objectives(snapshot.elapsed).into_iter();
    let mut objectives = objectives.filter(|&(_, other, _)| other == kind);
    objectives.try_fold(true, |met, (_, _, objective)| {
        objective.measured.map(|_| met && objective.met)
    })
}

#[test]
fn quiet_spells_do_not_dilute_ratios() {
    for (scheduler, met) in [("jobs", true), ("fifo", false), ("priority", false)] {
        let mut bench = proportional(scheduler);
        for _ in 0..2 {
            bench.offer(5000, &[4, 4, 4]);
            bench.offer(5000, &[1, 0, 5]);
            bench.reload(bench.link.clone());
        }
        for kind in [ObjectiveKind::DelayRatio, ObjectiveKind::LossRatio] {
            let verdict = verdict(&bench.snapshot(), kind);
            assert_eq!(verdict, Some(met), "{kind:?} under {scheduler}");
        }
    }
}

#[test]
fn quiet_spells_do_not_make_ratios_either() {
    // All wait alike under load, but over the whole run their means are as 1:2:4.
    let mut bench = proportional("fifo");
    bench.offer(3000, &[4, 4, 4]);
    bench.offer(12_000, &[3, 1, 0]);
    let report = bench.report();
    let mean = |class: &str| report.classes[class].delay_seconds.mean;
    assert!(
        (3.6..4.4).contains(&(mean("c2") / mean("c0"))),
        "{report:?}"
    );
    assert_eq!(
        verdict(&bench.snapshot(), ObjectiveKind::DelayRatio),
        Some(false)
    );
}

#[test]
fn classes_that_never_meet_have_no_ratios() {
    let mut bench = proportional("fifo");
    for packets in [[12, 0, 0], [0, 12, 0], [0, 0, 12]] {
        bench.offer(1000, &packets);
        bench.offer(1000, &packets.map(|count| count / 2));
        // Windows follow the clock, so this ends one where the class stops.
        bench.now += SECOND;
        bench.shaper.ledger().tend(&bench.link, bench.now);
    }
    assert_eq!(verdict(&bench.snapshot(), ObjectiveKind::DelayRatio), None);
}

#[test]
fn recent_ratios_forget_what_came_before() {
    let mut bench = proportional("fifo");
    bench.offer(4000, &[4, 4, 4]);
    bench.reload(proportional("jobs").link);
    bench.offer(1000, &[4, 4, 4]);
    let earlier = bench.snapshot();
    bench.offer(2000, &[4, 4, 4]);
    let (all, kind) = (bench.snapshot(), ObjectiveKind::DelayRatio);
    assert_eq!(verdict(&all, kind), Some(false));
    assert_eq!(verdict(&all.since(&earlier), kind), Some(true));
}

#[test]
fn a_parents_bound_makes_its_classes_late() {
    let inner = classes(&["", "max_delay: 1s"]);
    let mut bench = Bench::new(link(&format!(
        "rate: 8Mbit, classes: [{{ name: site, max_delay: 2500us, {inner} }}]"
    )));
    bench.offer(1, &[2, 3]);
    bench.offer(9, &[]);
    let report = bench.report();
    assert_eq!(
        (
            report.classes["c1"].late_packets,
            report.parents["site"].late_packets
        ),
        (2, 2)
    );
    assert!(bench.met("c1", ObjectiveKind::MaxDelay) && !report.parents["site"].objectives[0].met);
    assert_eq!(report.parents["site"].delay_seconds.mean, 0.002);
}

#[test]
fn a_parents_counters_neither_fall_nor_jump_when_classes_move() {
    let leaf = |n: u32| format!("{{ name: c{n}, match: {{ port: {} }} }}", n + 1);
    let sites = |north: &[u32], south: &[u32]| {
        let [north, south] = [north, south].map(|leaves| {
            leaves
                .iter()
                .map(|&n| leaf(n))
                .collect::<Vec<_>>()
                .join(", ")
        });
        link(&format!(
            "rate: 1Gbit, classes: [{{ name: north, classes: [{north}] }}, {{ name: south, classes: [{south}] }}]"
        ))
    };
    let mut bench = Bench::new(sites(&[0, 1, 2], &[3]));
    bench.offer(10, &[1, 2, 3, 4]);
    let sent =
        |bench: &Bench| ["north", "south"].map(|site| bench.report().parents[site].sent_packets);
    assert_eq!(sent(&bench), [60, 40]);
    bench.reload(sites(&[0], &[1, 3]));
    assert_eq!(sent(&bench), [60, 40]);
    bench.offer(10, &[1, 2, 4]);
    assert_eq!(sent(&bench), [70, 100]);
    assert_eq!(bench.report().classes["c1"].sent_packets, 40);
}

#[test]
fn a_window_holds_only_what_happened_in_it() {
    let mut bench = Bench::new(link(&format!(
        "rate: 8Mbit, {}",
        classes(&["max_delay: 5ms"])
    )));
    bench.offer(1, &[20]);
    bench.offer(99, &[]);
    let earlier = bench.snapshot();
    bench.offer(100, &[1]);
    let report = bench.snapshot().since(&earlier).report();
    let class = &report.links[0].classes["c0"];
    assert_eq!(
        (
            report.elapsed_seconds,
            class.sent_packets,
            class.late_packets
        ),
        (0.1, 100, 0)
    );
    assert!(class.delay_seconds.max < 1e-6 && class.objectives[0].met);
    assert!(!bench.met("c0", ObjectiveKind::MaxDelay));
}

#[test]
fn what_goes_round_the_queues_is_counted_with_its_delay() {
    for leaves in [2, 40] {
        let mut bench = Bench::new(link(&format!(
            "rate: 1Tbit, {}",
            classes(&vec![""; leaves])
        )));
        bench.shaper = Shaper::new(&bench.link, 100, Timing::LIVE);
        let packets = [SECOND, SECOND, SECOND - MILLISECOND, SECOND]
            .map(|arrival| Packet::new(arrival, 100, ClassId(1)));
        assert_eq!(bench.shaper.bypass(SECOND, &packets, || 3), Some(3));
        let class = &bench.report().classes["c1"];
        assert_eq!(
            (class.sent_packets, class.sent_bytes, class.queued_packets),
            (3, 300, 1)
        );
        assert_eq!(
            (class.delay_seconds.p50, class.delay_seconds.max),
            (0.0, 0.001)
        );
    }
}

#[test]
fn what_never_reached_the_shaper_is_received_and_dropped() {
    let bench = Bench::new(link("rate: 1Gbit"));
    bench
        .shaper
        .ledger()
        .refuse(&[Packet::new(0, 84, ClassId(0)); 3], DropReason::Lane);
    let class = &bench.report().classes["default"];
    assert_eq!(
        (
            class.received_packets,
            class.drops["lane"],
            class.queued_packets
        ),
        (3, 3, 0)
    );
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 60, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_burst_counts_as_its_packets_do_one_by_one(
        leaves in prop::sample::select(vec![1_u32, 6, 7, 30, 31]),
        draws in prop::collection::vec((0..3_u64, 0..64_u32, 60..9000_u32, 0..8_usize), 1..=BURST),
    ) {
        let link = link(&format!("rate: 1Tbit, {}", classes(&vec!["max_delay: 1500us"; leaves as usize])));
        let packets = draws.into_iter().map(|(age, class, bytes, flags)| Packet {
            flags: *[Flags::EXCESS, Flags::CONGESTED, Flags::ECN_CAPABLE].get(flags).unwrap_or(&Flags::NONE),
            ..Packet::new(SECOND - age * MILLISECOND, bytes, ClassId(class % (leaves + 1)))
        });
        let mut packets: Vec<Packet> = packets.collect();
        packets.sort_by_key(|packet| packet.arrival);
        let [together, apart] = [BURST, 1].map(|size| {
            let mut bench = Bench::new(link.clone());
            for chunk in packets.chunks(size) {
                let mut burst = Burst::new();
                chunk.iter().for_each(|&packet| burst.push(Vec::new(), packet));
                bench.shaper.enqueue(SECOND, &mut burst, |_, _, _| ());
            }
            packets.chunks(size).for_each(|chunk| bench.shaper.sent(SECOND, chunk));
            bench.snapshot().links.remove(0)
        });
        prop_assert_eq!(together.total.sent_packets, packets.len() as u64);
        for (together, apart) in together.classes.iter().zip(&apart.classes) {
            prop_assert_eq!(&together.tally, &apart.tally);
        }
    }
}

#[test]
fn many_classes_keep_their_counts_through_reloads() {
    let with = |mbit: u32| {
        let classes = classes(&["buffer: 5 packets, max_delay: 250us"; 300]);
        link(&format!("rate: {mbit}Mbit, scheduler: tree, {classes}"))
    };
    let mut bench = Bench::new(with(80));
    for round in 1..=4 {
        // Five fit, and wait 0 to 400 µs. The next class's are still queued at the reload.
        bench.offer(1, &[8]);
        let mut burst = Burst::new();
        (0..5).for_each(|_| burst.push(Vec::new(), Packet::new(bench.now, 1000, ClassId(1))));
        bench.shaper.enqueue(bench.now, &mut burst, |_, _, _| ());
        bench.reload(with(80 + round % 2));
        let snapshot = bench.snapshot();
        let tally = |name: &str| {
            let mut entries = snapshot.links[0].classes.iter();
            &entries.find(|entry| &*entry.name == name).unwrap().tally
        };
        let (first, round) = (tally("c0"), u64::from(round));
        assert_eq!(
            (first.sent_packets, first.sent_bytes),
            (5 * round, 5000 * round)
        );
        assert_eq!(
            (first.dropped_packets(), first.queued_packets),
            (3 * round, 0)
        );
        assert_eq!(first.late_packets, 2 * round);
        assert_eq!(tally("c1").queued_packets, 5);
        bench.offer(1, &[]);
    }
}
