//! The counters of all the classes of a link.

mod counting;

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use weir_config::{Leaf, Link};
use weir_schedulers::{ClassId, ClassState, Kind, Nanos, NodeRef, Timing};

use super::arrivals::Arrivals;
use super::ratios::Windows;
use super::row::Row;
use crate::Tally;

/// The most classes of a link that get a fine histogram, which takes 30 kB.
const FINE_CLASSES: usize = 1024;

/// A link's counters. Its shaper writes them, and any thread may read them meanwhile.
#[derive(Debug)]
pub struct Ledger {
    /// The leaves, then `control`, then a row for the packets of removed classes.
    rows: Box<[Arc<Row>]>,
    arrivals: Arrivals,
    grace: Nanos,
    /// Whether packets that are sent together were mostly received together. Flow queues mix them.
    keeps_bursts: bool,
    /// By the name of a parent, so that its sums neither fall nor jump when classes move.
    carried: HashMap<Arc<str>, Carried>,
    pub(super) windows: Windows,
}

/// What classes had counted when they left a parent, or came to it.
#[derive(Clone, Debug, Default)]
struct Carried {
    left: Tally,
    came: Tally,
}

impl Ledger {
    /// Counters at zero for the classes of `link`.
    pub fn new(link: &Link, timing: Timing) -> Self {
        Self::with_rows(link, timing, |_| None)
    }

    /// The memory that the ledger of `link` takes.
    pub fn bytes(link: &Link) -> usize {
        let rows = resolutions(&link.leaves()).into_iter().map(Row::bytes);
        rows.map(|bytes| bytes + size_of::<Arc<Row>>() + Arrivals::BYTES_A_CLASS)
            .sum()
    }

    fn with_rows(link: &Link, timing: Timing, kept: impl Fn(usize) -> Option<Arc<Row>>) -> Self {
        let rows = resolutions(&link.leaves()).into_iter().enumerate();
        let ledger = Self {
            arrivals: Arrivals::new(rows.len()),
            rows: rows
                .map(|(id, fine)| kept(id).unwrap_or_else(|| Row::new(fine)))
                .collect(),
            grace: link.rate.time_for(2 * u64::from(link.frame_bytes())) + timing.margin,
            keeps_bursts: !matches!(link.root.service.kind, Kind::FqCodel(_)),
            carried: HashMap::new(),
            windows: Windows::default(),
        };
        ledger.set_bounds(
            link,
            NodeRef {
                first: ClassId(0),
                depth: 0,
            },
        );
        ledger
    }

    /// The ledger of `new`, which shares the counters of the classes that it has in common with
    /// `old`, this ledger's link; and the new id of each old class, `control` last.
    pub(crate) fn successor(&self, old: &Link, new: &Link, timing: Timing) -> (Self, Vec<ClassId>) {
        let leaves = new.leaves();
        let ids: HashMap<&str, ClassId> = leaves
            .iter()
            .map(|leaf| (&*leaf.class.name, leaf.id))
            .collect();
        let heir = |leaf: &Leaf| {
            ids.get(&*leaf.class.name)
                .copied()
                .unwrap_or(ClassId::RETIRED)
        };
        let mut heirs: Vec<ClassId> = old.leaves().iter().map(heir).collect();
        heirs.push(ClassId(leaves.len() as u32));

        let mut origins = vec![None; leaves.len() + 2];
        for (origin, heir) in heirs.iter().enumerate() {
            if let Some(place) = origins.get_mut(heir.index()) {
                *place = Some(origin);
            }
        }
        let kept = |id: usize| origins[id].map(|origin| self.rows[origin].clone());
        let mut next = Self::with_rows(new, timing, kept);
        next.windows = self.windows.clone();
        next.arrivals = self.arrivals.successor(&origins);

        let before: HashMap<_, _> = parents(old).into_iter().collect();
        for (name, after) in parents(new) {
            let Some(before) = before.get(name) else {
                continue;
            };
            let mut carried = self.carried.get(name).cloned().unwrap_or_default();
            for origin in before
                .clone()
                .filter(|&id| !after.contains(&heirs[id].index()))
            {
                self.add_to(ClassId(origin as u32), &mut carried.left);
            }
            for origin in after
                .filter_map(|id| origins[id])
                .filter(|id| !before.contains(id))
            {
                self.add_to(ClassId(origin as u32), &mut carried.came);
            }
            (carried.left.queued_packets, carried.left.backlogged) = (0, 0);
            carried.came.backlogged = 0;
            if carried.left.received_packets() + carried.came.received_packets() > 0 {
                next.carried.insert(name.clone(), carried);
            }
        }
        (next, heirs)
    }

    /// Takes from `link` the delay bound of each leaf at or under `node`: the least `max_delay` at
    /// or above the leaf.
    pub fn set_bounds(&self, link: &Link, node: NodeRef) {
        let mut bounds = vec![link.root.service.terms.max_delay];
        let mut inside = node.depth == 0;
        link.walk(|class, here| {
            bounds.truncate(here.depth.into());
            let above = bounds.last().copied().flatten();
            let bound = above.into_iter().chain(class.service.terms.max_delay).min();
            bounds.push(bound);
            inside = here == node || (inside && here.depth > node.depth);
            if inside && class.classes.is_empty() {
                self.row(here.first).set_bound(bound);
            }
        });
    }

    #[inline]
    fn row(&self, class: ClassId) -> &Row {
        &self.rows[class.index().min(self.rows.len() - 1)]
    }

    /// The number of classes, `control` among them.
    pub(crate) fn classes(&self) -> u32 {
        self.rows.len() as u32 - 1
    }

    pub(crate) fn publish(&self, class: ClassId, state: ClassState) {
        self.row(class).publish(state);
    }

    pub(super) fn read_leaf(&self, class: ClassId) -> (Tally, ClassState) {
        let mut tally = Tally::default();
        self.add_to(class, &mut tally);
        (tally, self.row(class).state())
    }

    pub(super) fn add_to(&self, class: ClassId, tally: &mut Tally) {
        (self.row(class)).add_to(tally, |count| self.arrivals.get(class, count));
    }

    /// Turns the sum of a parent's present leaves into what the parent has counted.
    pub(super) fn carry(&self, parent: &str, sum: &mut Tally) {
        if let Some(Carried { left, came }) = self.carried.get(parent) {
            sum.add(left);
            sum.remove(came);
        }
    }
}

/// For each row of a ledger, whether its histogram is fine.
fn resolutions(leaves: &[Leaf]) -> Vec<bool> {
    let few = leaves
        .iter()
        .filter(|leaf| leaf.subscriber.is_none())
        .count()
        <= FINE_CLASSES;
    let all = leaves.len() <= FINE_CLASSES;
    let fine = leaves
        .iter()
        .map(|leaf| all || (few && leaf.subscriber.is_none()));
    fine.chain([true, false]).collect()
}

/// The classes of `link` that have classes, each with the ids of its leaves.
fn parents(link: &Link) -> Vec<(&Arc<str>, Range<usize>)> {
    let mut parents = Vec::new();
    link.walk(|class, node| {
        if !class.classes.is_empty() {
            let first = node.first.index();
            parents.push((&class.name, first..first + class.leaf_count() as usize));
        }
    });
    parents
}
