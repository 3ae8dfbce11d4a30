//! `jobs`: bounds, floors and ratios, and the order in which they give way.

use crate::harness::*;

const MS: Nanos = MILLISECOND;

fn jobs(classes: impl IntoIterator<Item = Spec>) -> Spec {
    jobs_with(|_| (), classes)
}

fn jobs_with(change: impl Fn(&mut JobsSettings), classes: impl IntoIterator<Item = Spec>) -> Spec {
    let mut settings = JobsSettings::default();
    change(&mut settings);
    node(Kind::Jobs(settings), classes)
}

fn ratios(delay: f64, loss: f64) -> Spec {
    leaf().delay_ratio(delay).loss_ratio(loss)
}

/// A link of 10 Mbit/s, with Poisson traffic of 500-byte packets at these Mbit/s.
fn loaded(spec: &Spec, mbits: &[f64]) -> Lab {
    let mut lab = Lab::new(spec, 10 * MBIT);
    for (class, mbit) in (0..).zip(mbits) {
        lab.add(Source::poisson(class, (mbit * 1e6) as u64, 500));
    }
    lab
}

#[track_caller]
fn assert_steps(lab: &Lab, classes: &[u32], of: fn(&Tally) -> f64, step: f64, tolerance: f64) {
    for pair in classes.windows(2) {
        let ratio = of(lab.class(pair[1])) / of(lab.class(pair[0]));
        assert_near(ratio, step, tolerance);
    }
}

#[track_caller]
fn assert_mbits(lab: &Lab, mbits: &[f64], tolerance: f64) {
    for (class, mbit) in (0..).zip(mbits) {
        assert_near(lab.bps(class), mbit * 1e6, tolerance);
    }
}

/// The mixed scenario that comes with JoBS in ns-2.
fn bound_and_ratios() -> [Spec; 4] {
    let voice = leaf().max_delay(5 * MS).max_loss(0.01);
    [voice, ratios(1.0, 1.0), ratios(4.0, 2.0), ratios(16.0, 4.0)]
}

#[test]
fn a_bound_and_both_ratios_hold_together() {
    for source in [Source::constant, Source::poisson] {
        for loss_window in [LossWindow::Fading(SECOND), LossWindow::BusyPeriod] {
            let spec = jobs_with(|jobs| jobs.loss_window = loss_window, bound_and_ratios());
            let mut lab = Lab::new(&spec.packets(200), 10 * MBIT);
            for class in 0..4 {
                lab.add(source(class, 2600 * KBIT, 500));
            }
            lab.measure(5 * SECOND, 30 * SECOND);
            assert_eq!(lab.class(0).late(5 * MS), 0);
            assert!(lab.class(0).loss() <= 0.01);
            assert_steps(&lab, &[1, 2, 3], Tally::mean_delay, 4.0, 0.05);
            assert_steps(&lab, &[1, 2, 3], Tally::loss, 2.0, 0.05);
            assert_near(lab.total_bps(), 10e6, 0.001);
        }
    }
}

#[test]
fn floors_that_fill_the_link_divide_it() {
    for source in [Source::constant, Source::poisson] {
        let spec = jobs([4, 3, 2, 1].map(|mbit| leaf().min_rate(mbit * MBIT).packets(50)));
        let mut lab = Lab::new(&spec, 10 * MBIT);
        for class in 0..4 {
            lab.add(source(class, 5 * MBIT, 500));
        }
        lab.measure(SECOND, 5 * SECOND);
        assert_mbits(&lab, &[4.0, 3.0, 2.0, 1.0], 0.01);
    }
}

#[test]
fn classes_without_terms_share_equally_whatever_they_offer() {
    let mut lab = Lab::new(&jobs([leaf(), leaf(), leaf()]).packets(200), 10 * MBIT);
    lab.add(Source::poisson(0, 20 * MBIT, 1500));
    lab.add(Source::poisson(1, 6 * MBIT, 100));
    lab.add(Source::poisson(2, 2 * MBIT, 500));
    lab.measure(SECOND, 5 * SECOND);
    assert_near(lab.bps(0), lab.bps(1), 0.01);
    assert_eq!(lab.class(2).loss(), 0.0);
}

#[test]
fn a_floor_is_a_least_rate_and_not_a_weight() {
    let spec = jobs([leaf().min_rate(3 * MBIT), leaf(), leaf(), leaf()]);
    let mut lab = loaded(&spec, &[20.0, 20.0, 0.1, 0.1]);
    lab.measure(SECOND, 5 * SECOND);
    assert_mbits(&lab, &[4.9, 4.9], 0.01);
}

#[test]
fn a_floor_holds_against_classes_that_wake_between_samples() {
    let classes = [leaf().min_rate(8 * MBIT), leaf()];
    let spec = jobs_with(|jobs| jobs.sample_every = 1000, classes);
    let mut lab = loaded(&spec, &[12.0]);
    lab.add(Source::constant(1, 9 * MBIT, 500).on_off(13 * MS, 60 * MS));
    lab.measure(SECOND, 5 * SECOND);
    for tenth in 10..60 {
        let (from, to) = (tenth * 100 * MS, (tenth + 1) * 100 * MS);
        assert!(lab.class(0).bytes_between(from, to) >= 94_000);
    }
}

#[test]
fn a_floor_comes_before_loss_ratios() {
    let spec = jobs([ratios(1.0, 1.0).min_rate(6 * MBIT), ratios(2.0, 1.0)]);
    let mut lab = loaded(&spec.packets(200), &[7.0, 20.0]);
    lab.measure(2 * SECOND, 10 * SECOND);
    assert_mbits(&lab, &[6.0, 4.0], 0.01);
}

#[test]
fn a_floor_comes_before_a_delay_bound() {
    let spec = jobs([leaf().max_delay(10 * MS), leaf().min_rate(7 * MBIT)]);
    let mut lab = loaded(&spec, &[8.0, 9.0]);
    lab.measure(SECOND, 10 * SECOND);
    assert!(lab.bps(1) >= 6.99e6);
    assert_near(lab.bps(0), 3e6, 0.02);
    assert_eq!(lab.class(0).late(10 * MS), 0);
}

#[test]
fn floors_beyond_the_link_shrink_in_proportion() {
    let spec = jobs([leaf().min_rate(6 * MBIT), leaf().min_rate(3 * MBIT)]);
    let mut lab = loaded(&spec, &[8.0, 8.0]);
    lab.run_for(SECOND);
    lab.set_rate(3 * MBIT);
    lab.measure(SECOND, 5 * SECOND);
    assert_mbits(&lab, &[2.0, 1.0], 0.01);
}

fn overloaded_bound(relax: Relax) -> Lab {
    let classes = [leaf().max_delay(10 * MS).max_loss(0.02), leaf()];
    let spec = jobs_with(|jobs| jobs.relax = relax, classes).packets(400);
    let mut lab = loaded(&spec, &[]);
    lab.add(Source::poisson(0, 15 * MBIT, 500).on_off(100 * MS, 200 * MS));
    lab.add(Source::poisson(1, 8 * MBIT, 500));
    lab.measure(0, 10 * SECOND);
    lab
}

#[test]
fn relaxing_delay_keeps_the_loss_bound() {
    let lab = overloaded_bound(Relax::Delay);
    assert!((0.015..=0.02).contains(&lab.class(0).loss()));
    assert!(lab.class(0).late(10 * MS) > 1000);
}

#[test]
fn relaxing_loss_keeps_the_delay_bound() {
    let lab = overloaded_bound(Relax::Loss);
    assert_eq!(lab.class(0).late(10 * MS), 0);
    // A third of each spell is more than the link can send, less what the queue holds at its end.
    assert_near(lab.class(0).loss(), 0.28, 0.1);
    assert!(lab.class(0).drops(DropReason::Delay) > 1000);
}

#[test]
fn packets_that_a_pause_made_late_are_sent_or_dropped_as_relax_says() {
    for (relax, expired) in [(Relax::Delay, 0), (Relax::Loss, 3)] {
        let spec = jobs_with(|jobs| jobs.relax = relax, [leaf().max_delay(5 * MS)]);
        let mut lab = loaded(&spec, &[]);
        lab.offer(0, 200, 3);
        lab.now += SECOND;
        lab.drain();
        assert_eq!(lab.class(0).drops(DropReason::Expired), expired);
        assert_eq!(lab.class(0).sent.len(), 3 - expired);
    }
}

#[test]
fn a_burst_that_can_be_on_time_loses_nothing() {
    let spec = jobs_with(
        |jobs| jobs.sample_every = 1000,
        [leaf().max_delay(10 * MS), leaf(), leaf()],
    );
    let mut lab = loaded(&spec, &[]);
    lab.add(Source::constant(0, MBIT, 500).clumps(19));
    lab.add(Source::poisson(1, 10 * MBIT, 1500));
    lab.add(Source::poisson(2, 10 * MBIT, 1500));
    lab.measure(0, 10 * SECOND);
    assert_eq!(lab.class(0).loss(), 0.0);
    assert_eq!(lab.class(0).late(10 * MS), 0);
}

#[test]
fn several_bounds_hold_at_once() {
    let bounds = [4 * MS, 10 * MS, 30 * MS];
    let classes = bounds.map(|bound| leaf().max_delay(bound));
    let spec = jobs(classes.into_iter().chain([leaf()])).packets(200);
    let mut lab = loaded(&spec, &[1.0, 3.0, 4.0, 10.0]);
    lab.measure(0, 20 * SECOND);
    for (class, bound) in (0..).zip(bounds) {
        assert_eq!(lab.class(class).late(bound), 0);
        assert!(
            lab.class(class).loss() < 0.005,
            "{}",
            lab.class(class).loss()
        );
    }
}

#[test]
fn a_flood_in_one_bounded_class_does_not_make_another_late() {
    let bounded = || leaf().max_delay(5 * MS).max_loss(0.001);
    let mut lab = loaded(&jobs([bounded(), bounded()]), &[30.0, 1.0]);
    lab.measure(0, 5 * SECOND);
    assert_eq!(lab.class(1).late(5 * MS), 0);
    assert_eq!(lab.class(1).loss(), 0.0);
}

#[test]
fn a_loss_bound_comes_before_loss_ratios() {
    let spec = jobs([
        leaf().loss_ratio(1.0).max_loss(0.05),
        leaf().loss_ratio(1.0),
    ]);
    let mut lab = loaded(&spec.packets(100), &[4.0, 12.0]);
    lab.measure(0, 10 * SECOND);
    assert!((0.045..=0.05).contains(&lab.class(0).loss()));
}

#[test]
fn loss_bounds_that_cannot_hold_are_broken_alike() {
    let spec = jobs([leaf().max_loss(0.01), leaf().max_loss(0.11)]);
    let mut lab = loaded(&spec.packets(100), &[6.25, 6.25]);
    lab.measure(3 * SECOND, 10 * SECOND);
    assert_near(lab.class(1).loss() - lab.class(0).loss(), 0.1, 0.05);
}

#[test]
fn a_class_without_a_loss_ratio_has_the_largest() {
    let spec = jobs([leaf().loss_ratio(1.0), leaf().loss_ratio(3.0), leaf()]);
    let mut lab = loaded(&spec.packets(300), &[3.7, 4.0, 4.0]);
    lab.measure(2 * SECOND, 20 * SECOND);
    assert_near(lab.class(2).loss(), lab.class(1).loss(), 0.05);
}

#[test]
fn a_bounded_class_pays_only_beyond_its_share_of_the_buffer() {
    let spec = jobs([leaf().max_delay(SECOND), leaf().loss_ratio(1.0)]).packets(20);
    for (bounded, other, bounded_drops) in [(10, 20, 0), (18, 10, 8)] {
        let mut lab = loaded(&spec, &[]);
        (0..bounded).for_each(|_| lab.offer(0, 100, 1));
        (0..other).for_each(|_| lab.offer(1, 100, 1));
        assert_eq!(lab.class(0).dropped.len(), bounded_drops);
        assert_eq!(lab.link.queued(), 20);
    }
}

#[test]
fn a_fading_window_forgets_the_loss_allowance_that_a_busy_period_hoards() {
    let burst_loss = |loss_window| {
        let classes = [leaf().max_delay(20 * MS).max_loss(0.02), leaf()];
        let spec = jobs_with(|jobs| jobs.loss_window = loss_window, classes);
        let mut lab = loaded(&spec, &[5.0, 10.0]);
        lab.run_for(20 * SECOND);
        lab.add(Source::constant(0, 10 * MBIT, 500).between(0, 20 * SECOND + 50 * MS));
        lab.measure(0, 50 * MS);
        lab.class(0).drops(DropReason::Delay)
    };
    assert!(burst_loss(LossWindow::Fading(100 * MS)) <= 6);
    assert!(burst_loss(LossWindow::BusyPeriod) >= 15);
}

#[test]
fn traffic_over_max_rate_is_dropped() {
    let spec = jobs([leaf().max_rate(2 * MBIT), leaf()]);
    let mut lab = loaded(&spec, &[8.0, 1.0]).bypassing();
    lab.measure(SECOND, 5 * SECOND);
    assert_near(lab.bps(0), 2e6, 0.005);
    let capped = lab.class(0);
    assert_eq!(capped.drops(DropReason::RateLimit), capped.dropped.len());
    assert_eq!(lab.class(1).loss(), 0.0);
}

#[test]
fn ratios_bear_sparse_sampling() {
    for sample_every in [1, 100, 1000] {
        let classes = [1.0, 2.0, 4.0].map(|ratio| ratios(ratio, ratio));
        let spec = jobs_with(|jobs| jobs.sample_every = sample_every, classes);
        let mut lab = loaded(&spec.packets(200), &[3.0, 4.0, 4.0]);
        lab.measure(2 * SECOND, 10 * SECOND);
        assert_steps(&lab, &[0, 1, 2], Tally::mean_delay, 2.0, 0.03);
        assert_steps(&lab, &[0, 1, 2], Tally::loss, 2.0, 0.05);
    }
}

#[test]
fn ratios_hold_below_full_load_and_for_a_sparse_class() {
    let spec = jobs([1.0, 2.0, 4.0].map(|ratio| leaf().delay_ratio(ratio)));
    for mbits in [[3.2, 3.2, 3.2], [5.0, 5.5, 0.2]] {
        let mut lab = loaded(&spec.clone().packets(200), &mbits).bypassing();
        lab.measure(2 * SECOND, 30 * SECOND);
        assert_steps(&lab, &[0, 1, 2], Tally::mean_delay, 2.0, 0.1);
    }
}

#[test]
fn objectives_hold_in_bursts_on_a_fast_link() {
    let classes = [
        leaf().max_delay(400 * MICROSECOND).max_loss(0.01),
        ratios(1.0, 1.0).min_rate(3 * GBIT),
        ratios(2.0, 2.0),
        ratios(4.0, 4.0),
    ];
    let spec = jobs(classes).packets(8192);
    let mut lab = Lab::with(&spec, 10 * GBIT, 10_000, Timing::LIVE).polled_every(5 * MICROSECOND);
    for (class, mbit) in (0..).zip([3000, 4000, 2000, 2000]) {
        lab.add(Source::poisson(class, mbit * MBIT, 200));
    }
    lab.measure(10 * MS, 40 * MS);
    assert_eq!(lab.class(0).late(400 * MICROSECOND), 0);
    assert!(lab.class(0).loss() <= 0.01);
    assert_steps(&lab, &[1, 2, 3], Tally::mean_delay, 2.0, 0.05);
    assert_steps(&lab, &[1, 2, 3], Tally::loss, 2.0, 0.05);
}

#[test]
fn more_classes_than_a_word_has_bits_keep_their_ratios() {
    let ratio = |class: u32| f64::from(1 + class % 2);
    let spec = jobs((0..150).map(|class| leaf().delay_ratio(ratio(class)).loss_ratio(1.0)));
    let mut lab = Lab::new(&spec.packets(3000), 100 * MBIT);
    for class in 0..150 {
        lab.add(Source::poisson(class, 700 * KBIT, 1000));
    }
    lab.measure(6 * SECOND, 3 * SECOND);
    for class in 0..150 {
        let expected = lab.class(0).mean_delay() * ratio(class);
        assert_near(lab.class(class).mean_delay(), expected, 0.1);
    }
}

#[test]
fn classes_that_are_only_counted_share_their_parents_queue() {
    let counted = node(Kind::Fifo, [leaf(), leaf()]);
    let mut lab = loaded(&jobs([counted, leaf()]), &[10.0, 10.0, 10.0]);
    lab.measure(SECOND, 5 * SECOND);
    assert_mbits(&lab, &[2.5, 2.5, 5.0], 0.05);
}

#[test]
fn new_terms_take_effect_at_once_and_show_in_the_state() {
    let mut lab = loaded(&jobs([leaf(), leaf()]), &[12.0, 12.0]);
    lab.run_for(SECOND);
    let second = NodeRef {
        first: ClassId(1),
        depth: 1,
    };
    let floor = leaf().min_rate(8 * MBIT);
    lab.link.retune(lab.now, second, &floor.service);
    lab.measure(0, SECOND);
    assert_mbits(&lab, &[2.0, 8.0], 0.01);
    let state = lab.link.state(ClassId(1));
    assert_eq!(state.allocated_bps, Some(8 * MBIT));
    let average = state.average_delay.unwrap() as f64;
    assert_near(average, lab.class(1).mean_delay(), 0.1);
}

#[test]
fn bursts_that_were_never_queued_count_toward_the_loss_bound() {
    for classes in [2, 9] {
        let bounded = leaf().max_delay(MICROSECOND).max_loss(0.0105);
        let spec = jobs((1..classes).map(|_| leaf()).chain([bounded]));
        let mut lab = Lab::with(&spec, 10 * GBIT, 1000, Timing::LIVE).bypassing();
        for _ in 0..20 {
            lab.offer(0, 100, 30);
            lab.offer(classes - 1, 100, 50);
            lab.run_for(100 * MICROSECOND);
        }
        lab.offer(classes - 1, 1500, 64);
        lab.drain();
        assert_eq!(lab.class(classes - 1).drops(DropReason::Delay), 11);
    }
}

#[test]
fn ratios_hold_where_queues_turn_over_many_times_between_samples() {
    let spec = jobs((0..64).map(|class| ratios(f64::from(1 << (class % 4)), 1.0)));
    let lab = Lab::with(&spec.packets(4000), 10 * GBIT, 5000, Timing::LIVE);
    let mut lab = lab.polled_every(4 * MICROSECOND);
    for class in 0..64 {
        lab.add(Source::poisson(class, 170 * MBIT, 100));
    }
    lab.measure(5 * MS, 15 * MS);
    assert_steps(&lab, &[0, 1, 2, 3], Tally::mean_delay, 2.0, 0.15);
    assert!((lab.class(3).max_delay() as f64) < 2.0 * lab.class(3).mean_delay());
}

#[test]
fn classes_with_ratios_pool_their_equal_shares() {
    let classes = [leaf().delay_ratio(1.0), leaf().delay_ratio(3.0), leaf()];
    let mut lab = loaded(&jobs(classes).packets(200), &[5.0, 5.0, 9.0]);
    lab.measure(2 * SECOND, 10 * SECOND);
    assert_near(lab.bps(2), 10e6 / 3.0, 0.02);
    assert_steps(&lab, &[0, 1], Tally::mean_delay, 3.0, 0.03);
}
