//! Token buckets, kept as times so that nothing has to refill them.

use crate::{MILLISECOND, Nanos, Rate, SECOND, Timing};

/// How much time that a backlogged class has lost, to its siblings or to a late poll, it may make
/// up. Less loses rate whenever the core is paused; more bursts into the next device's buffer.
const CATCH_UP: Nanos = Timing::LIVE.catch_up;

/// The depth of a bucket whose class gives no `burst`, as a time at its rate. Less makes bursts
/// from the driver wait for no good; more lets a class overshoot its rate for longer.
const DEFAULT_DEPTH: Nanos = MILLISECOND;

/// The depth is kept in units of 256 ns, and so goes up to 18 minutes.
const DEPTH_SHIFT: u32 = 8;
/// Fractional bits of a byte's time: one part in 3·10⁷ at 1 Tbit/s, and no overflow at 1 kbit/s.
const FINE_BITS: u32 = 32;

/// Lets a class send while it is not in debt. The last packet may overdraw it, so no packet is
/// ever too large. The default has no limit, and is charged like any other to spare a branch.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Bucket {
    /// When it will be full again. A time in the past is credit to catch up with.
    full_at: Nanos,
    /// A byte's time, in fine units.
    pace: u64,
    /// What `full_at` leaves out, in fine units.
    fraction: u32,
    depth: u32,
}

impl Bucket {
    /// The depth in bytes for a class that gives none.
    pub fn default_burst(rate: Rate) -> u64 {
        rate.bytes_in(DEFAULT_DEPTH)
    }

    /// Gives it a rate and a depth in bytes, or no limit. What it owes stays the same in bytes.
    pub fn set(&mut self, now: Nanos, terms: Option<(Rate, u64)>) {
        let Some((rate, burst)) = terms else {
            return *self = Self::default();
        };
        let pace = (u128::from(8 * SECOND) << FINE_BITS).div_ceil(rate.bps().into());
        if self.full_at > now && self.pace != 0 {
            let owed = u128::from(self.full_at - now) * pace / u128::from(self.pace);
            self.full_at = now.saturating_add(owed.try_into().unwrap_or(Nanos::MAX));
        }
        self.pace = pace as u64;
        let depth = rate.time_for(burst).saturating_sub(1) >> DEPTH_SHIFT;
        self.depth = depth.try_into().unwrap_or(u32::MAX);
    }

    #[inline]
    fn depth(&self) -> Nanos {
        Nanos::from(self.depth) << DEPTH_SHIFT
    }

    #[inline]
    fn fine_time_for(&self, bytes: u64) -> u128 {
        u128::from(bytes) * u128::from(self.pace)
    }

    #[inline]
    fn time_for(&self, bytes: u64) -> Nanos {
        (self.fine_time_for(bytes) >> FINE_BITS) as Nanos
    }

    /// From when it lets a packet through.
    #[inline]
    pub fn opens_at(&self) -> Nanos {
        self.full_at.saturating_sub(self.depth())
    }

    #[inline]
    pub fn is_open(&self, now: Nanos) -> bool {
        self.full_at <= now + self.depth()
    }

    /// Whether it would still be open after `bytes`.
    #[inline]
    pub fn covers(&self, now: Nanos, bytes: u64) -> bool {
        self.full_at + self.time_for(bytes) <= now + self.depth()
    }

    /// Up to `wanted`, the bytes within which an open bucket lets packets start; never 0.
    #[inline]
    pub fn allowance(&self, now: Nanos, wanted: u64) -> u64 {
        if wanted == 1 || self.covers(now, wanted) {
            return wanted;
        }
        let room = u128::from(now + self.depth() - self.full_at) << FINE_BITS;
        (room / u128::from(self.pace)) as u64 + 1
    }

    /// Notes that its class had nothing to send before `time`, and so has earned no more than a
    /// full bucket.
    #[inline]
    pub fn resume(&mut self, time: Nanos) {
        self.full_at = self.full_at.max(time);
    }

    /// Bounds the credit of a class that has been kept waiting, but not from before `since`: to
    /// [`CATCH_UP`], and the `turn_bytes` that it can miss through no more than taking turns.
    #[inline]
    pub fn bound_credit(&mut self, now: Nanos, since: Nanos, turn_bytes: u64) {
        let earliest = now.saturating_sub(CATCH_UP + self.time_for(turn_bytes));
        self.resume(earliest.max(since));
    }

    /// Whether it owes more than a class could make up by [`Self::bound_credit`].
    pub fn is_swamped(&self, now: Nanos, turn_bytes: u64) -> bool {
        self.opens_at() > now + CATCH_UP + self.time_for(turn_bytes)
    }

    #[inline]
    pub fn charge(&mut self, bytes: u64) {
        let fine = self.fine_time_for(bytes) + u128::from(self.fraction);
        self.full_at += (fine >> FINE_BITS) as Nanos;
        self.fraction = fine as u32;
    }

    /// Takes back a charge, exactly.
    #[inline]
    pub fn refund(&mut self, bytes: u64) {
        let fine = u128::from(self.full_at) << FINE_BITS | u128::from(self.fraction);
        let fine = fine.saturating_sub(self.fine_time_for(bytes));
        (self.full_at, self.fraction) = ((fine >> FINE_BITS) as Nanos, fine as u32);
    }
}
