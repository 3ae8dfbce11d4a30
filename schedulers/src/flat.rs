//! What `jobs` and `hpd` share: a few classes side by side, each a plain queue.
//!
//! A burst is queued whole, in a loop with no branch that depends on the class. All else that an
//! arrival causes is done afterwards, once for each class that the burst touched.

mod bracket;
mod guard;

use std::ops::{Index, IndexMut};

pub(crate) use bracket::Bracket;
pub(crate) use guard::Guard;

use crate::context::Context;
use crate::queue::{PacketId, Queue};
use crate::site::Site;
use crate::{Buffer, ClassId, DropReason, Limit, Load, Nanos, NodeRef, Packet, Rate, Spec, Terms};

/// One class, with the discipline's own state for it.
#[derive(Debug)]
pub(crate) struct Leaf<T> {
    queue: Queue,
    /// The queue's load, less the arrivals that [`Leaves::admit`] has yet to see.
    admitted: Load,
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

    /// What it held before the burst that is being admitted.
    #[inline]
    pub fn admitted(&self) -> Load {
        self.admitted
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
            admitted: Load::ZERO,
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
        place_in(self.places.as_deref(), self.site.node.first, class)
    }

    /// Queues a burst. [`Self::admit`] must then be called for each class that it touched.
    #[inline]
    pub fn push(&mut self, cx: &mut Context, arrivals: &[PacketId]) -> Touched {
        let (places, first) = (self.places.as_deref(), self.site.node.first);
        let leaves = &mut *self.leaves;
        let (mut bits, mut bytes) = (0, 0);
        cx.store.distribute(arrivals, leaves, |leaves, packet| {
            let place = place_in(places, first, packet.class);
            bits |= Touched::bit(place);
            bytes += u64::from(packet.wire_bytes);
            &mut leaves[place].queue
        });
        let packets = arrivals.len() as u32;
        self.backlog += Load { packets, bytes };
        Touched::new(bits, self.len())
    }

    /// Drops those of a class's new packets that its own buffer cannot hold, and says how many.
    #[inline]
    pub fn admit(&mut self, cx: &mut Context, place: usize) -> u32 {
        let leaf = &mut self.leaves[place];
        let (before, after) = (leaf.admitted, leaf.load());
        leaf.admitted = after;
        if !leaf.limit.is_exceeded_by(after) || cx.adopting {
            return 0;
        }
        let limit = leaf.limit.stretched_to(before);
        self.drop_while(cx, place, DropReason::Overflow, |own, _, _| {
            limit.is_exceeded_by(own)
        })
    }

    /// Counts packets that go round the queues in [`Leaf::bypassed`].
    #[inline]
    pub fn count_bypassed(&mut self, packets: &[Packet]) {
        let (places, first) = (self.places.as_deref(), self.site.node.first);
        let leaves = &mut *self.leaves;
        for packet in packets {
            leaves[place_in(places, first, packet.class)].bypassed += 1;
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
        let leaf = &mut self.leaves[place];
        let mut queue = leaf.queue;
        let others = self.backlog - queue.load();
        while let Some(id) = queue.back()
            && too_much(queue.load(), others + queue.load(), &cx.store[id])
        {
            queue.pop_back(&cx.store);
            cx.discard(id, reason);
        }
        let dropped = leaf.load().packets - queue.load().packets;
        leaf.queue = queue;
        if leaf.admitted.packets > queue.load().packets {
            leaf.admitted = queue.load();
        }
        self.backlog = others + queue.load();
        dropped
    }

    /// Takes a class's oldest packet out.
    pub fn pop_front(&mut self, cx: &Context, place: usize) -> Option<PacketId> {
        let leaf = &mut self.leaves[place];
        let id = leaf.queue.pop_front(&cx.store)?;
        leaf.admitted = leaf.load();
        self.backlog -= Load::packet(cx.store[id].wire_bytes);
        Some(id)
    }

    /// Sends a run of one class's packets, and returns it with the sum of their delays.
    #[inline]
    pub fn serve(&mut self, cx: &mut Context, place: usize, quota: Load) -> (Load, f64) {
        let leaf = &mut self.leaves[place];
        let mut arrivals: Nanos = 0;
        let sent = leaf.queue.serve_with(cx, quota, |packet| {
            arrivals = arrivals.wrapping_add(packet.arrival);
        });
        leaf.admitted = leaf.load();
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

#[inline]
fn place_in(places: Option<&[u32]>, first: ClassId, class: ClassId) -> usize {
    let offset = (class.0 - first.0) as usize;
    places.map_or(offset, |places| places[offset] as usize)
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

/// The places that a burst touched. Places that are 64 apart share a bit, so that the set fits in
/// a register: with more classes than that it names some that got nothing.
pub(crate) struct Touched {
    bits: u64,
    next_alias: usize,
    places: usize,
}

impl Touched {
    const WIDTH: usize = u64::BITS as usize;

    #[inline]
    fn bit(place: usize) -> u64 {
        1 << (place % Self::WIDTH)
    }

    #[inline]
    fn new(bits: u64, places: usize) -> Self {
        Self {
            bits,
            next_alias: places,
            places,
        }
    }
}

impl Iterator for Touched {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        let mut place = self.next_alias;
        if place >= self.places {
            if self.bits == 0 {
                return None;
            }
            place = self.bits.trailing_zeros() as usize;
            self.bits &= self.bits - 1;
        }
        self.next_alias = place + Self::WIDTH;
        Some(place)
    }
}
