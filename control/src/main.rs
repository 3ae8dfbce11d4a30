//! The `weir` binary.
//!
//! [`cli`] names the commands, and each has a file under [`commands`]. Results go to stdout
//! through [`output`], laid out by [`view`]; [`exit`] turns errors into exit codes.

#![forbid(unsafe_code)]
#![allow(dead_code)]

mod cli;
mod commands;
mod exit;
mod output;
mod view;

use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    exit::code(cli::Cli::parse().command.run())
}
