//! The short ways through the parser, for the frames that links carry most of.
//!
//! A plain frame is well-formed IP with no options or extension headers, is not under MPLS, has its
//! header and four more bytes at hand, and cannot be link control. The full parser would find the
//! same in it.

use weir_config::{Framing, Side};

use super::fields::Fields;
use super::{control, flow};
use crate::parse::{Address, Encapsulation, Version, ethertype, has_ports};

/// A plain frame whose IP header and ports take `N` bytes.
#[derive(Clone, Copy)]
pub(super) struct Plain<'a, const N: usize> {
    bytes: &'a [u8],
    link: Encapsulation,
    ip: &'a [u8; N],
}

pub(super) type PlainV4<'a> = Plain<'a, 24>;
pub(super) type PlainV6<'a> = Plain<'a, 44>;

impl<'a, const N: usize> Plain<'a, N> {
    const IS_V4: bool = N == 24;

    /// The frame with the encapsulation `link`, if it is plain.
    #[inline(always)]
    pub fn of(bytes: &'a [u8], length: u32, link: Encapsulation) -> Option<Self> {
        let version = if Self::IS_V4 {
            Version::V4
        } else {
            Version::V6
        };
        if link.version != Some(version) || link.mpls_tc.is_some() {
            return None;
        }
        let ip = bytes.get(link.payload_at..)?.first_chunk()?;
        let this = Self { bytes, link, ip };
        let (starts_right, total) = if Self::IS_V4 {
            (ip[0] == 0x45, i32::from(this.word(2)))
        } else {
            (
                ip[0] >> 4 == 6 && has_ports(ip[6]),
                40 + i32::from(this.word(4)),
            )
        };
        // Signed, so that a length too great for `Charge` fails too.
        let fits = total >= N as i32 && total + link.payload_at as i32 <= length as i32;
        // The port counts whatever the protocol: a branch on that could not be foreseen.
        (starts_right && fits && !control::may_be_port([ip[N - 2], ip[N - 1]])).then_some(this)
    }

    #[inline(always)]
    fn at<const M: usize>(&self, at: usize) -> [u8; M] {
        *self.ip[at..].first_chunk().unwrap_or(&[0; M])
    }

    #[inline(always)]
    fn word(&self, at: usize) -> u16 {
        u16::from_be_bytes(self.at(at))
    }

    #[inline(always)]
    fn next_header(&self) -> u8 {
        self.ip[if Self::IS_V4 { 9 } else { 6 }]
    }

    /// Whether it has ports, and none of the `fragment` bits of IPv4.
    #[inline(always)]
    fn has_ports_without(&self, fragment: u16) -> bool {
        !Self::IS_V4 || (self.word(6) & fragment == 0) & has_ports(self.next_header())
    }
}

impl<'a> PlainV4<'a> {
    /// The frame, if it is plain and nothing stands between its Ethernet and IP headers.
    #[inline(always)]
    pub fn untagged(bytes: &'a [u8], length: u32) -> Option<Self> {
        let start: &[u8; 14 + 24] = bytes.first_chunk()?;
        // One comparison checks the EtherType, the version and both bounds of the total length.
        const LEAST: u64 = (ethertype::IPV4 as u64) << 32 | 0x45 << 24 | 24;
        let fields = u64::from_be_bytes(*start[10..].first_chunk()?) & 0xffff_ff00_ffff;
        let room = u16::try_from(length.wrapping_sub(14 + 24)).ok()?;
        if fields.wrapping_sub(LEAST) > room.into() || control::may_be_port([start[36], start[37]])
        {
            return None;
        }
        let link = Encapsulation {
            type_or_length: Some(ethertype::IPV4),
            payload_at: 14,
            version: Some(Version::V4),
            ..Encapsulation::default()
        };
        Some(Self {
            bytes: start,
            link,
            ip: start.last_chunk()?,
        })
    }
}

impl<const N: usize> Fields for Plain<'_, N> {
    #[inline(always)]
    fn bytes(&self) -> &[u8] {
        self.bytes
    }

    #[inline(always)]
    fn link(&self) -> Encapsulation {
        self.link
    }

    #[inline(always)]
    fn tos(&self) -> Option<u8> {
        Some(if Self::IS_V4 {
            self.ip[1]
        } else {
            (self.word(0) >> 4) as u8
        })
    }

    #[inline(always)]
    fn address(&self, side: Side) -> Option<Address> {
        let second = usize::from(side == Side::Dst);
        Some(if Self::IS_V4 {
            Address::V4(u32::from_be_bytes(self.at(12 + 4 * second)))
        } else {
            Address::V6(u128::from_be_bytes(self.at(8 + 16 * second)))
        })
    }

    #[inline(always)]
    fn protocol(&self) -> Option<u8> {
        Some(self.next_header())
    }

    #[inline(always)]
    fn ports(&self) -> Option<[u16; 2]> {
        (self.has_ports_without(0x1fff)).then(|| [self.word(N - 4), self.word(N - 2)])
    }

    #[inline(always)]
    fn flow(&self) -> u32 {
        let addresses = if Self::IS_V4 {
            u64::from_le_bytes(self.at(12))
        } else {
            flow::join_v6(&self.at(8))
        };
        let ports = u32::from_le_bytes(self.at(N - 4)) * u32::from(self.has_ports_without(0x3fff));
        flow::mix(addresses, self.next_header(), ports)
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
