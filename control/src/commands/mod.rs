//! One module for each command, with its arguments and a function that runs it.

pub mod generate;
pub mod sim;
