//! Strict priority.

use crate::harness::*;

/// The classes in the order that they are served, when each has `packets` waiting.
fn order(classes: &[Spec], packets: usize) -> Vec<u32> {
    let mut lab = Lab::new(&node(Kind::Priority, classes.to_vec()), 8 * MBIT);
    for class in (0..classes.len() as u32).rev() {
        lab.offer(class, 100, packets);
    }
    lab.drain();
    lab.departures().iter().map(|d| d.packet.class.0).collect()
}

#[test]
fn classes_go_in_file_order_by_default() {
    assert_eq!(order(&[leaf(), leaf(), leaf()], 2), [0, 0, 1, 1, 2, 2]);
}

#[test]
fn the_lowest_number_goes_first_and_classes_without_one_last() {
    let classes = [
        leaf(),
        leaf().priority(u32::MAX),
        leaf().priority(7),
        leaf(),
    ];
    assert_eq!(order(&classes, 1), [2, 1, 0, 3]);
}

#[test]
fn equals_take_turns() {
    let classes = [2, 1, 1].map(|priority| leaf().priority(priority));
    assert_eq!(order(&classes, 3), [1, 2, 1, 2, 1, 2, 0, 0, 0]);
}

#[test]
fn many_classes_keep_their_order_and_their_turns() {
    let classes = Vec::from_iter((0..128).map(|class| leaf().priority(class / 50)));
    let levels = [0..50, 0..50, 50..100, 50..100, 100..128, 100..128];
    assert_eq!(
        order(&classes, 2),
        Vec::from_iter(levels.into_iter().flatten())
    );
}

#[test]
fn the_first_class_waits_for_one_frame_at_most() {
    let mut lab = Lab::new(&node(Kind::Priority, [leaf(), leaf()]), 12 * MBIT);
    lab.add(Source::constant(0, 100 * KBIT, 211));
    lab.add(Source::poisson(1, 20 * MBIT, 1500));
    lab.measure(SECOND, 4 * SECOND);
    assert!(lab.class(0).max_delay() <= MILLISECOND);
    assert_near(lab.total_bps(), 12e6, 0.001);
}

#[test]
fn the_lowest_backlogged_class_pays_for_a_full_shared_buffer() {
    let spec = node(Kind::Priority, [leaf(), leaf(), leaf()]).packets(20);
    let mut lab = Lab::new(&spec, 8 * MBIT);
    let drops = |lab: &Lab| [0, 1, 2].map(|class| lab.class(class).dropped.len());
    lab.offer(1, 100, 17);
    lab.offer(2, 100, 3);
    lab.offer(0, 100, 2);
    assert_eq!(drops(&lab), [0, 0, 2]);
    lab.offer(0, 100, 5);
    assert_eq!(drops(&lab), [0, 4, 3]);
    assert_eq!(lab.link.queued(), 20);
}

#[test]
fn a_class_with_its_own_buffer_drops_its_own_arrivals() {
    let spec = node(Kind::Priority, [leaf().packets(4), leaf()]).packets(100);
    let mut lab = Lab::new(&spec, 8 * MBIT);
    lab.offer(1, 100, 10);
    lab.offer(0, 100, 10);
    lab.drain();
    let sent: Vec<_> = lab.class(0).sent.iter().map(|d| d.serial).collect();
    assert_eq!(sent, [10, 11, 12, 13]);
    assert!(lab.class(1).dropped.is_empty());
}

#[test]
fn a_new_priority_applies_to_waiting_packets() {
    let classes = [leaf().priority(1), leaf().priority(2)];
    let mut lab = Lab::new(&node(Kind::Priority, classes), 8 * MBIT);
    lab.offer(0, 100, 5);
    lab.offer(1, 100, 5);
    let (first, depth) = (ClassId(1), 1);
    let promoted = leaf().priority(0).service;
    lab.link.retune(0, NodeRef { first, depth }, &promoted);
    lab.drain();
    assert_eq!(lab.class(0).sent[0].start, 500 * MICROSECOND);
}
