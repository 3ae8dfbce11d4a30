//! A link keeps its rate under every discipline: at the limits of its numbers, however it is
//! polled, and however long it has been up.

use crate::harness::*;

const HOUR: Nanos = 3600 * SECOND;

/// A link of `bps` that runs `kind` over four classes.
fn link(kind: Kind, bps: u64, timing: Timing) -> Lab {
    Lab::with(&usual(kind, 4, bps).packets(500), bps, 1000, timing)
}

/// Offers two classes the whole rate each for the time of `packets`, and checks what comes out.
#[track_caller]
fn assert_saturates(lab: &mut Lab, bps: u64, packets: u64) {
    let time = rate(bps).time_for(packets * 1500);
    for class in 0..2 {
        lab.add(Source::constant(class, bps, 1500));
    }
    lab.measure(time / 10, time);
    assert_near(lab.total_bps(), bps as f64, 0.001);
    lab.drain();
}

#[test]
fn rates_hold_either_side_of_each_power_of_two_and_after_an_hour_idle() {
    let edges = [1 << 32, 8 << 32, 1 << 36].into_iter();
    for bps in edges
        .flat_map(|edge| [edge - 1, edge + 1])
        .chain([400 * GBIT])
    {
        for kind in every_kind() {
            let mut lab = link(kind, bps, Timing::EXACT);
            assert_saturates(&mut lab, bps, 2000);
            lab.now += HOUR;
            assert_saturates(&mut lab, bps, 2000);
        }
    }
}

#[test]
fn the_lowest_and_highest_rates_hold() {
    for bps in [Rate::MIN.bps(), Rate::MAX.bps()] {
        let mut lab = Lab::new(&leaf(), bps);
        assert_saturates(&mut lab, bps, 5000);
    }
}

#[test]
fn a_slow_link_sends_the_same_however_often_it_is_polled() {
    let sent = |tick: Nanos| {
        let schedule = Schedule::new(&leaf(), rate(8 * KBIT), FRAME_BYTES);
        let mut link = Link::new(schedule, 100, Timing::LIVE);
        let mut burst = Burst::new();
        (0..BURST).for_each(|_| burst.push((), Packet::new(0, 7, ClassId(0))));
        link.enqueue(0, &mut burst);
        for now in (0..200 * MILLISECOND).step_by(tick as usize) {
            link.dequeue(now, &mut burst);
            burst.clear();
        }
        BURST as u32 - link.queued()
    };
    // Seven bytes take 7 ms.
    assert_eq!([sent(50), sent(MILLISECOND), sent(3_300_000)], [29; 3]);
}

#[test]
fn jumbo_and_offloaded_frames_are_charged_in_full() {
    for kind in every_kind() {
        for bytes in [9018, 65_536] {
            let mut lab = link(kind, 100 * MBIT, Timing::EXACT);
            lab.add(Source::constant(1, 200 * MBIT, bytes));
            lab.run_for(100 * MILLISECOND);
            let sent = lab.departures();
            assert!(sent.len() > 15, "{kind:?} stalls");
            for pair in sent.windows(2) {
                assert_eq!(pair[1].start - pair[0].start, Nanos::from(bytes) * 80);
            }
        }
    }
}

#[test]
fn a_pause_of_seconds_is_made_up_only_to_the_catch_up_bound() {
    for kind in every_kind() {
        let spec = usual(kind, 4, 100 * MBIT).packets(2000);
        let mut lab = Lab::with(&spec, 100 * MBIT, 2000, Timing::LIVE);
        lab.offer(1, 1000, 1000);
        lab.run_for(MILLISECOND);
        lab.now += 5 * SECOND;
        lab.measure(0, 10 * MILLISECOND);
        let due = rate(100 * MBIT).bytes_in(10 * MILLISECOND + Timing::LIVE.catch_up);
        assert_near(lab.class(1).sent_bytes() as f64, due as f64, 0.01);
    }
}

#[test]
fn an_idle_link_earns_no_credit() {
    for kind in every_kind() {
        let mut lab = link(kind, 100 * MBIT, Timing::EXACT);
        lab.offer(1, 1000, 5);
        lab.run_for(SECOND);
        lab.reset();
        lab.offer(1, 1000, 5);
        lab.drain();
        assert_eq!(lab.class(1).max_delay(), 4 * 80 * MICROSECOND);
    }
}

/// Sending all of a year's 1.6 × 10¹⁸ bytes would take hours even in packets of 4 GB. So each
/// month has twenty seconds of such packets, a leap of the clock, and a check of the rate.
#[test]
fn a_link_of_400_gbit_keeps_its_rate_through_a_year_of_uptime() {
    let bps = 400 * GBIT;
    for kind in every_kind() {
        let mut lab = link(kind, bps, Timing::EXACT);
        for month in 1..=12 {
            for class in 0..2 {
                lab.add(Source::constant(class, bps, u32::MAX));
            }
            lab.run_for(20 * SECOND);
            lab.drain();
            lab.now = YEAR / 12 * month;
            assert_saturates(&mut lab, bps, 1500);
        }
    }
}

#[test]
fn a_higher_rate_does_not_wait_for_the_old_ones_last_packet() {
    let mut lab = Lab::new(&leaf(), KBIT);
    lab.offer(0, 1000, 2);
    lab.run_for(4 * SECOND);
    lab.set_rate(MBIT);
    lab.drain();
    assert_near(lab.class(0).max_delay() as f64, 4.004e9, 1e-6);
}
