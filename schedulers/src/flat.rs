//! What `jobs` and `hpd` share: a few classes side by side, each a plain queue.
//!
//! A burst is sorted by class in a loop with no branch that depends on the class. All else that an
//! arrival causes is done once for each class that the burst touched.

mod bracket;
mod guard;
mod single;

use std::ops::{Index, IndexMut};

pub(crate) use bracket::Bracket;
pub(crate) use guard::Guard;

use crate::context::Context;
use crate::queue::{Batches, LANES, PacketId, Queue};
use crate::site::Site;
use crate::{Buffer, ClassId, DropReason, Limit, Load, Nanos, NodeRef, Packet, Rate};
use crate::{Spec, Terms, Train};

/// One class, with the discipline's own state for it.
#[derive(Debug)]
pub(crate) struct Leaf<T> {
    queue: Queue,
    /// Packets that went round the queue, until the discipline takes note of them.
    pub bypassed: u64,
    limit: Limit,
    buffer: Option<Buffer>,
    max_rate: Option<Rate>,
    pub max_delay: Option<Nanos>,
    /// The [`Guard`] leaves it alone, since it cannot keep its bound.
    pub excused: bool,
    pub state: T,
}

impl<T> Leaf<T> {
    #[inline]
    pub fn load(&self) -> Load {
        self.queue.load()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }

    #[inline]
    pub fn limit(&self) -> Limit {
        self.limit
    }

    #[inline]
    pub fn head<'a>(&self, cx: &'a Context) -> Option<&'a Packet> {
        self.queue.front().map(|id| &cx.store[id])
    }
}

/// The classes of one node, and the buffer that they share.
#[derive(Debug)]
pub(crate) struct Leaves<T> {
    leaves: Box<[Leaf<T>]>,
    /// The place of each class id, where some class has classes of its own that are only counted.
    places: Option<Box<[u32]>>,
    backlog: Load,
    limit: Limit,
    buffer: Option<Buffer>,
    site: Site,
}

impl<T> Leaves<T> {
    /// The children of `spec`, each with the state that `state` makes from its terms.
    pub fn new(spec: &Spec, site: Site, mut state: impl FnMut(&Terms) -> T) -> Self {
        let leaves = site.children(spec).map(|(child, site)| Leaf {
            queue: Queue::default(),
            bypassed: 0,
            limit: site.leaf_limit(child.service.buffer),
            buffer: child.service.buffer,
            max_rate: child.service.terms.max_rate,
            max_delay: child.service.terms.max_delay,
            excused: false,
            state: state(&child.service.terms),
        });
        let places = (spec.children.iter().zip(0..))
            .flat_map(|(child, place)| std::iter::repeat_n(place, child.leaves() as usize));
        Self {
            leaves: leaves.collect(),
            places: (spec.leaves() as usize > spec.children.len()).then(|| places.collect()),
            backlog: Load::ZERO,
            limit: Limit::of(spec.service.buffer, site.ceiling),
            buffer: spec.service.buffer,
            site,
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.leaves.len()
    }

    #[inline]
    pub fn iter(&self) -> std::slice::Iter<'_, Leaf<T>> {
        self.leaves.iter()
    }

    #[inline]
    pub fn iter_mut(&mut self) -> std::slice::IterMut<'_, Leaf<T>> {
        self.leaves.iter_mut()
    }

    #[inline]
    pub fn backlog(&self) -> Load {
        self.backlog
    }

    /// The limit of the shared buffer.
    #[inline]
    pub fn limit(&self) -> Limit {
        self.limit
    }

    pub fn site(&self) -> Site {
        self.site
    }

    /// The place of the leaf that queues `class`.
    #[inline]
    pub fn place_of(&self, class: ClassId) -> usize {
        let offset = (class.0 - self.site.node.first.0) as usize;
        (self.places.as_ref()).map_or(offset, |places| places[offset] as usize)
    }

    /// Whether [`Self::sort`] makes one batch of each class.
    pub fn takes_batches(&self) -> bool {
        self.places.is_none() && self.len() <= LANES
    }

    /// Sorts a burst into batches for [`Self::append`].
    #[inline]
    pub fn sort<'a>(&self, cx: &mut Context, arrivals: &'a [PacketId]) -> Batches<'a> {
        // Batches are of one class id, so those of a queue with several would be out of order.
        let classes = self.places.as_ref().map_or(self.len(), |_| usize::MAX);
        Batches::new(&mut cx.store, arrivals, self.site.node.first, classes)
    }

    /// Queues a batch, and says how many packets the class's own buffer had no room for.
    #[inline]
    pub fn append(&mut self, cx: &mut Context, place: usize, batch: Queue) -> u32 {
        let leaf = &mut self.leaves[place];
        let dropped = leaf.queue.append_within(cx, batch, leaf.limit);
        self.backlog += batch.load() - dropped;
        dropped.packets
    }

    /// Counts packets that go round the queues in [`Leaf::bypassed`].
    #[inline]
    pub fn count_bypassed(&mut self, packets: &[Packet]) {
        for packet in packets {
            self.leaves[self.place_of(packet.class)].bypassed += 1;
        }
    }

    /// Likewise, for trains.
    #[inline]
    pub fn count_bypassed_trains(&mut self, trains: &[Train]) {
        for train in trains {
            let place = self.place_of(train.like.class);
            self.leaves[place].bypassed += u64::from(train.load().packets);
        }
    }

    /// Drops from a class's tail while `too_much` says so, given the class's load, the node's
    /// backlog and the tail packet. Returns the number dropped.
    #[inline]
    pub fn drop_while(
        &mut self,
        cx: &mut Context,
        place: usize,
        reason: DropReason,
        mut too_much: impl FnMut(Load, Load, &Packet) -> bool,
    ) -> u32 {
        let queue = &mut self.leaves[place].queue;
        let others = self.backlog - queue.load();
        let dropped = queue.drop_while(cx, reason, |own, tail| too_much(own, others + own, tail));
        self.backlog -= dropped;
        dropped.packets
    }

    /// Takes a class's oldest packet out.
    pub fn pop_front(&mut self, cx: &mut Context, place: usize) -> Option<PacketId> {
        let leaf = &mut self.leaves[place];
        let id = leaf.queue.take_first(&mut cx.store)?;
        self.backlog -= Load::packet(cx.store[id].wire_bytes);
        Some(id)
    }

    /// Sends a run of one class's packets, and returns it with the sum of their delays.
    #[inline]
    pub fn serve(&mut self, cx: &mut Context, place: usize, quota: Load) -> (Load, f64) {
        let leaf = &mut self.leaves[place];
        let mut arrivals: Nanos = 0;
        let sent = leaf.queue.serve_with(cx, quota, |like, packets| {
            arrivals = arrivals.wrapping_add(like.arrival.wrapping_mul(packets.into()));
        });
        self.backlog -= sent;
        let waited = (cx.now.wrapping_mul(sent.packets.into())).wrapping_sub(arrivals);
        // Another core's clock can put an arrival a little ahead of the present.
        (sent, waited.cast_signed().max(0) as f64)
    }

    pub fn set_ceiling(&mut self, ceiling: Rate) {
        self.site.ceiling = ceiling;
        self.limit = Limit::of(self.buffer, ceiling);
        (0..self.len()).for_each(|place| self.size_buffer(place));
    }

    /// Takes on new terms, and returns the class's place if `node` is one of these classes.
    pub fn retune(&mut self, node: NodeRef, terms: &Terms) -> Option<usize> {
        if node.depth != self.site.node.depth + 1 {
            return None;
        }
        let place = self.place_of(node.first);
        let leaf = &mut self.leaves[place];
        leaf.max_rate = terms.max_rate;
        leaf.max_delay = terms.max_delay;
        leaf.excused = false;
        self.size_buffer(place);
        Some(place)
    }

    fn size_buffer(&mut self, place: usize) {
        let leaf = &mut self.leaves[place];
        let ceiling = self.site.ceiling.min(leaf.max_rate.unwrap_or(Rate::MAX));
        let shared = self.site.shared || self.buffer.is_some();
        leaf.limit = Limit::of_leaf(leaf.buffer, ceiling, shared);
    }
}

impl<T> Index<usize> for Leaves<T> {
    type Output = Leaf<T>;
    #[inline]
    fn index(&self, place: usize) -> &Leaf<T> {
        &self.leaves[place]
    }
}

impl<T> IndexMut<usize> for Leaves<T> {
    #[inline]
    fn index_mut(&mut self, place: usize) -> &mut Leaf<T> {
        &mut self.leaves[place]
    }
}
