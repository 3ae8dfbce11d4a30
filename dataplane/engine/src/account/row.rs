//! The live counters of one leaf class.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use weir_schedulers::{ClassState, DropReason, Flags, Load, Nanos, Packet};

use super::arrivals::Count;
use super::delays::{self, COARSE, FINE};
use crate::Tally;

/// A number that one thread writes and any may read. Adding to it takes no locked instruction.
#[derive(Debug, Default)]
pub(super) struct Counter(AtomicU64);

impl Counter {
    pub fn new(value: u64) -> Self {
        Self(value.into())
    }

    #[inline]
    pub fn get(&self) -> u64 {
        self.0.load(Acquire)
    }

    #[inline]
    fn set(&self, value: u64) {
        self.0.store(value, Release);
    }

    #[inline]
    pub fn add(&self, amount: u64) {
        self.set(self.0.load(Relaxed).wrapping_add(amount));
    }
}

/// The flags that are counted.
pub(super) const NOTABLE: Flags = Flags::EXCESS.with(Flags::CONGESTED);
/// Stands for no value.
const NONE: u64 = u64::MAX;

/// What every sent packet touches, beside its bucket: one cache line.
#[derive(Debug, Default)]
#[repr(align(64))]
struct Hot {
    /// Packets that were sent as they arrived. They are counted nowhere else but in the bytes.
    passed: Counter,
    sent_bytes: Counter,
    /// Wraps within days on a fast link; see [`Cold::delay_checkpoint`].
    delay_sum: Counter,
    delay_max: Counter,
    delay_bound: Counter,
    backlogged: Counter,
    last_start: Counter,
}

#[derive(Debug, Default)]
struct Cold {
    drops: [Counter; DropReason::ALL.len()],
    late: Counter,
    marked: Counter,
    excess_sent: Counter,
    excess_dropped: Counter,
    /// A recent sum of delays without its low 32 bits, which tells how often the sum has wrapped.
    delay_checkpoint: Counter,
    allocated_bps: Counter,
    average_delay: Counter,
}

/// A class's counters. They outlive a reload if the class does.
#[derive(Debug)]
#[repr(C)]
pub(super) struct Row<B: ?Sized = [Counter]> {
    hot: Hot,
    cold: Cold,
    /// Their sum is the number of packets sent, but for those that were passed.
    buckets: B,
}

impl Row {
    pub fn new(fine: bool) -> Arc<Self> {
        fn with<const N: usize>() -> Arc<Row> {
            Arc::new(Row {
                hot: Hot::default(),
                cold: Cold::default(),
                buckets: std::array::from_fn::<_, N, _>(|_| Counter::default()),
            })
        }
        let row = if fine {
            with::<FINE>()
        } else {
            with::<COARSE>()
        };
        row.set_bound(None);
        row.publish(ClassState::default());
        row
    }

    /// The memory of a row, with the counts that share it.
    pub const fn bytes(fine: bool) -> usize {
        let buckets = if fine { FINE } else { COARSE };
        size_of::<Row<()>>() + align_of::<Hot>() + buckets * size_of::<Counter>()
    }

    pub fn set_bound(&self, bound: Option<Nanos>) {
        self.hot.delay_bound.set(bound.unwrap_or(NONE));
    }

    #[inline]
    pub fn prefetch(&self) {
        prefetch_index::prefetch_index(std::slice::from_ref(&self.hot), 0);
    }

    #[inline]
    pub fn prefetch_bucket(&self, delay: Nanos) {
        prefetch_index::prefetch_index(&self.buckets, delays::bucket(delay, self.buckets.len()));
    }

    /// Counts packets as received and sent, with no delay.
    #[inline]
    pub fn pass(&self, load: Load) {
        self.hot.passed.add(load.packets.into());
        self.hot.sent_bytes.add(load.bytes);
    }

    /// Counts `load`, whose packets all have the arrival and the [`NOTABLE`] flags of `like`. The
    /// first `grace` of a wait is not counted as backlog: no scheduler can spare a packet that.
    #[inline(always)]
    pub fn send(&self, like: &Packet, load: Load, start: Nanos, grace: Nanos) {
        let (hot, packets) = (&self.hot, u64::from(load.packets));
        let delay = start.saturating_sub(like.arrival);
        let since = hot.last_start.get().max(like.arrival + grace);
        hot.backlogged.add(start.saturating_sub(since));
        hot.last_start.set(start);
        hot.sent_bytes.add(load.bytes);
        hot.delay_sum.add(delay.wrapping_mul(packets));
        if delay > hot.delay_max.get() || delay > hot.delay_bound.get() || like.flags.any(NOTABLE) {
            self.note(like.flags, packets, delay);
        }
        self.buckets[delays::bucket(delay, self.buckets.len())].add(packets);
    }

    /// As [`Self::send`] for each of the first `packets` that are of one class, which is this
    /// row's. Returns the others.
    #[inline(always)]
    pub fn send_leading<'a>(
        &self,
        packets: &'a [Packet],
        start: Nanos,
        grace: Nanos,
    ) -> &'a [Packet] {
        let [first, rest @ ..] = packets else {
            return packets;
        };
        // Those behind the first add nothing to the time backlogged.
        self.send(first, Load::packet(first.wire_bytes), start, grace);
        let (hot, mut rest) = (&self.hot, rest);
        let usual = hot.delay_max.get().min(hot.delay_bound.get());
        let (mut bytes, mut delays) = (0, 0_u64);
        while let [packet, after @ ..] = rest
            && packet.class == first.class
        {
            let delay = start.saturating_sub(packet.arrival);
            if delay > usual || packet.flags.any(NOTABLE) {
                self.note(packet.flags, 1, delay);
            }
            self.buckets[delays::bucket(delay, self.buckets.len())].add(1);
            bytes += u64::from(packet.wire_bytes);
            delays = delays.wrapping_add(delay);
            rest = after;
        }
        hot.sent_bytes.add(bytes);
        hot.delay_sum.add(delays);
        rest
    }

    #[cold]
    fn note(&self, flags: Flags, packets: u64, delay: Nanos) {
        self.hot.delay_max.set(self.hot.delay_max.get().max(delay));
        let (cold, if_so) = (&self.cold, |holds: bool| u64::from(holds) * packets);
        cold.late.add(if_so(delay > self.hot.delay_bound.get()));
        cold.excess_sent.add(if_so(flags.any(Flags::EXCESS)));
        cold.marked.add(if_so(flags.any(Flags::CONGESTED)));
    }

    #[inline]
    pub fn discard(&self, like: &Packet, reason: DropReason, packets: u64) {
        self.cold.drops[reason as usize].add(packets);
        if like.flags.any(Flags::EXCESS) {
            self.cold.excess_dropped.add(packets);
        }
    }

    /// Counts packets that never reached the shaper. Any thread may call this.
    pub fn refuse(&self, packets: u64, reason: DropReason) {
        debug_assert!(is_refusal(reason));
        self.cold.drops[reason as usize]
            .0
            .fetch_add(packets, Release);
    }

    /// Shows readers what the scheduler believes. Must be called every few minutes at least.
    pub fn publish(&self, state: ClassState) {
        let cold = &self.cold;
        cold.allocated_bps.set(state.allocated_bps.unwrap_or(NONE));
        cold.average_delay.set(state.average_delay.unwrap_or(NONE));
        cold.delay_checkpoint.set((self.delay_sum() >> 32) as u64);
    }

    fn delay_sum(&self) -> u128 {
        let checkpoint = u128::from(self.cold.delay_checkpoint.get()) << 32;
        checkpoint + u128::from(self.hot.delay_sum.get().wrapping_sub(checkpoint as u64))
    }

    pub fn state(&self) -> ClassState {
        let given = |counter: &Counter| Some(counter.get()).filter(|&value| value != NONE);
        ClassState {
            allocated_bps: given(&self.cold.allocated_bps),
            average_delay: given(&self.cold.average_delay),
        }
    }

    /// Adds the counters to `tally`, with the class's `arrivals`. Packets taken are read last,
    /// so that those which leave meanwhile never outnumber them.
    pub fn add_to(&self, tally: &mut Tally, arrivals: impl Fn(Count) -> u64) {
        let Self { hot, cold, buckets } = self;
        let mut left = 0;
        let counts = buckets.iter().map(Counter::get);
        tally
            .delays
            .add_counts(counts.inspect(|count| left += count));
        let passed = hot.passed.get();
        tally.delays.add_instant(passed);
        tally.sent_packets += left + passed;
        for reason in DropReason::ALL {
            let count = cold.drops[reason as usize].get();
            tally.drops[reason as usize] += count;
            left += if is_refusal(reason) { 0 } else { count };
        }
        let overflowed = arrivals(Count::Overflowed);
        tally.drops[DropReason::Overflow as usize] += overflowed;
        tally.queued_packets += arrivals(Count::Taken).saturating_sub(left + overflowed);
        tally.sent_bytes += hot.sent_bytes.get();
        tally.late_packets += cold.late.get();
        tally.marked_packets += cold.marked.get();
        tally.excess_sent_packets += cold.excess_sent.get();
        tally.excess_dropped_packets += cold.excess_dropped.get();
        tally.backlogged = tally.backlogged.max(hot.backlogged.get());
        tally.delays.sum += self.delay_sum();
        tally.delays.max = tally.delays.max.max(hot.delay_max.get());
    }
}

/// Whether packets are dropped for this reason before they reach the shaper.
fn is_refusal(reason: DropReason) -> bool {
    matches!(
        reason,
        DropReason::Lane | DropReason::Oversize | DropReason::Truncated
    )
}

#[cfg(test)]
mod tests {
    use weir_schedulers::ClassId;

    use super::*;

    #[test]
    fn a_class_is_counted_alike_together_and_a_packet_at_a_time() {
        let packet = |n: u32| Packet {
            flags: [Flags::NONE, Flags::CONGESTED, Flags::NONE][n as usize % 3],
            ..Packet::new(u64::from(n * 7 % 10) * 100_000, 84 + n, ClassId(n / 10))
        };
        let packets: Vec<Packet> = (0..12).map(packet).collect();
        let rows = [Row::new(false), Row::new(false)];
        rows.iter().for_each(|row| row.set_bound(Some(500_000)));
        assert_eq!(
            rows[0].send_leading(&packets, 1_000_000, 10),
            &packets[10..]
        );
        for packet in &packets[..10] {
            rows[1].send(packet, Load::packet(packet.wire_bytes), 1_000_000, 10);
        }
        let [together, apart] = rows.map(|row| {
            let mut tally = Tally::default();
            row.add_to(&mut tally, |_| 0);
            tally
        });
        assert_eq!(together, apart);
    }

    #[test]
    fn the_sum_of_delays_passes_64_bits() {
        let row = Row::new(false);
        for _ in 0..20 {
            row.send(
                &Packet::new(0, 84, ClassId(0)),
                Load::packet(84),
                (1 << 61) + 1,
                0,
            );
            row.publish(ClassState::default());
        }
        assert_eq!(row.delay_sum(), 20 * ((1 << 61) + 1));
    }
}
