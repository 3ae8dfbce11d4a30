//! Safe wrappers for DPDK.
