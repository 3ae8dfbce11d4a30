//! Histograms of delay.
//!
//! `hdrhistogram` cannot be read while it is written, so the fast path counts into atomic buckets
//! of the same log-linear shape, and the reader takes quantiles with `hdrhistogram`. A bucket's
//! number is the top bits of the delay as a floating-point number of milliseconds, so the round
//! numbers of milliseconds that Prometheus gets as bounds are edges of buckets.

use hdrhistogram::Histogram;
use weir_schedulers::{MILLISECOND, Nanos};

/// An octave has 128 fine buckets: each is under 0.8% wide.
const OCTAVE_BITS: u32 = 7;
/// Fine buckets run from 2⁻¹³ ms (122 ns) to 2¹⁷ ms (131 s). The first and last are open-ended.
pub(super) const FINE: usize = 30 << OCTAVE_BITS;
const LOWEST_MILLISECONDS: f32 = 1.0 / 8192.0;
const SHIFT: u32 = f32::MANTISSA_DIGITS - 1 - OCTAVE_BITS;
const FIRST: u32 = LOWEST_MILLISECONDS.to_bits() >> SHIFT;

/// Subscribers get two buckets an octave, from 0.125 ms to 4 s, in a hundredth of the memory.
pub(super) const COARSE: usize = 32;
const FINE_PER_COARSE: usize = 1 << (OCTAVE_BITS - 1);
/// The coarse buckets that would lie below the first.
const COARSE_SKIPPED: usize = 19;

/// The bucket of `delay` in a histogram of `buckets`, which is [`FINE`] or [`COARSE`].
#[inline]
pub(super) fn bucket(delay: Nanos, buckets: usize) -> usize {
    let milliseconds = delay as i64 as f32 * (1.0 / MILLISECOND as f32);
    let fine = (milliseconds.to_bits() >> SHIFT).saturating_sub(FIRST) as usize;
    if buckets == FINE {
        fine.min(FINE - 1)
    } else {
        coarsen(fine)
    }
}

#[inline]
fn coarsen(fine: usize) -> usize {
    (fine / FINE_PER_COARSE)
        .saturating_sub(COARSE_SKIPPED)
        .min(COARSE - 1)
}

/// The least delay of a bucket.
fn edge(bucket: usize, buckets: usize) -> Nanos {
    let fine = match (bucket, buckets) {
        (0, _) => return 0,
        (_, FINE) => bucket,
        _ => (bucket + COARSE_SKIPPED) * FINE_PER_COARSE,
    };
    let milliseconds = f32::from_bits((FIRST + fine as u32) << SHIFT);
    (f64::from(milliseconds) * MILLISECOND as f64) as Nanos
}

/// How long the sent packets of a class waited.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Delays {
    /// Fine, coarse, or empty before anything is added.
    counts: Vec<u64>,
    /// The sum of the delays, in nanoseconds.
    pub sum: u128,
    /// The longest.
    pub max: Nanos,
}

impl Delays {
    /// The number of packets.
    pub fn count(&self) -> u64 {
        self.counts.iter().sum()
    }

    /// For each power of two from 0.125 ms to 4,096 ms, the packets that waited less.
    pub fn cumulative(&self) -> impl Iterator<Item = (Nanos, u64)> {
        (0..16).map(|octave| {
            let bound = (MILLISECOND / 8) << octave;
            let buckets = self.counts.len();
            let below = self
                .counts
                .iter()
                .take(bucket(bound + bound / 512, buckets));
            (bound, below.sum())
        })
    }

    /// The delays that these shares of the packets, from 0 to 1, did not pass.
    pub fn quantiles<const N: usize>(&self, shares: [f64; N]) -> [Nanos; N] {
        let buckets = self.counts.len();
        if self.max == 0 {
            return [0; N];
        }
        // The histogram is made no finer than the buckets, as its size is what it costs.
        let (unit, digits) = if buckets == FINE { (1, 3) } else { (4096, 1) };
        let Ok(mut histogram) =
            Histogram::<u64>::new_with_bounds(unit, 2 * (self.max + unit), digits)
        else {
            return [self.max; N];
        };
        for (index, &count) in self.counts.iter().enumerate().filter(|(_, n)| **n > 0) {
            let middle = match index {
                0 => 0,
                _ if index == buckets - 1 => self.max,
                _ => edge(index, buckets).midpoint(edge(index + 1, buckets)),
            };
            histogram.saturating_record_n(middle.min(self.max), count);
        }
        shares.map(|share| match histogram.value_at_quantile(share) {
            value if value < unit => 0,
            value => value.min(self.max),
        })
    }

    /// Adds the buckets of another histogram. If either is coarse, so is the sum.
    pub(super) fn add_counts(&mut self, counts: impl ExactSizeIterator<Item = u64>) {
        self.combine(counts, u64::saturating_add);
    }

    /// Adds packets that did not wait, after [`Self::add_counts`].
    pub(super) fn add_instant(&mut self, packets: u64) {
        self.counts[0] += packets;
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.add_counts(other.counts.iter().copied());
        self.sum += other.sum;
        self.max = self.max.max(other.max);
    }

    /// Takes out packets that are among these.
    pub(super) fn remove(&mut self, other: &Self) {
        self.combine(other.counts.iter().copied(), u64::saturating_sub);
        self.sum = self.sum.saturating_sub(other.sum);
        let buckets = self.counts.len();
        match self.counts.iter().rposition(|&count| count > 0) {
            Some(last) if last == buckets - 1 => {}
            Some(last) => self.max = self.max.min(edge(last + 1, buckets)),
            None => self.max = 0,
        }
    }

    fn combine(&mut self, counts: impl ExactSizeIterator<Item = u64>, by: fn(u64, u64) -> u64) {
        match (self.counts.len(), counts.len()) {
            (0, buckets) => self.counts.resize(buckets, 0),
            (FINE, COARSE) => {
                let fine = std::mem::replace(&mut self.counts, vec![0; COARSE]);
                self.add_counts(fine.into_iter());
            }
            _ => {}
        }
        let alike = self.counts.len() == counts.len();
        for (index, count) in counts.enumerate() {
            let own = &mut self.counts[if alike { index } else { coarsen(index) }];
            *own = by(*own, count);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn histogram(buckets: usize, delays: impl Iterator<Item = Nanos>) -> Delays {
        let mut result = Delays::default();
        result.counts.resize(buckets, 0);
        for delay in delays {
            result.counts[bucket(delay, buckets)] += 1;
            result.max = result.max.max(delay);
        }
        result
    }

    fn spread() -> impl Iterator<Item = Nanos> {
        (1..=10_000).map(|step| step * 7_001)
    }

    #[test]
    fn quantiles_are_within_half_a_bucket() {
        for (buckets, tolerance) in [(FINE, 0.005), (COARSE, 0.3)] {
            let shares = [0.01, 0.5, 0.99, 0.999];
            let found = histogram(buckets, spread()).quantiles(shares);
            for (share, found) in shares.into_iter().zip(found) {
                let error = found as f64 / (share * 70_010_000.0) - 1.0;
                assert!(
                    error.abs() < tolerance,
                    "{buckets}: {share} is off by {error}"
                );
            }
        }
    }

    #[test]
    fn bounds_are_exact_at_both_resolutions_and_in_their_sum() {
        let mut sum = histogram(FINE, spread());
        sum.add(&histogram(COARSE, spread()));
        let cases = [
            (histogram(FINE, spread()), 1),
            (histogram(COARSE, spread()), 1),
            (sum, 2),
        ];
        for (delays, copies) in cases {
            for (bound, count) in delays.cumulative() {
                let below = spread().filter(|&delay| delay < bound).count();
                assert_eq!(count, copies * below as u64, "below {bound} ns");
            }
        }
    }

    #[test]
    fn no_delay_and_hours_of_it_are_both_kept() {
        let hour = 3_600_000 * MILLISECOND;
        let delays = histogram(FINE, [0, 0, 0, hour].into_iter());
        assert_eq!(delays.quantiles([0.5, 1.0]), [0, hour]);
    }
}
