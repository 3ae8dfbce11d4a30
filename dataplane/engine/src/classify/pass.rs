//! The passes that read a burst's frames: plain untagged IPv4 first, and then the others.

use weir_schedulers::{BURST, Flags, Nanos, Packet, Sorter};

use super::Classifier;
use super::decision::TosTable;
use super::fields::Fields;
use super::plain::{Charge, PlainV4, PlainV6};
use super::subscribers::Lookups;
use crate::Frame;
use crate::parse::Encapsulation;
use crate::rewrite::ECN_BITS;

const _: () = assert!(BURST <= 64, "a set of a burst's frames is one word");

/// Where a pass puts what it finds.
pub(super) trait Findings {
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
pub(super) struct Pass<'a, const RULES: bool, const FLOWS: bool, const SUBSCRIBERS: bool> {
    classifier: &'a Classifier,
    start: &'a TosTable,
    charge: Charge,
    now: Nanos,
}

impl<'a, const RULES: bool, const FLOWS: bool, const SUBSCRIBERS: bool>
    Pass<'a, RULES, FLOWS, SUBSCRIBERS>
{
    #[inline(always)]
    pub(super) fn new(classifier: &'a Classifier, now: Nanos) -> Self {
        Self {
            classifier,
            start: &classifier.start,
            charge: Charge::new(classifier.framing),
            now,
        }
    }

    #[inline(never)]
    pub(super) fn run<F: Frame, T: Findings + ?Sized>(
        classifier: &'a Classifier,
        now: Nanos,
        frames: &[F],
        findings: &mut T,
        lookups: &mut Lookups,
        meanwhile: impl Fn(usize),
    ) {
        let pass = Self::new(classifier, now);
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
                None => others |= unusual(index),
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
    pub(super) fn describe(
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

/// The bit of the frame at `index`. Only as a call does it keep its branch out of the plain frames' way.
#[cold]
#[inline(never)]
fn unusual(index: usize) -> u64 {
    1 << index
}

#[inline(always)]
pub(super) fn ecn_flag(frame: &impl Fields) -> Flags {
    if frame.tos().unwrap_or(0) & ECN_BITS == 0 {
        Flags::NONE
    } else {
        Flags::ECN_CAPABLE
    }
}
