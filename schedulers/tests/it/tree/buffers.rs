//! Limits, and who pays when a shared one is hit.

use super::*;

/// Class 0 floods a small plan with small packets; 199 others stay within theirs, in clumps.
fn assert_only_the_flood_loses(spec: &Spec, pool: u32, reason: DropReason) {
    let mut lab = Lab::with(spec, GBIT, pool, Timing::EXACT);
    lab.add(Source::constant(0, 200 * MBIT, 100));
    for class in 1..200 {
        lab.add(Source::poisson(class, MBIT, 1500).clumps(4));
    }
    lab.measure(0, 300 * MILLISECOND);
    assert!(lab.class(0).drops(reason) > 50_000);
    assert!((1..200).all(|class| lab.class(class).dropped.is_empty()));
}

#[test]
fn a_flood_cannot_take_a_shared_buffer_or_the_pool() {
    let nested = node(Kind::Drr, [leaf()]);
    for queue in [leaf(), fq_codel(), nested] {
        let plans = |plan: Spec| tree((0..200).map(|_| plan.clone().max_rate(5 * MBIT)));
        let shared = plans(queue.clone()).packets(1000);
        assert_only_the_flood_loses(&shared, 5000, DropReason::Overflow);
        assert_only_the_flood_loses(&tree([shared]), 5000, DropReason::Overflow);
        let roomy = tree([plans(queue)]).packets(100_000);
        assert_only_the_flood_loses(&roomy, 1000, DropReason::Pool);
    }
}

#[test]
fn a_shared_buffer_levels_the_longest_queues() {
    let mut lab = Lab::new(&tree([leaf(), leaf(), leaf()]).packets(90), MBIT);
    lab.offer(0, 1000, 50);
    lab.offer(1, 1000, 40);
    lab.offer(2, 1000, 20);
    let dropped = [0, 1, 2].map(|class| lab.class(class).dropped.len());
    assert_eq!(dropped, [15, 5, 0]);
}

#[test]
fn a_buffer_of_bytes_drops_from_the_queue_with_the_most_bytes() {
    let spec = tree([leaf(), leaf()]).buffer(Buffer::Bytes(20_000));
    let mut lab = Lab::new(&spec, MBIT);
    lab.offer(0, 1500, 13);
    lab.offer(1, 100, 50);
    assert_eq!([0, 1].map(|class| lab.class(class).dropped.len()), [3, 0]);
}

#[test]
fn long_queues_that_have_stopped_growing_give_way() {
    let spec = tree((0..100).map(|_| leaf().max_rate(KBIT))).packets(1000);
    let mut lab = Lab::new(&spec, GBIT);
    // These contend for the same record.
    for class in [0, 8, 16, 24] {
        lab.offer(class, 1000, 250);
    }
    for round in 0..2000 {
        lab.offer(50 + round % 50, 1000, 1);
    }
    for class in [0, 8, 16, 24] {
        assert!(lab.class(class).dropped.len() > 225);
    }
}

#[test]
fn a_full_pool_of_one_packet_queues_still_finds_one_to_drop() {
    let spec = tree((0..5000).map(|_| leaf()));
    let mut lab = Lab::with(&spec, MBIT, 10, Timing::EXACT).polled_every(MILLISECOND);
    for class in (0..5000).step_by(8) {
        lab.add(Source::constant(class, KBIT, 1000));
    }
    lab.run_for(MILLISECOND);
    assert_eq!(lab.link.queued(), 9);
    lab.drain();
}

#[test]
fn buffers_within_buffers_each_hold() {
    let inner = tree([leaf().packets(5), leaf()]).packets(30);
    let mut lab = Lab::new(&tree([tree([inner, leaf()]).packets(70), leaf()]), MBIT);
    for class in 0..4 {
        lab.offer(class, 1000, 100);
    }
    let kept = [0, 1, 2, 3].map(|class| 100 - lab.class(class).dropped.len());
    assert_eq!(kept, [5, 25, 40, 64]);
}

#[test]
fn a_leaf_holds_fifty_milliseconds_at_its_highest_rate() {
    for queue in [leaf(), fq_codel()] {
        let mut lab = Lab::new(&tree([tree([queue]).max_rate(80 * MBIT)]), GBIT);
        lab.offer(0, 1000, 1000);
        assert_eq!(lab.link.queued(), 500);
    }
}

#[test]
fn a_leaf_among_many_keeps_to_its_own_buffer() {
    for queue in [leaf(), fq_codel()] {
        let spec = tree((0..200).map(|_| queue.clone().packets(30)));
        let mut lab = Lab::new(&spec, MBIT);
        lab.offer(7, 1000, 100);
        assert_eq!(lab.link.queued(), 30);
        assert_eq!(lab.class(7).drops(DropReason::Overflow), 70);
    }
}

#[test]
fn a_burst_that_overflows_costs_short_queues_nothing() {
    for queue in [leaf(), fq_codel()] {
        let spec = tree((0..200).map(|_| queue.clone().max_rate(5 * MBIT))).packets(1000);
        let mut lab = Lab::with(&spec, GBIT, 5000, Timing::LIVE).polled_every(500 * MICROSECOND);
        for class in 0..200 {
            lab.add(match class {
                ..4 => Source::poisson(class, 10 * MBIT, 100),
                _ => Source::poisson(class, MBIT, 1500).clumps(4),
            });
        }
        lab.measure(0, 300 * MILLISECOND);
        assert!((0..4).all(|class| lab.class(class).drops(DropReason::Overflow) > 500));
        assert!((4..200).all(|class| lab.class(class).dropped.is_empty()));
    }
}
