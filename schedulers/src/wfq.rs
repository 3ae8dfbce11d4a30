//! Weighted fair queueing, self-clocked (Golestani).
//!
//! A packet's tag is its class's last tag plus its size over the class's weight, and the least
//! tag goes next. Virtual time is the tag that was last served, and a class that wakes starts from
//! there, so that it has neither credit nor debt. Only the head of each queue needs a tag.
//!
//! A nested discipline cannot say what it will send next, so it is tagged as if that had no size,
//! and pays once it has sent it.

use crate::child::{Child, Parent, Policy, Turn, least_weight, weight};
use crate::context::Context;
use crate::discipline::Discipline;
use crate::flat::Bracket;
use crate::site::Site;
use crate::{Load, Nanos, Spec, Terms};

/// Virtual time, which counts bytes of the lightest class, starts again from zero when it gets
/// here. Later, tags lose precision; sooner, the pass over all the classes begins to cost.
const LATEST: f64 = (1 << 24) as f64;

pub(crate) fn build(spec: &Spec, site: Site) -> Box<dyn Discipline> {
    let classes = spec.children.len();
    let policy = Wfq {
        classes: vec![Class::default(); classes].into(),
        line: Bracket::new(classes),
        virtual_time: 0.0,
    };
    Parent::build(policy, spec, site)
}

#[derive(Debug)]
struct Wfq {
    classes: Box<[Class]>,
    /// By the tag of each class's head.
    line: Bracket,
    virtual_time: f64,
}

#[derive(Clone, Copy, Debug, Default)]
struct Class {
    /// The tag of the last packet that it sent.
    served: f64,
    /// The tag of its head, while it is in line.
    head: Option<f64>,
    cost_per_byte: f64,
}

impl Class {
    #[inline]
    fn key(&self) -> Option<u64> {
        self.head.map(f64::to_bits)
    }

    #[inline]
    fn tag_after(&self, bytes: u64) -> f64 {
        self.served + bytes.cast_signed() as f64 * self.cost_per_byte
    }
}

impl Wfq {
    /// Puts a class in line under the tag of its head, or takes it out if it is empty.
    #[inline]
    fn tag_head(&mut self, cx: &Context, index: usize, child: &Child) {
        let class = &mut self.classes[index];
        let tag = class.tag_after(child.next_bytes(cx).unwrap_or(0).into());
        // Just after a rewind, a tag can lie before the start of virtual time.
        class.head = (!child.backlog().is_empty()).then_some(tag.max(0.0));
        self.line.set(index, class.key());
    }

    #[cold]
    fn rewind(&mut self) {
        let by = std::mem::take(&mut self.virtual_time);
        for class in &mut self.classes {
            class.served -= by;
            class.head = class.head.map(|tag| (tag - by).max(0.0));
        }
        self.line.set_all(self.classes.iter().map(Class::key));
    }
}

impl Policy for Wfq {
    fn set_terms(&mut self, terms: &[Terms]) {
        let least = least_weight(terms);
        for (class, terms) in self.classes.iter_mut().zip(terms) {
            class.served = self.virtual_time;
            class.cost_per_byte = least / weight(terms);
        }
    }

    #[inline]
    fn join(&mut self, cx: &Context, index: usize, child: &Child) {
        let class = &mut self.classes[index];
        class.served = class.served.max(self.virtual_time);
        self.tag_head(cx, index, child);
    }

    #[inline]
    fn pick(&mut self, cx: &Context) -> Result<Turn, Nanos> {
        let index = self.line.winner().ok_or(Nanos::MAX)?;
        Ok(Turn::of_bytes(index, cx.grain))
    }

    #[inline]
    fn charge(&mut self, cx: &Context, index: usize, child: &Child, sent: Load) {
        let class = &mut self.classes[index];
        self.virtual_time = self.virtual_time.max(class.head.unwrap_or(0.0));
        class.served = class.tag_after(sent.bytes);
        self.tag_head(cx, index, child);
        if self.virtual_time > LATEST {
            self.rewind();
        }
    }

    fn leave(&mut self, index: usize) {
        self.classes[index].head = None;
        self.line.set(index, None);
    }

    fn clear(&mut self) {
        (0..self.classes.len()).for_each(|index| self.leave(index));
    }
}
