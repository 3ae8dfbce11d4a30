//! The Active Drop Queue, mostly in the setting of its paper: 10 Mbit, a bound of 10 ms, a bucket
//! of 3,000 bytes and a fifth of the rest for excess traffic.

use crate::harness::*;

const LINK: u64 = 10 * MBIT;
const BOUND: Nanos = 10 * MILLISECOND;
const VARIANTS: [AdqVariant; 2] = [AdqVariant::Joint, AdqVariant::Scfq];

pub fn real_time(bps: u64, burst: u64, bound: Nanos) -> Spec {
    let contract = Contract {
        rate: rate(bps),
        burst,
        sender_marks: true,
    };
    leaf()
        .max_delay(bound)
        .terms(|t| t.contract = Some(contract))
}

pub fn adq(variant: AdqVariant, keep_order: bool, real_time: Spec) -> Spec {
    let settings = AdqSettings {
        variant,
        keep_order,
        ..AdqSettings::default()
    };
    node(Kind::Adq(settings), [real_time, leaf()])
}

fn paper(variant: AdqVariant, bps: u64) -> Spec {
    adq(variant, true, real_time(bps, 3000, BOUND))
}

/// Fourteen streams of frames and best-effort traffic, each enough to fill the link.
fn under_video(spec: &Spec) -> Lab {
    let mut lab = Lab::new(spec, LINK).bypassing();
    for _ in 0..14 {
        let video = Source::poisson(0, LINK / 14, 0).sizes(&[300, 1000, 1000, 1500]);
        lab.add(video.clumps(3));
    }
    lab.add(Source::poisson(1, LINK, 0).sizes(&[64, 576, 1500, 1500]));
    lab.measure(SECOND, 4 * SECOND);
    lab
}

fn is_excess(packet: &Packet) -> bool {
    packet.flags.any(Flags::EXCESS)
}

fn in_order(tally: &Tally) -> bool {
    tally.sent.is_sorted_by_key(|sent| sent.serial)
}

/// The rate of the conformant packets, once it is sure that none was lost and nothing was late.
#[track_caller]
pub fn conformant_bps(lab: &Lab, class: u32, bound: Nanos) -> f64 {
    let tally = lab.class(class);
    assert_eq!(tally.late(bound), 0, "up to {}", tally.max_delay());
    assert!(tally.dropped.iter().all(|(packet, _)| is_excess(packet)));
    let conformant = tally.sent.iter().filter(|sent| !is_excess(&sent.packet));
    let bytes: u64 = conformant.map(|s| u64::from(s.packet.wire_bytes)).sum();
    lab.bps(class) * bytes as f64 / tally.sent_bytes() as f64
}

/// Hands over packets of class 0 in one burst: true for one that its sender marked.
fn offer_marked(lab: &mut Lab, bytes: u32, marks: &[bool]) {
    for &marked in marks {
        let flags = if marked { Flags::EXCESS } else { Flags::NONE };
        let source = Source::constant(0, KBIT, bytes).flags(flags);
        lab.add(source.between(lab.now, lab.now + 1));
    }
}

fn serials(tally: &Tally) -> Vec<u64> {
    tally.sent.iter().map(|sent| sent.serial).collect()
}

#[test]
fn video_gets_its_contract_and_its_share_of_the_rest_in_time_and_in_order() {
    for contract in (1..=5).map(|mbit| mbit * MBIT) {
        let [joint, scfq] = VARIANTS.map(|variant| {
            let lab = under_video(&paper(variant, contract));
            let conformant = conformant_bps(&lab, 0, BOUND);
            assert!(conformant <= contract as f64 * 1.005);
            assert!(in_order(lab.class(0)));
            assert_near(lab.total_bps(), LINK as f64, 0.002);
            // The paper's ideal starts from the conformant rate, which bursts keep under the contract.
            let ideal = conformant + 0.2 * (LINK as f64 - conformant);
            lab.bps(0) / ideal
        });
        assert!((0.95..=1.005).contains(&joint), "{joint}");
        assert!(scfq < joint, "{scfq} against {joint}");
    }
}

#[test]
fn steady_video_gets_the_ideal_rate() {
    for contract in (1..=5).map(|mbit| mbit * MBIT) {
        let mut lab = Lab::new(&paper(AdqVariant::Joint, contract), LINK);
        lab.add(Source::constant(0, LINK, 1000));
        lab.add(Source::constant(1, LINK, 1500));
        lab.measure(SECOND, 2 * SECOND);
        assert_near(conformant_bps(&lab, 0, BOUND), contract as f64, 0.005);
        let ideal = contract as f64 + 0.2 * (LINK - contract) as f64;
        assert_near(lab.bps(0), ideal, 0.005);
    }
}

#[test]
fn priority_starves_best_effort_and_wfq_is_late_on_the_same_video() {
    let starved = under_video(&node(Kind::Priority, [leaf(), leaf()]));
    assert!(starved.bps(1) < 0.1 * LINK as f64);
    let late = under_video(&node(Kind::Wfq, [leaf().weight(4.4), leaf().weight(5.6)]));
    assert!(late.class(0).late(BOUND) > late.class(0).sent.len() * 9 / 10);
}

#[test]
fn whole_buckets_keep_the_tightest_bound_that_is_allowed() {
    let bound = rate(LINK).time_for(6000 + 1500);
    for variant in VARIANTS {
        let mut lab = Lab::new(&adq(variant, true, real_time(5 * MBIT, 6000, bound)), LINK);
        lab.add(Source::poisson(0, 8 * MBIT, 200).clumps(40));
        lab.add(Source::poisson(1, LINK, 1500));
        lab.run_for(2 * SECOND);
        assert!(conformant_bps(&lab, 0, bound) > 2e6);
    }
}

#[test]
fn marked_packets_use_no_tokens_and_unmarked_ones_are_still_metered() {
    let mut lab = Lab::new(&paper(AdqVariant::Joint, MBIT), LINK).bypassing();
    offer_marked(&mut lab, 1000, &[true, false, true, false, false, false]);
    lab.run_for(SECOND);
    let excess = lab.class(0).sent.iter().map(|sent| is_excess(&sent.packet));
    assert_eq!(
        Vec::from_iter(excess),
        [true, false, true, false, false, true]
    );
}

#[test]
fn packets_that_pass_an_idle_link_are_metered_too() {
    let mut lab = Lab::new(&paper(AdqVariant::Joint, MBIT), LINK).bypassing();
    lab.add(Source::constant(0, 4 * MBIT, 500));
    lab.measure(SECOND, SECOND);
    assert_near(conformant_bps(&lab, 0, 0), 1e6, 0.005);
    assert_near(lab.bps(0), 4e6, 0.005);
}

#[test]
fn excess_overtakes_conformant_packets_only_without_keep_order() {
    for (keep_order, expected) in [(true, [0, 1, 2]), (false, [1, 2, 0])] {
        let spec = adq(AdqVariant::Joint, keep_order, real_time(MBIT, 3000, BOUND));
        let mut lab = Lab::new(&spec, LINK);
        offer_marked(&mut lab, 1000, &[false, true, true]);
        lab.run_for(SECOND);
        assert_eq!(serials(lab.class(0)), expected);
    }
}

#[test]
fn a_conformant_packet_waits_as_long_as_it_can_and_then_removes_the_excess_before_it() {
    let mut lab = Lab::new(&paper(AdqVariant::Joint, MBIT), LINK);
    lab.offer(1, 1000, 30);
    offer_marked(&mut lab, 1000, &[true, true, true, true, false]);
    lab.run_for(SECOND);
    // 10 ms less the time of 4,500 bytes, in which the excess has had one turn.
    assert_eq!(serials(lab.class(0)), [30, 34]);
    assert_eq!(lab.class(0).max_delay(), 6400 * MICROSECOND);
    assert_eq!(lab.class(0).drops(DropReason::Superseded), 3);
}

#[test]
fn a_full_excess_queue_loses_its_oldest_packets() {
    let mut lab = Lab::new(&paper(AdqVariant::Joint, MBIT), LINK);
    offer_marked(&mut lab, 1250, &[true; 14]);
    lab.run_for(SECOND);
    assert_eq!(serials(lab.class(0)), Vec::from_iter(4..14));
    assert_eq!(lab.class(0).drops(DropReason::Overflow), 4);
}

#[test]
fn a_long_run_of_expired_packets_is_given_up_in_steps() {
    let mut lab = Lab::new(&paper(AdqVariant::Joint, MBIT), GBIT);
    lab.offer(0, 84, 10_000);
    lab.now = 2 * BOUND;
    lab.run_for(1);
    let first_step = lab.class(0).drops(DropReason::Expired);
    assert!((1..1000).contains(&first_step), "{first_step}");
    lab.drain();
    // The conformant ones go, however late the stall has made them.
    assert_eq!(lab.class(0).sent.len(), 3000 / 84);
    assert_eq!(lab.class(0).drops(DropReason::Expired), 10_000 - 3000 / 84);
}

#[test]
fn conformant_packets_are_the_last_to_pay_for_a_shared_buffer() {
    for variant in VARIANTS {
        let lab = under_video(&paper(variant, 3 * MBIT).packets(20));
        assert!(conformant_bps(&lab, 0, BOUND) > 2e6);
        assert!(lab.link.queued() <= 20);
    }
}

#[test]
fn a_share_of_nothing_or_of_everything_leaves_the_other_queue_the_crumbs() {
    for (excess_share, best_effort_bps) in [(0.0, 8e6), (1.0, 0.0)] {
        let settings = AdqSettings {
            excess_share,
            ..AdqSettings::default()
        };
        let classes = [real_time(2 * MBIT, 3000, BOUND), leaf()];
        let mut lab = Lab::new(&node(Kind::Adq(settings), classes), LINK);
        lab.add(Source::constant(0, 2 * LINK, 1000));
        lab.add(Source::constant(1, 2 * LINK, 1000));
        lab.measure(SECOND, SECOND);
        assert!((lab.bps(1) - best_effort_bps).abs() < 5e4, "{}", lab.bps(1));
        assert_near(lab.total_bps(), 10e6, 0.002);
    }
}

#[test]
fn bursts_at_a_high_rate_keep_bound_share_and_order() {
    let bound = MILLISECOND;
    let spec = adq(AdqVariant::Joint, true, real_time(3 * GBIT, 30_000, bound));
    let mut lab = Lab::with(&spec, 10 * GBIT, 20_000, Timing::LIVE).polled_every(3000);
    lab.add(Source::poisson(0, 6 * GBIT, 200));
    lab.add(Source::poisson(1, 8 * GBIT, 200));
    lab.measure(3 * MILLISECOND, 10 * MILLISECOND);
    assert_near(conformant_bps(&lab, 0, bound), 3e9, 0.02);
    assert_near(lab.bps(0), 4.4e9, 0.02);
    assert!(in_order(lab.class(0)));
}

#[test]
fn bursts_on_an_uncongested_link_lose_nothing() {
    for variant in VARIANTS {
        let spec = adq(variant, true, real_time(GBIT, 3000, 100 * MICROSECOND));
        let mut lab = Lab::with(&spec, 10 * GBIT, 1000, Timing::LIVE).polled_every(3000);
        lab.add(Source::poisson(0, GBIT, 200));
        lab.add(Source::poisson(0, GBIT, 200).flags(Flags::EXCESS));
        lab.add(Source::poisson(1, GBIT, 200));
        lab.run_for(10 * MILLISECOND);
        assert!(lab.class(0).dropped.is_empty() && in_order(lab.class(0)));
    }
}

#[test]
fn a_new_contract_applies_at_once() {
    let mut lab = Lab::new(&paper(AdqVariant::Joint, MBIT), LINK);
    lab.add(Source::constant(0, LINK, 1000));
    lab.add(Source::constant(1, LINK, 1000));
    lab.run_for(SECOND);
    let (first, depth) = (ClassId(0), 1);
    let better = real_time(4 * MBIT, 3000, BOUND / 2).service;
    lab.link.retune(lab.now, NodeRef { first, depth }, &better);
    lab.measure(BOUND, SECOND);
    assert_near(conformant_bps(&lab, 0, BOUND / 2), 4e6, 0.01);
}
