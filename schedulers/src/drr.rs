//! Deficit round robin (Shreedhar and Varghese): in each round a class sends a quantum of bytes
//! in proportion to its weight. The cost of a turn does not depend on the number of classes.
//!
//! A class sends while it has any credit, and what it overdraws comes off its next quantum. The
//! paper holds back a packet that does not fit, but a nested discipline cannot say beforehand what
//! it will send. The shares are the same.

use std::collections::VecDeque;

use crate::child::{Child, Parent, Policy, Turn, least_weight, weight};
use crate::context::Context;
use crate::discipline::Discipline;
use crate::site::Site;
use crate::{Load, Nanos, Spec, Terms};

/// Bounds a quantum, so that no weight can overflow a credit.
const GREATEST_QUANTUM: f64 = (1u64 << 60) as f64;

pub(crate) fn build(spec: &Spec, site: Site) -> Box<dyn Discipline> {
    let classes = spec.children.len();
    let policy = Drr {
        classes: vec![Class::default(); classes].into(),
        round: VecDeque::with_capacity(classes),
        frame_bytes: site.frame_bytes,
    };
    Parent::build(policy, spec, site)
}

#[derive(Debug)]
struct Drr {
    classes: Box<[Class]>,
    /// The class at the front has the turn.
    round: VecDeque<usize>,
    /// The lightest class's quantum. With less, a round could pass in which it sends nothing.
    frame_bytes: u32,
}

#[derive(Clone, Copy, Debug, Default)]
struct Class {
    quantum_bytes: i64,
    /// What is left of its turn, or of its next one.
    credit_bytes: i64,
}

impl Drr {
    /// Gives out at once the quanta of all the coming rounds in which no class could send.
    #[cold]
    fn skip_silent_rounds(&mut self) {
        let silent = |class: Class| (-class.credit_bytes).max(0) / class.quantum_bytes;
        let rounds = self.round.iter().map(|&index| silent(self.classes[index]));
        let rounds = rounds.min().unwrap_or(0);
        for &index in &self.round {
            let class = &mut self.classes[index];
            class.credit_bytes += rounds * class.quantum_bytes;
        }
    }
}

impl Policy for Drr {
    fn set_terms(&mut self, terms: &[Terms]) {
        let least = least_weight(terms);
        for (class, terms) in self.classes.iter_mut().zip(terms) {
            let quantum = f64::from(self.frame_bytes) * (weight(terms) / least);
            class.quantum_bytes = quantum.round().clamp(1.0, GREATEST_QUANTUM) as i64;
        }
    }

    /// Credit from before a pause lapses, and debt does not.
    #[inline]
    fn join(&mut self, _cx: &Context, index: usize, _child: &Child) {
        let class = &mut self.classes[index];
        class.credit_bytes = class.credit_bytes.min(0) + class.quantum_bytes;
        self.round.push_back(index);
    }

    #[inline]
    fn pick(&mut self, _cx: &Context) -> Result<Turn, Nanos> {
        let mut passed = 0;
        loop {
            let index = *self.round.front().ok_or(Nanos::MAX)?;
            let class = &mut self.classes[index];
            if class.credit_bytes > 0 {
                return Ok(Turn::of_bytes(index, class.credit_bytes as u64));
            }
            // Only a frame over the MTU leaves a debt that one quantum does not pay.
            class.credit_bytes += class.quantum_bytes;
            self.round.rotate_left(1);
            passed += 1;
            if passed == self.round.len() {
                self.skip_silent_rounds();
            }
        }
    }

    #[inline]
    fn charge(&mut self, _cx: &Context, index: usize, child: &Child, sent: Load) {
        let class = &mut self.classes[index];
        class.credit_bytes -= sent.bytes as i64;
        if child.backlog().is_empty() {
            self.round.pop_front();
        } else if class.credit_bytes <= 0 {
            class.credit_bytes += class.quantum_bytes;
            self.round.pop_front();
            self.round.push_back(index);
        }
    }

    fn leave(&mut self, _index: usize) {
        self.round.pop_front();
    }

    fn clear(&mut self) {
        self.round.clear();
    }
}
