//! The few changes that are made to frames: DSCP, ECN and unfinished checksums.

use crate::parse::{Encapsulation, Headers, Ip, Version, array, protocol, word};

/// The ECN bits of the TOS byte. Both set is Congestion Experienced.
pub(crate) const ECN_BITS: u8 = 3;

/// Marks the IP packet in `frame` Congestion Experienced, if its sender understands ECN.
pub fn mark_congested(frame: &mut [u8]) {
    if let Some(ip) = Encapsulation::of(frame).ip(frame)
        && ip.tos & ECN_BITS != 0
    {
        set_tos(frame, ip, ip.tos | ECN_BITS);
    }
}

/// Gives the packet another DSCP, and keeps its ECN bits.
#[inline]
pub(crate) fn set_dscp(frame: &mut [u8], ip: Ip, dscp: u8) {
    set_tos(frame, ip, dscp << 2 | ip.tos & ECN_BITS);
}

#[inline]
fn set_tos(frame: &mut [u8], ip: Ip, tos: u8) {
    let Some(old) = word(frame, ip.at).filter(|_| tos != ip.tos) else {
        return;
    };
    let new = match ip.version {
        Version::V4 => old & 0xff00 | u16::from(tos),
        Version::V6 => old & 0xf00f | u16::from(tos) << 4,
    };
    put_word(frame, ip.at, new);
    if ip.version == Version::V4
        && let Some(checksum) = word(frame, ip.at + 10)
    {
        // By the difference (RFC 1624), so that a header that came damaged stays so.
        let sum = u64::from(!checksum) + u64::from(!old) + u64::from(new);
        put_word(frame, ip.at + 10, !fold(sum));
    }
}

/// Finishes a TCP or UDP checksum that the sender left to its NIC, as Linux does across veth.
///
/// Such a packet carries just the sum of its pseudo-header. Any other frame stays as it is, be
/// its checksum right or wrong, and costs no pass over its payload.
pub fn complete_checksum(frame: &mut [u8]) {
    if let Some((at, checksum)) = finished_checksum(frame) {
        put_word(frame, at, checksum);
    }
}

fn finished_checksum(frame: &[u8]) -> Option<(usize, u16)> {
    let headers = Headers::of(frame, frame.len().try_into().ok()?);
    let (ip, transport) = (headers.ip?, headers.transport?);
    let offset = match transport.protocol {
        _ if transport.is_fragment => return None,
        protocol::TCP => 16,
        protocol::UDP => 6,
        _ => return None,
    };
    let start = transport.at?;
    let segment = frame.get(start..ip.end())?;
    let found = word(segment, offset)?;
    let addresses = match ip.version {
        Version::V4 => sum(&array::<8>(frame, ip.at + 12)?),
        Version::V6 => sum(&array::<32>(frame, ip.at + 8)?),
    };
    if found != pseudo_header_sum(addresses, transport.protocol, segment.len()) {
        return None;
    }
    // With the pseudo-header's sum in the checksum's place, the segment alone gives the total.
    let checksum = match !sum(segment) {
        // Both are zero in ones' complement, and to UDP a plain 0 means no checksum.
        0 if transport.protocol == protocol::UDP || found == 0xffff => 0xffff,
        checksum => checksum,
    };
    Some((start + offset, checksum))
}

/// Whether the IP packet in `frame` says that it is longer than the frame's whole `length`, as
/// happens when AF_PACKET cuts a segmentation offload's frame to the size of its buffer.
pub fn truncated(frame: &[u8], length: u32) -> bool {
    let link = Encapsulation::of(frame);
    // Under MPLS, what looks like an IP length may be part of a pseudowire's MAC address.
    link.mpls_tc.is_none() && link.ip(frame).is_some_and(|ip| ip.end() > length as usize)
}

/// The sum of a TCP or UDP pseudo-header, from that of its two addresses.
pub(crate) fn pseudo_header_sum(addresses: u16, protocol: u8, segment_bytes: usize) -> u16 {
    fold(u64::from(addresses) + u64::from(protocol) + segment_bytes as u64)
}

/// The ones' complement sum of the big-endian words of `bytes`.
#[inline]
pub(crate) fn sum(bytes: &[u8]) -> u16 {
    // The sum is the same in either byte order and any word size (RFC 1071); this form vectorises.
    let (words, rest) = bytes.as_chunks::<4>();
    let whole: u64 = words
        .iter()
        .map(|&word| u64::from(u32::from_le_bytes(word)))
        .sum();
    let last = rest
        .iter()
        .rfold(0, |word, &byte| word << 8 | u64::from(byte));
    fold(whole + last).swap_bytes()
}

#[inline]
fn fold(sum: u64) -> u16 {
    let (low, carry) = (sum as u32).overflowing_add((sum >> 32) as u32);
    let sum = low + u32::from(carry);
    let (low, carry) = (sum as u16).overflowing_add((sum >> 16) as u16);
    low + u16::from(carry)
}

/// Writes 16 bits, big-endian, over some that have been read.
#[inline]
pub(crate) fn put_word(bytes: &mut [u8], at: usize, value: u16) {
    bytes[at..at + 2].copy_from_slice(&value.to_be_bytes());
}
