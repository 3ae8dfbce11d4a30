//! The disciplines that share by weight: `wfq` and `drr`.

use crate::harness::*;

const KINDS: [Kind; 2] = [Kind::Wfq, Kind::Drr];

fn weighted(kind: Kind, weights: &[f64]) -> Spec {
    node(kind, weights.iter().map(|&weight| leaf().weight(weight)))
}

#[test]
fn equal_weights_get_equal_shares_whatever_they_offer() {
    for kind in KINDS {
        let own = node(kind, [leaf(), leaf()]);
        let shared = own.clone().packets(100);
        let shared_bytes = own.clone().buffer(Buffer::Bytes(64_000));
        for spec in [own, shared, shared_bytes] {
            let mut lab = Lab::new(&spec, 10 * MBIT);
            lab.add(Source::poisson(0, 7 * MBIT, 300));
            lab.add(Source::poisson(1, 25 * MBIT, 1500));
            lab.measure(SECOND, 3 * SECOND);
            assert_near(lab.bps(0), 5e6, 0.01);
            assert_near(lab.bps(1), 5e6, 0.01);
        }
    }
}

#[test]
fn what_a_class_leaves_is_shared_by_weight() {
    for kind in KINDS {
        let mut lab = Lab::new(&weighted(kind, &[0.5, 1.0, 2.5, 4.0]), 10 * MBIT);
        for class in 0..3 {
            lab.add(Source::poisson(class, 10 * MBIT, 0).sizes(&[64, 576, 1500]));
        }
        lab.add(Source::constant(3, 2 * MBIT, 500));
        lab.measure(SECOND, 3 * SECOND);
        for (class, bps) in (0..).zip([1e6, 2e6, 5e6, 2e6]) {
            assert_near(lab.bps(class), bps, 0.01);
        }
    }
}

#[test]
fn shares_hold_in_bursts_at_a_high_rate() {
    for kind in KINDS {
        let spec = weighted(kind, &[1.0, 2.0, 3.0, 4.0]).packets(1000);
        let mut lab = Lab::with(&spec, 15 * GBIT, 5000, Timing::LIVE).polled_every(3000);
        for class in 0..4 {
            lab.add(Source::poisson(class, 7 * GBIT, 84));
        }
        lab.measure(MILLISECOND, 3 * MILLISECOND);
        for class in 0..4 {
            assert_near(lab.bps(class), 1.5e9 * f64::from(class + 1), 0.01);
        }
    }
}

#[test]
fn a_class_that_wakes_has_neither_credit_nor_debt() {
    for kind in KINDS {
        let mut lab = Lab::new(&weighted(kind, &[1.0, 1.0]), 10 * MBIT);
        lab.add(Source::constant(0, 20 * MBIT, 500));
        lab.add(Source::constant(1, 20 * MBIT, 500).between(2 * SECOND, 3 * SECOND));
        lab.measure(2 * SECOND, 100 * MILLISECOND);
        assert_near(lab.bps(1), 5e6, 0.03);
    }
}

#[test]
fn frames_far_over_the_mtu_are_charged_in_full() {
    for kind in KINDS {
        let mut lab = Lab::new(&weighted(kind, &[1.0, 1.0]), 100 * MBIT);
        lab.add(Source::constant(0, 100 * MBIT, 64_000));
        lab.add(Source::constant(1, 100 * MBIT, 1000));
        lab.measure(SECOND, 2 * SECOND);
        assert_near(lab.bps(0), 50e6, 0.01);
    }
}

#[test]
fn weights_far_apart_hold_over_many_gigabytes() {
    for kind in KINDS {
        let mut lab = Lab::new(&weighted(kind, &[0.001, 0.003, 0.1]), 104 * GBIT);
        for class in 0..3 {
            lab.add(Source::constant(
                class,
                110 * GBIT / [50, 20, 1][class as usize],
                64_000,
            ));
        }
        lab.measure(0, SECOND / 2);
        for (class, bps) in (0..).zip([1e9, 3e9, 100e9]) {
            assert_near(lab.bps(class), bps, 0.002);
        }
    }
}

#[test]
fn a_flood_among_many_classes_pays_for_the_shared_buffer() {
    for kind in KINDS {
        let mut lab = Lab::new(&weighted(kind, &[1.0; 300]).packets(1000), 100 * MBIT);
        for class in 0..300 {
            let bps = if class == 171 { 200 * MBIT } else { 100 * KBIT };
            lab.add(Source::poisson(class, bps, 1000));
        }
        lab.run_for(SECOND);
        let losers = (0..300).filter(|&class| !lab.class(class).dropped.is_empty());
        assert_eq!(Vec::from_iter(losers), [171]);
    }
}

#[test]
fn a_full_pool_is_paid_for_by_the_longest_queue() {
    for kind in KINDS {
        let mut lab = Lab::with(&weighted(kind, &[1.0, 1.0]), MBIT, 30, Timing::EXACT);
        lab.offer(1, 100, 30);
        lab.offer(0, 1500, 10);
        assert_eq!(lab.class(1).drops(DropReason::Pool), 10);
    }
}

#[test]
fn weights_and_rates_can_change_under_load() {
    for kind in KINDS {
        let spec = weighted(kind, &[1.0, 1.0]).buffer(Buffer::Time(100 * MILLISECOND));
        let mut lab = Lab::new(&spec, 20 * MBIT);
        lab.add(Source::constant(0, 15 * MBIT, 1000));
        lab.add(Source::constant(1, 15 * MBIT, 1000));
        lab.run_for(SECOND);
        let (first, depth) = (ClassId(0), 1);
        let lighter = leaf().weight(0.25).service;
        lab.link.retune(lab.now, NodeRef { first, depth }, &lighter);
        lab.set_rate(10 * MBIT);

        // The buffer has halved with the rate: it drains, and is not cut.
        lab.offer(0, 1000, 1);
        assert!(lab.link.queued() >= 249);
        lab.measure(0, SECOND);
        assert!(lab.link.queued() <= 125);
        assert_near(lab.bps(0), 2e6, 0.01);
    }
}

#[test]
fn wfq_sends_in_the_order_of_finish_tags() {
    let mut lab = Lab::new(&weighted(Kind::Wfq, &[1.0, 2.0]), 8 * MBIT);
    lab.offer(0, 500, 3); // 500, 1000, 1500
    lab.offer(1, 700, 4); // 350, 700, 1050, 1400
    lab.drain();
    let order: Vec<_> = lab.departures().iter().map(|d| d.packet.class.0).collect();
    assert_eq!(order, [1, 0, 1, 0, 1, 1, 0]);
}

#[test]
fn drr_sends_a_quantum_a_turn() {
    let mut lab = Lab::new(&weighted(Kind::Drr, &[1.0, 2.0]), 8 * MBIT);
    lab.offer(0, 1000, 4);
    lab.offer(1, 1000, 6);
    lab.drain();
    let order: Vec<_> = lab.departures().iter().map(|d| d.packet.class.0).collect();
    assert_eq!(order, [0, 0, 1, 1, 1, 0, 1, 1, 1, 0]);
}
