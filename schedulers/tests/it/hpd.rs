//! `hpd`: delay ratios under each estimator, and delay bounds.

use crate::harness::*;

fn doubling(estimator: Estimator) -> Spec {
    let class = |ratio| leaf().delay_ratio(ratio).terms(|t| t.estimator = estimator);
    node(Kind::Hpd, [1.0, 2.0, 4.0, 8.0].map(class))
}

#[track_caller]
fn assert_doubling(lab: &Lab, tolerance: f64) {
    for class in 0..3 {
        let ratio = lab.class(class + 1).mean_delay() / lab.class(class).mean_delay();
        assert_near(ratio, 2.0, tolerance);
    }
}

#[test]
fn delays_follow_their_ratios_at_95_percent_load_under_each_estimator() {
    for estimator in ESTIMATORS {
        for bypass in [false, true] {
            let lab = Lab::new(&doubling(estimator).packets(1000), 10 * MBIT);
            let mut lab = if bypass { lab.bypassing() } else { lab };
            for class in 0..4 {
                lab.add(Source::poisson(class, 2375 * KBIT, 500));
            }
            lab.measure(2 * SECOND, 40 * SECOND);
            assert_doubling(&lab, 0.1);
        }
    }
}

#[test]
fn delays_follow_their_ratios_in_bursts_on_a_fast_link() {
    let spec = doubling(Estimator::default()).packets(4096);
    let mut lab = Lab::with(&spec, 10 * GBIT, 10_000, Timing::LIVE).polled_every(5 * MICROSECOND);
    for class in 0..4 {
        lab.add(Source::poisson(class, 2750 * MBIT, 200));
    }
    lab.measure(20 * MILLISECOND, 20 * MILLISECOND);
    assert_doubling(&lab, 0.05);
    let average = lab.link.state(ClassId(3)).average_delay.unwrap();
    assert_near(average as f64, lab.class(3).mean_delay(), 0.1);
}

#[test]
fn a_bounded_class_is_never_late_whatever_its_ratio() {
    let bound = 4 * MILLISECOND;
    let voice = leaf().delay_ratio(8.0).max_delay(bound);
    let spec = node(Kind::Hpd, [leaf().delay_ratio(1.0), voice]).packets(200);
    let mut lab = Lab::new(&spec, 10 * MBIT);
    lab.add(Source::poisson(0, 12 * MBIT, 1500));
    lab.add(Source::constant(1, MBIT, 200).clumps(8));
    lab.measure(0, 10 * SECOND);
    assert_eq!(lab.class(1).late(bound), 0);
    assert_eq!(lab.class(1).loss(), 0.0);
    assert!(lab.class(0).mean_delay() > 100e6);
}

#[test]
fn a_class_without_a_ratio_has_the_largest() {
    let classes = [leaf().delay_ratio(1.0), leaf().delay_ratio(3.0), leaf()];
    let mut lab = Lab::new(&node(Kind::Hpd, classes).packets(300), 10 * MBIT);
    for class in 0..3 {
        lab.add(Source::poisson(class, 3500 * KBIT, 500));
    }
    lab.measure(5 * SECOND, 10 * SECOND);
    assert_near(lab.class(2).mean_delay(), lab.class(1).mean_delay(), 0.03);
}

#[test]
fn a_new_ratio_takes_effect_under_load() {
    let classes = [leaf().delay_ratio(1.0), leaf().delay_ratio(1.0)];
    let mut lab = Lab::new(&node(Kind::Hpd, classes).packets(200), 10 * MBIT);
    lab.add(Source::poisson(0, 5500 * KBIT, 500));
    lab.add(Source::poisson(1, 5500 * KBIT, 500));
    lab.run_for(2 * SECOND);
    let second = NodeRef {
        first: ClassId(1),
        depth: 1,
    };
    (lab.link).retune(lab.now, second, &leaf().delay_ratio(3.0).service);
    lab.measure(2 * SECOND, 5 * SECOND);
    let ratio = lab.class(1).mean_delay() / lab.class(0).mean_delay();
    assert_near(ratio, 3.0, 0.05);
}
