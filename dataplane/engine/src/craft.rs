//! Builds frames, for the demo, the simulator, benchmarks and tests.
//!
//! ```
//! use weir_engine::craft::Craft;
//!
//! let frame = Craft::udp([10, 0, 0, 1], 5000, [10, 0, 0, 2], 5060)
//!     .dscp(46)
//!     .vlan(7)
//!     .length(200)
//!     .build();
//! assert_eq!(frame.len(), 200);
//! ```

use std::net::IpAddr;

use crate::parse::{ethertype, ppp, protocol};
use crate::rewrite::{ECN_BITS, pseudo_header_sum, put_word, sum};

/// A description of an Ethernet frame with an IP packet in it.
#[derive(Clone, Debug)]
pub struct Craft {
    macs: [[u8; 6]; 2],
    tags: Vec<[u16; 2]>,
    pppoe: bool,
    labels: Vec<u32>,
    addresses: [IpAddr; 2],
    tos: u8,
    protocol: u8,
    ports: [u16; 2],
    payload: Vec<u8>,
    length: usize,
}

impl Craft {
    /// A UDP datagram. If only one address is IPv6, the other is mapped into IPv6.
    pub fn udp(
        src: impl Into<IpAddr>,
        src_port: u16,
        dst: impl Into<IpAddr>,
        dst_port: u16,
    ) -> Self {
        Self {
            macs: [[2, 0, 0, 0, 0, 2], [2, 0, 0, 0, 0, 1]],
            tags: Vec::new(),
            pppoe: false,
            labels: Vec::new(),
            addresses: [src.into(), dst.into()],
            tos: 0,
            protocol: protocol::UDP,
            ports: [src_port, dst_port],
            payload: Vec::new(),
            length: 60,
        }
    }

    /// A TCP segment with the ACK flag.
    pub fn tcp(
        src: impl Into<IpAddr>,
        src_port: u16,
        dst: impl Into<IpAddr>,
        dst_port: u16,
    ) -> Self {
        Self::udp(src, src_port, dst, dst_port).protocol(protocol::TCP)
    }

    /// Another IP protocol. Unless that is TCP or UDP, the payload follows the IP header.
    pub fn protocol(self, protocol: u8) -> Self {
        Self { protocol, ..self }
    }

    /// The whole TOS or traffic class byte.
    pub fn tos(self, tos: u8) -> Self {
        Self { tos, ..self }
    }

    /// The DSCP, from 0 to 63.
    pub fn dscp(self, dscp: u8) -> Self {
        let ecn = self.tos & ECN_BITS;
        self.tos(dscp << 2 | ecn)
    }

    /// The two ECN bits; 2 is the usual mark of a sender that understands them.
    pub fn ecn(self, bits: u8) -> Self {
        let dscp = self.tos & !ECN_BITS;
        self.tos(dscp | bits & ECN_BITS)
    }

    /// The source and destination MAC addresses.
    pub fn macs(self, src: [u8; 6], dst: [u8; 6]) -> Self {
        let macs = [dst, src];
        Self { macs, ..self }
    }

    /// Adds an 802.1Q tag inside those that it has.
    pub fn vlan(self, id: u16) -> Self {
        self.tag(ethertype::VLAN, 0, id)
    }

    /// Adds a VLAN tag of any type and priority inside those that it has.
    pub fn tag(mut self, tpid: u16, pcp: u8, id: u16) -> Self {
        self.tags.push([tpid, u16::from(pcp) << 13 | id & 0xfff]);
        self
    }

    /// Puts the packet into a PPPoE session, inside the tags.
    pub fn pppoe(mut self) -> Self {
        self.pppoe = true;
        self
    }

    /// Adds an MPLS label under those that it has.
    pub fn mpls(mut self, label: u32, traffic_class: u8) -> Self {
        self.labels
            .push(label << 12 | u32::from(traffic_class & 7) << 9 | 64);
        self
    }

    /// The first bytes of the payload; the rest are zeros.
    pub fn payload(mut self, bytes: &[u8]) -> Self {
        self.payload = bytes.to_vec();
        self
    }

    /// The frame's length without FCS: 60 unless given, and never less than its headers.
    pub fn length(self, length: usize) -> Self {
        Self { length, ..self }
    }

    /// The frame, with right lengths and checksums. Past IP's greatest length, it is padded.
    pub fn build(&self) -> Vec<u8> {
        let addresses = self.address_bytes();
        let is_v4 = addresses.len() == 8;
        let mut frame = self.link_headers(is_v4);
        let ip_at = frame.len();
        let header_bytes = if is_v4 { 20 } else { 40 };
        let most = usize::from(u16::MAX) - if is_v4 { header_bytes } else { 0 };
        let wanted = self.length.saturating_sub(ip_at + header_bytes).min(most);
        let segment = self.segment(&addresses, wanted);

        if is_v4 {
            let [high, low] = ((header_bytes + segment.len()) as u16).to_be_bytes();
            frame.extend([
                0x45,
                self.tos,
                high,
                low,
                0,
                0,
                0x40,
                0,
                64,
                self.protocol,
                0,
                0,
            ]);
            frame.extend(addresses);
            let checksum = !sum(&frame[ip_at..]);
            put_word(&mut frame, ip_at + 10, checksum);
        } else {
            let [high, low] = (segment.len() as u16).to_be_bytes();
            frame.extend((6 << 28 | u32::from(self.tos) << 20).to_be_bytes());
            frame.extend([high, low, self.protocol, 64]);
            frame.extend(addresses);
        }
        frame.extend(segment);
        if self.pppoe {
            let length_at = 18 + 4 * self.tags.len();
            let ppp_bytes = frame.len() - length_at - 2;
            put_word(&mut frame, length_at, ppp_bytes as u16);
        }
        frame.resize(frame.len().max(self.length), 0);
        frame
    }

    fn address_bytes(&self) -> Vec<u8> {
        let widen = |address| match address {
            IpAddr::V4(v4) => v4.to_ipv6_mapped().octets(),
            IpAddr::V6(v6) => v6.octets(),
        };
        match self.addresses {
            [IpAddr::V4(src), IpAddr::V4(dst)] => [src.octets(), dst.octets()].concat(),
            both => both.map(widen).concat(),
        }
    }

    fn link_headers(&self, is_v4: bool) -> Vec<u8> {
        let (on_ethernet, on_ppp) = match (self.labels.is_empty(), is_v4) {
            (false, _) => (ethertype::MPLS, ppp::MPLS),
            (true, true) => (ethertype::IPV4, ppp::IPV4),
            (true, false) => (ethertype::IPV6, ppp::IPV6),
        };
        let mut words = self.tags.concat();
        if self.pppoe {
            words.extend([ethertype::PPPOE_SESSION, 0x1100, 1, 0, on_ppp]);
        } else {
            words.push(on_ethernet);
        }
        let mut frame = self.macs.concat();
        frame.extend(words.into_iter().flat_map(u16::to_be_bytes));
        for (index, label) in self.labels.iter().enumerate() {
            let bottom = u32::from(index + 1 == self.labels.len()) << 8;
            frame.extend((label | bottom).to_be_bytes());
        }
        frame
    }

    fn segment(&self, addresses: &[u8], wanted_bytes: usize) -> Vec<u8> {
        let [src, dst] = self.ports;
        let (header, checksum_at): (&[u16], _) = match self.protocol {
            protocol::TCP => (&[src, dst, 0, 0, 0, 0, 0x5010, 0xffff, 0, 0], Some(16)),
            protocol::UDP => (&[src, dst, 0, 0], Some(6)),
            _ => (&[], None),
        };
        let mut segment: Vec<u8> = header.iter().flat_map(|word| word.to_be_bytes()).collect();
        segment.extend(&self.payload);
        let bytes = segment.len().max(wanted_bytes);
        segment.resize(bytes, 0);
        if self.protocol == protocol::UDP {
            put_word(&mut segment, 4, bytes as u16);
        }
        if let Some(at) = checksum_at {
            let pseudo_header = pseudo_header_sum(sum(addresses), self.protocol, bytes);
            put_word(&mut segment, at, pseudo_header);
            let checksum = match !sum(&segment) {
                0 if self.protocol == protocol::UDP => 0xffff,
                checksum => checksum,
            };
            put_word(&mut segment, at, checksum);
        }
        segment
    }
}

/// A frame of any EtherType (or 802.3 length) and payload, padded to 60 bytes.
pub fn ethernet(ethertype: u16, payload: &[u8]) -> Vec<u8> {
    let mut frame = vec![2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1];
    frame.extend(ethertype.to_be_bytes());
    frame.extend(payload);
    frame.resize(frame.len().max(60), 0);
    frame
}

/// An ARP request, which the `control` class takes.
pub fn arp() -> Vec<u8> {
    ethernet(ethertype::ARP, &[0, 1, 8, 0, 6, 4, 0, 1, 2, 0, 0, 0, 0, 1])
}
