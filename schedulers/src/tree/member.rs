//! What the tree keeps for each class, split by how often it is read.

use std::ops::Range;
use std::sync::Arc;

use super::bucket::Bucket;
use super::rota::Place;
use super::share::{Claim, Sharing};
use super::ticket::Stage;
use crate::child::Nested;
use crate::fq_codel::FlowQueue;
use crate::queue::SmallQueue;
use crate::{Limit, Load, Rate, Service};

/// All that a packet of a plain leaf needs, on its way in and on its way out: one cache line.
///
/// A leaf's member has the number of its first class, counted from the tree's. Those of the
/// groups follow, the root's first.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(super) struct Member {
    pub queue: SmallQueue,
    pub cap: Bucket,
    pub spare: Place,
    /// While `queue` stays within both of these, an arrival needs no other check.
    pub easy_bytes: u32,
    pub easy_packets: u16,
    pub holds: Holds,
    flags: u8,
}

const _: () = assert!(size_of::<Member>() == 64);

/// Where a member's packets are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Holds {
    /// In its own `queue`.
    #[default]
    Queue,
    /// In its [`Leaf`].
    Leaf,
    /// In the members of its [`Group`].
    Group,
}

/// A fact about a member.
#[derive(Clone, Copy, Debug)]
pub(super) struct Flag(u8);

impl Flag {
    /// It is served out of a guarantee of its own, and so has a [`Floor`].
    pub const FLOORED: Self = Self(1 << 4);
    /// It does not lend its guarantee.
    pub const ISOLATED: Self = Self(1 << 5);
    /// It lies under a shared buffer other than the root's.
    pub const SCOPED: Self = Self(1 << 6);
    /// It has packets that must wait for its alarm.
    pub const ALARMED: Self = Self(1 << 7);

    /// Its ticket for `stage` is in a rota or in the wheel.
    #[inline]
    pub fn issued(stage: Stage) -> Self {
        Self(1 << stage as u8)
    }

    /// Its ticket for `stage` is in the wheel.
    #[inline]
    pub fn parked(stage: Stage) -> Self {
        Self(4 << stage as u8)
    }
}

impl Member {
    #[inline]
    pub fn is(&self, flag: Flag) -> bool {
        self.flags & flag.0 != 0
    }

    /// Sets or clears a flag, and returns what it was.
    #[inline]
    pub fn mark(&mut self, flag: Flag, on: bool) -> bool {
        let was = self.is(flag);
        self.flags = self.flags & !flag.0 | if on { flag.0 } else { 0 };
        was
    }

    /// Whether its packets are in its own queue, and counted nowhere else but at the root.
    #[inline]
    pub fn is_plain(&self) -> bool {
        (self.holds == Holds::Queue) & !self.is(Flag::SCOPED)
    }

    /// Lets arrivals take the short way while the queue is within `limit` and `most_bytes`.
    pub fn set_easy(&mut self, limit: Limit, most_bytes: u32) {
        // Either measure alone keeps a queue within a limit, so it uses the one that reaches further.
        let (packets, bytes) = match limit.bytes {
            0 => (limit.packets, u64::MAX),
            bytes => (u32::MAX, bytes),
        };
        let packets = if self.is_plain() { packets } else { 0 };
        self.easy_packets = packets.try_into().unwrap_or(u16::MAX);
        self.easy_bytes = bytes.min(most_bytes.into()) as u32;
    }
}

/// A member's guarantee.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Floor {
    pub bucket: Bucket,
    pub place: Place,
}

/// The rest of a leaf's queue.
#[derive(Debug)]
pub(super) enum Leaf {
    Fifo(Limit),
    /// An `fq_codel`. Up to a frame or so it would act as a plain queue does, so the member's
    /// own serves until there is more. Most of a busy network's queues never get that far.
    Flows(Limit, FlowQueue),
    /// Any other discipline, and its alarm.
    Nested(Box<Nested>, u32),
    /// A further class of the leaf with this number.
    Alias(u32),
}

impl Leaf {
    /// What it holds, beside its member's own queue.
    #[inline]
    pub fn load(&self) -> Load {
        use crate::discipline::Discipline;
        match self {
            Self::Flows(_, flows) => flows.load(),
            Self::Nested(nested, _) => nested.backlog(),
            Self::Fifo(_) | Self::Alias(_) => Load::ZERO,
        }
    }
}

/// A node of the tree that has classes. All that a turn needs of it is in its first cache line.
#[derive(Debug)]
#[repr(C, align(64))]
pub(super) struct Group {
    /// The first of its rotas that are awake, in their order of service.
    pub awake: u32,
    /// Holds its classes to what the isolated ones leave them. It has no limit if there are none.
    pub gate: Bucket,
    /// The guarantees of its isolated classes.
    pub kept_bps: u64,
    pub alarm: u32,
    /// No leaf of its own has a higher `max_rate`.
    pub fastest_leaf: Option<Rate>,
    /// The length of its classes' turns on a fast link.
    pub run_bytes: u32,
    /// The innermost buffer that its classes share.
    pub scope: u32,
    /// Its classes, in the tree's list of children.
    pub children: Range<u32>,
    /// Whether a node above its classes has a buffer.
    pub shared: bool,
    pub sharing: Sharing,
}

/// What a member was asked for.
#[derive(Debug)]
pub(super) struct Setup {
    /// For its discipline and its buffer. Its terms are in `claim`, where they can change.
    pub service: Arc<Service>,
    pub claim: Claim,
    /// The highest rate that its limits were last fitted to.
    pub ceiling: Option<Rate>,
    /// The member of the group that it is in.
    pub parent: u32,
    /// As in a [`crate::NodeRef`].
    pub depth: u8,
}
