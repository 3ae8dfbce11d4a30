//! The token bucket of a contract.

use crate::{Contract, Nanos, SECOND};

/// The bit-nanoseconds in a byte: a rate in bit/s times a time in ns, over this, is bytes.
const BYTE: u64 = 8 * SECOND;

/// A token bucket that starts full and keeps its remainder.
#[derive(Clone, Copy, Debug)]
pub(super) struct Meter {
    bytes: u64,
    /// The part of a byte that it holds besides, out of [`BYTE`].
    part: u64,
    filled_at: Nanos,
    bps: u64,
    depth_bytes: u64,
}

impl Meter {
    pub fn new(contract: Contract) -> Self {
        Self {
            bytes: contract.burst,
            part: 0,
            filled_at: 0,
            bps: contract.rate.bps(),
            depth_bytes: contract.burst,
        }
    }

    pub fn set_contract(&mut self, contract: Contract) {
        self.bps = contract.rate.bps();
        self.depth_bytes = contract.burst;
        self.bytes = self.bytes.min(contract.burst);
    }

    /// Fills the bucket up to `time`. The packets of a burst share a time, so this is done once.
    #[inline]
    pub fn advance(&mut self, time: Nanos) {
        if time > self.filled_at {
            // This saturates at over 2 GB for one pause, which fills any sensible bucket.
            let earned = (time - self.filled_at).saturating_mul(self.bps);
            let earned = earned.saturating_add(self.part);
            let bytes = self.bytes.saturating_add(earned / BYTE);
            self.part = (earned % BYTE) * u64::from(bytes < self.depth_bytes);
            self.bytes = bytes.min(self.depth_bytes);
            self.filled_at = time;
        }
    }

    /// The tokens that it holds.
    #[inline]
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// Takes tokens that it holds.
    #[inline]
    pub fn take(&mut self, bytes: u64) {
        self.bytes -= bytes;
    }
}
