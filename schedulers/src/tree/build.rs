//! Flattens a tree, with all the trees nested directly in it, into arrays.

use super::member::{Flag, Floor, Group, Holds, Leaf, Member, Setup};
use super::scope::Scope;
use super::share::{Claim, RING_PLACES};
use super::ticket::{NONE, Table, Ticket};
use super::wheel::Wheel;
use super::{FEW_CLASSES, ROOT_SCOPE, Tree};
use crate::child::Nested;
use crate::fq_codel::FlowQueue;
use crate::queue::{Chain, Queue};
use crate::site::Site;
use crate::{BURST, Kind, Limit, Spec};

/// A turn on a fast link is a frame long, which holds the others up no more than one packet can.
/// Classes with many leaves get a frame for every so many: a leaf then waits for its ancestors'
/// turns much less than for its siblings'...
const LEAVES_A_FRAME: u32 = 16;
/// ...up to this many frames, which hold a burst of the smallest packets.
const MOST_FRAMES: u32 = 4;

fn is_group(spec: &Spec) -> bool {
    spec.service.kind == Kind::Tree && !spec.children.is_empty()
}

fn count_groups(spec: &Spec) -> usize {
    let inner = spec.children.iter().filter(|child| is_group(child));
    1 + inner.map(count_groups).sum::<usize>()
}

impl Tree {
    pub(super) fn new(spec: &Spec, site: Site) -> Self {
        let (classes, groups) = (spec.leaves(), count_groups(spec));
        let members = classes as usize + groups;
        let mut tree = Self {
            members: Table(vec![Member::default(); members]),
            floors: Table(vec![Floor::default(); members]),
            leaves: Table(Vec::with_capacity(classes as usize)),
            groups: Table(Vec::with_capacity(groups)),
            setups: Table(Vec::with_capacity(members)),
            children: Table(Vec::with_capacity(members)),
            // Enough for whatever the terms become. What is not used is never touched.
            rotas: Table(Vec::with_capacity(2 * members)),
            free_rota: NONE,
            rings: Table(vec![0; members * RING_PLACES as usize]),
            tickets: Table(Vec::new()),
            alarms: Table(Vec::new()),
            wheel: Wheel::new(2 * members as u32),
            scopes: Table(Vec::new()),
            recent: [0; _],
            chains: [Chain::default(); BURST],
            busy_since: 0,
            batched: false,
            express: Queue::default(),
            root: classes,
            gates: 0,
            site,
            refit: Default::default(),
        };
        let mut group_setups = Vec::with_capacity(groups);
        tree.add_group(spec, site, NONE, &mut group_setups);
        // The tree's own terms are for its parent to enforce.
        group_setups[0].claim = Claim::default();
        tree.setups.0.append(&mut group_setups);
        let is_queue = |leaf: &Leaf| matches!(leaf, Leaf::Fifo(_) | Leaf::Flows(..));
        tree.batched = classes <= FEW_CLASSES && tree.leaves.0.iter().all(is_queue);
        tree.tickets.0 = vec![Ticket::default(); 2 * members + tree.alarms.0.len()];
        for group in tree.root..tree.members.len() {
            tree.share_out(group);
        }
        for member in (0..tree.members.len()).rev() {
            tree.fit_buckets(member, 0);
            tree.fit(None, member);
        }
        tree
    }

    /// Adds a group with all below it, and returns its member.
    fn add_group(&mut self, spec: &Spec, site: Site, parent: u32, setups: &mut Vec<Setup>) -> u32 {
        let member = self.root + self.groups.len();
        let leaves = self.leaves.len()..self.leaves.len() + spec.leaves();
        let leaves_each = leaves.len() / spec.children.len();
        let frames = (leaves_each as u32 / LEAVES_A_FRAME).clamp(1, MOST_FRAMES);
        let scope = match parent {
            NONE => self.scopes.push(Scope::new(leaves, NONE)),
            _ if spec.service.buffer.is_none() => self.group(parent).scope,
            _ => self
                .scopes
                .push(Scope::new(leaves, self.group(parent).scope)),
        };
        let start = self.children.len();
        let end = start + spec.children.len() as u32;
        self.children.0.resize(end as usize, NONE);
        self.groups.push(Group {
            awake: NONE,
            gate: Default::default(),
            kept_bps: 0,
            fastest_leaf: None,
            run_bytes: frames * site.frame_bytes,
            alarm: self.alarms.push(member),
            scope,
            children: start..end,
            shared: site.shared || spec.service.buffer.is_some(),
            sharing: Default::default(),
        });
        self.members[member].holds = Holds::Group;
        setups.push(setup(spec, site, parent));
        for (index, (child, site)) in (start..).zip(site.children(spec)) {
            self.children[index] = match is_group(child) {
                true => self.add_group(child, site, member, setups),
                false => self.add_leaf(child, site, member),
            };
        }
        member
    }

    /// Adds a leaf, with an alias for each further class of its own, and returns its member.
    fn add_leaf(&mut self, spec: &Spec, site: Site, parent: u32) -> u32 {
        let member = self.leaves.len();
        let leaf = match spec.service.kind {
            Kind::FqCodel(settings) => {
                let flows = FlowQueue::new(settings, site.ceiling, site.frame_bytes);
                Leaf::Flows(Limit::NONE, flows)
            }
            kind if kind.only_counts() || spec.children.is_empty() => Leaf::Fifo(Limit::NONE),
            _ => {
                self.members[member].holds = Holds::Leaf;
                Leaf::Nested(Box::new(Nested::new(spec, site)), self.alarms.push(member))
            }
        };
        let scoped = self.group(parent).scope != ROOT_SCOPE;
        self.members[member].mark(Flag::SCOPED, scoped);
        let aliases = (1..spec.leaves()).map(|_| Leaf::Alias(member));
        for leaf in std::iter::once(leaf).chain(aliases) {
            self.leaves.push(leaf);
            self.setups.push(setup(spec, site, parent));
        }
        member
    }
}

fn setup(spec: &Spec, site: Site, parent: u32) -> Setup {
    Setup {
        service: spec.service.clone(),
        claim: Claim::of(&spec.service.terms),
        ceiling: None,
        parent,
        depth: site.node.depth,
    }
}
