//! An access network: 10 sites of 10 access points of 100 busy subscribers.

use fastrand::Rng;

use super::*;

const SUBSCRIBERS: u32 = 10_000;
/// The sum of an access point's plans.
const SOLD: u64 = 190 * MBIT;

fn plan(subscriber: u32) -> u64 {
    [1, 1, 1, 1, 1, 1, 2, 2, 4, 5][subscriber as usize % 10] * MBIT
}

/// The percentage of what was sold that each level can carry, and that a subscriber then gets.
/// Site 0 has room for all. In odd sites the access points are the limit; in the others, the site.
fn percentages(site: u32) -> (u64, u64, u64) {
    match site {
        0 => (120, 120, 100),
        _ if site % 2 == 1 => (90, 70, 70),
        _ => (60, 80, 60),
    }
}

fn network() -> Spec {
    tree((0..10).map(|site| {
        let (site_percent, point_percent, _) = percentages(site);
        let subscriber = |index| fq_codel().min_rate(plan(index) / 4).max_rate(plan(index));
        let point = tree((0..100).map(subscriber)).max_rate(SOLD * point_percent / 100);
        tree(vec![point; 10]).max_rate(10 * SOLD * site_percent / 100)
    }))
}

#[test]
fn ten_thousand_busy_subscribers_keep_their_plans_and_their_latency() {
    let mut lab = Lab::with(&network(), 25 * GBIT, 700_000, Timing::EXACT);
    let mut rng = Rng::with_seed(5);
    for class in 0..SUBSCRIBERS {
        let bulk = Source::constant(class, plan(class) * 21 / 20, FRAME_BYTES);
        // Half of the access points get busy all at once, and half over a time.
        let spread = u64::from(class / 100 % 2) * 10 * MILLISECOND;
        lab.add(bulk.between(rng.u64(..=spread), Nanos::MAX));
        let sparse = Source::constant(class, 4 * KBIT, 100).flow(1);
        lab.add(sparse.between(rng.u64(..200 * MILLISECOND), Nanos::MAX));
    }
    lab.measure(200 * MILLISECOND, 500 * MILLISECOND);

    let mut point_bps = [0.0; 100];
    for class in 0..SUBSCRIBERS {
        let sent = &lab.class(class).sent;
        let share = (plan(class) * percentages(class / 1000).2 / 100) as f64;
        assert_near(paced_bps(sent), share, 0.01);
        point_bps[class as usize / 100] += lab.bps(class);
        let sparse = sent.iter().filter(|sent| sent.packet.flow != 0);
        let waited = sparse.map(Departure::delay).max().unwrap();

        let bound = rate(plan(class)).time_for(3 * u64::from(FRAME_BYTES));
        assert!(waited < bound, "subscriber {class} waited {waited}");
    }
    for (point, bps) in (0..).zip(point_bps) {
        assert_near(bps, (SOLD * percentages(point / 10).2 / 100) as f64, 0.01);
    }
}

/// The slope of the straight line that best fits bytes against time. A slow plan sends so few
/// frames in this test that one more or less in a plain count would be over 1%.
fn paced_bps(sent: &[Departure]) -> f64 {
    let mut bits = 0.0;
    let points: Vec<_> = (sent.iter())
        .map(|sent| {
            let size = f64::from(sent.packet.wire_bytes) * 8.0;
            bits += size;
            (sent.start as f64 / 1e9, bits - size, sent.packet.flow)
        })
        .filter(|point| point.2 == 0)
        .collect();
    let mean_time = points.iter().map(|point| point.0).sum::<f64>() / points.len() as f64;
    let offsets = || points.iter().map(|point| (point.0 - mean_time, point.1));
    offsets().map(|(time, bits)| time * bits).sum::<f64>()
        / offsets().map(|(time, _)| time * time).sum::<f64>()
}

/// On a fast link with room to spare, most packets pass the rotas by.
#[test]
fn bursts_on_an_uncongested_link_keep_caps_shares_and_order() {
    let plans = || (0..8).map(|_| fq_codel().max_rate(100 * MBIT));
    let spec = tree([tree(plans()).max_rate(400 * MBIT), tree(plans())]);
    let lab = Lab::with(&spec, 40 * GBIT, 50_000, Timing::LIVE);
    let mut lab = lab.polled_every(20 * MICROSECOND);
    let offers = [
        20, 20, 90, 90, 90, 90, 90, 150, 150, 150, 50, 50, 50, 50, 50, 50,
    ];
    for (class, mbit) in (0..).zip(offers) {
        lab.add(Source::constant(class, mbit * MBIT, 250));
    }
    lab.measure(20 * MILLISECOND, 80 * MILLISECOND);
    let expected = [
        20, 20, 60, 60, 60, 60, 60, 60, 100, 100, 50, 50, 50, 50, 50, 50,
    ];
    for (class, mbit) in (0..).zip(expected) {
        assert_near(lab.bps(class), f64::from(mbit) * 1e6, 0.01);
    }
    assert!(lab.class(15).max_delay() < 25 * MICROSECOND);
}
