//! The control socket, through which everything is changed. `docs/socket.md` has its protocol.

pub mod client;
pub mod file;
pub mod protocol;
pub mod serve;
