//! What matching reads of a frame, however it was parsed.

use weir_config::Side;

use super::flow;
use crate::parse::{Address, Encapsulation, Headers, Version, array};

/// A frame's fields; `None` for one that it lacks. Matching is compiled anew for each kind of
/// frame, so for a plain one no test of what it has is left.
pub(super) trait Fields: Copy {
    fn bytes(&self) -> &[u8];
    fn link(&self) -> Encapsulation;
    fn tos(&self) -> Option<u8>;
    fn address(&self, side: Side) -> Option<Address>;
    fn protocol(&self) -> Option<u8>;
    /// The source and destination ports.
    fn ports(&self) -> Option<[u16; 2]>;
    /// A hash of the addresses, protocol and ports; or, if the frame is not IP, of its MAC
    /// addresses and EtherType. A fragment's ports do not count, so that a datagram's parts stay
    /// in order.
    fn flow(&self) -> u32;
}

impl Fields for Headers<'_> {
    #[inline]
    fn bytes(&self) -> &[u8] {
        self.bytes
    }

    #[inline]
    fn link(&self) -> Encapsulation {
        self.link
    }

    #[inline]
    fn tos(&self) -> Option<u8> {
        self.ip.map(|ip| ip.tos)
    }

    #[inline]
    fn address(&self, side: Side) -> Option<Address> {
        self.ip?.address(self.bytes, side)
    }

    #[inline]
    fn protocol(&self) -> Option<u8> {
        self.transport.map(|transport| transport.protocol)
    }

    #[inline]
    fn ports(&self) -> Option<[u16; 2]> {
        self.transport?.ports
    }

    #[inline]
    fn flow(&self) -> u32 {
        let eight = |at| array(self.bytes, at).map_or(0, u64::from_le_bytes);
        let Some(ip) = self.ip else {
            let ethertype = self.link.ethertype().map_or(0, u32::from);
            return flow::mix(flow::join(eight(0), eight(4)), 0, ethertype);
        };
        let addresses = match ip.version {
            Version::V4 => eight(ip.at + 12),
            Version::V6 => array(self.bytes, ip.at + 8).map_or(0, |both| flow::join_v6(&both)),
        };
        let is_whole = self
            .transport
            .is_some_and(|transport| !transport.is_fragment);
        let [src, dst] = self.ports().filter(|_| is_whole).unwrap_or_default();
        let ports = u32::from(src.swap_bytes()) | u32::from(dst.swap_bytes()) << 16;
        flow::mix(addresses, self.protocol().unwrap_or(0), ports)
    }
}
