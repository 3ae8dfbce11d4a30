//! Describes one frame where it lies, for callers whose every frame has a time of its own.

use weir_config::Cells;
use weir_schedulers::{Nanos, Packet};

use super::fields::Fields;
use super::plain::{PlainV4, PlainV6};
use super::subscribers::Lookups;
use super::{Classifier, Pass};
use crate::parse::Encapsulation;

impl Classifier {
    /// What [`Self::classify`] would make of the frame of `length` that starts with `bytes`, if
    /// that is quick to tell. The frame then needs no change, and its class depends neither on the
    /// time nor on other frames.
    #[inline(always)]
    pub fn glance(&self, now: Nanos, bytes: &[u8], length: u32) -> Option<Packet> {
        if self.subscribers.is_some() || self.treatments.is_some() || !self.hashed_late.is_empty() {
            return None;
        }
        let by_tos = !self.has_rules && !self.hashes_flows && self.framing.cells == Cells::None;
        match PlainV4::untagged(bytes, length) {
            Some(plain) if by_tos => Some(self.describe_plain::<false>(now, &plain, length)),
            _ => self.glance_further(now, bytes, length),
        }
    }

    #[inline(never)]
    fn glance_further(&self, now: Nanos, bytes: &[u8], length: u32) -> Option<Packet> {
        let link = Encapsulation::of(bytes);
        let packet = match PlainV4::of(bytes, length, link) {
            Some(plain) => self.describe_plain::<true>(now, &plain, length),
            None => self.describe_plain::<true>(now, &PlainV6::of(bytes, length, link)?, length),
        };
        Some(Packet {
            wire_bytes: self.framing.wire_bytes(length),
            ..packet
        })
    }

    /// With `ALL`, it follows rules and hashes flows where the link has them.
    #[inline(always)]
    fn describe_plain<const ALL: bool>(
        &self,
        now: Nanos,
        plain: &impl Fields,
        length: u32,
    ) -> Packet {
        let pass = Pass::<ALL, ALL, false>::new(self, now);
        let mut packet = Packet::default();
        pass.describe(0, plain, length, &mut Lookups::new(None), &mut packet);
        packet
    }
}
