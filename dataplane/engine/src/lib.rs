//! Packet classification and per-class accounting.
