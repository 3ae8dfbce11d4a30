//! `tree`.

mod buffers;
mod changes;
mod fluid;
mod sharing;
mod subscribers;

use crate::harness::*;

fn tree(children: impl IntoIterator<Item = Spec>) -> Spec {
    node(Kind::Tree, children)
}

fn fq_codel() -> Spec {
    node(Kind::FqCodel(FqCodelSettings::default()), [])
}

fn isolated(spec: Spec) -> Spec {
    spec.terms(|terms| terms.isolated = true)
}

fn with_burst(spec: Spec, bytes: u64) -> Spec {
    spec.terms(|terms| terms.burst = Some(bytes))
}

/// A link of `link_mbit` whose leaves are offered `offers` Mbit/s each.
fn offered(spec: &Spec, link_mbit: u64, offers: &[u64]) -> Lab {
    let mut lab = Lab::new(spec, link_mbit * MBIT);
    for (class, &mbit) in (0..).zip(offers).filter(|offer| *offer.1 > 0) {
        lab.add(Source::constant(class, mbit * MBIT, 1000));
    }
    lab
}

/// Runs on, and asserts that the leaves then get `expected` Mbit/s within 1%.
#[track_caller]
fn assert_rates(lab: &mut Lab, expected: &[f64]) {
    lab.measure(200 * MILLISECOND, SECOND);
    for (class, mbit) in (0..).zip(expected) {
        assert_near(lab.bps(class), mbit * 1e6, 0.01);
    }
}
