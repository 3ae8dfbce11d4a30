//! What a class matches.

use std::ops::RangeInclusive;

use ipnet::IpNet;

/// One map of a `match`: every key that has values must hold, by any one of its values.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Match {
    /// DSCPs, from 0 to 63.
    pub dscp: Vec<u8>,
    /// Tests of the whole TOS or traffic class byte.
    pub tos: Vec<Tos>,
    /// Source prefixes.
    pub src: Vec<IpNet>,
    /// Destination prefixes.
    pub dst: Vec<IpNet>,
    /// Prefixes of either address.
    pub host: Vec<IpNet>,
    /// Source ports.
    pub src_port: Vec<RangeInclusive<u16>>,
    /// Destination ports.
    pub dst_port: Vec<RangeInclusive<u16>>,
    /// Either port.
    pub port: Vec<RangeInclusive<u16>>,
    /// IP protocol numbers, after any extension headers.
    pub protocol: Vec<u8>,
    /// Ids of the outer VLAN tag.
    pub vlan: Vec<RangeInclusive<u16>>,
    /// Ids of the second VLAN tag.
    pub inner_vlan: Vec<RangeInclusive<u16>>,
    /// Priorities of the outer VLAN tag.
    pub pcp: Vec<u8>,
    /// Traffic classes of the top MPLS label.
    pub mpls_tc: Vec<u8>,
    /// EtherTypes, after any VLAN tags.
    pub ethertype: Vec<u16>,
    /// Source MAC addresses.
    pub src_mac: Vec<[u8; 6]>,
    /// Destination MAC addresses.
    pub dst_mac: Vec<[u8; 6]>,
}

/// Holds for a TOS byte whose bits under `mask` equal `value`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tos {
    /// The wanted bits; none lies outside the mask.
    pub value: u8,
    /// The bits that count.
    pub mask: u8,
}

/// An entry of a link's `rules`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rule {
    /// One of these must hold.
    pub matches: Vec<Match>,
    /// The name of a class of the link. If that is a parent, matching goes on among its classes.
    pub class: String,
}
