//! The Coimbra scheduler, mostly in the setting of its paper: 100 Mbit and packets of 1,400 bytes.

use crate::harness::*;

const LINK: u64 = 100 * MBIT;
const BYTES: u32 = 1400;

fn gapped(reserve: bool, gaps: &[Nanos], packets: u32) -> Spec {
    let class = |&gap| leaf().terms(|terms| terms.gap = gap).packets(packets);
    node(
        Kind::Xdelay(XdelaySettings { reserve }),
        gaps.iter().map(class),
    )
}

fn one_packet_every(gap: Nanos, bytes: u32) -> f64 {
    f64::from(bytes) * 8e9 / gap as f64
}

#[test]
fn a_class_alone_gets_a_packet_a_gap_or_the_link() {
    for gap in [0, 50, 150, 1000, 20_000].map(|gap| gap * MICROSECOND) {
        for reserve in [true, false] {
            let mut lab = Lab::new(&gapped(reserve, &[0, gap], 50), LINK);
            lab.add(Source::constant(1, 2 * LINK, BYTES));
            lab.measure(0, SECOND);
            let expected = match reserve {
                true => one_packet_every(gap, BYTES).min(LINK as f64),
                false => LINK as f64,
            };
            assert_near(lab.bps(1), expected, 0.001);
        }
    }
}

#[test]
fn a_longer_gap_lowers_the_rate_and_raises_the_delay() {
    for (reserve, packets) in [(true, 20), (true, 50), (false, 20), (false, 50)] {
        let mut last = (f64::MAX, 0.0);
        for gap in [0, 300, 1000, 3000, 10_000].map(|gap| gap * MICROSECOND) {
            let mut lab = Lab::new(&gapped(reserve, &[0, gap], packets), LINK);
            lab.add(Source::poisson(0, LINK, BYTES));
            lab.add(Source::poisson(1, LINK, BYTES));
            lab.measure(SECOND / 2, SECOND / 2);
            let (bps, delay) = (lab.bps(1), lab.class(1).mean_delay());
            assert!(bps < last.0 && delay > last.1, "{gap}: {bps}, {delay}");
            last = (bps, delay);
        }
    }
}

#[test]
fn reserve_keeps_every_gap_and_only_then_does_the_link_idle() {
    let run = |reserve| {
        let mut lab = Lab::new(&gapped(reserve, &[0, MILLISECOND], 50), LINK).bypassing();
        lab.add(Source::poisson(0, 30 * MBIT, BYTES));
        lab.add(Source::poisson(1, LINK, BYTES));
        lab.measure(0, SECOND);
        lab
    };
    let (reserved, conserving) = (run(true), run(false));
    let sent = &reserved.class(1).sent;
    assert!(
        sent.windows(2)
            .all(|p| p[1].start - p[0].start >= MILLISECOND)
    );
    assert!(reserved.total_bps() < 45e6);
    assert_near(conserving.total_bps(), 100e6, 0.01);
    assert!(reserved.class(0).mean_delay() < conserving.class(0).mean_delay() / 1.5);
}

#[test]
fn an_empty_class_that_is_passed_over_starts_a_new_gap() {
    let mut lab = Lab::new(&gapped(true, &[MILLISECOND, 0], 50), LINK);
    lab.run_until(10 * MILLISECOND);
    lab.offer(1, BYTES, 1);
    lab.run_for(400 * MICROSECOND);
    lab.offer(0, BYTES, 1);
    lab.drain();
    assert_eq!(lab.class(0).sent[0].start, 11 * MILLISECOND);
}

#[test]
fn late_polls_do_not_stretch_the_gap() {
    for (bps, gap, tick) in [(LINK, 200_000, 70_000), (10 * GBIT, 2_000, 7_000)] {
        let spec = gapped(true, &[0, gap], 50);
        let mut lab = Lab::with(&spec, bps, 1000, Timing::LIVE).polled_every(tick);
        lab.add(Source::constant(1, bps, BYTES));
        lab.measure(10 * gap, 2000 * gap);
        assert_near(lab.bps(1), one_packet_every(gap, BYTES), 0.005);
    }
}

#[test]
fn a_shorter_gap_cuts_the_one_under_way() {
    let mut lab = Lab::new(&gapped(true, &[10 * SECOND], 50), LINK);
    lab.offer(0, BYTES, 2);
    lab.run_until(MILLISECOND);
    let (first, depth) = (ClassId(0), 1);
    let shorter = leaf().packets(50).terms(|t| t.gap = 5 * MILLISECOND);
    lab.link
        .retune(lab.now, NodeRef { first, depth }, &shorter.service);
    lab.drain();
    assert_eq!(lab.class(0).sent[1].start, 5 * MILLISECOND);
}
