//! What a scheduler knows of a packet.

use std::ops::{Add, AddAssign, BitOr, BitOrAssign, Sub, SubAssign};

use arrayvec::ArrayVec;

use crate::Nanos;

/// The most packets handled in one step. Smaller bursts spread the clock read and the calls
/// into the driver over fewer packets; larger ones push packet headers out of the L1 cache.
pub const BURST: usize = 64;

/// A leaf class. Leaves are numbered from 0 in depth-first order, so every node of the class tree
/// owns a run of ids. The link's `control` class has the id after the last leaf's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ClassId(pub u32);

impl ClassId {
    /// Stands for any class that was removed while it had packets queued.
    pub const RETIRED: Self = Self(u32::MAX);

    /// The id as an index.
    #[inline]
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// Facts about a packet that the classifier and the disciplines tell each other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Flags(u32);

impl Flags {
    /// No flag.
    pub const NONE: Self = Self(0);
    /// The packet is beyond its class's contract, by its sender's mark or by the meter.
    pub const EXCESS: Self = Self(1);
    /// The sender understands ECN. Set only on a link that may mark packets.
    pub const ECN_CAPABLE: Self = Self(2);
    /// The packet is to be marked Congestion Experienced on its way out.
    pub const CONGESTED: Self = Self(4);

    /// These flags and those of `other`.
    #[inline]
    pub const fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// Those of these flags that `other` has too.
    #[inline]
    pub const fn among(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    /// Whether any flag of `other` is set.
    #[inline]
    pub const fn any(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

impl BitOr for Flags {
    type Output = Self;
    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Flags {
    #[inline]
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

/// A packet's descriptor: all that scheduling needs, so that it never touches the packet.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Packet {
    /// When it was received.
    pub arrival: Nanos,
    /// What it costs on the wire, framing included.
    pub wire_bytes: u32,
    /// Its leaf class.
    pub class: ClassId,
    /// A well-mixed hash of its flow; may be 0 on a link that does no flow queueing.
    pub flow: u32,
    /// See [`Flags`].
    pub flags: Flags,
}

impl Packet {
    /// A descriptor with no flow and no flags.
    #[inline]
    pub const fn new(arrival: Nanos, wire_bytes: u32, class: ClassId) -> Self {
        Self {
            arrival,
            wire_bytes,
            class,
            flow: 0,
            flags: Flags::NONE,
        }
    }
}

/// Up to [`BURST`] packets. Payloads lie side by side, as a driver takes and gives them.
#[derive(Debug)]
pub struct Burst<P> {
    /// The packets themselves.
    pub payloads: ArrayVec<P, BURST>,
    /// Their descriptors, in the same order.
    pub packets: ArrayVec<Packet, BURST>,
}

impl<P> Burst<P> {
    /// An empty burst.
    pub const fn new() -> Self {
        Self {
            payloads: ArrayVec::new_const(),
            packets: ArrayVec::new_const(),
        }
    }

    /// Adds a packet. Panics if the burst is full.
    #[inline]
    pub fn push(&mut self, payload: P, packet: Packet) {
        self.payloads.push(payload);
        self.packets.push(packet);
    }

    /// The number of packets.
    #[inline]
    pub fn len(&self) -> usize {
        self.packets.len()
    }

    /// Whether there is no packet.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.packets.is_empty()
    }

    /// Gives every payload that lacks one a descriptor of zeros. Writing into these is quicker than
    /// pushing.
    #[inline]
    pub fn add_blanks(&mut self) {
        self.add_blanks_up_to(self.payloads.len());
    }

    #[inline]
    pub(crate) fn add_blanks_up_to(&mut self, count: usize) {
        static BLANKS: [Packet; BURST] = [Packet::new(0, 0, ClassId(0)); BURST];
        let blanks = &BLANKS[self.packets.len()..count];
        (self.packets.try_extend_from_slice(blanks)).expect("they are within a burst");
    }

    /// Drops all the packets.
    pub fn clear(&mut self) {
        self.payloads.clear();
        self.packets.clear();
    }
}

impl<P> Default for Burst<P> {
    fn default() -> Self {
        Self::new()
    }
}

/// An amount of traffic: a backlog, a quota, or what was sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Load {
    /// Packets.
    pub packets: u32,
    /// Wire bytes.
    pub bytes: u64,
}

impl Load {
    /// Nothing.
    pub const ZERO: Self = Self {
        packets: 0,
        bytes: 0,
    };

    /// One packet of `wire_bytes`.
    #[inline]
    pub const fn packet(wire_bytes: u32) -> Self {
        Self {
            packets: 1,
            bytes: wire_bytes as u64,
        }
    }

    /// Whether there is no packet.
    #[inline]
    pub const fn is_empty(self) -> bool {
        self.packets == 0
    }

    /// Whether another packet may follow this much, under `quota`.
    #[inline]
    pub(crate) const fn is_under(self, quota: Self) -> bool {
        (self.packets < quota.packets) & (self.bytes < quota.bytes)
    }

    /// This quota, with no more than `bytes` in it.
    #[inline]
    pub(crate) fn at_most(self, bytes: u64) -> Self {
        Self {
            packets: self.packets,
            bytes: self.bytes.min(bytes),
        }
    }
}

impl Add for Load {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        Self {
            packets: self.packets + other.packets,
            bytes: self.bytes + other.bytes,
        }
    }
}

impl Sub for Load {
    type Output = Self;
    #[inline]
    fn sub(self, other: Self) -> Self {
        Self {
            packets: self.packets - other.packets,
            bytes: self.bytes - other.bytes,
        }
    }
}

impl AddAssign for Load {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Load {
    #[inline]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

/// Why a packet was dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum DropReason {
    /// Its class's buffer, or a shared one, was full.
    Overflow,
    /// Dropping it let its class keep a delay bound.
    Delay,
    /// Its class was over its `max_rate`.
    RateLimit,
    /// It could no longer start within its class's delay bound.
    Expired,
    /// It was excess, and a later conformant packet had been sent.
    Superseded,
    /// CoDel dropped it to shorten a standing queue.
    Codel,
    /// The link's share of the packet pool was full.
    Pool,
    /// The lane from the receiving core was full: the box is out of CPU.
    Lane,
    /// It was longer than the outgoing port can send.
    Oversize,
    /// The incoming port delivered only part of it.
    Truncated,
}

impl DropReason {
    /// Every reason, in the order of their discriminants.
    pub const ALL: [Self; 10] = [
        Self::Overflow,
        Self::Delay,
        Self::RateLimit,
        Self::Expired,
        Self::Superseded,
        Self::Codel,
        Self::Pool,
        Self::Lane,
        Self::Oversize,
        Self::Truncated,
    ];

    /// The name in reports and metrics.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Overflow => "overflow",
            Self::Delay => "delay",
            Self::RateLimit => "rate_limit",
            Self::Expired => "expired",
            Self::Superseded => "superseded",
            Self::Codel => "codel",
            Self::Pool => "pool",
            Self::Lane => "lane",
            Self::Oversize => "oversize",
            Self::Truncated => "truncated",
        }
    }
}
