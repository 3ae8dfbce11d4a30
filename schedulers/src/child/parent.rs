//! All of a discipline over classes but the choice among them.
//!
//! A burst is sorted into the children's queues first, in a loop without a branch. Limits are
//! applied after that, once for each child that got something, and last the shared buffer's.

use arrayvec::ArrayVec;

use super::longest::Longest;
use super::{Child, Policy};
use crate::context::Context;
use crate::discipline::{ClassState, Dequeued, Discipline};
use crate::flat::Bracket;
use crate::queue::{Batches, LANES, PacketId};
use crate::site::Site;
use crate::{BURST, Buffer, ClassId, DropReason, Limit, Load, Nanos, NodeRef, Packet, Rate};
use crate::{Service, Spec, Terms, Train};

/// A child pays at most one part in this many of its packets before the next victim is sought.
/// With fewer parts, a batch of drops empties a queue that was the longest by a hair.
const SHED_PARTS: u32 = 4;

/// The discipline that serves its children in the order that `P` says.
#[derive(Debug)]
pub(crate) struct Parent<P> {
    policy: P,
    children: Box<[Child]>,
    /// The child that holds each leaf, from the node's first.
    child_of_leaf: Box<[u32]>,
    total: Load,
    limit: Limit,
    /// Backlogged children that are out of line, by the time that they wait for.
    waiting: Bracket,
    longest: Longest,
    any_nested: bool,
    /// Whether each child is a plain queue for one leaf.
    flat: bool,
    terms: Box<[Terms]>,
    buffer: Option<Buffer>,
    site: Site,
}

impl<P: Policy + 'static> Parent<P> {
    /// Builds the classes of `spec` under `policy`, which has room for them.
    pub fn build(mut policy: P, spec: &Spec, site: Site) -> Box<dyn Discipline> {
        let children: Box<[_]> = site
            .children(spec)
            .map(|(spec, site)| Child::new(spec, site))
            .collect();
        let child_of_leaf = (0..)
            .zip(&spec.children)
            .flat_map(|(index, child)| std::iter::repeat_n(index, child.leaves() as usize))
            .collect();
        let terms: Box<[_]> = spec.children.iter().map(|c| c.service.terms).collect();
        policy.set_terms(&terms);
        let any_nested = children.iter().any(|child| child.nested.is_some());
        Box::new(Self {
            policy,
            child_of_leaf,
            total: Load::ZERO,
            limit: Limit::of(spec.service.buffer, site.ceiling),
            waiting: Bracket::new(children.len()),
            longest: Longest::default(),
            any_nested,
            flat: !any_nested && spec.leaves() as usize == children.len(),
            children,
            terms,
            buffer: spec.service.buffer,
            site,
        })
    }
}

impl<P: Policy> Parent<P> {
    #[inline]
    fn index_of(&self, class: ClassId) -> usize {
        self.child_of_leaf[class.index() - self.site.node.first.index()] as usize
    }

    /// As [`Self::sort`], and quicker, where sorting by class is sorting by child.
    #[inline]
    fn sort_flat(&mut self, cx: &mut Context, arrivals: &[PacketId]) {
        let first = self.site.node.first;
        let mut batches = Batches::new(&mut cx.store, arrivals, first, self.children.len());
        while let Some((class, batch)) = batches.next(&mut cx.store) {
            let index = class.index() - first.index();
            let fifo = &mut self.children[index].fifo;
            self.total += batch.load() - fifo.queue.append_within(cx, batch, fifo.limit);
            self.line_up(cx, index);
            self.longest.suggest(&self.children, index);
        }
    }

    /// Sorts up to a burst of arrivals into the children's queues.
    #[inline]
    fn sort(&mut self, cx: &mut Context, arrivals: &[PacketId]) {
        let (children, child_of_leaf) = (&mut *self.children, &*self.child_of_leaf);
        let first = self.site.node.first.index();
        let mut touched = [0; BURST];
        let (mut count, mut bytes) = (0, 0);
        for &id in arrivals {
            let packet = &cx.store[id];
            let index = child_of_leaf[packet.class.index() - first];
            bytes += u64::from(packet.wire_bytes);
            touched[count % BURST] = index;
            count += usize::from(children[index as usize].stage(cx, id));
        }
        let packets = arrivals.len() as u32;
        self.total += Load { packets, bytes };

        for index in touched[..count].iter().map(|&index| index as usize) {
            self.children[index].admit(cx, &mut self.total);
            self.line_up(cx, index);
            self.longest.suggest(&self.children, index);
        }
    }

    /// Puts a child in line if it has packets. One that was waiting is asked afresh, as whatever
    /// has happened to it may have changed its answer.
    #[inline]
    fn line_up(&mut self, cx: &Context, index: usize) {
        let child = &mut self.children[index];
        if child.in_line {
            return;
        }
        if child.nested.is_some() {
            self.waiting.set(index, None);
        }
        if !child.backlog().is_empty() {
            child.in_line = true;
            self.policy.join(cx, index, child);
        }
    }

    /// Makes a call that can change what a child holds, other than an enqueue or a dequeue.
    #[inline]
    fn change<R>(
        &mut self,
        cx: &mut Context,
        index: usize,
        call: impl FnOnce(&mut Child, &mut Context) -> R,
    ) -> R {
        let child = &mut self.children[index];
        self.total -= child.backlog();
        let result = call(child, cx);
        self.total += child.backlog();
        self.line_up(cx, index);
        result
    }

    /// The child that pays next. Queues are measured in what has run out.
    fn victim(&mut self, reason: DropReason) -> usize {
        let by_packets = reason == DropReason::Pool || self.limit.bytes == 0;
        self.policy
            .victim(&self.children)
            .unwrap_or_else(|| self.longest.find(&self.children, by_packets))
    }

    /// Drops packets until the rest fit in `limit`, a grain's worth for each search of a victim.
    fn shed_to(&mut self, cx: &mut Context, limit: Limit) {
        while limit.is_exceeded_by(self.total) {
            let index = self.victim(DropReason::Overflow);
            let held = self.children[index].backlog();
            let others = self.total - held;
            let batch = Load {
                packets: held.packets.div_ceil(SHED_PARTS),
                bytes: cx.grain,
            };
            self.change(cx, index, |child, cx| {
                child.shed_while(cx, |left| {
                    limit.is_exceeded_by(others + left) & (held - left).is_under(batch)
                });
            });
        }
    }

    /// Puts the children whose wait is over back in line, and returns when the next one's is.
    #[inline]
    fn wake(&mut self, cx: &Context) -> Nanos {
        while let Some(index) = self.waiting.winner() {
            if self.children[index].until > cx.now {
                return self.children[index].until;
            }
            self.line_up(cx, index);
        }
        Nanos::MAX
    }

    /// Gives a child its turn, and returns what it sent.
    #[inline]
    fn serve(&mut self, cx: &mut Context, index: usize, quota: Load) -> Load {
        let child = &mut self.children[index];
        self.total -= child.backlog();
        let dequeued = child.dequeue(cx, quota);
        self.total += child.backlog();
        if let Dequeued::Sent(sent) = dequeued {
            child.in_line = !child.backlog().is_empty();
            self.policy.charge(cx, index, child, sent);
            return sent;
        }
        child.in_line = false;
        self.policy.leave(index);
        if let Dequeued::Until(time) = dequeued {
            child.until = time.max(cx.now + 1);
            self.waiting
                .set(index, Some(child.until.min(Nanos::MAX / 2)));
        }
        Load::ZERO
    }

    /// Forms the line anew, under changed terms.
    fn reorder(&mut self, cx: &Context) {
        self.policy.clear();
        self.policy.set_terms(&self.terms);
        for index in 0..self.children.len() {
            self.children[index].in_line = false;
            self.line_up(cx, index);
        }
    }

    fn set_child_ceiling(&mut self, cx: &mut Context, index: usize) {
        let ceiling = self.terms[index].ceiling_under(self.site.ceiling);
        self.change(cx, index, |child, cx| child.set_ceiling(cx, ceiling));
    }
}

impl<P: Policy> Discipline for Parent<P> {
    fn enqueue(&mut self, cx: &mut Context, arrivals: &[PacketId]) {
        let limit = self.limit.stretched_to(self.total);
        match self.flat {
            true => self.sort_flat(cx, arrivals),
            false => arrivals
                .chunks(BURST)
                .for_each(|burst| self.sort(cx, burst)),
        }
        if limit.is_exceeded_by(self.total) && !cx.adopting {
            self.shed_to(cx, limit);
        }
    }

    fn takes_batches(&self) -> bool {
        self.flat && self.children.len() <= LANES
    }

    fn dequeue(&mut self, cx: &mut Context, quota: Load) -> Dequeued {
        self.wake(cx);
        let mut sent = Load::ZERO;
        while sent.is_under(quota) && !self.total.is_empty() {
            let turn = match self.policy.pick(cx) {
                Ok(turn) => turn,
                Err(time) if sent.is_empty() => return Dequeued::Until(time.min(self.wake(cx))),
                Err(_) => break,
            };
            let mut left = (quota - sent).at_most(turn.quota.bytes);
            left.packets = left.packets.min(turn.quota.packets);
            sent += self.serve(cx, turn.index, left);
        }
        match sent.is_empty() {
            true => Dequeued::Empty,
            false => Dequeued::Sent(sent),
        }
    }

    fn backlog(&self) -> Load {
        self.total
    }

    fn shed(&mut self, cx: &mut Context, reason: DropReason) {
        if !self.total.is_empty() {
            let index = self.victim(reason);
            self.change(cx, index, |child, cx| child.shed(cx, reason));
        }
    }

    fn evict(&mut self, cx: &mut Context, class: ClassId) -> Option<PacketId> {
        self.change(cx, self.index_of(class), |child, cx| child.evict(cx, class))
    }

    /// A nested discipline that agrees has taken note of the packets, which cannot be undone if
    /// another refuses. So a burst passes only if at most one of them has a say.
    fn bypass(&mut self, cx: &mut Context, packets: &[Packet]) -> bool {
        let allowed = self.policy.bypass(cx);
        if !allowed || !self.any_nested {
            return allowed;
        }
        let mut asked = None;
        let mut its_packets = ArrayVec::<Packet, BURST>::new();
        for packet in packets {
            let index = self.index_of(packet.class);
            if self.children[index].nested.is_some()
                && (*asked.get_or_insert(index) != index || its_packets.try_push(*packet).is_err())
            {
                return false;
            }
        }
        asked.is_none_or(|index| self.children[index].discipline().bypass(cx, &its_packets))
    }

    fn bypass_trains(
        &mut self,
        cx: &mut Context,
        _trains: &[Train],
        _sizes: &[u32; BURST],
    ) -> bool {
        self.policy.bypass(cx)
    }

    fn set_ceiling(&mut self, cx: &mut Context, ceiling: Rate) {
        self.site.ceiling = ceiling;
        self.limit = Limit::of(self.buffer, ceiling);
        for index in 0..self.children.len() {
            self.set_child_ceiling(cx, index);
        }
    }

    fn retune(&mut self, cx: &mut Context, node: NodeRef, service: &Service) {
        let index = self.index_of(node.first);
        if node.depth > self.site.node.depth + 1 {
            return self.change(cx, index, |child, cx| {
                child.discipline().retune(cx, node, service);
            });
        }
        let turn_terms = |terms: &Terms| (terms.priority, terms.weight, terms.gap);
        let old = std::mem::replace(&mut self.terms[index], service.terms);
        if turn_terms(&old) != turn_terms(&service.terms) {
            self.reorder(cx);
        }
        self.set_child_ceiling(cx, index);
    }

    fn state(&self, class: ClassId) -> ClassState {
        self.children[self.index_of(class)].state(class)
    }
}
