//! The `weir` binary, used as an operator uses it. Whatever forwards runs on a real EAL.

mod commands;
mod http;
mod import;
mod monitoring;
mod running;
mod sim;
mod socket;
mod terminal;
mod weir;
