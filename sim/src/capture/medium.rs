//! Link types, and the Ethernet frame that a packet of each stands for.

use weir_config::Problem;

pub(super) const ETHERNET_BYTES: usize = 14;
pub(super) const LONGEST_HEADER: usize = 20;

const IPV4: u16 = 0x0800;
const IPV6: u16 = 0x86dd;
/// Below this, the type field of a frame is its length.
const LEAST_ETHERTYPE: u16 = 0x0600;
/// For local experiments: no rule takes it for anything else.
const UNKNOWN: u16 = 0x88b5;

/// A link type that can be replayed, by its number in a capture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(u16)]
pub(crate) enum Medium {
    Loopback = 0,
    #[default]
    Ethernet = 1,
    Raw = 101,
    NetworkOrderLoopback = 108,
    Cooked = 113,
    Ipv4 = 228,
    Ipv6 = 229,
    CookedV2 = 276,
}

impl Medium {
    #[inline]
    pub(super) fn of(link_type: u16) -> Result<Self, Problem> {
        Ok(match link_type {
            0 => Self::Loopback,
            1 => Self::Ethernet,
            // Old files have their own system's number for raw IP.
            12 | 14 | 101 => Self::Raw,
            108 => Self::NetworkOrderLoopback,
            113 => Self::Cooked,
            228 => Self::Ipv4,
            229 => Self::Ipv6,
            276 => Self::CookedV2,
            other => {
                return Err(Problem::new(
                    format!("link type {other} cannot be replayed"),
                    "capture Ethernet, raw IP, or Linux's `any` interface",
                ));
            }
        })
    }

    pub(super) fn header_bytes(self) -> usize {
        match self {
            Self::Raw | Self::Ipv4 | Self::Ipv6 => 0,
            Self::Loopback | Self::NetworkOrderLoopback => 4,
            Self::Ethernet => ETHERNET_BYTES,
            Self::Cooked => 16,
            Self::CookedV2 => LONGEST_HEADER,
        }
    }

    /// The Ethernet header that stands for `header`, before a payload of `length` that starts
    /// with `payload`. Addresses that the capture does not give are zero.
    pub(super) fn ethernet_header(
        self,
        header: &[u8; LONGEST_HEADER],
        payload: &[u8],
        length: u32,
    ) -> [u8; ETHERNET_BYTES] {
        let mut ethernet = [0; ETHERNET_BYTES];
        let mut cooked = |protocol_at: usize, address_length_at: usize| {
            if header[address_length_at] == 6 {
                ethernet[6..12].copy_from_slice(&header[address_length_at + 1..][..6]);
            }
            match u16::from_be_bytes([header[protocol_at], header[protocol_at + 1]]) {
                // Linux's numbers for the two kinds of 802.3 frame.
                1 | 4 => length.min(1500) as u16,
                ..LEAST_ETHERTYPE => UNKNOWN,
                ethertype => ethertype,
            }
        };
        let ethertype = match (self, payload.first().map(|byte| byte >> 4)) {
            (Self::Cooked, _) => cooked(14, 5),
            (Self::CookedV2, _) => cooked(0, 11),
            (_, Some(4)) => IPV4,
            (_, Some(6)) => IPV6,
            _ => UNKNOWN,
        };
        ethernet[12..].copy_from_slice(&ethertype.to_be_bytes());
        ethernet
    }
}
