//! The headers of a flow's packets, which the link's classifier sorts as it would real ones.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::ops::RangeInclusive;

pub(super) const TCP: u8 = 6;
pub(super) const UDP: u8 = 17;

/// From the ranges that are set aside for documentation.
const IPV4_ENDS: [Ipv4Addr; 2] = [Ipv4Addr::new(192, 0, 2, 1), Ipv4Addr::new(198, 51, 100, 1)];
const IPV6_ENDS: [Ipv6Addr; 2] = [
    Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, 1),
    Ipv6Addr::new(0x2001, 0xdb8, 1, 0, 0, 0, 0, 1),
];
const MACS: [[u8; 6]; 2] = [[2, 0, 0, 0, 0, 1], [2, 0, 0, 0, 0, 2]];
const FIRST_EPHEMERAL_PORT: u16 = 49152;
const DISCARD_PORT: u16 = 9;
const HOP_LIMIT: u8 = 64;

/// The values of a field. A source's flows take them in turn.
#[derive(Clone, Debug, Default)]
pub(super) struct Values(pub Vec<RangeInclusive<u128>>);

impl Values {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn of_flow(&self, flow: u32) -> Option<u128> {
        // No source has more flows than this, so larger ranges need not be counted in full.
        let count = |range: &RangeInclusive<u128>| (range.end() - range.start()).min(1 << 32) + 1;
        let mut place = u128::from(flow).checked_rem(self.0.iter().map(count).sum())?;
        self.0
            .iter()
            .find_map(|range| match place.checked_sub(count(range)) {
                None => Some(range.start() + place),
                Some(rest) => {
                    place = rest;
                    None
                }
            })
    }
}

/// A source's header fields. Pairs are the source's and the destination's.
#[derive(Clone, Debug, Default)]
pub(super) struct Fields {
    pub macs: [Option<[u8; 6]>; 2],
    /// The outer tag and the inner.
    pub vlans: [Values; 2],
    pub pcp: Option<u8>,
    pub mpls_tc: Option<u8>,
    /// Of a frame that is not IP.
    pub ethertype: Option<u16>,
    pub ipv6: bool,
    pub addresses: [Values; 2],
    pub dscp: Values,
    pub ecn: bool,
    pub protocol: u8,
    pub ports: [Values; 2],
}

/// The headers of one flow, but for their lengths.
pub(super) struct Template {
    bytes: Box<[u8]>,
    /// Where the IP header starts, and the one after it.
    network_at: usize,
    transport_at: usize,
    network: Network,
    protocol: u8,
}

#[derive(Clone, Copy)]
enum Network {
    /// With the sum of its header's words.
    Ipv4(u32),
    Ipv6,
    Other,
}

impl Fields {
    /// The length of the headers, which is that of the shortest frame.
    pub fn header_bytes(&self) -> u32 {
        let labels = self.tags() + u32::from(self.mpls_tc.is_some());
        let network = if self.ipv6 { 40 } else { 20 };
        let transport = if self.protocol == TCP { 20 } else { 8 };
        14 + 4 * labels + self.ethertype.map_or(network + transport, |_| 0)
    }

    fn tags(&self) -> u32 {
        match &self.vlans {
            [_, inner] if !inner.is_empty() => 2,
            [outer, _] => u32::from(!outer.is_empty() || self.pcp.is_some()),
        }
    }

    /// The headers of the source's flow of this number, which is the `serial`th of all flows.
    pub fn template(&self, flow: u32, serial: usize) -> Template {
        let mut bytes = self.link_layer(flow);
        let network_at = bytes.len();
        let network = match self.ethertype {
            Some(_) => Network::Other,
            None => self.push_ip(&mut bytes, flow),
        };
        let transport_at = bytes.len();
        if self.ethertype.is_none() {
            self.push_transport(&mut bytes, flow, serial);
        }
        Template {
            bytes: bytes.into(),
            network_at,
            transport_at,
            network,
            protocol: self.protocol,
        }
    }

    fn link_layer(&self, flow: u32) -> Vec<u8> {
        let mut bytes = [1, 0]
            .map(|end| self.macs[end].unwrap_or(MACS[end]))
            .concat();
        let mut pcp = u16::from(self.pcp.unwrap_or(0));
        let tag_types: &[u16] = &[0x88a8, 0x8100][2 - self.tags() as usize..];
        for (tag_type, ids) in tag_types.iter().zip(&self.vlans) {
            let id = ids.of_flow(flow).unwrap_or(0) as u16;
            bytes.extend(tag_type.to_be_bytes());
            bytes.extend((std::mem::take(&mut pcp) << 13 | id).to_be_bytes());
        }
        if let Some(class) = self.mpls_tc {
            // Label 16, the first that is not reserved, at the bottom of its stack.
            bytes.extend([0x88, 0x47, 0, 1, class << 1 | 1, HOP_LIMIT]);
        } else {
            let ip = if self.ipv6 { 0x86dd } else { 0x0800 };
            bytes.extend(self.ethertype.unwrap_or(ip).to_be_bytes());
        }
        bytes
    }

    fn push_ip(&self, bytes: &mut Vec<u8>, flow: u32) -> Network {
        const ECT_0: u8 = 0b10;
        const DONT_FRAGMENT: u8 = 0x40;
        let dscp = self.dscp.of_flow(flow).unwrap_or(0) as u8;
        let tos = dscp << 2 | if self.ecn { ECT_0 } else { 0 };
        let ends = [0, 1].map(|end| (self.addresses[end].of_flow(flow), end));
        if self.ipv6 {
            bytes.extend([
                0x60 | tos >> 4,
                tos << 4,
                0,
                0,
                0,
                0,
                self.protocol,
                HOP_LIMIT,
            ]);
            for (address, end) in ends {
                bytes.extend(address.unwrap_or(IPV6_ENDS[end].into()).to_be_bytes());
            }
            return Network::Ipv6;
        }
        let start = bytes.len();
        bytes.extend([0x45, tos, 0, 0, 0, 0, DONT_FRAGMENT, 0]);
        bytes.extend([HOP_LIMIT, self.protocol, 0, 0]);
        for (address, end) in ends {
            let address = address.map_or(IPV4_ENDS[end].into(), |address| address as u32);
            bytes.extend(address.to_be_bytes());
        }
        let (words, _) = bytes[start..].as_chunks();
        let words = words.iter().map(|&word| u16::from_be_bytes(word));
        Network::Ipv4(words.map(u32::from).sum())
    }

    fn push_transport(&self, bytes: &mut Vec<u8>, flow: u32, serial: usize) {
        let own_port = FIRST_EPHEMERAL_PORT | serial as u16;
        for (ports, usual) in self.ports.iter().zip([own_port, DISCARD_PORT]) {
            let port = ports.of_flow(flow).map_or(usual, |port| port as u16);
            bytes.extend(port.to_be_bytes());
        }
        bytes.extend([0; 4]);
        if self.protocol == TCP {
            // Five words of header, the ACK flag and a full window.
            bytes.extend([0, 0, 0, 0, 0x50, 0x10, 0xff, 0xff, 0, 0, 0, 0]);
        }
    }
}

impl Template {
    /// Makes `bytes` the headers of a frame of `length`, which may be a TCP flow's `segment`.
    #[inline]
    pub fn stamp(&self, bytes: &mut Vec<u8>, length: u32, segment: Option<u64>) {
        bytes.clear();
        bytes.extend_from_slice(&self.bytes);
        let mut put = |at: usize, word: u32| {
            bytes[at..at + 2].copy_from_slice(&(word as u16).to_be_bytes());
        };
        let transport_bytes = length - self.transport_at as u32;
        match self.network {
            Network::Ipv4(sum) => {
                let total = length - self.network_at as u32;
                let sum = ((sum + total) & 0xffff) + ((sum + total) >> 16);
                put(self.network_at + 2, total);
                put(self.network_at + 10, !(sum + (sum >> 16)));
            }
            Network::Ipv6 => put(self.network_at + 4, transport_bytes),
            Network::Other => return,
        }
        if let Some(segment) = segment {
            let sequence = (segment as u32).wrapping_mul(length - self.bytes.len() as u32);
            put(self.transport_at + 4, sequence >> 16);
            put(self.transport_at + 6, sequence);
        } else if self.protocol == UDP {
            put(self.transport_at + 4, transport_bytes);
        }
    }
}

/// An address as a number.
pub(super) fn bits(address: IpAddr) -> u128 {
    match address {
        IpAddr::V4(address) => address.to_bits().into(),
        IpAddr::V6(address) => address.to_bits(),
    }
}
