//! Strict priority: the lowest number goes first, and equals take turns.
//!
//! Nothing protects a class from those above it. When a shared buffer is full, the lowest class
//! that holds anything pays.

use crate::child::{Child, Parent, Policy, Tournament, Turn};
use crate::context::Context;
use crate::discipline::Discipline;
use crate::site::Site;
use crate::{Load, Nanos, Spec, Terms};

/// The low bits of a key, which hold a ticket. The 33 above them hold a rank.
const TICKET_BITS: u32 = 63;

pub(crate) fn build(spec: &Spec, site: Site) -> Box<dyn Discipline> {
    let classes = spec.children.len();
    let policy = Priority {
        classes: vec![Class::default(); classes].into(),
        lowest_first: (0..classes).collect(),
        line: Tournament::new(classes),
        tickets: 0,
    };
    Parent::build(policy, spec, site)
}

#[derive(Debug)]
struct Priority {
    classes: Box<[Class]>,
    lowest_first: Box<[usize]>,
    /// By rank, and among equals by who has been in line longest.
    line: Tournament,
    tickets: u64,
}

#[derive(Clone, Copy, Debug, Default)]
struct Class {
    /// Its `priority`. Classes without one rank after all that have one, in their order.
    rank: u64,
    has_equals: bool,
}

impl Priority {
    /// The key that puts a class behind its equals.
    #[inline]
    fn next_key(&mut self, index: usize) -> u128 {
        self.tickets += 1;
        u128::from(self.classes[index].rank) << TICKET_BITS | u128::from(self.tickets)
    }
}

impl Policy for Priority {
    fn set_terms(&mut self, terms: &[Terms]) {
        let classes = &mut self.classes;
        for ((class, terms), unnumbered) in classes.iter_mut().zip(terms).zip(1 << u32::BITS..) {
            *class = Class {
                rank: terms.priority.map_or(unnumbered, u64::from),
                has_equals: false,
            };
        }
        self.lowest_first
            .sort_unstable_by_key(|&index| std::cmp::Reverse(classes[index].rank));
        for pair in self.lowest_first.windows(2) {
            if classes[pair[0]].rank == classes[pair[1]].rank {
                classes[pair[0]].has_equals = true;
                classes[pair[1]].has_equals = true;
            }
        }
    }

    #[inline]
    fn join(&mut self, _cx: &Context, index: usize, _child: &Child) {
        let key = self.next_key(index);
        self.line.enter(index, key);
    }

    #[inline]
    fn pick(&mut self, cx: &Context) -> Result<Turn, Nanos> {
        let (index, _) = self.line.winner().ok_or(Nanos::MAX)?;
        let shares = self.classes[index].has_equals;
        let bytes = if shares { cx.grain } else { u64::MAX };
        Ok(Turn::of_bytes(index, bytes))
    }

    #[inline]
    fn charge(&mut self, _cx: &Context, index: usize, child: &Child, _sent: Load) {
        let key = self.next_key(index);
        self.line.update(index, key, !child.backlog().is_empty());
    }

    fn leave(&mut self, index: usize) {
        self.line.withdraw(index);
    }

    fn clear(&mut self) {
        self.line.clear();
    }

    /// The longest queue of the lowest rank that holds anything.
    fn victim(&self, children: &[Child]) -> Option<usize> {
        let backlog = |index: usize| children[index].backlog();
        let from_lowest = self.lowest_first.iter().copied();
        let mut rest = from_lowest
            .skip_while(|&index| backlog(index).is_empty())
            .peekable();
        let rank = self.classes[*rest.peek()?].rank;
        rest.take_while(|&index| self.classes[index].rank == rank)
            .max_by_key(|&index| (backlog(index).bytes, backlog(index).packets))
    }
}
