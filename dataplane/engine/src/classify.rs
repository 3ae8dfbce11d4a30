//! Gives each frame of a burst its class and its descriptor.
//!
//! A link's class tree is compiled into [`Decisions`]. A burst then goes through these passes,
//! each a tight loop that is left out where there is no need of it:
//!
//! 1. Untagged, plain IPv4 is described. Where the TOS byte is all that the link's matches read,
//!    that is one table look-up, and no branch depends on the class.
//! 2. The other frames are described: plain IPv4 and IPv6 in any tags or PPPoE by short routes of
//!    their own, and the rest, with all that may be link control, by the full parser.
//! 3. The addresses that no match took are looked up in the subscriber table, all together, so
//!    that their cache misses overlap.
//! 4. Classes with `set_dscp` or `excess` treat their frames.
//!
//! Where only the first two are needed, they can sort the burst into trains and write no descriptors.

mod blocks;
mod column;
mod compile;
mod control;
mod decision;
mod fields;
mod flow;
mod pass;
mod perfect;
mod plain;
mod prefixes;
mod rules;
mod single;
mod subscribers;
mod treatment;

use std::ops::Range;

use weir_config::{Cells, Class, Framing, Link};
use weir_schedulers::{Burst, ClassId, Convoy, Kind, Nanos, Packet, Rate, Sorter};

use self::control::{Meter, Protocol};
use self::decision::{Decisions, TosTable};
use self::fields::Fields;
use self::pass::{Pass, ecn_flag};
use self::subscribers::{Lookups, Subscribers};
use self::treatment::Treatments;
use crate::Frame;
use crate::parse::Headers;

/// Where no more than one leaf in this many runs `fq_codel`, as `unmatched` may among subscribers
/// who do not, it is quicker to read their frames twice than to hash all.
const RARELY_HASHED: usize = 256;

/// A link's matches, compiled. Several threads may classify with one at once.
#[derive(Debug)]
pub struct Classifier {
    framing: Framing,
    decisions: Decisions,
    /// How far the TOS byte alone leads.
    start: Box<TosTable>,
    /// Whether an IP packet may need more than that to reach a leaf or the subscriber table.
    has_rules: bool,
    subscribers: Option<Subscribers>,
    treatments: Option<Treatments>,
    meter: Option<Meter>,
    control: ClassId,
    /// Whether every frame is hashed as it is read.
    hashes_flows: bool,
    /// Or else, the few leaves whose frames are hashed once they are known to be theirs.
    hashed_late: Range<u32>,
    makes_trains: bool,
}

impl Classifier {
    /// Compiles the matches of `link`. This allocates, so it is done off the fast path.
    pub fn new(link: &Link) -> Self {
        let compile::Compiled {
            decisions,
            start,
            subscribers,
        } = compile::link(link);
        let start = decisions.table_from(start);
        let treatments = Treatments::new(&link.root);
        let (classes, hashed) = (&link.root.classes, flow_leaves(link));
        let hashes_flows = hashed.len() * RARELY_HASHED > link.root.leaf_count() as usize;
        Self {
            makes_trains: link.root.service.kind.takes_trains_among(classes.len())
                && (1..=Sorter::MOST_LEAVES).contains(&classes.len())
                && classes.iter().all(|class| class.classes.is_empty())
                && (subscribers.is_none() && treatments.is_none() && hashed.is_empty())
                && link.framing.cells == Cells::None,
            framing: link.framing,
            has_rules: !start.settles_all_ip(),
            decisions,
            start,
            subscribers,
            treatments,
            meter: (link.control_share)
                .map(|share| Meter::new(link.rate, share, link.frame_bytes())),
            control: ClassId(link.root.leaf_count()),
            hashes_flows,
            hashed_late: if hashes_flows { 0..0 } else { hashed },
        }
    }

    /// Tells the meter of the `control` class that the link's rate has changed.
    pub fn set_rate(&self, rate: Rate) {
        if let Some(meter) = &self.meter {
            meter.set_rate(rate);
        }
    }

    /// Fills `burst.packets` with a descriptor for each of `burst.payloads`, which arrived `now`,
    /// and applies `set_dscp` to them.
    pub fn classify<F: Frame>(&self, now: Nanos, burst: &mut Burst<F>) {
        burst.packets.clear();
        burst.add_blanks();
        let mut lookups = Lookups::new(self.subscribers.as_ref());
        let pass = match (
            self.has_rules,
            self.hashes_flows,
            self.subscribers.is_some(),
        ) {
            (false, false, false) => Pass::<false, false, false>::run,
            (false, false, true) => Pass::<false, false, true>::run,
            (false, true, false) => Pass::<false, true, false>::run,
            (false, true, true) => Pass::<false, true, true>::run,
            (true, ..) => Pass::<true, true, true>::run,
        };
        pass(
            self,
            now,
            &burst.payloads,
            burst.packets.as_mut_slice(),
            &mut lookups,
            |_| (),
        );
        if self.framing.cells != Cells::None {
            for (packet, frame) in burst.packets.iter_mut().zip(&burst.payloads) {
                packet.wire_bytes = self.framing.wire_bytes(frame.length());
            }
        }
        if let Some(subscribers) = &self.subscribers {
            subscribers.resolve(&mut lookups, &self.decisions, burst);
        }
        if !self.hashed_late.is_empty() {
            self.hash_late(burst);
        }
        if let Some(treatments) = &self.treatments {
            treatments.apply(burst);
        }
    }

    /// As [`Self::classify`], but gives `convoy` trains where the link can use them. It calls
    /// `meanwhile` with the index of each frame, spread over its work if it can.
    #[inline]
    pub fn classify_convoy<F: Frame>(
        &self,
        now: Nanos,
        convoy: &mut Convoy<F>,
        sorter: &mut Sorter,
        meanwhile: impl Fn(usize) + Copy,
    ) {
        if !self.makes_trains {
            (0..convoy.len()).for_each(meanwhile);
            return self.classify(now, &mut convoy.burst);
        }
        let pass = match self.has_rules {
            false => Pass::<false, false, false>::run,
            true => Pass::<true, false, false>::run,
        };
        let (frames, lookups) = (&convoy.burst.payloads, &mut Lookups::new(None));
        pass(self, now, frames, sorter, lookups, meanwhile);
        sorter.finish(now, self.control, convoy);
    }

    #[inline(never)]
    fn hash_late<F: Frame>(&self, burst: &mut Burst<F>) {
        let (first, count) = (self.hashed_late.start, self.hashed_late.len() as u32);
        for (packet, frame) in burst.packets.iter_mut().zip(&burst.payloads) {
            if packet.class.0.wrapping_sub(first) < count {
                let headers = Headers::of(frame.bytes(), frame.length());
                (packet.flow, packet.flags) = (headers.flow(), ecn_flag(&headers));
            }
        }
    }

    /// Describes any frame, and meters link control.
    #[inline(never)]
    fn describe_fully(
        &self,
        index: usize,
        bytes: &[u8],
        length: u32,
        lookups: &mut Lookups,
        packet: &mut Packet,
    ) {
        let headers = Headers::of(bytes, length);
        packet.wire_bytes = self.framing.wire_bytes(length);
        if self.hashes_flows {
            (packet.flow, packet.flags) = (headers.flow(), ecn_flag(&headers));
        }
        if let Some(protocol) = Protocol::of(&headers)
            && let Some(meter) = &self.meter
            && meter.admits(packet.arrival, protocol, packet.wire_bytes)
        {
            packet.class = self.control;
            return;
        }
        let mut step = (self.decisions).follow(self.start.step(headers.tos()), &headers);
        if let Some(subscribers) = &self.subscribers
            && step.is_subscribers()
            && !lookups.add(index, &headers)
        {
            step = self.decisions.follow(subscribers.unmatched(), &headers);
        }
        packet.class = step.class();
    }
}

/// From the first to the last of the leaves that are queued by flow.
fn flow_leaves(link: &Link) -> Range<u32> {
    if matches!(link.root.service.kind, Kind::FqCodel(_)) {
        return 0..link.root.leaf_count();
    }
    let mut leaves: Option<Range<u32>> = None;
    link.walk(|class, node| {
        if matches!(class.service.kind, Kind::FqCodel(_)) {
            let leaves = leaves.get_or_insert(node.first.0..0);
            leaves.end = leaves.end.max(node.first.0 + class.leaf_count());
        }
    });
    leaves.unwrap_or_default()
}

/// Whether `class` or one below it runs `fq_codel`.
pub(crate) fn queues_by_flow(class: &Class) -> bool {
    matches!(class.service.kind, Kind::FqCodel(_)) || class.classes.iter().any(queues_by_flow)
}
