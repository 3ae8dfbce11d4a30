//! The flow hash. It has no random seed, so that a replay gives the same result every time.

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

/// The hash of a flow. `ports` are the four bytes as they lie, read little-endian.
#[inline(always)]
pub(super) fn mix(addresses: u64, protocol: u8, ports: u32) -> u32 {
    let rest = u64::from(protocol) << 32 | u64::from(ports);
    (join(addresses, rest).wrapping_mul(SALTS[2]) >> 32) as u32
}

/// Stands for two words.
#[inline(always)]
pub(super) fn join(first: u64, second: u64) -> u64 {
    folded_product(first ^ SALTS[0], second ^ SALTS[1])
}

/// Stands for two IPv6 addresses.
#[inline(always)]
pub(super) fn join_v6(addresses: &[u8; 32]) -> u64 {
    let word = |index: usize| u64::from_le_bytes(addresses.as_chunks().0[index]);
    join(word(0), word(1)) ^ join(word(2), word(3)).rotate_left(31)
}
