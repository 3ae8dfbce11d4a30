//! How packets are entered in a ledger: together wherever they are alike.

use weir_schedulers::{BURST, ClassId, Convoy, DropReason, Flags, Load, Nanos, Packet, Train};

use super::Ledger;
use crate::account::arrivals::Count;
use crate::account::row::{NOTABLE, Row};

/// With more rows than this, they are no longer in the nearest cache when a packet needs them.
const CACHED_ROWS: usize = 256;

/// With more rows than this, a burst has too few packets of each to gain by adding them up first.
const FEW_ROWS: usize = 32;

const _: () = assert!(BURST < 256, "a burst's packets are counted in a byte");

impl Ledger {
    /// Counts packets that were dropped before they reached the shaper, for `Lane`, `Oversize` or
    /// `Truncated`. Any thread may call this.
    pub fn refuse(&self, packets: &[Packet], reason: DropReason) {
        for run in packets.chunk_by(|a, b| a.class == b.class) {
            self.row(run[0].class).refuse(run.len() as u64, reason);
        }
    }

    /// Starts to bring the rows of `packets` into the cache.
    #[inline]
    pub(crate) fn prefetch(&self, packets: &[Packet]) {
        if self.rows.len() > CACHED_ROWS {
            packets
                .iter()
                .for_each(|packet| self.row(packet.class).prefetch());
        }
    }

    /// Likewise, with the buckets that they will need if they are sent about `now`.
    #[inline]
    pub(crate) fn prefetch_to_send(&self, now: Nanos, packets: &[Packet]) {
        if self.rows.len() > CACHED_ROWS {
            for run in packets.chunk_by(|a, b| a.class == b.class) {
                let (row, first) = (self.row(run[0].class), &run[0]);
                row.prefetch();
                row.prefetch_bucket(now.saturating_sub(first.arrival));
                if let [_, .., last] = run {
                    row.prefetch_bucket(now.saturating_sub(last.arrival));
                }
            }
        }
    }

    /// Counts packets as received, and as sent at `now`.
    #[inline]
    pub(crate) fn pass(&self, now: Nanos, packets: &[Packet]) {
        let instant = |packet: &Packet| is_instant(packet, now);
        let mut rest = packets;
        if self.rows.len() <= FEW_ROWS {
            rest = self.add_up(&mut [0; FEW_ROWS], packets, instant, Row::pass);
        } else {
            while let [packet, after @ ..] = rest
                && instant(packet)
            {
                self.row(packet.class).pass(Load::packet(packet.wire_bytes));
                rest = after;
            }
        }
        self.take(rest);
        self.send(now, rest);
    }

    #[inline]
    pub(crate) fn take(&self, packets: &[Packet]) {
        // A burst's count fits a byte, so one register counts for eight classes.
        static ONES: [u64; 8] = [
            1,
            1 << 8,
            1 << 16,
            1 << 24,
            1 << 32,
            1 << 40,
            1 << 48,
            1 << 56,
        ];
        if self.rows.len() > ONES.len() || packets.len() < ONES.len() {
            return packets
                .iter()
                .for_each(|packet| self.arrivals.add(packet.class, Count::Taken, 1));
        }
        let counts: u64 = packets
            .iter()
            .map(|packet| ONES[packet.class.index() % ONES.len()])
            .sum();
        for (class, count) in (0..self.rows.len() as u32).zip(counts.to_le_bytes()) {
            self.arrivals
                .add(ClassId(class), Count::Taken, count.into());
        }
    }

    #[inline]
    pub(crate) fn send(&self, start: Nanos, packets: &[Packet]) {
        if self.rows.len() <= FEW_ROWS && packets.len() > 2 && self.keeps_bursts {
            return self.send_together(start, packets);
        }
        if self.rows.len() <= CACHED_ROWS && packets.len() > 2 && self.keeps_bursts {
            return self.send_runs(start, packets);
        }
        if self.rows.len() > CACHED_ROWS {
            return self.send_by_class(start, packets);
        }
        for packet in packets {
            let load = Load::packet(packet.wire_bytes);
            self.row(packet.class).send(packet, load, start, self.grace);
        }
    }

    /// Among many classes, each sends what it has in one turn.
    #[inline(never)]
    fn send_by_class(&self, start: Nanos, mut packets: &[Packet]) {
        while let [first, ..] = packets {
            packets = self
                .row(first.class)
                .send_leading(packets, start, self.grace);
        }
    }

    /// Counts once each run of packets that differ only in size.
    #[inline(never)]
    fn send_runs(&self, start: Nanos, packets: &[Packet]) {
        let mut load = Load::ZERO;
        for (index, packet) in packets.iter().enumerate() {
            load += Load::packet(packet.wire_bytes);
            let goes_on = packets.get(index + 1).is_some_and(|next| {
                (next.class == packet.class)
                    & (next.arrival == packet.arrival)
                    & (next.flags == packet.flags)
            });
            if !goes_on {
                self.send_alike(start, packet, std::mem::take(&mut load));
            }
        }
    }

    /// As [`Self::take`], for trains.
    #[inline]
    pub(crate) fn take_trains(&self, trains: &[Train]) {
        for train in trains {
            (self.arrivals).add(train.like.class, Count::Taken, train.load().packets.into());
        }
    }

    /// As [`Self::send`], for packets that are `like` one but for their sizes, and come to `load`.
    #[inline]
    pub(crate) fn send_alike(&self, start: Nanos, like: &Packet, load: Load) {
        self.row(like.class).send(like, load, start, self.grace);
    }

    /// As [`Self::pass`], for trains.
    #[inline]
    pub(crate) fn pass_trains(&self, now: Nanos, trains: &[Train]) {
        for train in trains {
            if is_instant(&train.like, now) {
                self.row(train.like.class).pass(train.load());
            } else {
                self.take_trains(&[*train]);
                self.send_alike(now, &train.like, train.load());
            }
        }
    }

    /// As [`Self::refuse`], for the packets of a convoy.
    pub fn refuse_convoy<P>(&self, convoy: &Convoy<P>, reason: DropReason) {
        self.refuse(&convoy.burst.packets, reason);
        for train in convoy.trains() {
            (self.row(train.like.class)).refuse(train.load().packets.into(), reason);
        }
    }

    /// Packets that were received in one burst and are sent in one have the same delay, so each
    /// class's are added up first and counted once.
    #[inline(never)]
    fn send_together(&self, start: Nanos, mut packets: &[Packet]) {
        let mut sums = [0; FEW_ROWS];
        while let [like, ..] = packets {
            let key = |packet: &Packet| (packet.arrival, packet.flags.among(NOTABLE));
            let wanted = key(like);
            packets = self.add_up(
                &mut sums,
                packets,
                |packet| key(packet) == wanted,
                |row, load| row.send(like, load, start, self.grace),
            );
        }
    }

    /// Adds up by class the leading packets that are `alike`, shows `count` each class's sum, and
    /// returns the other packets. `sums` are zeros before and after.
    #[inline(always)]
    fn add_up<'a>(
        &self,
        sums: &mut [u64; FEW_ROWS],
        mut packets: &'a [Packet],
        alike: impl Fn(&Packet) -> bool,
        count: impl Fn(&Row, Load),
    ) -> &'a [Packet] {
        /// A sum keeps bytes above this bit and packets below it.
        const BYTES_SHIFT: u32 = 8;
        let mut touched = 0_u32;
        while let [packet, rest @ ..] = packets
            && alike(packet)
        {
            // `RETIRED` lands in the last place, which is past the other rows.
            let place = packet.class.index() % FEW_ROWS;
            sums[place] += (u64::from(packet.wire_bytes) << BYTES_SHIFT) + 1;
            touched |= 1 << place;
            packets = rest;
        }
        while touched != 0 {
            let place = touched.trailing_zeros();
            touched &= touched - 1;
            let sum = std::mem::take(&mut sums[place as usize % FEW_ROWS]);
            count(
                self.row(ClassId(place)),
                Load {
                    packets: u32::from(sum as u8),
                    bytes: sum >> BYTES_SHIFT,
                },
            );
        }
        packets
    }

    #[inline(always)]
    pub(crate) fn send_one(&self, start: Nanos, packet: &Packet) {
        let load = Load::packet(packet.wire_bytes);
        self.row(packet.class).send(packet, load, start, self.grace);
    }

    #[inline]
    pub(crate) fn discard(&self, like: &Packet, reason: DropReason, packets: u32) {
        if reason == DropReason::Overflow && !like.flags.any(Flags::EXCESS) {
            return (self.arrivals).add(like.class, Count::Overflowed, packets.into());
        }
        self.row(like.class).discard(like, reason, packets.into());
    }
}

/// Whether there is nothing to count of a packet that is sent `now`, but the packet itself.
#[inline(always)]
fn is_instant(packet: &Packet, now: Nanos) -> bool {
    packet.arrival == now && !packet.flags.any(NOTABLE)
}
