//! One module for each command, with its arguments and a function that runs it.

pub mod change;
pub mod check;
pub mod demo;
pub mod doctor;
pub mod generate;
pub mod import;
pub mod run;
pub mod sim;
pub mod status;
pub mod top;
