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
mod perfect;
mod plain;
mod prefixes;
mod rules;
mod single;
mod subscribers;
mod treatment;

use weir_config::{Cells, Class, Framing, Link};
use weir_schedulers::{BURST, Burst, ClassId, Convoy, Flags, Kind, Nanos, Packet, Rate, Sorter};

use self::control::{Meter, Protocol};
use self::decision::{Decisions, TosTable};
use self::fields::Fields;
use self::plain::{Charge, PlainV4, PlainV6};
use self::subscribers::{Lookups, Subscribers};
use self::treatment::Treatments;
use crate::Frame;
use crate::parse::{Encapsulation, Headers};
use crate::rewrite::ECN_BITS;

const _: () = assert!(BURST <= 64, "a set of a burst's frames is one word");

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
    hashes_flows: bool,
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
        let (classes, hashes_flows) = (&link.root.classes, queues_by_flow(&link.root));
        Self {
            makes_trains: link.root.service.kind.takes_trains_among(classes.len())
                && (1..=Sorter::MOST_LEAVES).contains(&classes.len())
                && classes.iter().all(|class| class.classes.is_empty())
                && (subscribers.is_none() && treatments.is_none() && !hashes_flows)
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

/// Where a pass puts what it finds.
trait Findings {
    /// Itself, in a form that is known to have `count` places.
    fn for_frames(&mut self, count: usize) -> &mut Self;

    /// Has `describe` fill in a blank descriptor for the frame at `index`.
    fn note(&mut self, index: usize, describe: impl FnOnce(&mut Packet));
}

impl Findings for [Packet] {
    #[inline(always)]
    fn for_frames(&mut self, count: usize) -> &mut Self {
        &mut self[..count]
    }

    #[inline(always)]
    fn note(&mut self, index: usize, describe: impl FnOnce(&mut Packet)) {
        describe(&mut self[index]);
    }
}

impl Findings for Sorter {
    #[inline(always)]
    fn for_frames(&mut self, _count: usize) -> &mut Self {
        self
    }

    #[inline(always)]
    fn note(&mut self, index: usize, describe: impl FnOnce(&mut Packet)) {
        let mut packet = Packet::default();
        describe(&mut packet);
        self.add(index, packet.class, packet.wire_bytes);
    }
}

/// The first two passes over a burst, compiled without what the link is sure not to need.
#[derive(Clone, Copy)]
struct Pass<'a, const RULES: bool, const FLOWS: bool, const SUBSCRIBERS: bool> {
    classifier: &'a Classifier,
    start: &'a TosTable,
    charge: Charge,
    now: Nanos,
}

impl<'a, const RULES: bool, const FLOWS: bool, const SUBSCRIBERS: bool>
    Pass<'a, RULES, FLOWS, SUBSCRIBERS>
{
    #[inline(never)]
    fn run<F: Frame, T: Findings + ?Sized>(
        classifier: &'a Classifier,
        now: Nanos,
        frames: &[F],
        findings: &mut T,
        lookups: &mut Lookups,
        meanwhile: impl Fn(usize),
    ) {
        let pass = Self {
            classifier,
            start: &classifier.start,
            charge: Charge::new(classifier.framing),
            now,
        };
        let frames = &frames[..frames.len().min(BURST)];
        let findings = findings.for_frames(frames.len());
        // A call in this loop would cost it its registers, so other frames are only noted.
        let mut others = 0;
        for (index, frame) in frames.iter().enumerate() {
            meanwhile(index);
            let length = frame.length();
            match PlainV4::untagged(frame.bytes(), length) {
                Some(plain) => findings.note(index, |packet| {
                    pass.describe(index, &plain, length, lookups, packet);
                }),
                None => others = with_other(others, index),
            }
        }
        if others != 0 {
            pass.describe_others(others, frames, findings, lookups);
        }
    }

    /// `others` has a bit for each frame that is still to be described.
    #[inline(never)]
    fn describe_others<F: Frame, T: Findings + ?Sized>(
        self,
        mut others: u64,
        frames: &[F],
        findings: &mut T,
        lookups: &mut Lookups,
    ) {
        let findings = findings.for_frames(frames.len());
        while others != 0 {
            let index = others.trailing_zeros() as usize;
            others &= others - 1;
            let (bytes, length) = (frames[index].bytes(), frames[index].length());
            let link = Encapsulation::of(bytes);
            findings.note(index, |packet| {
                if let Some(plain) = PlainV4::of(bytes, length, link) {
                    self.describe(index, &plain, length, lookups, packet);
                } else if let Some(plain) = PlainV6::of(bytes, length, link) {
                    self.describe(index, &plain, length, lookups, packet);
                } else {
                    packet.arrival = self.now;
                    (self.classifier).describe_fully(index, bytes, length, lookups, packet);
                }
            });
        }
    }

    /// Describes a plain frame, which has an address and is not link control.
    #[inline(always)]
    fn describe(
        &self,
        index: usize,
        plain: &impl Fields,
        length: u32,
        lookups: &mut Lookups,
        packet: &mut Packet,
    ) {
        packet.arrival = self.now;
        packet.wire_bytes = self.charge.before_cells(length);
        if FLOWS && (!RULES || self.classifier.hashes_flows) {
            (packet.flow, packet.flags) = (plain.flow(), ecn_flag(plain));
        }
        let mut step = self.start.step(plain.tos());
        if RULES {
            step = self.classifier.decisions.follow(step, plain);
        }
        packet.class = step.class();
        if SUBSCRIBERS && step.is_subscribers() {
            lookups.add(index, plain);
        }
    }
}

/// Marked cold, so that the plain frames' way is laid out with no jump.
#[cold]
#[inline(always)]
fn with_other(others: u64, index: usize) -> u64 {
    others | 1 << index
}

#[inline(always)]
fn ecn_flag(frame: &impl Fields) -> Flags {
    if frame.tos().unwrap_or(0) & ECN_BITS == 0 {
        Flags::NONE
    } else {
        Flags::ECN_CAPABLE
    }
}

/// Whether `class` or one below it runs `fq_codel`.
pub(crate) fn queues_by_flow(class: &Class) -> bool {
    matches!(class.service.kind, Kind::FqCodel(_)) || class.classes.iter().any(queues_by_flow)
}
