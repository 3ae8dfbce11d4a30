//! Time and rates as integers.

use std::num::NonZeroU64;

/// A time or a duration in nanoseconds. Sixty-four bits last 584 years.
pub type Nanos = u64;

/// One microsecond.
pub const MICROSECOND: Nanos = 1_000;
/// One millisecond.
pub const MILLISECOND: Nanos = 1_000_000;
/// One second.
pub const SECOND: Nanos = 1_000_000_000;

/// Nanoseconds that a byte takes at one bit a second.
const BYTE_NANOS: u128 = 8 * SECOND as u128;

/// A rate of wire bits, from 1 kbit/s to 1 Tbit/s.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Rate(NonZeroU64);

impl Rate {
    /// The lowest rate, 1 kbit/s.
    pub const MIN: Self = Self(NonZeroU64::new(1_000).unwrap());
    /// The highest rate, 1 Tbit/s.
    pub const MAX: Self = Self(NonZeroU64::new(1_000_000_000_000).unwrap());

    /// The rate of `bps` bits a second, if that is in range.
    pub fn from_bps(bps: u64) -> Option<Self> {
        let rate = Self::clamped(bps);
        (rate.bps() == bps).then_some(rate)
    }

    /// The rate in range that is nearest to `bps` bits a second.
    pub fn clamped(bps: u64) -> Self {
        NonZeroU64::new(bps).map_or(Self::MIN, |bps| Self(bps).clamp(Self::MIN, Self::MAX))
    }

    /// Bits a second.
    pub const fn bps(self) -> u64 {
        self.0.get()
    }

    /// Bytes a second, for planning.
    pub(crate) fn bytes_per_second(self) -> f64 {
        self.bps() as f64 / 8.0
    }

    /// Whole bytes sent in `time`. This divides: per packet, use [`Pace`].
    pub fn bytes_in(self, time: Nanos) -> u64 {
        saturate(u128::from(self.bps()) * u128::from(time) / BYTE_NANOS)
    }

    /// The time that `bytes` take, rounded up. This divides: per packet, use [`Pace`].
    pub fn time_for(self, bytes: u64) -> Nanos {
        saturate((u128::from(bytes) * BYTE_NANOS).div_ceil(self.bps().into()))
    }
}

#[inline]
fn saturate(value: u128) -> u64 {
    value.try_into().unwrap_or(u64::MAX)
}

/// `time` in the units of [`Pace::fine_time_for`].
#[inline]
pub(crate) fn fine(time: Nanos) -> u128 {
    u128::from(time) << Pace::FINE_BITS
}

/// A fine time in nanoseconds, rounded down.
#[inline]
pub(crate) fn coarse(time: u128) -> Nanos {
    (time >> Pace::FINE_BITS) as Nanos
}

/// A rate with its divisions done, to turn bytes into time and back by one multiplication.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pace {
    nanos_per_byte: u64,
    bytes_per_nano: u64,
}

impl Pace {
    /// Fractional bits of a fine time. With more, a byte's time at 1 kbit/s overflows 64 bits;
    /// with these, its rounding at 1 Tbit/s is one part in 10¹⁰.
    pub(crate) const FINE_BITS: u32 = 40;
    /// Fractional bits of bytes a nanosecond, which is 125 at most.
    const SPEED_BITS: u32 = 56;

    /// Does the divisions for `rate`.
    pub fn new(rate: Rate) -> Self {
        let bps = u128::from(rate.bps());
        Self {
            nanos_per_byte: saturate((BYTE_NANOS << Self::FINE_BITS).div_ceil(bps)),
            bytes_per_nano: saturate((bps << Self::SPEED_BITS) / BYTE_NANOS),
        }
    }

    /// The time that `bytes` take, in 2⁻⁴⁰ ns, so that sums keep their remainders.
    #[inline]
    pub(crate) fn fine_time_for(self, bytes: u64) -> u128 {
        u128::from(bytes) * u128::from(self.nanos_per_byte)
    }

    /// The time that `bytes` take, rounded down.
    #[inline]
    pub fn time_for(self, bytes: u64) -> Nanos {
        saturate(self.fine_time_for(bytes) >> Self::FINE_BITS)
    }

    /// The bytes sent in `time`, rounded down.
    #[inline]
    pub fn bytes_in(self, time: Nanos) -> u64 {
        saturate((u128::from(time) * u128::from(self.bytes_per_nano)) >> Self::SPEED_BITS)
    }
}
