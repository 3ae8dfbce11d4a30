//! Hierarchical link sharing with guarantees and caps, to any depth.
//!
//! # Principles
//!
//! - Each node shares what it gets among its own classes, after Yan and Chen's token sharing:
//!   guarantees first, by priority; then what is left, by priority and weight. A class holds a
//!   ticket for each of these two stages.
//! - Nothing scans classes. A ticket that may be served is in a [`rota`]; one that waits for a
//!   [`bucket`] is in the [`wheel`]; a class with no packets has none, and costs nothing.
//! - Trees nested in trees are one set of arrays, and what a packet needs of its leaf is one cache
//!   line, a [`Member`]. A burst's lines are prefetched together.
//! - On a fast link a choice high in the tree covers a run of packets, so the levels above a leaf
//!   are visited and charged once a run. On a slow one every packet is a run.
//!
//! # Not goals
//!
//! A guarantee is a claim on the parent's share, not on the link past the parent. Delay is not set
//! apart from rate: for a bound, nest `jobs` in a class.

mod admit;
mod bucket;
mod build;
mod express;
mod fit;
mod member;
mod rota;
mod scope;
mod scout;
mod serve;
mod share;
mod shed;
mod ticket;
mod wake;
mod wheel;

use self::fit::Refit;
use self::member::{Floor, Group, Holds, Leaf, Member, Setup};
use self::rota::{Place, Rota};
use self::scope::Scope;

use self::ticket::{Stage, Table, Ticket};
use self::wheel::Wheel;
use crate::context::Context;
use crate::discipline::{ClassState, Dequeued, Discipline};
use crate::fq_codel::FlowQueue;
use crate::queue::{Chain, PacketId, Queue};
use crate::site::Site;
use crate::{BURST, ClassId, DropReason, Kind, Load, MOST_BURSTS, Nanos, NodeRef, Packet, Rate};
use crate::{Service, Spec, Train};

/// Counts all that the tree holds, whether or not its root has a buffer.
const ROOT_SCOPE: u32 = 0;

/// With more classes, a burst has too few packets of each for sorting to pay.
pub(crate) const FEW_CLASSES: u32 = 12;

/// Whether `spec` is a tree that keeps trains whole: one of a few plain queues, and no more levels.
pub(crate) fn takes_trains(spec: &Spec) -> bool {
    let plain =
        |child: &Spec| child.children.is_empty() && !matches!(child.service.kind, Kind::FqCodel(_));
    spec.service.kind.takes_trains_among(spec.children.len()) && spec.children.iter().all(plain)
}

pub(crate) fn build(spec: &Spec, site: Site) -> Box<dyn Discipline> {
    Box::new(Tree::new(spec, site))
}

#[derive(Debug)]
struct Tree {
    /// These three have an entry for each class id, and then for each group.
    members: Table<Member>,
    floors: Table<Floor>,
    setups: Table<Setup>,
    leaves: Table<Leaf>,
    groups: Table<Group>,
    /// The members of each group's classes, by priority.
    children: Table<u32>,
    rotas: Table<Rota>,
    free_rota: u32,
    rings: Table<u32>,
    tickets: Table<Ticket>,
    /// The member that each alarm is for.
    alarms: Table<u32>,
    wheel: Wheel,
    scopes: Table<Scope>,
    /// Whether bursts are sorted by class: there are few, and each is a queue of its own.
    batched: bool,
    /// Packets that have passed their caps, and go before all others.
    express: Queue,
    /// The leaves of the latest arrivals.
    recent: [u32; MOST_BURSTS * BURST],
    /// Room to note the queues that are emptied together.
    chains: [Chain; BURST],
    /// When the tree last stopped being empty. No class has time to make up from before.
    busy_since: Nanos,
    /// The root's member.
    root: u32,
    /// The number of groups that have a gate.
    gates: u32,
    site: Site,
    refit: Refit,
}

/// Tells what a leaf holds, without borrowing the rest of the tree.
#[inline]
fn held<'a>(members: &'a Table<Member>, leaves: &'a Table<Leaf>) -> impl Fn(u32) -> Load + 'a {
    move |leaf| match members[leaf].holds {
        Holds::Queue => members[leaf].queue.load(),
        _ => leaves[leaf].load(),
    }
}

impl Tree {
    #[inline]
    fn class_index(&self, class: ClassId) -> u32 {
        class.0 - self.site.node.first.0
    }

    /// The leaf that queues the packets of `class`.
    #[inline]
    fn leaf_of(&self, class: ClassId) -> u32 {
        let index = self.class_index(class);
        match self.leaves[index] {
            Leaf::Alias(leaf) => leaf,
            _ => index,
        }
    }

    #[inline]
    fn held(&self, leaf: u32) -> Load {
        held(&self.members, &self.leaves)(leaf)
    }

    /// A member's flow queue, if that is where its packets are.
    #[inline]
    fn flow_queue(&self, member: u32) -> Option<&FlowQueue> {
        if self.members[member].holds != Holds::Leaf {
            return None;
        }
        match &self.leaves[member] {
            Leaf::Flows(_, flows) => Some(flows),
            _ => None,
        }
    }

    #[inline]
    fn group(&self, member: u32) -> &Group {
        &self.groups[member - self.root]
    }

    #[inline]
    fn group_mut(&mut self, member: u32) -> &mut Group {
        &mut self.groups[member - self.root]
    }

    #[inline]
    fn place(&mut self, member: u32, stage: Stage) -> &mut Place {
        match stage {
            Stage::Floor => &mut self.floors[member].place,
            Stage::Spare => &mut self.members[member].spare,
        }
    }
}

impl Discipline for Tree {
    fn enqueue(&mut self, cx: &mut Context, arrivals: &[PacketId]) {
        self.keep_fitting(cx);
        self.admit(cx, arrivals);
    }

    fn takes_batches(&self) -> bool {
        self.batched
    }

    fn dequeue(&mut self, cx: &mut Context, quota: Load) -> Dequeued {
        self.keep_fitting(cx);
        if !self.express.is_empty() {
            let sent = self.express.serve(cx, quota);
            self.scopes[ROOT_SCOPE].load -= sent;
            return Dequeued::Sent(sent);
        }
        if self.wheel.next() <= cx.now {
            self.expire(cx);
        }
        let sent = self.serve_group(cx, self.root, quota);
        if !sent.is_empty() {
            Dequeued::Sent(sent)
        } else if self.backlog().is_empty() {
            Dequeued::Empty
        } else {
            Dequeued::Until(self.wheel.next())
        }
    }

    fn backlog(&self) -> Load {
        self.scopes[ROOT_SCOPE].load
    }

    fn shed(&mut self, cx: &mut Context, reason: DropReason) {
        if !self.backlog().is_empty() {
            self.shed_longest(cx, ROOT_SCOPE, None, reason);
        }
    }

    fn evict(&mut self, cx: &mut Context, class: ClassId) -> Option<PacketId> {
        // These are older than any others of their classes.
        if let Some(id) = self.express.pop_front(&cx.store) {
            self.scopes[ROOT_SCOPE].load -= Load::packet(cx.store[id].wire_bytes);
            return Some(id);
        }
        let leaf = self.leaf_of(class);
        let id = match (self.members[leaf].holds, &mut self.leaves[leaf]) {
            (Holds::Queue, _) => {
                let queue = &mut self.members[leaf].queue;
                queue.with(|queue| queue.take_first(&mut cx.store))?
            }
            (_, Leaf::Flows(_, flows)) => flows.evict(cx)?,
            _ => return self.with_nested(cx, leaf, |nested, cx| nested.evict(cx, class))?,
        };
        self.fold_if_empty(leaf);
        self.recount(leaf, Load::packet(cx.store[id].wire_bytes), Load::ZERO);
        Some(id)
    }

    fn bypass(&mut self, cx: &mut Context, packets: &[Packet]) -> bool {
        let charge = |packet: &Packet| (packet.class, packet.wire_bytes.into());
        self.pass_all(cx.now, packets.iter().map(charge))
    }

    fn bypass_trains(&mut self, cx: &mut Context, trains: &[Train], sizes: &[u32; BURST]) -> bool {
        // Only the last packet may overdraw a cap.
        let charges = |train: &Train| {
            let last = u64::from(sizes[train.cars.last()]);
            [train.load().bytes - last, last].map(|bytes| (train.like.class, bytes))
        };
        self.pass_all(cx.now, trains.iter().flat_map(charges))
    }

    fn set_ceiling(&mut self, cx: &mut Context, ceiling: Rate) {
        self.site.ceiling = ceiling;
        self.refit_from(cx, self.root);
    }

    fn retune(&mut self, cx: &mut Context, node: NodeRef, service: &Service) {
        self.change_terms(cx, node, service);
    }

    fn state(&self, class: ClassId) -> ClassState {
        let leaf = self.leaf_of(class);
        match &self.leaves[leaf] {
            Leaf::Nested(nested, _) => nested.state(class),
            _ => ClassState {
                allocated_bps: self.setups[leaf].claim.min_rate.map(Rate::bps),
                ..ClassState::default()
            },
        }
    }
}
