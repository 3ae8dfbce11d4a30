//! Guarantees, caps, priorities and weights, one at a time.

use super::*;

/// Section VI of Yan and Chen's paper on token sharing: 2 MB/s over 0.3, 1.0 and an on-off 0.7.
fn token_sharing(borrow: bool) -> Lab {
    let class = |bps| match borrow {
        true => leaf().min_rate(bps),
        false => leaf().min_rate(bps).max_rate(bps),
    };
    let classes = [2_400 * KBIT, 8 * MBIT, 5_600 * KBIT].map(class);
    let spec = tree([tree(classes).min_rate(16 * MBIT).max_rate(16 * MBIT)]);
    let mut lab = Lab::new(&spec, 100 * MBIT);
    lab.add(Source::constant(0, 16 * MBIT, 1500));
    lab.add(Source::constant(1, 16 * MBIT, 1500));
    lab.add(Source::constant(2, 5_600 * KBIT, 1500).on_off(2 * SECOND, 2 * SECOND));
    lab.run_until(8 * SECOND);
    lab
}

#[track_caller]
fn assert_megabytes(lab: &Lab, from_second: u64, expected: [f64; 3]) {
    let from = from_second * SECOND + 250 * MILLISECOND;
    for (class, megabytes) in (0..).zip(expected) {
        let bytes = (lab.class(class)).bytes_between(from, from + 1_500 * MILLISECOND);
        assert_near(bytes as f64 / 1.5e6, megabytes, 0.01);
    }
}

#[test]
fn token_sharing_lends_in_proportion_and_never_dips() {
    let lab = token_sharing(true);
    assert_megabytes(&lab, 2, [0.4615, 1.5385, 0.0]);
    assert_megabytes(&lab, 4, [0.3, 1.0, 0.7]);
    for from in (0..7_900).step_by(10).map(|ms| ms * MILLISECOND) {
        let window = |class| (lab.class(class)).bytes_between(from, from + 100 * MILLISECOND);
        assert!((0..3).map(window).sum::<u64>() >= 198_000, "dip at {from}");
    }
}

#[test]
fn token_sharing_holds_bounded_classes_to_their_rates() {
    let lab = token_sharing(false);
    assert_megabytes(&lab, 2, [0.3, 1.0, 0.0]);
    assert_megabytes(&lab, 4, [0.3, 1.0, 0.7]);
}

#[test]
fn a_burst_smaller_than_a_frame_stalls_nothing() {
    let shaped = || with_burst(leaf().min_rate(10 * MBIT).max_rate(10 * MBIT), 1);
    let spec = tree([shaped(), with_burst(tree([leaf()]).max_rate(20 * MBIT), 64)]);
    assert_rates(&mut offered(&spec, 100, &[50, 50]), &[10.0, 20.0]);
    let late_polls = &mut offered(&spec, 100, &[50, 50]).polled_every(MILLISECOND);
    assert_rates(late_polls, &[10.0, 20.0]);
}

#[test]
fn a_burst_leaves_at_once_and_no_pause_earns_more() {
    let capped = |spec: Spec| with_burst(spec.max_rate(MBIT), 20_000);
    let guaranteed = tree([leaf().min_rate(MBIT), leaf()]);
    for spec in [capped(leaf()), capped(tree([leaf()])), capped(guaranteed)] {
        let mut lab = Lab::new(&tree([spec]), GBIT);
        for _ in 0..3 {
            lab.reset();
            lab.offer(0, 1000, 50);
            lab.run_for(5 * MILLISECOND);
            assert!((20..=21).contains(&lab.class(0).sent.len()));
            lab.run_for(3_600 * SECOND);
        }
    }
}

#[test]
fn a_parents_cap_shrinks_guarantees_evenly() {
    let children = (0..20).map(|_| leaf().min_rate(50 * MBIT));
    let spec = tree([tree(children).max_rate(100 * MBIT)]);
    assert_rates(&mut offered(&spec, 1000, &[20; 20]), &[5.0; 20]);
}

#[test]
fn guarantees_that_do_not_fit_shrink_in_proportion_and_leave_no_spare() {
    let spec = tree([
        leaf().min_rate(150 * MBIT),
        leaf().min_rate(50 * MBIT),
        leaf(),
    ]);
    assert_rates(&mut offered(&spec, 100, &[100; 3]), &[75.0, 25.0, 0.0]);
}

#[test]
fn equal_weights_get_equal_shares_whatever_they_offer() {
    for link in [10 * MBIT, 10 * GBIT] {
        let mut lab = Lab::new(&tree([leaf().packets(50), leaf().packets(50)]), link);
        lab.add(Source::poisson(0, link * 7 / 10, 200));
        lab.add(Source::poisson(1, link * 2, 1500));
        let time = rate(link).time_for(2_000_000);
        lab.measure(time / 4, time);
        assert_near(lab.bps(0), link as f64 / 2.0, 0.01);
        assert_near(lab.bps(1), link as f64 / 2.0, 0.01);
    }
}

#[test]
fn guarantees_come_before_priority_and_priority_before_weight() {
    let spec = tree([
        leaf().priority(0).max_rate(50 * MBIT),
        leaf().priority(1).weight(1.0),
        leaf().priority(1).weight(3.0),
        leaf().priority(2).min_rate(10 * MBIT),
        leaf(),
    ]);
    let expected = [50.0, 10.0, 30.0, 10.0, 0.0];
    assert_rates(&mut offered(&spec, 100, &[100; 5]), &expected);
}

#[test]
fn a_class_without_a_guarantee_weighs_as_its_lightest_sibling() {
    let spec = tree([
        leaf().min_rate(10 * MBIT),
        leaf().min_rate(30 * MBIT),
        leaf(),
    ]);
    assert_rates(&mut offered(&spec, 100, &[100; 3]), &[22.0, 66.0, 12.0]);
}

#[test]
fn a_class_within_its_guarantee_waits_for_one_frame() {
    let voice = leaf().min_rate(MBIT).priority(0);
    let bulk = (0..30).map(|_| leaf().min_rate(3 * MBIT).priority(1));
    let mut lab = offered(&tree(bulk.chain([voice])), 100, &[10; 30]);
    lab.add(Source::constant(30, 800 * KBIT, 200).clumps(2));
    lab.run_for(SECOND);
    assert!(lab.class(30).max_delay() <= rate(100 * MBIT).time_for(1200));
}

#[test]
fn an_isolated_class_keeps_what_it_does_not_use_and_may_borrow() {
    let classes = [
        isolated(leaf().min_rate(30 * MBIT)),
        leaf().min_rate(30 * MBIT),
    ];
    let nested = tree([tree(classes.clone()).max_rate(100 * MBIT)]);
    for (spec, link) in [(tree(classes), 100), (nested, 500)] {
        assert_rates(
            &mut offered(&spec, link, &[0, 100]).bypassing(),
            &[0.0, 70.0],
        );
        assert_rates(&mut offered(&spec, link, &[10, 100]), &[10.0, 70.0]);
        assert_rates(&mut offered(&spec, link, &[100, 100]), &[50.0, 50.0]);
        assert_rates(&mut offered(&spec, link, &[100, 0]), &[100.0, 0.0]);
    }
}

#[test]
fn caps_hold_for_packets_that_bypass_the_queues() {
    let site = tree([fq_codel().max_rate(10 * MBIT), leaf(), leaf()]).max_rate(40 * MBIT);
    for (offers, expected) in [
        ([11, 0, 0], [10.0, 0.0, 0.0]),
        ([5, 21, 21], [5.0, 17.5, 17.5]),
    ] {
        let lab = offered(&tree([site.clone()]), 1000, &offers);
        assert_rates(&mut lab.bypassing().polled_every(MILLISECOND), &expected);
    }
}

#[test]
fn an_idle_link_is_bypassed_only_within_the_caps() {
    let spec = tree([with_burst(tree([leaf(), leaf()]).max_rate(MBIT), 2_500)]);
    let mut link = Lab::with(&spec, 100 * GBIT, 100, Timing::LIVE).link;
    let packets = [0, 1, 0, 1].map(|class| Packet::new(0, 1000, ClassId(class)));
    assert!(!link.bypass(0, &packets));
    assert!(link.bypass(0, &packets[..3]), "a refusal costs no tokens");
    assert!(!link.bypass(MILLISECOND, &packets[..1]));
    assert!(link.bypass(5 * MILLISECOND, &packets[..1]));
}

#[test]
fn thirty_two_levels_share_as_two_do() {
    let mut spec = tree([leaf().weight(1.0), leaf().weight(3.0)]);
    for level in 0..31 {
        spec = tree([spec
            .max_rate((40 + level) * MBIT)
            .min_rate(MBIT)
            .weight(2.0)]);
    }
    assert_rates(&mut offered(&spec, 100, &[50, 50]), &[10.0, 30.0]);
}

#[test]
fn a_nested_discipline_is_capped_and_may_wait() {
    let wfq = node(Kind::Wfq, [leaf().weight(1.0), leaf().weight(4.0)]);
    let spaced = leaf().terms(|terms| terms.gap = MILLISECOND);
    let xdelay = node(Kind::Xdelay(XdelaySettings::default()), [spaced]);
    let counted = node(Kind::Fifo, [leaf(), leaf()]).max_rate(10 * MBIT);
    let spec = tree([wfq.max_rate(50 * MBIT), xdelay, counted]);
    let mut lab = offered(&spec, 1000, &[50, 50, 50, 0, 50]);
    assert_rates(&mut lab, &[10.0, 40.0, 8.0, 0.0, 10.0]);
}

#[test]
fn rates_are_exact_from_a_kilobit_to_a_terabit_after_a_year() {
    for (bps, bytes) in [
        (KBIT, 9_000),
        (5 * GBIT, 84),
        (400 * GBIT, 84),
        (999 * GBIT, 1500),
    ] {
        let class = with_burst(leaf().max_rate(bps).packets(100), 1);
        let mut lab = Lab::new(&tree([class]), 1000 * GBIT);
        lab.run_until(365 * 86_400 * SECOND);
        lab.add(Source::constant(0, bps / 10 * 11, bytes));
        let time = rate(bps).time_for(20_000 * u64::from(bytes));
        lab.measure(time / 10, time);
        assert_near(lab.bps(0), bps as f64, 0.001);
    }
}

#[test]
fn a_light_class_keeps_its_share_when_virtual_time_wraps() {
    let classes = [1e6, 1.0, 3.0].map(|weight| leaf().weight(weight));
    let mut lab = Lab::new(&tree(classes), 400 * GBIT);
    let frame = 4_000_000;
    lab.add(Source::constant(1, 400 * GBIT, frame));
    lab.add(Source::constant(2, 400 * GBIT, frame));
    // The lightest moves the clock 2³² a byte, so 4 GiB of its traffic wrap it.
    lab.measure(0, SECOND);
    assert_near(lab.bps(1), 100e9, 0.01);
    assert_near(lab.bps(2), 300e9, 0.01);
}

#[test]
fn a_fast_cap_holds_for_small_packets_that_bypass_the_queues() {
    let site = tree((0..4).map(|_| tree([leaf()]))).max_rate(GBIT);
    let mut link = Lab::with(&tree([site]), 400 * GBIT, 100, Timing::LIVE).link;
    let packets = [0, 1, 2, 3].map(|class| Packet::new(0, 100, ClassId(class)));
    let times = (0..10 * MILLISECOND).step_by(1000);
    let bursts = times.filter(|&now| link.bypass(now, &packets)).count();
    // Ten milliseconds, and one of burst.
    assert_near(bursts as f64 * 400.0, 1_375_000.0, 0.01);
}
