//! The deadline guard: sends a class out of turn when its backlog could not wait for one more
//! decision and still start within its delay bound.

use super::{Leaf, Leaves};
use crate::context::Context;
use crate::{Nanos, SECOND};

/// Watches the classes that have a delay bound.
#[derive(Debug)]
pub(crate) struct Guard {
    /// Has room for every class. It stays nearly in order, so sorting it again is quick.
    watched: Vec<Watched>,
    /// No waiting packet's deadline comes before this.
    earliest: Nanos,
    nanos_per_byte: f64,
    /// What may get ahead of a bounded class once another has been chosen.
    blocking_bytes: u64,
}

#[derive(Clone, Copy, Debug)]
struct Watched {
    place: usize,
    deadline: Nanos,
}

impl Guard {
    pub fn new<T>(leaves: &Leaves<T>) -> Self {
        let mut guard = Self {
            watched: Vec::with_capacity(leaves.len()),
            earliest: 0,
            nanos_per_byte: 0.0,
            blocking_bytes: 0,
        };
        let site = leaves.site();
        guard.plan(site.ceiling.bytes_per_second(), site.frame_bytes.into());
        guard.watch(leaves);
        guard
    }

    /// Finds the bounded classes anew.
    pub fn watch<T>(&mut self, leaves: &Leaves<T>) {
        self.watched.clear();
        let bounded = (0..leaves.len()).filter(|&place| leaves[place].max_delay.is_some());
        (self.watched).extend(bounded.map(|place| Watched { place, deadline: 0 }));
        self.earliest = 0;
    }

    /// Sets the rate at which bounded classes can be sent, and what may get ahead of them.
    pub fn plan(&mut self, bytes_per_second: f64, blocking_bytes: u64) {
        self.nanos_per_byte = SECOND as f64 / bytes_per_second;
        self.blocking_bytes = blocking_bytes;
    }

    /// Takes note of a class that was empty or excused, and no longer is.
    #[inline]
    pub fn notice<T>(&mut self, cx: &Context, leaf: &Leaf<T>) {
        self.earliest = self.earliest.min(deadline(cx, leaf));
    }

    /// Whether [`Self::pick`] could find a class, now or while packets only leave. On a fast link
    /// the whole backlog takes far less time than any bound, and this is all that the guard costs.
    #[inline]
    pub fn is_alert(&self, cx: &Context, backlog_bytes: u64) -> bool {
        self.is_near(cx, self.earliest, backlog_bytes)
    }

    /// The class that must go next, if one must: the one with the earliest deadline, when any
    /// class could not wait for its own backlog, that of the classes before it, and one frame.
    pub fn pick<T>(&mut self, cx: &Context, leaves: &Leaves<T>) -> Option<usize> {
        let mut all_bytes = 0;
        self.earliest = Nanos::MAX;
        for watched in &mut self.watched {
            let leaf = &leaves[watched.place];
            watched.deadline = deadline(cx, leaf);
            self.earliest = self.earliest.min(watched.deadline);
            all_bytes += leaf.load().bytes;
        }
        if !self.is_alert(cx, all_bytes) {
            return None;
        }
        self.watched.sort_unstable_by_key(|class| class.deadline);
        let mut bytes = 0;
        let pressed = self.watched.iter().any(|watched| {
            bytes += leaves[watched.place].load().bytes;
            self.is_near(cx, watched.deadline, bytes)
        });
        pressed.then(|| self.watched[0].place)
    }

    #[inline]
    fn is_near(&self, cx: &Context, deadline: Nanos, bytes: u64) -> bool {
        let bytes = (bytes + self.blocking_bytes + cx.grain).cast_signed() as f64;
        let left = deadline.saturating_sub(cx.now + cx.margin);
        // Compared as floats, which spares a saturating conversion.
        let left = left.min(Nanos::MAX / 2).cast_signed() as f64;
        left <= bytes * self.nanos_per_byte && deadline != Nanos::MAX
    }
}

/// When the head of `leaf` must start; `MAX` if there is nothing to guard.
#[inline]
fn deadline<T>(cx: &Context, leaf: &Leaf<T>) -> Nanos {
    match (leaf.max_delay, leaf.head(cx)) {
        (Some(bound), Some(head)) if !leaf.excused => head.arrival.saturating_add(bound),
        _ => Nanos::MAX,
    }
}
