//! What holds for every discipline and nesting, under random sequences of arrivals, clock steps,
//! changes of rate and terms, and reloads. The checks themselves are in `witness`.
//!
//! `WEIR_SEEDS=100..5000` tries other seeds than the usual ones. A failure names its seed and step.

mod convoys;
mod trees;
mod trial;
mod witness;

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::harness::*;
use trial::Trial;
use witness::Witness;

const STEPS: usize = 300;

fn seeds(usual: Range<u64>) -> Range<u64> {
    std::env::var("WEIR_SEEDS").map_or(usual, |range| {
        let (from, to) = range.split_once("..").expect("WEIR_SEEDS is FROM..TO");
        from.parse().unwrap()..to.parse().unwrap()
    })
}

/// Runs `test` on a trial for each seed.
fn trials(usual: Range<u64>, root: Option<Kind>, test: impl Fn(&mut Trial)) {
    for seed in seeds(usual) {
        let mut trial = Trial::new(seed, root);
        let outcome = catch_unwind(AssertUnwindSafe(|| test(&mut trial)));
        let Witness { spec, steps, .. } = &trial.witness;
        let outline = trees::outline(spec);
        assert!(outcome.is_ok(), "seed {seed}, step {steps}: {outline}");
    }
}

fn steady(trial: &mut Trial) {
    (0..STEPS).for_each(|_| trial.carry());
    trial.witness.drain();
}

fn changing(trial: &mut Trial) {
    (0..STEPS).for_each(|_| trial.step());
    trial.witness.drain();
}

#[test]
fn every_discipline_keeps_count_order_and_rate() {
    for kind in every_kind() {
        trials(0..20, Some(kind), steady);
    }
}

#[test]
fn every_discipline_bears_changes_under_load() {
    for kind in every_kind() {
        trials(0..20, Some(kind), changing);
    }
}

#[test]
fn random_nestings_keep_count_order_and_rate() {
    trials(0..100, None, steady);
}

#[test]
fn random_nestings_bear_changes_under_load() {
    trials(0..150, None, changing);
}

#[test]
fn a_reload_drops_nothing_even_into_smaller_buffers() {
    trials(0..150, None, |trial| {
        (0..30).for_each(|_| trial.arrive());
        let queued = trial.witness.queued();
        trial.reload();
        trial.witness.finish_switch();
        assert_eq!(trial.witness.queued(), queued);
        let pushed_out = trial.witness.pushed_out;
        trial.witness.drain();
        assert_eq!(trial.witness.pushed_out, pushed_out);
    });
}

#[test]
fn closing_hands_back_all_that_waits_even_during_a_reload() {
    trials(0..30, None, |trial| {
        (0..30).for_each(|_| trial.arrive());
        trial.reload();
        (0..3).for_each(|_| trial.arrive());
        trial.witness.close();
    });
}
