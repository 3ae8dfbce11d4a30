//! Gives each frame of a burst its class and its descriptor.
//!
//! A link's class tree is compiled into [`Decisions`]. A burst then goes through up to three
//! passes, each a tight loop that is left out on a link with no need of it:
//!
//! 1. Every frame is described. Where the TOS byte is all that the link's matches read, a plain
//!    IPv4 frame takes one table look-up and no branch on its class; others are parsed in full.
//! 2. The addresses that no match took are looked up in the subscriber table, all together, so
//!    that their cache misses overlap.
//! 3. Classes with `set_dscp` or `excess` treat their frames.

mod compile;
mod control;
mod decision;
mod flow;
mod perfect;
mod plain;
mod prefixes;
mod rules;
mod subscribers;
mod treatment;

use weir_config::{Cells, Class, Framing, Link};
use weir_schedulers::{Burst, ClassId, Flags, Kind, Nanos, Packet, Rate};

use self::control::{Meter, Protocol};
use self::decision::{Decisions, Step, TosTable};
use self::plain::Plain;
use self::subscribers::{Lookups, Subscribers};
use self::treatment::Treatments;
use crate::Frame;
use crate::parse::Headers;
use crate::rewrite::ECN_BITS;

/// A link's matches, compiled. Several threads may classify with one at once.
#[derive(Debug)]
pub struct Classifier {
    framing: Framing,
    decisions: Decisions,
    start: Step,
    /// There if the TOS byte alone leads to a leaf or to the subscriber table.
    shortcut: Option<Box<TosTable>>,
    subscribers: Option<Subscribers>,
    treatments: Option<Treatments>,
    meter: Option<Meter>,
    control: ClassId,
    hashes_flows: bool,
}

impl Classifier {
    /// Compiles the matches of `link`. This allocates, so it is done off the fast path.
    pub fn new(link: &Link) -> Self {
        let compile::Compiled {
            decisions,
            start,
            subscribers,
        } = compile::link(link);
        Self {
            framing: link.framing,
            shortcut: decisions.shortcut(start),
            decisions,
            start,
            subscribers,
            treatments: Treatments::new(&link.root),
            meter: (link.control_share)
                .map(|share| Meter::new(link.rate, share, link.frame_bytes())),
            control: ClassId(link.root.leaf_count()),
            hashes_flows: queues_by_flow(&link.root),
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
        match (self.hashes_flows, self.subscribers.is_some()) {
            (false, false) => self.describe_all::<F, false, false>(now, burst),
            (false, true) => self.describe_all::<F, false, true>(now, burst),
            (true, false) => self.describe_all::<F, true, false>(now, burst),
            (true, true) => self.describe_all::<F, true, true>(now, burst),
        }
        if let Some(treatments) = &self.treatments {
            treatments.apply(burst);
        }
    }

    #[inline(never)]
    fn describe_all<F: Frame, const FLOWS: bool, const SUBSCRIBERS: bool>(
        &self,
        now: Nanos,
        burst: &mut Burst<F>,
    ) {
        let mut lookups = Lookups::new(self.subscribers.as_ref());
        if let Some(shortcut) = self.shortcut.as_deref() {
            burst.add_blanks();
            let (frames, packets) = (&burst.payloads, &mut burst.packets);
            let charge = plain::Charge::new(self.framing);
            let mut others = describe_plain::<F, FLOWS, SUBSCRIBERS>(
                now,
                shortcut,
                charge,
                frames,
                packets,
                &mut lookups,
            );
            while others != 0 {
                let index = others.trailing_zeros() as usize;
                others &= others - 1;
                burst.packets[index] =
                    self.describe::<FLOWS>(now, index, &burst.payloads[index], &mut lookups);
            }
            if self.framing.cells != Cells::None {
                for (packet, frame) in burst.packets.iter_mut().zip(&burst.payloads) {
                    packet.wire_bytes = self.framing.wire_bytes(frame.length());
                }
            }
        } else {
            let frames = burst.payloads.iter().enumerate();
            burst.packets.extend(
                frames
                    .map(|(index, frame)| self.describe::<FLOWS>(now, index, frame, &mut lookups)),
            );
        }
        if SUBSCRIBERS && let Some(subscribers) = &self.subscribers {
            subscribers.resolve(&mut lookups, &self.decisions, burst);
        }
    }

    #[inline(always)]
    fn describe<const FLOWS: bool>(
        &self,
        now: Nanos,
        index: usize,
        frame: &impl Frame,
        lookups: &mut Lookups,
    ) -> Packet {
        let headers = Headers::of(frame.bytes(), frame.length());
        let wire_bytes = self.framing.wire_bytes(frame.length());
        let class = if let Some(protocol) = Protocol::of(&headers)
            && let Some(meter) = &self.meter
            && meter.admits(now, protocol, wire_bytes)
        {
            self.control
        } else {
            let mut step = self.decisions.follow(self.start, &headers);
            if let Some(subscribers) = &self.subscribers
                && step.is_subscribers()
                && !lookups.add(index, &headers)
            {
                step = self.decisions.follow(subscribers.unmatched(), &headers);
            }
            step.class()
        };
        Packet {
            arrival: now,
            wire_bytes,
            class,
            flow: if FLOWS { flow::hash(&headers) } else { 0 },
            flags: if FLOWS {
                ecn_flag(headers.tos().unwrap_or(0))
            } else {
                Flags::NONE
            },
        }
    }
}

/// Fills in the blank descriptors of the plain frames, and returns the set of the others. Those
/// get a loop of their own, as a call in this one would push its values out of the registers.
#[inline(never)]
fn describe_plain<F: Frame, const FLOWS: bool, const SUBSCRIBERS: bool>(
    now: Nanos,
    shortcut: &TosTable,
    charge: plain::Charge,
    frames: &[F],
    packets: &mut [Packet],
    lookups: &mut Lookups,
) -> u64 {
    let (mut others, side) = (0, lookups.side());
    for (index, (frame, packet)) in frames.iter().zip(packets).enumerate() {
        let length = frame.length();
        let Some(plain) = Plain::of(frame.bytes(), length) else {
            others |= 1 << index;
            continue;
        };
        let step = shortcut.step(Some(plain.tos()));
        if SUBSCRIBERS && step.is_subscribers() {
            lookups.add_v4(index, plain.address(side), None, plain.tos());
        }
        (packet.arrival, packet.class) = (now, step.class());
        packet.wire_bytes = charge.before_cells(length);
        if FLOWS {
            (packet.flow, packet.flags) = (plain.flow(), ecn_flag(plain.tos()));
        }
    }
    others
}

#[inline(always)]
fn ecn_flag(tos: u8) -> Flags {
    if tos & ECN_BITS == 0 {
        Flags::NONE
    } else {
        Flags::ECN_CAPABLE
    }
}

/// Whether `class` or one below it runs `fq_codel`.
pub(crate) fn queues_by_flow(class: &Class) -> bool {
    matches!(class.service.kind, Kind::FqCodel(_)) || class.classes.iter().any(queues_by_flow)
}
