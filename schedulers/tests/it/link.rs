//! The link itself: its rate, its pool and its control class.

use crate::harness::*;

#[test]
fn a_full_fifo_drops_the_arrival() {
    let mut lab = Lab::new(&leaf().packets(10), 8 * MBIT);
    lab.offer(0, 1000, 15);
    lab.drain();
    let sent: Vec<_> = lab.departures().iter().map(|sent| sent.serial).collect();
    assert_eq!(sent, Vec::from_iter(0..10));
    assert_eq!(lab.class(0).drops(DropReason::Overflow), 5);
    assert_eq!(lab.class(0).max_delay(), 9 * MILLISECOND);
}

#[test]
fn poisson_traffic_waits_as_queueing_theory_says() {
    let mut lab = Lab::new(&leaf(), 8 * MBIT);
    lab.add(Source::poisson(0, 4 * MBIT, 100));
    lab.measure(0, 10 * SECOND);
    // M/D/1 at half load: half a packet's time.
    assert_near(lab.class(0).mean_delay(), 50e3, 0.05);
    assert_near(lab.bps(0), 4e6, 0.02);
}

#[test]
fn the_control_class_goes_first_under_every_discipline() {
    for kind in every_kind() {
        let spec = usual(kind, 4, 8 * MBIT).packets(100);
        let mut lab = Lab::new(&spec, 8 * MBIT);
        lab.add(Source::poisson(0, 8 * MBIT, 1000));
        lab.add(Source::poisson(1, 8 * MBIT, 1000));
        lab.add(Source::constant(spec.leaves(), 100 * KBIT, 84));
        lab.run_for(SECOND);
        let control = lab.class(spec.leaves());
        assert_eq!(control.loss(), 0.0);
        assert!(control.max_delay() <= MILLISECOND);
    }
}

#[test]
fn a_full_pool_drops_under_its_own_reason() {
    let mut lab = Lab::with(&leaf().packets(1000), 8 * MBIT, 100, Timing::EXACT);
    lab.offer(0, 100, 250);
    assert_eq!(lab.class(0).drops(DropReason::Pool), 150);
}

#[test]
fn a_removed_class_drains_beside_a_busy_one() {
    let mut lab = Lab::new(&node(Kind::Drr, [leaf(), leaf()]), 8 * MBIT);
    lab.add(Source::constant(0, 16 * MBIT, 1000));
    lab.offer(1, 1000, 50);
    let schedule = Schedule::new(&leaf(), rate(8 * MBIT), FRAME_BYTES);
    let map = ClassMap::new(&[ClassId(0), ClassId::RETIRED], 1);
    lab.link.switch(schedule, map);
    assert!(lab.link.settle(0).is_some());
    lab.run_for(200 * MILLISECOND);
    assert_eq!(lab.class(ClassId::RETIRED.0).sent.len(), 25);
    lab.run_for(200 * MILLISECOND);
    assert_eq!(lab.class(ClassId::RETIRED.0).sent.len(), 50);
}

#[test]
fn a_switch_ends_under_a_flood_of_all_that_the_link_asks_for() {
    for leaves in [1, 40] {
        let spec = usual(Kind::Drr, leaves, 8 * MBIT).packets(2000);
        let schedule = || Schedule::new(&spec, rate(8 * MBIT), FRAME_BYTES);
        let mut link = Link::new(schedule(), 10_000, Timing::LIVE);
        let flood = |link: &mut Link<()>| {
            let mut convoys: Vec<_> = (0..link.appetite()).map(|_| Convoy::new()).collect();
            for convoy in &mut convoys {
                (0..BURST).for_each(|_| convoy.burst.push((), Packet::new(0, 100, ClassId(0))));
            }
            link.enqueue_convoys(0, &mut convoys);
            link.take_dropped(|_, _, _| ());
        };
        (0..40).for_each(|_| flood(&mut link));
        let heirs: Vec<_> = (0..spec.leaves()).map(ClassId).collect();
        link.switch(schedule(), ClassMap::new(&heirs, spec.leaves()));
        let ends = (0..100).any(|_| {
            flood(&mut link);
            let old = link.settle(0);
            link.take_dropped(|_, _, _| ());
            old.is_some()
        });
        assert!(ends, "{leaves} classes");
    }
}
