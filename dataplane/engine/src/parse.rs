//! Finds a frame's headers.
//!
//! A frame has two lengths: the bytes at hand, and its whole length, which is greater if a capture
//! cut it or it lies in several buffers. Headers are judged by the whole length, and a field is
//! read if its bytes are at hand. What is malformed is not an error: its fields are just absent.

use weir_config::Side;

/// EtherTypes.
pub(crate) mod ethertype {
    /// Smaller values are 802.3 lengths.
    pub const LEAST: u16 = 0x0600;
    pub const IPV4: u16 = 0x0800;
    pub const ARP: u16 = 0x0806;
    pub const VLAN: u16 = 0x8100;
    pub const IPV6: u16 = 0x86dd;
    pub const SLOW_PROTOCOLS: u16 = 0x8809;
    pub const MPLS: u16 = 0x8847;
    pub const MPLS_MULTICAST: u16 = 0x8848;
    pub const PPPOE_DISCOVERY: u16 = 0x8863;
    pub const PPPOE_SESSION: u16 = 0x8864;
    pub const JUMBO_LLC: u16 = 0x8870;
    pub const QINQ: u16 = 0x88a8;
    pub const LLDP: u16 = 0x88cc;
    pub const OLD_QINQ: u16 = 0x9100;
}

/// IP protocol numbers.
pub(crate) mod protocol {
    pub const HOP_BY_HOP: u8 = 0;
    pub const TCP: u8 = 6;
    pub const UDP: u8 = 17;
    pub const DCCP: u8 = 33;
    pub const ROUTING: u8 = 43;
    pub const FRAGMENT: u8 = 44;
    pub const AUTHENTICATION: u8 = 51;
    pub const ICMPV6: u8 = 58;
    pub const DESTINATION_OPTIONS: u8 = 60;
    pub const SCTP: u8 = 132;
    pub const UDP_LITE: u8 = 136;
}

/// PPP protocol numbers.
pub(crate) mod ppp {
    pub const IPV4: u16 = 0x0021;
    pub const IPV6: u16 = 0x0057;
    pub const MPLS: u16 = 0x0281;
}

/// The most VLAN tags, MPLS labels or IPv6 extension headers that are looked through. It bounds
/// the time that one frame can take.
const DEEPEST: usize = 16;
/// Ethernet pads a shorter payload to this.
const PADDED_BYTES: usize = 46;
/// What a checksum or a switch's trailer may add after a packet.
const TRAILER_BYTES: usize = 8;
/// A segmentation offload leaves the IP length 0 only in packets longer than this.
const USUAL_MTU: usize = 1500;

/// The `N` bytes at `at`, if they are at hand.
#[inline(always)]
pub(crate) fn array<const N: usize>(bytes: &[u8], at: usize) -> Option<[u8; N]> {
    bytes.get(at..at + N)?.try_into().ok()
}

/// The big-endian 16 bits at `at`, if they are at hand.
#[inline(always)]
pub(crate) fn word(bytes: &[u8], at: usize) -> Option<u16> {
    array(bytes, at).map(u16::from_be_bytes)
}

/// A version of IP.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Version {
    V4,
    V6,
}

/// All that stands before the IP header.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Encapsulation {
    /// Priority and id of the outer VLAN tag.
    pub outer_tag: Option<u16>,
    /// Priority and id of the second.
    pub inner_tag: Option<u16>,
    /// The EtherType after the tags, or an 802.3 length.
    pub type_or_length: Option<u16>,
    /// The protocol in a PPPoE session.
    pub ppp: Option<u16>,
    /// The traffic class of the top MPLS label.
    pub mpls_tc: Option<u8>,
    /// Where the payload starts.
    pub payload_at: usize,
    /// The IP that the payload is said to be. Under MPLS nothing says, and this is a guess.
    pub version: Option<Version>,
}

impl Encapsulation {
    #[inline(always)]
    pub fn of(bytes: &[u8]) -> Self {
        let mut this = Self::default();
        this.version = this.walk(bytes);
        this
    }

    #[inline(always)]
    fn walk(&mut self, bytes: &[u8]) -> Option<Version> {
        use ethertype::*;
        let is_tag = |kind| matches!(kind, VLAN | QINQ | OLD_QINQ);
        let (mut kind, mut at) = (word(bytes, 12)?, 14);
        if is_tag(kind) {
            self.outer_tag = Some(word(bytes, 14)?);
            (kind, at) = (word(bytes, 16)?, 18);
            if is_tag(kind) {
                self.inner_tag = Some(word(bytes, 18)?);
                while is_tag(kind) {
                    kind = word(bytes, at + 2).filter(|_| at < 14 + 4 * DEEPEST)?;
                    at += 4;
                }
            }
        }
        (self.type_or_length, self.payload_at) = (Some(kind), at);
        match kind {
            IPV4 => Some(Version::V4),
            IPV6 => Some(Version::V6),
            PPPOE_SESSION => self.walk_pppoe(bytes),
            MPLS | MPLS_MULTICAST => self.walk_mpls(bytes),
            _ => None,
        }
    }

    #[inline(always)]
    fn walk_pppoe(&mut self, bytes: &[u8]) -> Option<Version> {
        let [0x11, 0, _, _, _, _, high, low] = array(bytes, self.payload_at)? else {
            return None;
        };
        self.payload_at += 8;
        match *self.ppp.insert(u16::from_be_bytes([high, low])) {
            ppp::IPV4 => Some(Version::V4),
            ppp::IPV6 => Some(Version::V6),
            ppp::MPLS => self.walk_mpls(bytes),
            _ => None,
        }
    }

    #[inline(always)]
    fn walk_mpls(&mut self, bytes: &[u8]) -> Option<Version> {
        for _ in 0..DEEPEST {
            let [_, _, bits, _] = array(bytes, self.payload_at)?;
            self.mpls_tc.get_or_insert(bits >> 1 & 7);
            self.payload_at += 4;
            if bits & 1 != 0 {
                // A pseudowire's control word starts with 0 or 1, to be told from these.
                return match bytes.get(self.payload_at)? >> 4 {
                    4 => Some(Version::V4),
                    6 => Some(Version::V6),
                    _ => None,
                };
            }
        }
        None
    }

    /// The EtherType after the tags.
    #[inline(always)]
    pub fn ethertype(&self) -> Option<u16> {
        self.type_or_length.filter(|&kind| kind >= ethertype::LEAST)
    }

    /// The id of the outer VLAN tag.
    #[inline(always)]
    pub fn vlan(&self) -> Option<u16> {
        self.outer_tag.map(|tag| tag & 0xfff)
    }

    /// The start of the IP header, if it is one. Its length is not held against the frame's.
    #[inline(always)]
    pub fn ip(&self, bytes: &[u8]) -> Option<Ip> {
        let (at, version) = (self.payload_at, self.version?);
        let first = word(bytes, at)?;
        let (tos, header_bytes, total_bytes) = match (version, first >> 12) {
            (Version::V4, 4) => {
                let header_bytes = usize::from(first >> 8 & 15) * 4;
                (first as u8, header_bytes, word(bytes, at + 2)?.into())
            }
            (Version::V6, 6) => {
                let payload_bytes = usize::from(word(bytes, at + 4)?);
                ((first >> 4) as u8, 40, 40 + payload_bytes)
            }
            _ => return None,
        };
        (header_bytes >= 20).then_some(Ip {
            version,
            tos,
            at,
            header_bytes,
            total_bytes,
        })
    }

    /// The IP header, if its lengths fit a frame of `length`.
    #[inline(always)]
    pub fn checked_ip(&self, bytes: &[u8], length: u32) -> Option<Ip> {
        let mut ip = self.ip(bytes)?;
        let room = (length as usize).checked_sub(ip.at)?;
        if self.mpls_tc.is_some() {
            // An Ethernet pseudowire without a control word can start like IP.
            if room > ip.total_bytes.max(PADDED_BYTES) + TRAILER_BYTES {
                return None;
            }
        } else if ip.has_no_length() && room > USUAL_MTU {
            ip.total_bytes = room;
        }
        (ip.header_bytes <= ip.total_bytes && ip.total_bytes <= room).then_some(ip)
    }
}

/// The first fields of an IP header.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ip {
    pub version: Version,
    /// The TOS or traffic class byte.
    pub tos: u8,
    /// Where the header starts.
    pub at: usize,
    /// With IPv4's options, but without IPv6's extension headers.
    pub header_bytes: usize,
    /// The header and its payload.
    pub total_bytes: usize,
}

/// An IP address as a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Address {
    V4(u32),
    V6(u128),
}

impl Ip {
    #[inline(always)]
    fn has_no_length(&self) -> bool {
        match self.version {
            Version::V4 => self.total_bytes == 0,
            Version::V6 => self.total_bytes == self.header_bytes,
        }
    }

    /// Where the packet ends and any padding starts.
    #[inline(always)]
    pub fn end(&self) -> usize {
        self.at + self.total_bytes
    }

    /// The source or the destination.
    #[inline(always)]
    pub fn address(&self, bytes: &[u8], side: Side) -> Option<Address> {
        let second = usize::from(side == Side::Dst);
        match self.version {
            Version::V4 => {
                array(bytes, self.at + 12 + 4 * second).map(|a| Address::V4(u32::from_be_bytes(a)))
            }
            Version::V6 => {
                array(bytes, self.at + 8 + 16 * second).map(|a| Address::V6(u128::from_be_bytes(a)))
            }
        }
    }

    /// What the packet carries.
    #[inline(always)]
    pub fn transport(&self, bytes: &[u8]) -> Option<Transport> {
        let packet = &bytes[..self.end().min(bytes.len())];
        let at = self.at + self.header_bytes;
        match self.version {
            Version::V4 => {
                let [high, low, _, protocol] = array(packet, self.at + 6)?;
                let fragment = u16::from_be_bytes([high, low]);
                let starts = fragment & 0x1fff == 0;
                let is_fragment = fragment & 0x3fff != 0;
                Some(Transport::new(
                    packet,
                    protocol,
                    starts.then_some(at),
                    is_fragment,
                ))
            }
            Version::V6 => walk_extensions(packet, *packet.get(self.at + 6)?, at),
        }
    }
}

#[inline(always)]
fn walk_extensions(packet: &[u8], mut next: u8, mut at: usize) -> Option<Transport> {
    use protocol::*;
    let mut is_fragment = false;
    for _ in 0..=DEEPEST {
        let kind = next;
        if !matches!(
            kind,
            HOP_BY_HOP | ROUTING | DESTINATION_OPTIONS | AUTHENTICATION | FRAGMENT
        ) {
            return Some(Transport::new(packet, kind, Some(at), is_fragment));
        }
        let [following, size, high, low] = array(packet, at)?;
        next = following;
        at += match kind {
            AUTHENTICATION => (usize::from(size) + 2) * 4,
            FRAGMENT if u16::from_be_bytes([high, low]) >> 3 != 0 => {
                return Some(Transport::new(packet, next, None, true));
            }
            FRAGMENT => {
                is_fragment |= low & 1 != 0;
                8
            }
            _ => (usize::from(size) + 1) * 8,
        };
    }
    None
}

/// Whether the header of `protocol` starts with two ports.
#[inline(always)]
pub(crate) fn has_ports(protocol: u8) -> bool {
    // A table, as TCP and UDP come in no order that a branch could foresee.
    const HAS_PORTS: [bool; 256] = {
        use protocol::*;
        let mut table = [false; 256];
        let mut number = 0;
        while number < 256 {
            table[number] = matches!(number as u8, TCP | UDP | DCCP | SCTP | UDP_LITE);
            number += 1;
        }
        table
    };
    HAS_PORTS[usize::from(protocol)]
}

/// What an IP packet carries.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Transport {
    /// After any extension headers.
    pub protocol: u8,
    /// Whether the packet is only a part of a datagram.
    pub is_fragment: bool,
    /// Where the protocol's header starts; a later fragment has none.
    pub at: Option<usize>,
    /// The source and destination ports.
    pub ports: Option<[u16; 2]>,
}

impl Transport {
    #[inline(always)]
    fn new(packet: &[u8], protocol: u8, at: Option<usize>, is_fragment: bool) -> Self {
        let ports = at
            .filter(|_| has_ports(protocol))
            .and_then(|at| array(packet, at))
            .map(u32::from_be_bytes)
            .map(|both| [(both >> 16) as u16, both as u16]);
        Self {
            protocol,
            is_fragment,
            at,
            ports,
        }
    }
}

/// A frame with its headers found.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Headers<'a> {
    pub bytes: &'a [u8],
    pub link: Encapsulation,
    pub ip: Option<Ip>,
    pub transport: Option<Transport>,
}

impl<'a> Headers<'a> {
    /// Parses the `bytes` at hand of a frame of `length`.
    #[inline(always)]
    pub fn of(bytes: &'a [u8], length: u32) -> Self {
        let link = Encapsulation::of(bytes);
        let ip = link.checked_ip(bytes, length);
        let transport = match &ip {
            Some(ip) => ip.transport(bytes),
            None => None,
        };
        Self {
            bytes,
            link,
            ip,
            transport,
        }
    }
}
