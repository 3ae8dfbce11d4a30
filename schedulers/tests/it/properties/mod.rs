//! What holds for every discipline and nesting, under random sequences of arrivals, clock steps,
//! changes of rate and terms, and reloads. The checks themselves are in `witness`.
//!
//! `WEIR_SEEDS=100..5000` tries other seeds than the usual ones. A failure names its seed and step.

mod trees;
mod witness;

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

use fastrand::Rng;

use crate::harness::*;
use trees::Trees;
use witness::Witness;

const STEPS: usize = 300;

/// One random run.
struct Trial {
    rng: Rng,
    trees: Trees,
    witness: Witness,
    /// The size of most of its packets.
    usual_bytes: u32,
}

impl Trial {
    fn new(seed: u64, root: Option<Kind>) -> Self {
        let mut rng = Rng::with_seed(seed);
        let bps = *rng
            .choice(&[64 * KBIT, 10 * MBIT, GBIT, 25 * GBIT, 1000 * GBIT])
            .unwrap();
        let mut trees = Trees::new(rng.fork(), bps, root);
        let capacity = *rng.choice(&[70, 600, 5000]).unwrap();
        let timing = if rng.bool() {
            Timing::EXACT
        } else {
            Timing::LIVE
        };
        let mut witness = Witness::new(trees.link(), bps, capacity, timing);
        witness.now = if rng.bool() { 0 } else { YEAR };
        Self {
            usual_bytes: *rng.choice(&[60, 500, 1500]).unwrap(),
            rng,
            trees,
            witness,
        }
    }

    /// Traffic and time, at about the link's rate.
    fn carry(&mut self) {
        match self.rng.u8(..100) {
            0..35 => self.arrive(),
            35..70 => self.serve(),
            70..80 => drop(self.witness.dequeue()),
            80..99 => {
                let bytes = self.rng.u64(..20 * u64::from(self.usual_bytes));
                self.witness.now += self.witness.rate.time_for(bytes);
            }
            _ => self.witness.now += self.rng.u64(..SECOND) << self.rng.u8(..12),
        }
    }

    /// What an operator does.
    fn change(&mut self) {
        match self.rng.u8(..4) {
            0 => {
                let bps = self.trees.bps as f64 * 2f64.powf(self.rng.f64() * 6.0 - 3.0);
                self.witness.set_rate(Rate::clamped(bps as u64));
            }
            1 => self.reload(),
            _ => {
                if let Some((node, spec)) = self.trees.retuned(&self.witness.spec) {
                    self.witness.retune(node, spec);
                }
            }
        }
    }

    /// Switches to a new tree, whose leaves are a random choice of the old ones and some more.
    fn reload(&mut self) {
        self.witness.finish_switch();
        let spec = self.trees.link();
        let old = self.witness.spec.leaves() as usize;
        let mut heirs: Vec<_> = (0..spec.leaves()).map(ClassId).collect();
        heirs.resize(heirs.len().max(old) + 1, ClassId::RETIRED);
        self.rng.shuffle(&mut heirs);
        self.witness.switch(spec, self.trees.bps, &heirs[..old]);
    }

    fn arrive(&mut self) {
        let count = if self.rng.bool() {
            self.rng.usize(1..=BURST)
        } else {
            1
        };
        let leaves = self.witness.spec.leaves();
        let (busiest, skew) = (self.rng.u32(..leaves), self.rng.u8(..));
        let mut packets = Vec::new();
        for _ in 0..count {
            let class = match self.rng.u8(..) {
                0 => leaves,
                draw if draw < skew => busiest,
                _ => self.rng.u32(..leaves),
            };
            let wire_bytes = match self.rng.u8(..) {
                0 => 65_560,
                1..60 => self.rng.u32(14..=FRAME_BYTES),
                _ => self.usual_bytes,
            };
            let flags = [Flags::NONE, Flags::ECN_CAPABLE, Flags::EXCESS];
            packets.push(Packet {
                flow: Rng::with_seed(self.rng.u64(..6)).u32(..),
                flags: self.rng.choice(flags).unwrap(),
                ..Packet::new(self.witness.now, wire_bytes, ClassId(class))
            });
        }
        self.witness.offer(&packets, self.rng.bool());
    }

    /// Polls a few times, each when the link asks to be.
    fn serve(&mut self) {
        for _ in 0..self.rng.u32(..40) {
            match self.witness.dequeue() {
                Poll::Until(time) => self.witness.now = time,
                Poll::Sent { .. } => {}
                Poll::Empty => break,
            }
        }
    }
}

/// Runs `test` on a trial for each seed.
fn trials(usual: Range<u64>, root: Option<Kind>, test: impl Fn(&mut Trial)) {
    let seeds = std::env::var("WEIR_SEEDS").map_or(usual, |range| {
        let (from, to) = range.split_once("..").expect("WEIR_SEEDS is FROM..TO");
        from.parse().unwrap()..to.parse().unwrap()
    });
    for seed in seeds {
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
    for _ in 0..STEPS {
        match trial.rng.u8(..25) {
            0 => trial.change(),
            1..4 => drop(trial.witness.settle()),
            _ => trial.carry(),
        }
    }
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
