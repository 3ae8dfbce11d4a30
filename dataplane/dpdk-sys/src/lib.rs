//! Raw bindings to the system's DPDK, and to the shim that `shim.h` describes.
//!
//! DPDK's structures stay opaque here, because their layout changes between releases. The shim
//! reads and fills them, and gives the offsets of the few mbuf fields that the fast path needs.

#![allow(
    missing_docs,
    non_camel_case_types,
    non_upper_case_globals,
    unsafe_code
)]
#![allow(clippy::undocumented_unsafe_blocks)]

/// A packet buffer's header.
#[repr(C)]
pub struct rte_mbuf([u8; 0]);

/// A pool of packet buffers.
#[repr(C)]
pub struct rte_mempool([u8; 0]);

include!(concat!(env!("OUT_DIR"), "/bindings.rs"));
