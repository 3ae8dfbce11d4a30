//! The `weir` binary.
//!
//! [`cli`] names the commands, and each has a file under [`commands`]. Results go to stdout
//! through [`output`], laid out by [`view`]; [`exit`] turns errors into exit codes.
//!
//! `run` and `demo` put the dataplane into a [`daemon`], which two [`server`]s share: [`metrics`]
//! only reads it, and [`socket`] also changes it. `status`, `reload`, `set` and [`top`] are clients
//! of that socket. [`doctor`] looks only at the host.

#![forbid(unsafe_code)]

mod cli;
mod commands;
mod daemon;
mod doctor;
mod exit;
mod load;
mod log;
mod metrics;
mod output;
mod server;
mod socket;
mod top;
mod view;

use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    log::start();
    exit::code(cli::Cli::parse().command.run())
}
