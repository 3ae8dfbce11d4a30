//! A network of three hosts on one machine, for sending real traffic through weir.
//!
//! ```text
//! client eth0 ──── lan  middle  wan ──── eth0 server
//! ```
//!
//! Each host is a network namespace, and each wire a veth pair with the offloads that it is born
//! with. The namespaces have no names and live only as long as this process does, so that runs
//! cannot collide, and even one that is killed leaves nothing behind.

mod host;
mod network;
mod traffic;
mod weir;

pub use host::{Background, Host, output, wait_for};
pub use network::{Network, SERVER_V4, SERVER_V6};
pub use traffic::{Flow, Pings, Received, RoundTrips, Transfer};
pub use weir::{Setup, VOICE_BESIDE_BULK, Weir};
