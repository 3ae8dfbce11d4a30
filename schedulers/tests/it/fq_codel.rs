//! `fq_codel`, on its own and as a leaf of `tree`.

use crate::harness::*;

/// A link of `bps` under `fq_codel`, and a faster one whose only class is capped at that.
fn labs(settings: FqCodelSettings, bps: u64, packets: u32) -> [Lab; 2] {
    let alone = node(Kind::FqCodel(settings), []).packets(packets);
    let shaped = alone
        .clone()
        .max_rate(bps)
        .terms(|terms| terms.burst = Some(1));
    let nested = Lab::new(&node(Kind::Tree, [shaped]), 10 * bps);
    [Lab::new(&alone, bps), nested]
}

fn default_labs(bps: u64) -> [Lab; 2] {
    labs(FqCodelSettings::default(), bps, 10_000)
}

fn hash(flow: u32) -> u32 {
    fastrand::Rng::with_seed(flow.into()).u32(..)
}

fn sent_by(lab: &Lab, flow: u32) -> impl Iterator<Item = &Departure> {
    (lab.class(0).sent.iter()).filter(move |sent| sent.packet.flow == hash(flow))
}

fn bytes_of(lab: &Lab, flow: u32) -> f64 {
    let sizes = sent_by(lab, flow).map(|sent| f64::from(sent.packet.wire_bytes));
    sizes.sum()
}

/// When packets were marked, in milliseconds.
fn marks(lab: &Lab) -> Vec<f64> {
    let sent = lab.class(0).sent.iter();
    let marked = sent.filter(|sent| sent.packet.flags.any(Flags::CONGESTED));
    marked.map(|sent| sent.start as f64 / 1e6).collect()
}

/// Twice 10 Mbit/s: delay is half the time since the start, and passes the target at 10 ms.
fn overload() -> Source {
    Source::constant(0, 20 * MBIT, 250).flags(Flags::ECN_CAPABLE)
}

#[test]
fn signals_start_after_an_interval_and_quicken_by_the_square_root() {
    for mut lab in default_labs(10 * MBIT) {
        lab.add(overload()).run_for(SECOND);
        let mut due = 110.0;
        for (count, mark) in (1..).zip(marks(&lab)) {
            assert!(
                (mark - due).abs() < 0.5,
                "mark {count} at {mark}, not {due}"
            );
            due += 100.0 / f64::sqrt(count.into());
        }
        assert!(due > 1000.0);
        assert!(lab.class(0).dropped.is_empty());
    }
}

#[test]
fn packets_are_dropped_where_they_may_not_be_marked() {
    let without_ecn = FqCodelSettings {
        ecn: false,
        ..FqCodelSettings::default()
    };
    let [mut marking, _] = default_labs(10 * MBIT);
    marking.add(overload()).run_for(SECOND);
    for (settings, flags) in [
        (without_ecn, Flags::ECN_CAPABLE),
        (FqCodelSettings::default(), Flags::NONE),
    ] {
        for mut lab in labs(settings, 10 * MBIT, 10_000) {
            lab.add(overload().flags(flags)).run_for(SECOND);
            assert!(marks(&lab).is_empty());
            assert_eq!(lab.class(0).drops(DropReason::Codel), marks(&marking).len());
        }
    }
}

#[test]
fn a_burst_that_drains_within_an_interval_is_left_alone() {
    for mut lab in default_labs(10 * MBIT) {
        lab.add(Source::constant(0, 9 * MBIT, 1250).clumps(90));
        lab.run_for(3 * SECOND);
        assert!(lab.class(0).max_delay() > 80 * MILLISECOND);
        assert!(lab.class(0).dropped.is_empty());
    }
}

#[test]
fn a_flow_that_empties_briefly_resumes_at_its_last_drop_rate() {
    for (pause, resumes) in [(100 * MILLISECOND, true), (2 * SECOND, false)] {
        for mut lab in default_labs(10 * MBIT) {
            lab.add(overload().between(0, 500 * MILLISECOND));
            lab.run_for(SECOND + pause);
            assert_eq!(lab.link.queued(), 0);
            let count = if resumes { marks(&lab).len() - 1 } else { 1 };
            lab.reset();
            lab.add(overload()).run_for(300 * MILLISECOND);
            let marks = marks(&lab);
            assert_near(marks[1] - marks[0], 100.0 / (count as f64).sqrt(), 0.02);
        }
    }
}

#[test]
fn a_slight_overload_is_held_to_a_short_queue() {
    for mut lab in default_labs(10 * MBIT) {
        lab.add(Source::constant(0, 10_200 * KBIT, 1500));
        lab.measure(5 * SECOND, 10 * SECOND);
        assert!(lab.class(0).mean_delay() < 8e6);
        assert_near(lab.bps(0), 10e6, 0.001);
    }
}

#[test]
fn the_target_rises_at_low_rates_unless_it_is_given() {
    let given = FqCodelSettings {
        target: Some(5 * MILLISECOND),
        ..FqCodelSettings::default()
    };
    for (settings, drops) in [(FqCodelSettings::default(), false), (given, true)] {
        for mut lab in labs(settings, 200 * KBIT, 100) {
            // A standing queue of 1.3 frames, which is 80 ms.
            lab.offer(0, 100, 20);
            lab.add(Source::constant(0, 200 * KBIT, 100));
            lab.run_for(5 * SECOND);
            assert_eq!(lab.class(0).drops(DropReason::Codel) > 0, drops);
        }
    }
}

#[test]
fn flows_get_equal_bytes_whatever_their_packets_and_offers() {
    for mut lab in labs(FqCodelSettings::default(), 30 * MBIT, 300) {
        for (flow, mbit, bytes) in [(1, 15, 100), (2, 60, 1500), (3, 20, 700)] {
            lab.add(Source::poisson(0, mbit * MBIT, bytes).flow(flow));
        }
        lab.measure(200 * MILLISECOND, SECOND);
        for flow in 1..=3 {
            assert_near(bytes_of(&lab, flow), 1.25e6, 0.01);
        }
    }
}

#[test]
fn a_sparse_flow_waits_for_one_frame_and_loses_nothing() {
    for mut lab in labs(FqCodelSettings::default(), 10 * MBIT, 100) {
        for flow in 1..=10 {
            lab.add(Source::poisson(0, 3 * MBIT, 1500).flow(flow));
        }
        lab.run_for(SECOND);
        lab.add(Source::constant(0, 32 * KBIT, 200).flow(0));
        lab.run_for(3 * SECOND);
        assert_eq!(sent_by(&lab, 0).count(), 60);
        let waited = sent_by(&lab, 0).map(Departure::delay).max();
        assert!(waited <= Some(rate(10 * MBIT).time_for(1500)));
    }
}

#[test]
fn flows_that_keep_emptying_cannot_starve_an_old_one() {
    for mut lab in labs(FqCodelSettings::default(), 10 * MBIT, 1000) {
        lab.add(Source::constant(0, 10 * MBIT, 1500).flow(0));
        for flow in 1..=4 {
            let source = Source::constant(0, 2_490 * KBIT, 500).flow(flow);
            lab.add(source.between(u64::from(flow) * 400 * MICROSECOND, Nanos::MAX));
        }
        lab.measure(100 * MILLISECOND, SECOND);
        assert_near(bytes_of(&lab, 0), 250_000.0, 0.02);
    }
}

#[test]
fn overflow_drops_the_oldest_packets_of_the_longest_flow() {
    for mut lab in labs(FqCodelSettings::default(), MBIT, 500) {
        let clump = |flow, packets, at: Nanos| {
            let source = Source::constant(0, KBIT, 1000).clumps(packets);
            source.flow(flow).between(at, at + 1)
        };
        lab.add(clump(0, 300, 0)).add(clump(0, 100, 1));
        for flow in 1..=100 {
            lab.add(clump(flow, 2, 2));
        }
        lab.run_for(MICROSECOND);
        let dropped = &lab.class(0).dropped;
        assert_eq!(dropped.len(), 99);
        let early_bulk = |packet: &Packet| packet.flow == hash(0) && packet.arrival == 0;
        assert!(dropped.iter().all(|(packet, _)| early_bulk(packet)));
    }
}

#[test]
fn one_flow_queue_makes_it_plain_codel() {
    let settings = FqCodelSettings {
        flows: 1,
        ..FqCodelSettings::default()
    };
    for mut lab in labs(settings, 10 * MBIT, 100) {
        for flow in 0..5 {
            lab.add(Source::poisson(0, 3 * MBIT, 1000).flow(flow));
        }
        lab.run_for(SECOND);
        assert!(lab.class(0).sent.is_sorted_by_key(|sent| sent.serial));
    }
}

#[test]
fn far_more_flows_than_slots_all_get_through() {
    let settings = FqCodelSettings {
        flows: 65_536,
        ..FqCodelSettings::default()
    };
    let spec = node(Kind::FqCodel(settings), []).packets(100_000);
    let mut lab = Lab::with(&spec, 100 * MBIT, 2000, Timing::EXACT);
    for flow in 0..10_000 {
        let start = u64::from(flow) * 20 * MICROSECOND;
        let source = Source::constant(0, 20 * KBIT, 500).flow(flow);
        lab.add(source.between(start, Nanos::MAX));
    }
    lab.measure(0, 500 * MILLISECOND);
    assert_near(lab.bps(0), 100e6, 0.001);
    assert!(lab.class(0).drops(DropReason::Pool) > 5_000);
    lab.drain();
}

#[test]
fn queues_whose_flows_contend_for_the_table_keep_them_apart() {
    let queue = node(Kind::FqCodel(FqCodelSettings::default()), []).max_rate(2 * MBIT);
    let spec = node(Kind::Tree, vec![queue; 100]).packets(3000);
    let mut lab = Lab::with(&spec, GBIT, 4000, Timing::EXACT);
    for class in 0..100 {
        for flow in 0..40 {
            lab.add(Source::poisson(class, 100 * KBIT, 1000).flow(flow));
        }
    }
    lab.measure(100 * MILLISECOND, SECOND);
    for class in 0..100 {
        assert_near(lab.bps(class), 2e6, 0.01);
    }
    assert!((0..40).all(|flow| sent_by(&lab, flow).is_sorted_by_key(|sent| sent.serial)));
    lab.drain();
}
