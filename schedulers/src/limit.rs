//! Buffer sizes.

use crate::{Load, MILLISECOND, Nanos, Rate};

/// A buffer as the operator gives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Buffer {
    /// A number of packets.
    Packets(u32),
    /// A number of wire bytes.
    Bytes(u64),
    /// What the node sends in this time at its highest rate.
    Time(Nanos),
}

/// What a queue may hold: up to `packets` of any size, or more while they fit in `bytes`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limit {
    /// This many packets always fit.
    pub packets: u32,
    /// This many wire bytes always fit.
    pub bytes: u64,
}

impl Limit {
    /// No limit.
    pub const NONE: Self = Self {
        packets: u32::MAX,
        bytes: u64::MAX,
    };

    /// A leaf's buffer where none is set. Less starves a TCP flow on a long path; more is bloat.
    const DEFAULT_TIME: Nanos = 50 * MILLISECOND;
    /// The least default buffer. With fewer packets a slow link drops a sender's first window.
    const DEFAULT_PACKETS: u32 = 64;

    /// The limit of `buffer` on a node whose highest rate is `ceiling`. One packet always fits.
    pub fn of(buffer: Option<Buffer>, ceiling: Rate) -> Self {
        match buffer {
            None => Self::NONE,
            Some(Buffer::Packets(packets)) => Self { packets, bytes: 0 },
            Some(Buffer::Bytes(bytes)) => Self { packets: 1, bytes },
            Some(Buffer::Time(time)) => Self {
                packets: 1,
                bytes: ceiling.bytes_in(time),
            },
        }
    }

    /// The limit of a leaf's queue: its own `buffer`, else none where it is under a `shared`
    /// buffer, else the default.
    pub fn of_leaf(buffer: Option<Buffer>, ceiling: Rate, shared: bool) -> Self {
        if buffer.is_some() || shared {
            return Self::of(buffer, ceiling);
        }
        Self {
            packets: Self::DEFAULT_PACKETS,
            bytes: ceiling.bytes_in(Self::DEFAULT_TIME),
        }
    }

    /// This limit, or just enough more to hold `load`. A queue that a reload has left over its
    /// limit is held to this, so that it drains and is not cut.
    #[inline]
    pub(crate) fn stretched_to(self, load: Load) -> Self {
        match self.bytes {
            _ if !self.is_exceeded_by(load) => self,
            0 => Self {
                packets: load.packets,
                bytes: 0,
            },
            _ => Self {
                bytes: load.bytes,
                ..self
            },
        }
    }

    /// How much of this buffer `load` takes, in the unit that it is given in.
    #[inline]
    pub(crate) fn usage(self, load: Load) -> u64 {
        match self.bytes {
            0 | u64::MAX => load.packets.into(),
            _ => load.bytes,
        }
    }

    /// Whether `load` is more than fits.
    #[inline]
    pub const fn is_exceeded_by(self, load: Load) -> bool {
        (load.packets > self.packets) & (load.bytes > self.bytes)
    }
}
