//! Disciplines under other disciplines.

use crate::adq::{adq, conformant_bps, real_time};
use crate::harness::*;

const PARENTS: [Kind; 3] = [Kind::Priority, Kind::Wfq, Kind::Drr];
const LINK: u64 = 30 * MBIT;
const BOUND: Nanos = 10 * MILLISECOND;

/// Class 0 goes first or weighs twice as much; `nested` has the classes after it.
fn beside_a_rival(parent: Kind, nested: Spec) -> Spec {
    node(parent, [leaf().weight(2.0), nested])
}

/// Takes two thirds of the link.
fn rival(parent: Kind) -> Source {
    let bps = if parent == Kind::Priority {
        20 * MBIT
    } else {
        LINK
    };
    Source::constant(0, bps, 1500)
}

/// Each discipline that can hold its first class to a bound, set to use all the time it has.
fn bounding() -> [Spec; 3] {
    let bounded = leaf().max_delay(BOUND).delay_ratio(64.0).max_loss(0.0);
    let over = |kind| node(kind, [bounded.clone(), leaf().delay_ratio(1.0)]).packets(300);
    [
        over(Kind::Jobs(JobsSettings::default())),
        over(Kind::Hpd),
        adq(AdqVariant::Joint, true, real_time(2 * MBIT, 5000, BOUND)),
    ]
}

/// Runs bursts of a bounded class and bulk traffic in the nested classes, and `rival` beside them.
fn beside(rival: Source, spec: &Spec) -> Lab {
    let mut lab = Lab::new(spec, LINK);
    lab.add(rival);
    lab.add(Source::constant(1, 2 * MBIT, 500).clumps(10));
    lab.add(Source::poisson(2, 40 * MBIT, 1000));
    lab.measure(SECOND / 2, 2 * SECOND);
    lab
}

#[track_caller]
fn assert_bound_held(lab: &Lab) {
    assert!(
        lab.class(1).max_delay() <= BOUND,
        "{}",
        lab.class(1).max_delay()
    );
    assert!(lab.class(1).dropped.is_empty());
}

/// Drops from its first class whatever it does not expect to send in time.
fn dropping_jobs() -> Spec {
    let settings = JobsSettings {
        relax: Relax::Loss,
        ..JobsSettings::default()
    };
    node(Kind::Jobs(settings), [leaf().max_delay(BOUND), leaf()])
}

fn gapped(gap: Nanos) -> Spec {
    let class = leaf().terms(|terms| terms.gap = gap);
    node(Kind::Xdelay(XdelaySettings { reserve: true }), [class])
}

#[test]
fn a_delay_bound_holds_on_a_third_of_the_link() {
    for parent in PARENTS {
        for nested in bounding() {
            let lab = beside(rival(parent), &beside_a_rival(parent, nested));
            assert_near(lab.bps(1) + lab.bps(2), 10e6, 0.01);
            assert_bound_held(&lab);
            // The class is not simply put first.
            assert!(lab.class(1).mean_delay() > BOUND as f64 * 0.4);
        }
    }
}

#[test]
fn a_delay_bound_holds_beside_a_sibling_that_comes_and_goes() {
    for parent in PARENTS {
        for nested in bounding() {
            let rival = rival(parent).on_off(103 * MILLISECOND, 200 * MILLISECOND);
            assert_bound_held(&beside(rival, &beside_a_rival(parent, nested)));
        }
    }
}

#[test]
fn a_delay_bound_holds_where_service_comes_in_fits() {
    for nested in bounding() {
        let bursts = rival(Kind::Priority).clumps(7);
        let under_bursts = beside_a_rival(Kind::Priority, nested.clone());
        assert_bound_held(&beside(bursts, &under_bursts));

        // The light class makes the quanta of the others long.
        let long_turns = node(Kind::Drr, [leaf().weight(2.0), nested, leaf().weight(0.2)]);
        assert_bound_held(&beside(rival(Kind::Drr), &long_turns));
    }
}

#[test]
fn waiting_behind_other_frames_is_not_taken_for_a_low_rate() {
    let mut lab = Lab::new(&node(Kind::Priority, [dropping_jobs(), leaf()]), LINK);
    lab.add(Source::constant(2, 2 * LINK, 1500));
    lab.add(Source::constant(0, 50 * KBIT, 64));
    lab.run_for(SECOND);
    lab.offer(0, 500, 50);
    lab.drain();
    assert!(lab.class(0).dropped.is_empty());
    assert_eq!(lab.class(0).late(BOUND), 0);
}

#[test]
fn an_old_starvation_is_not_held_against_a_later_burst() {
    let mut lab = Lab::new(&node(Kind::Priority, [leaf(), dropping_jobs()]), LINK);
    lab.add(Source::constant(0, 29 * MBIT, 1500).between(0, SECOND));
    lab.add(Source::constant(2, 2 * MBIT, 1000).between(0, SECOND / 4));
    lab.run_for(3 * SECOND);
    // Under 3 ms of the link, and 80 ms at the rate that the class last got.
    lab.offer(1, 500, 20);
    lab.drain();
    assert_bound_held(&lab);
}

#[test]
fn the_plan_recovers_soon_after_a_long_starvation() {
    let mut lab = Lab::new(
        &node(Kind::Priority, [leaf().packets(2), dropping_jobs()]),
        LINK,
    );
    lab.add(Source::constant(0, 2 * LINK, 1500).between(0, 5 * SECOND));
    lab.add(Source::constant(2, LINK, 1500));
    lab.run_until(5 * SECOND + 40 * MILLISECOND);
    let allocated = lab.link.state(ClassId(2)).allocated_bps.unwrap();
    assert_near(allocated as f64, 30e6, 0.1);
}

#[test]
fn a_delay_bound_holds_inside_one_customers_rate() {
    for nested in bounding() {
        let spec = node(Kind::Tree, [leaf(), nested.max_rate(10 * MBIT)]);
        let lab = beside(Source::poisson(0, 10 * MBIT, 1500), &spec);
        assert_near(lab.bps(1) + lab.bps(2), 10e6, 0.01);
        assert_bound_held(&lab);
    }
}

#[test]
fn jobs_allocates_the_rate_that_it_gets_and_follows_it_down_and_up() {
    for parent in PARENTS {
        let jobs = node(Kind::Jobs(JobsSettings::default()), [leaf(), leaf()]);
        let mut lab = Lab::new(&beside_a_rival(parent, jobs), LINK);
        lab.add(rival(parent).between(SECOND / 2, SECOND));
        lab.add(Source::constant(1, LINK, 1000));
        lab.add(Source::constant(2, LINK, 1000));
        for (millis, bps) in [(490, 30e6), (560, 10e6), (990, 10e6), (1200, 30e6)] {
            lab.run_until(millis * MILLISECOND);
            let allocated = |class| lab.link.state(ClassId(class)).allocated_bps.unwrap();
            assert_near((allocated(1) + allocated(2)) as f64, bps, 0.15);
        }
    }
}

#[test]
fn adq_keeps_its_bound_and_share_on_a_third_of_the_link() {
    for parent in PARENTS {
        let nested = adq(AdqVariant::Joint, true, real_time(2 * MBIT, 5000, BOUND));
        let mut lab = Lab::new(&beside_a_rival(parent, nested), LINK);
        lab.add(rival(parent));
        lab.add(Source::constant(1, 2 * MBIT, 500).clumps(10));
        lab.add(Source::constant(1, 5 * MBIT, 500).flags(Flags::EXCESS));
        lab.add(Source::poisson(2, 20 * MBIT, 1000));
        lab.measure(SECOND / 2, 2 * SECOND);
        assert_near(conformant_bps(&lab, 1, BOUND), 2e6, 0.01);
        assert_near(lab.bps(1), 3.6e6, 0.02);
    }
}

#[test]
fn shares_multiply_down_the_levels() {
    for outer in [Kind::Wfq, Kind::Drr] {
        for inner in [Kind::Wfq, Kind::Drr] {
            let lowest = node(outer, [leaf(), leaf().weight(4.0)]);
            let nested = node(inner, [leaf(), lowest]);
            let mut lab = Lab::new(&beside_a_rival(outer, nested), LINK);
            for class in 0..4 {
                lab.add(Source::poisson(class, LINK, 0).sizes(&[500, 1500]));
            }
            lab.measure(SECOND / 2, 2 * SECOND);
            for (class, bps) in (0..).zip([20e6, 5e6, 1e6, 4e6]) {
                assert_near(lab.bps(class), bps, 0.01);
            }
        }
    }
}

#[test]
fn a_child_that_holds_its_packets_back_leaves_the_link_to_the_others() {
    for parent in PARENTS {
        let mut lab = Lab::new(&node(parent, [gapped(10 * MILLISECOND), leaf()]), LINK);
        lab.add(Source::constant(0, LINK, 1250));
        lab.add(Source::constant(1, LINK, 100));
        lab.measure(SECOND / 2, SECOND);
        assert_near(lab.bps(0), 1e6, 0.05);
        assert_near(lab.total_bps(), 30e6, 0.001);
    }
}

#[test]
fn the_link_wakes_for_whichever_child_is_due_first() {
    for parent in PARENTS {
        let deeper = node(parent, [gapped(3 * MILLISECOND)]);
        let mut lab = Lab::new(&node(parent, [gapped(7 * MILLISECOND), deeper]), GBIT);
        lab.offer(0, 100, 3);
        lab.run_for(MILLISECOND);
        lab.offer(1, 100, 3);
        lab.drain();
        let starts =
            |class| Vec::from_iter(lab.class(class).sent.iter().map(|s| s.start / MILLISECOND));
        assert_eq!([starts(0), starts(1)], [[0, 7, 14], [1, 4, 7]]);
    }
}

#[test]
fn an_arrival_or_new_terms_cut_a_childs_wait_short() {
    for parent in PARENTS {
        let classes = [leaf().terms(|terms| terms.gap = SECOND), leaf()];
        let nested = node(Kind::Xdelay(XdelaySettings { reserve: true }), classes);
        let mut lab = Lab::new(&beside_a_rival(parent, nested), LINK);
        lab.offer(1, 100, 2);
        lab.run_for(MILLISECOND);
        lab.offer(2, 100, 1);
        lab.run_for(MILLISECOND);
        assert_eq!(lab.class(2).max_delay(), 0);
        let (first, depth) = (ClassId(1), 2);
        lab.link
            .retune(lab.now, NodeRef { first, depth }, &leaf().service);
        lab.drain();
        assert_eq!(lab.class(1).max_delay(), 2 * MILLISECOND);
    }
}

#[test]
fn a_buffer_above_is_paid_for_by_the_rule_of_each_level() {
    let nested = node(Kind::Priority, [leaf(), leaf()]);
    let mut lab = Lab::new(&beside_a_rival(Kind::Wfq, nested).packets(30), LINK);
    lab.offer(1, 100, 25);
    lab.offer(2, 100, 5);
    lab.offer(0, 100, 7);
    let drops = [0, 1, 2].map(|class| lab.class(class).dropped.len());
    assert_eq!(drops, [0, 2, 5]);
}

#[test]
fn a_burst_that_one_child_refuses_to_pass_is_not_metered_twice_by_another() {
    let metered = adq(AdqVariant::Joint, true, real_time(MBIT, 3000, BOUND));
    let spec = node(Kind::Drr, [metered, gapped(MILLISECOND)]);
    let mut lab = Lab::with(&spec, 10 * GBIT, 100, Timing::LIVE).bypassing();
    lab.add(Source::constant(0, MBIT, 3000));
    lab.add(Source::constant(2, MBIT, 3000));
    lab.run_for(SECOND);
    assert_eq!(conformant_bps(&lab, 0, BOUND), lab.bps(0));
}
