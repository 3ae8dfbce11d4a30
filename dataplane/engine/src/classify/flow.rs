//! The flow hash. It has no random seed, so that a replay gives the same result every time.

use crate::parse::{Headers, Version, array};

/// Digits of pi: any odd numbers with their bits in no pattern would do.
const SALTS: [u64; 3] = [
    0x243f_6a88_85a3_08d3,
    0xa409_3822_299f_31d1,
    0x4528_21e6_38d0_1377,
];

/// Both halves of the product, so that every bit of the result depends on every bit given.
#[inline(always)]
pub(super) fn folded_product(a: u64, b: u64) -> u64 {
    let product = u128::from(a) * u128::from(b);
    product as u64 ^ (product >> 64) as u64
}

#[inline(always)]
pub(super) fn mix(addresses: u64, protocol: u8, ports: u32) -> u32 {
    let rest = u64::from(protocol) << 32 | u64::from(ports);
    let mixed = folded_product(addresses ^ SALTS[0], rest ^ SALTS[1]);
    (mixed.wrapping_mul(SALTS[2]) >> 32) as u32
}

/// Hashes the addresses, protocol and ports; or, if the frame is not IP, its MAC addresses and
/// EtherType. A fragment's ports do not count, so that a datagram's parts stay in order.
#[inline(always)]
pub(super) fn hash(headers: &Headers) -> u32 {
    let eight = |at| array(headers.bytes, at).map_or(0, u64::from_le_bytes);
    let sixteen = |at| folded_product(eight(at) ^ SALTS[0], eight(at + 8) ^ SALTS[1]);
    let Some(ip) = headers.ip else {
        let macs = folded_product(eight(0) ^ SALTS[0], eight(4) ^ SALTS[1]);
        return mix(macs, 0, headers.link.ethertype().map_or(0, u32::from));
    };
    let addresses = match ip.version {
        Version::V4 => eight(ip.at + 12),
        Version::V6 => sixteen(ip.at + 8) ^ sixteen(ip.at + 24).rotate_left(31),
    };
    let Some(transport) = headers.transport else {
        return mix(addresses, 0, 0);
    };
    let ports = match transport.ports {
        Some([src, dst]) if !transport.is_fragment => u32::from(src) << 16 | u32::from(dst),
        _ => 0,
    };
    mix(addresses, transport.protocol, ports)
}
