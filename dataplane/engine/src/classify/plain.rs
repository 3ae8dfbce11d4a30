//! The short way through the parser, for the frames that most links carry most of.

use weir_config::{Framing, Side};

use super::{control, flow};

/// Ethernet, IPv4 without options, and two ports.
const BYTES: usize = 14 + 20 + 4;

/// An untagged, well-formed IPv4 frame without options that cannot be link control.
#[derive(Clone, Copy)]
pub(super) struct Plain<'a>(&'a [u8; BYTES]);

impl<'a> Plain<'a> {
    /// The frame, if it is plain. The full parser would find the same in it.
    #[inline(always)]
    pub fn of(bytes: &'a [u8], length: u32) -> Option<Self> {
        let this = Self(bytes.first_chunk()?);
        let starts_right = u32::from_le_bytes(this.at(12)) & 0x00ff_ffff
            == u32::from_le_bytes([0x08, 0x00, 0x45, 0]);
        let total = i32::from(u16::from_be_bytes(this.at(16)));
        // Signed, so that a length too great for `Charge` fails too.
        let fits = total >= BYTES as i32 - 14 && total + 14 <= length as i32;
        // Whatever the protocol: that would be a branch that cannot be foreseen, and this is not.
        (starts_right && fits && !control::may_be_port(this.at(36))).then_some(this)
    }

    #[inline(always)]
    fn at<const N: usize>(self, at: usize) -> [u8; N] {
        *self.0[at..]
            .first_chunk()
            .expect("the field lies in the headers")
    }

    #[inline(always)]
    pub fn tos(self) -> u8 {
        self.0[15]
    }

    #[inline(always)]
    pub fn address(self, side: Side) -> u32 {
        u32::from_be_bytes(self.at(if side == Side::Src { 26 } else { 30 }))
    }

    #[inline(always)]
    pub fn flow(self) -> u32 {
        let protocol = self.0[23];
        let is_whole = u16::from_le_bytes(self.at(20)) & u16::from_le_bytes([0x3f, 0xff]) == 0;
        let counts = is_whole & crate::parse::has_ports(protocol);
        let ports = u32::from_be_bytes(self.at(34)) * u32::from(counts);
        flow::mix(u64::from_le_bytes(self.at(26)), protocol, ports)
    }
}

/// A [`Framing`] without its cells, in two instructions.
#[derive(Clone, Copy)]
pub(super) struct Charge {
    least_length: u32,
    overhead: i32,
}

impl Charge {
    #[inline(always)]
    pub fn new(framing: Framing) -> Self {
        Self {
            least_length: framing.min_size.saturating_add_signed(-framing.overhead),
            overhead: framing.overhead,
        }
    }

    /// The size of a [`Plain`] frame, overhead included.
    #[inline(always)]
    pub fn before_cells(self, length: u32) -> u32 {
        length
            .max(self.least_length)
            .wrapping_add_signed(self.overhead)
    }
}
