//! The dataplane on a real EAL, with `net_null` and `net_pcap` for ports. None of it needs root.

mod faults;
mod forwarding;
mod harness;
mod pcap;
mod reload;
