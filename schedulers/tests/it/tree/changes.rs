//! Changes of terms, rates and whole schedules under load.

use super::*;

fn retune(lab: &mut Lab, first: u32, depth: u8, spec: Spec) {
    let first = ClassId(first);
    (lab.link).retune(lab.now, NodeRef { first, depth }, &spec.service);
}

#[test]
fn every_term_can_change_under_load() {
    let plan = |mbit| leaf().min_rate(mbit * MBIT);
    let spec = tree([tree([plan(10), plan(10), plan(20)])]);
    let mut lab = offered(&spec, 100, &[100; 3]);
    assert_rates(&mut lab, &[25.0, 25.0, 50.0]);
    let steps = [
        (0, plan(20), [40.0, 20.0, 40.0]),
        (0, plan(20).max_rate(25 * MBIT), [25.0, 25.0, 50.0]),
        (0, leaf(), [17.5, 27.5, 55.0]),
        (1, plan(10).priority(0), [0.0, 80.0, 20.0]),
        (0, leaf().priority(0).weight(6.0), [60.0, 20.0, 20.0]),
        (1, plan(10), [70.0, 10.0, 20.0]),
        (0, plan(10), [25.0, 25.0, 50.0]),
    ];
    for (class, spec, expected) in steps {
        retune(&mut lab, class, 2, spec);
        assert_rates(&mut lab, &expected);
    }
    retune(&mut lab, 0, 1, tree([]).max_rate(60 * MBIT));
    assert_rates(&mut lab, &[15.0, 15.0, 30.0]);
}

#[test]
fn a_raised_cap_frees_a_waiting_class_at_once() {
    let mut lab = Lab::new(&tree([leaf().max_rate(KBIT)]), GBIT);
    lab.offer(0, 1000, 10);
    lab.run_for(MILLISECOND);
    retune(&mut lab, 0, 1, leaf().max_rate(100 * MBIT));
    lab.run_for(MILLISECOND);
    assert_eq!(lab.class(0).sent.len(), 10);
}

#[test]
fn setting_a_cap_again_and_again_gives_nothing_away() {
    let mut lab = offered(&tree([leaf().max_rate(MBIT)]), 100, &[2]);
    for _ in 0..2000 {
        lab.run_for(MILLISECOND);
        retune(&mut lab, 0, 1, leaf().max_rate(MBIT));
    }
    assert_near(lab.bps(0), 1e6, 0.01);
}

#[test]
fn a_change_reaches_the_classes_of_a_nested_discipline() {
    let spec = tree([leaf(), tree([node(Kind::Wfq, [leaf(), leaf()])])]);
    let mut lab = offered(&spec, 100, &[100; 3]);
    retune(&mut lab, 2, 3, leaf().weight(4.0));
    assert_rates(&mut lab, &[50.0, 10.0, 40.0]);
}

#[test]
fn a_new_link_rate_reaches_gates_and_every_buffer() {
    let kept = isolated(leaf().min_rate(20 * MBIT));
    let mut lab = offered(&tree((0..999).map(|_| leaf()).chain([kept])), 100, &[100]);
    lab.set_rate(40 * MBIT);
    assert_rates(&mut lab, &[20.0]);
    lab.offer(998, 1000, 1000);
    assert_eq!(lab.class(998).dropped.len(), 750);
}

#[test]
fn a_reload_into_smaller_buffers_loses_nothing() {
    let classes = || [leaf(), fq_codel(), node(Kind::Drr, [leaf()])];
    let mut lab = Lab::new(&tree([tree(classes())]).packets(1000), 100 * MBIT);
    for class in 0..3 {
        lab.offer(class, 1000, 100);
    }
    let small = tree([tree(classes().map(|class| class.packets(5))).packets(8)]).packets(10);
    let schedule = Schedule::new(&small, rate(100 * MBIT), FRAME_BYTES);
    (lab.link).switch(schedule, ClassMap::new(&[0, 1, 2].map(ClassId), 3));
    while lab.link.settle(0).is_none() {}
    lab.drain();
    assert_eq!([0, 1, 2].map(|class| lab.class(class).sent.len()), [100; 3]);
}

#[test]
fn a_burst_that_found_the_tree_idle_can_be_shed_and_moved() {
    let spec = tree((0..20).map(|_| leaf()));
    let mut lab = Lab::with(&spec, 100 * GBIT, 30, Timing::EXACT);
    lab.offer(0, 100, 40);
    assert_eq!(lab.class(0).drops(DropReason::Pool), 10);
    let schedule = Schedule::new(&spec, rate(GBIT), FRAME_BYTES);
    let reversed: Vec<_> = (0..20).rev().map(ClassId).collect();
    lab.link.switch(schedule, ClassMap::new(&reversed, 20));
    while lab.link.settle(0).is_none() {}
    lab.drain();
    assert_eq!(lab.class(19).sent.len(), 30);
}
