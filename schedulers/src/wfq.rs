//! Weighted fair queueing, self-clocked (Golestani).
//!
//! A packet's tag is its class's last tag plus its size over the class's weight, and the least
//! tag goes next. Virtual time is the tag that was last served, and a class that wakes starts from
//! there, so that it has neither credit nor debt. Only the head of each queue needs a tag.
//!
//! A nested discipline cannot say what it will send next, so it is tagged as if that had no size,
//! and pays once it has sent it.

use crate::child::{Child, Parent, Policy, Tournament, Turn, least_weight, weight};
use crate::context::Context;
use crate::discipline::Discipline;
use crate::site::Site;
use crate::{Load, Nanos, Spec, Terms};

/// The virtual time that a byte of the lightest class takes. With this, tags of 96 bits last 180
/// years at 400 Gbit/s, and a class a million times as heavy has its weight within 0.2%.
const GREATEST_COST: f64 = (1 << 28) as f64;

pub(crate) fn build(spec: &Spec, site: Site) -> Box<dyn Discipline> {
    let classes = spec.children.len();
    let policy = Wfq {
        classes: vec![Class::default(); classes].into(),
        line: Tournament::new(classes),
        virtual_time: 0,
    };
    Parent::build(policy, spec, site)
}

#[derive(Debug)]
struct Wfq {
    classes: Box<[Class]>,
    /// By the tag of each class's head.
    line: Tournament,
    virtual_time: u128,
}

#[derive(Clone, Copy, Debug, Default)]
struct Class {
    /// The tag of the last packet that it sent.
    served: u128,
    cost_per_byte: u64,
}

impl Class {
    #[inline]
    fn tag_after(&self, bytes: u64) -> u128 {
        self.served + u128::from(bytes) * u128::from(self.cost_per_byte)
    }

    #[inline]
    fn head_tag(&self, cx: &Context, child: &Child) -> u128 {
        self.tag_after(child.next_bytes(cx).unwrap_or(0).into())
    }
}

impl Policy for Wfq {
    fn set_terms(&mut self, terms: &[Terms]) {
        let least = least_weight(terms);
        for (class, terms) in self.classes.iter_mut().zip(terms) {
            let cost = (GREATEST_COST * (least / weight(terms))).round();
            *class = Class {
                served: self.virtual_time,
                cost_per_byte: (cost as u64).max(1),
            };
        }
    }

    #[inline]
    fn join(&mut self, cx: &Context, index: usize, child: &Child) {
        let class = &mut self.classes[index];
        class.served = class.served.max(self.virtual_time);
        self.line.enter(index, class.head_tag(cx, child));
    }

    #[inline]
    fn pick(&mut self, cx: &Context) -> Result<Turn, Nanos> {
        let (index, _) = self.line.winner().ok_or(Nanos::MAX)?;
        Ok(Turn::of_bytes(index, cx.grain))
    }

    #[inline]
    fn charge(&mut self, cx: &Context, index: usize, child: &Child, sent: Load) {
        if let Some((_, tag)) = self.line.winner() {
            self.virtual_time = self.virtual_time.max(tag);
        }
        let class = &mut self.classes[index];
        class.served = class.tag_after(sent.bytes);
        let stays = !child.backlog().is_empty();
        self.line.update(index, class.head_tag(cx, child), stays);
    }

    fn leave(&mut self, index: usize) {
        self.line.withdraw(index);
    }

    fn clear(&mut self) {
        self.line.clear();
    }
}
