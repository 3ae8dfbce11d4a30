//! Random arrivals, clock steps and changes on a random tree. The fuzz target `schedule` uses it too.

use fastrand::Rng;

use super::trees::Trees;
use super::witness::Witness;
use crate::harness::*;

/// One random run.
pub struct Trial {
    pub rng: Rng,
    trees: Trees,
    pub witness: Witness,
    /// The size of most of its packets.
    usual_bytes: u32,
}

impl Trial {
    pub fn new(seed: u64, root: Option<Kind>) -> Self {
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

    /// Mostly traffic, and now and then a change.
    pub fn step(&mut self) {
        match self.rng.u8(..25) {
            0 => self.change(),
            1..4 => drop(self.witness.settle()),
            _ => self.carry(),
        }
    }

    /// Traffic and time, at about the link's rate.
    pub fn carry(&mut self) {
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
    pub fn reload(&mut self) {
        self.witness.finish_switch();
        let spec = self.trees.link();
        let old = self.witness.spec.leaves() as usize;
        let mut heirs: Vec<_> = (0..spec.leaves()).map(ClassId).collect();
        heirs.resize(heirs.len().max(old) + 1, ClassId::RETIRED);
        self.rng.shuffle(&mut heirs);
        self.witness.switch(spec, self.trees.bps, &heirs[..old]);
    }

    pub fn arrive(&mut self) {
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
