//! Arrivals, departures, clock steps and reloads on random scheduler trees, under the checks of the
//! schedulers' property tests. The first four bytes seed the tree, and each further two a step.

#![no_main]
#![allow(dead_code, reason = "the tests' toolbox has more than this needs")]

#[path = "../../../schedulers/tests/it/harness/mod.rs"]
mod harness;
#[path = "../../../schedulers/tests/it/properties/trees.rs"]
mod trees;
#[path = "../../../schedulers/tests/it/properties/trial.rs"]
mod trial;
#[path = "../../../schedulers/tests/it/properties/witness.rs"]
mod witness;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&seed, steps)) = data.split_first_chunk() else {
        return;
    };
    let only = harness::every_kind()
        .get(usize::from(seed[0] % 32))
        .copied();
    let mut trial = trial::Trial::new(u32::from_le_bytes(seed).into(), only);
    for &step in steps.as_chunks().0 {
        trial.rng.seed(u16::from_le_bytes(step).into());
        trial.step();
    }
    trial.witness.drain();
});
