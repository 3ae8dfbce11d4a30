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
