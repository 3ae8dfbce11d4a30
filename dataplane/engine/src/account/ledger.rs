//! The counters of all the classes of a link.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use weir_config::{Leaf, Link};
use weir_schedulers::{
    BURST, ClassId, ClassState, Convoy, DropReason, Flags, Kind, Load, Nanos, NodeRef, Packet,
    Timing, Train,
};

use super::arrivals::{Arrivals, Count};
use super::ratios::Windows;
use super::row::{NOTABLE, Row};
use crate::Tally;

/// The most classes of a link that get a fine histogram, which takes 30 kB.
const FINE_CLASSES: usize = 1024;
/// With more rows than this, they are no longer in the nearest cache when a packet needs them.
const CACHED_ROWS: usize = 256;

/// With more rows than this, a burst has too few packets of each to gain by adding them up first.
const FEW_ROWS: usize = 32;

const _: () = assert!(BURST < 256, "a burst's packets are counted in a byte");

/// A link's counters. Its shaper writes them, and any thread may read them meanwhile.
#[derive(Debug)]
pub struct Ledger {
    /// The leaves, then `control`, then a row for the packets of removed classes.
    rows: Box<[Arc<Row>]>,
    arrivals: Arrivals,
    grace: Nanos,
    /// Whether packets that are sent together were mostly received together. Flow queues mix them.
    keeps_bursts: bool,
    /// By the name of a parent, so that its sums neither fall nor jump when classes move.
    carried: HashMap<Arc<str>, Carried>,
    pub(super) windows: Windows,
}

/// What classes had counted when they left a parent, or came to it.
#[derive(Clone, Debug, Default)]
struct Carried {
    left: Tally,
    came: Tally,
}

impl Ledger {
    /// Counters at zero for the classes of `link`.
    pub fn new(link: &Link, timing: Timing) -> Self {
        Self::with_rows(link, timing, |_| None)
    }

    /// The memory that the ledger of `link` takes.
    pub fn bytes(link: &Link) -> usize {
        let rows = resolutions(&link.leaves()).into_iter().map(Row::bytes);
        rows.map(|bytes| bytes + size_of::<Arc<Row>>() + Arrivals::BYTES_A_CLASS)
            .sum()
    }

    fn with_rows(link: &Link, timing: Timing, kept: impl Fn(usize) -> Option<Arc<Row>>) -> Self {
        let rows = resolutions(&link.leaves()).into_iter().enumerate();
        let ledger = Self {
            arrivals: Arrivals::new(rows.len()),
            rows: rows
                .map(|(id, fine)| kept(id).unwrap_or_else(|| Row::new(fine)))
                .collect(),
            grace: link.rate.time_for(2 * u64::from(link.frame_bytes())) + timing.margin,
            keeps_bursts: !matches!(link.root.service.kind, Kind::FqCodel(_)),
            carried: HashMap::new(),
            windows: Windows::default(),
        };
        ledger.set_bounds(
            link,
            NodeRef {
                first: ClassId(0),
                depth: 0,
            },
        );
        ledger
    }

    /// The ledger of `new`, which shares the counters of the classes that it has in common with
    /// `old`, this ledger's link; and the new id of each old class, `control` last.
    pub(crate) fn successor(&self, old: &Link, new: &Link, timing: Timing) -> (Self, Vec<ClassId>) {
        let leaves = new.leaves();
        let ids: HashMap<&str, ClassId> = leaves
            .iter()
            .map(|leaf| (&*leaf.class.name, leaf.id))
            .collect();
        let heir = |leaf: &Leaf| {
            ids.get(&*leaf.class.name)
                .copied()
                .unwrap_or(ClassId::RETIRED)
        };
        let mut heirs: Vec<ClassId> = old.leaves().iter().map(heir).collect();
        heirs.push(ClassId(leaves.len() as u32));

        let mut origins = vec![None; leaves.len() + 2];
        for (origin, heir) in heirs.iter().enumerate() {
            if let Some(place) = origins.get_mut(heir.index()) {
                *place = Some(origin);
            }
        }
        let kept = |id: usize| origins[id].map(|origin| self.rows[origin].clone());
        let mut next = Self::with_rows(new, timing, kept);
        next.windows = self.windows.clone();
        next.arrivals = self.arrivals.successor(&origins);

        let before: HashMap<_, _> = parents(old).into_iter().collect();
        for (name, after) in parents(new) {
            let Some(before) = before.get(name) else {
                continue;
            };
            let mut carried = self.carried.get(name).cloned().unwrap_or_default();
            for origin in before
                .clone()
                .filter(|&id| !after.contains(&heirs[id].index()))
            {
                self.add_to(ClassId(origin as u32), &mut carried.left);
            }
            for origin in after
                .filter_map(|id| origins[id])
                .filter(|id| !before.contains(id))
            {
                self.add_to(ClassId(origin as u32), &mut carried.came);
            }
            (carried.left.queued_packets, carried.left.backlogged) = (0, 0);
            carried.came.backlogged = 0;
            if carried.left.received_packets() + carried.came.received_packets() > 0 {
                next.carried.insert(name.clone(), carried);
            }
        }
        (next, heirs)
    }

    /// Takes from `link` the delay bound of each leaf at or under `node`: the least `max_delay` at
    /// or above the leaf.
    pub fn set_bounds(&self, link: &Link, node: NodeRef) {
        let mut bounds = vec![link.root.service.terms.max_delay];
        let mut inside = node.depth == 0;
        link.walk(|class, here| {
            bounds.truncate(here.depth.into());
            let above = bounds.last().copied().flatten();
            let bound = above.into_iter().chain(class.service.terms.max_delay).min();
            bounds.push(bound);
            inside = here == node || (inside && here.depth > node.depth);
            if inside && class.classes.is_empty() {
                self.row(here.first).set_bound(bound);
            }
        });
    }

    /// Counts packets that were dropped before they reached the shaper, for `Lane`, `Oversize` or
    /// `Truncated`. Any thread may call this.
    pub fn refuse(&self, packets: &[Packet], reason: DropReason) {
        for run in packets.chunk_by(|a, b| a.class == b.class) {
            self.row(run[0].class).refuse(run.len() as u64, reason);
        }
    }

    #[inline]
    fn row(&self, class: ClassId) -> &Row {
        &self.rows[class.index().min(self.rows.len() - 1)]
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
    pub(crate) fn discard(&self, packet: &Packet, reason: DropReason) {
        if reason == DropReason::Overflow && !packet.flags.any(Flags::EXCESS) {
            return self.arrivals.add(packet.class, Count::Overflowed, 1);
        }
        self.row(packet.class).discard(packet, reason);
    }

    /// The number of classes, `control` among them.
    pub(crate) fn classes(&self) -> u32 {
        self.rows.len() as u32 - 1
    }

    pub(crate) fn publish(&self, class: ClassId, state: ClassState) {
        self.row(class).publish(state);
    }

    pub(super) fn read_leaf(&self, class: ClassId) -> (Tally, ClassState) {
        let mut tally = Tally::default();
        self.add_to(class, &mut tally);
        (tally, self.row(class).state())
    }

    pub(super) fn add_to(&self, class: ClassId, tally: &mut Tally) {
        (self.row(class)).add_to(tally, |count| self.arrivals.get(class, count));
    }

    /// Turns the sum of a parent's present leaves into what the parent has counted.
    pub(super) fn carry(&self, parent: &str, sum: &mut Tally) {
        if let Some(Carried { left, came }) = self.carried.get(parent) {
            sum.add(left);
            sum.remove(came);
        }
    }
}

/// Whether there is nothing to count of a packet that is sent `now`, but the packet itself.
#[inline(always)]
fn is_instant(packet: &Packet, now: Nanos) -> bool {
    packet.arrival == now && !packet.flags.any(NOTABLE)
}

/// For each row of a ledger, whether its histogram is fine.
fn resolutions(leaves: &[Leaf]) -> Vec<bool> {
    let few = leaves
        .iter()
        .filter(|leaf| leaf.subscriber.is_none())
        .count()
        <= FINE_CLASSES;
    let all = leaves.len() <= FINE_CLASSES;
    let fine = leaves
        .iter()
        .map(|leaf| all || (few && leaf.subscriber.is_none()));
    fine.chain([true, false]).collect()
}

/// The classes of `link` that have classes, each with the ids of its leaves.
fn parents(link: &Link) -> Vec<(&Arc<str>, Range<usize>)> {
    let mut parents = Vec::new();
    link.walk(|class, node| {
        if !class.classes.is_empty() {
            let first = node.first.index();
            parents.push((&class.name, first..first + class.leaf_count() as usize));
        }
    });
    parents
}
