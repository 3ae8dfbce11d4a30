//! Strict priority: the lowest number goes first, and equals take turns.
//!
//! Nothing protects a class from those above it. When a shared buffer is full, the lowest class
//! that holds anything pays.

use crate::child::{Child, Parent, Policy, Turn};
use crate::context::Context;
use crate::discipline::Discipline;
use crate::site::Site;
use crate::{Load, Nanos, Spec, Terms};

const WORD: usize = u64::BITS as usize;

pub(crate) fn build(spec: &Spec, site: Site) -> Box<dyn Discipline> {
    let classes = spec.children.len();
    let policy = Priority {
        places: vec![Place::default(); classes].into(),
        place_of: vec![0; classes].into(),
        in_line: vec![0; classes / WORD + 1].into(),
    };
    Parent::build(policy, spec, site)
}

#[derive(Debug)]
struct Priority {
    /// The classes, highest first.
    places: Box<[Place]>,
    place_of: Box<[usize]>,
    /// A bit for each place, and one to spare.
    in_line: Box<[u64]>,
}

#[derive(Clone, Copy, Debug, Default)]
struct Place {
    index: usize,
    /// The places of its level: the class and its equals.
    level_start: usize,
    level_end: usize,
    /// In a level's first place: where the search for its next turn starts.
    next: usize,
}

impl Priority {
    /// The first place in line that is not before `start`.
    #[inline]
    fn first_from(&self, start: usize) -> Option<usize> {
        let mut word = start / WORD;
        let mut bits = self.in_line[word] & u64::MAX << (start % WORD);
        while bits == 0 {
            word += 1;
            bits = *self.in_line.get(word)?;
        }
        Some(word * WORD + bits.trailing_zeros() as usize)
    }

    #[inline]
    fn mark(&mut self, index: usize, in_line: bool) {
        let place = self.place_of[index];
        let (word, bit) = (&mut self.in_line[place / WORD], place % WORD);
        *word = *word & !(1 << bit) | u64::from(in_line) << bit;
    }
}

impl Policy for Priority {
    fn set_terms(&mut self, terms: &[Terms]) {
        // Classes without a number come after all that have one, in their order.
        let rank = |place: &Place| terms[place.index].priority.ok_or(place.index);
        for (index, place) in self.places.iter_mut().enumerate() {
            place.index = index;
        }
        (self.places).sort_unstable_by_key(|place| (rank(place), place.index));
        let mut level_start = 0;
        for level in self.places.chunk_by_mut(|a, b| rank(a) == rank(b)) {
            let level_end = level_start + level.len();
            for (at, place) in (level_start..).zip(level) {
                (place.level_start, place.level_end) = (level_start, level_end);
                place.next = level_start;
                self.place_of[place.index] = at;
            }
            level_start = level_end;
        }
    }

    #[inline]
    fn join(&mut self, _cx: &Context, index: usize, _child: &Child) {
        self.mark(index, true);
    }

    #[inline]
    fn pick(&mut self, cx: &Context) -> Result<Turn, Nanos> {
        let first = self.first_from(0).ok_or(Nanos::MAX)?;
        let place = self.places[first];
        if place.level_end - place.level_start == 1 {
            return Ok(Turn::of_bytes(place.index, u64::MAX));
        }
        let next = self.first_from(self.places[place.level_start].next);
        let turn = next.filter(|&at| at < place.level_end).unwrap_or(first);
        self.places[place.level_start].next = turn + 1;
        Ok(Turn::of_bytes(self.places[turn].index, cx.grain))
    }

    #[inline]
    fn charge(&mut self, _cx: &Context, index: usize, child: &Child, _sent: Load) {
        self.mark(index, !child.backlog().is_empty());
    }

    fn leave(&mut self, index: usize) {
        self.mark(index, false);
    }

    fn clear(&mut self) {
        self.in_line.fill(0);
    }

    /// The longest queue of the lowest level that holds anything.
    fn victim(&self, children: &[Child]) -> Option<usize> {
        let backlog = |place: &&Place| children[place.index].backlog();
        let lowest = self.places.iter().rfind(|p| !backlog(p).is_empty())?;
        let level = self.places[lowest.level_start..lowest.level_end].iter();
        let longest = level.max_by_key(|p| (backlog(p).bytes, backlog(p).packets))?;
        Some(longest.index)
    }
}
