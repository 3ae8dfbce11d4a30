//! The forwarding loops.
