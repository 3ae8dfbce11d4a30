//! Exit codes.

use std::fmt::{self, Display};
use std::process::ExitCode;

use crate::output;

/// An error that the user can mend in the command line, the config or an input file.
#[derive(Debug)]
pub struct BadInput(String);

impl Display for BadInput {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for BadInput {}

/// An error that exits with 2, whatever context is added to it. Any other exits with 1.
pub fn bad_input(message: impl Display) -> anyhow::Error {
    BadInput(format!("{message:#}")).into()
}

/// Prints the error, if there is one, and gives the exit code.
pub fn code(result: anyhow::Result<()>) -> ExitCode {
    let Err(error) = result else {
        return ExitCode::SUCCESS;
    };
    output::note("error", format_args!("{error:#}"));
    ExitCode::from(if error.is::<BadInput>() { 2 } else { 1 })
}

/// An error of the dataplane, which exits with 2 if the config is at fault.
pub fn from_dataplane(error: weir_dataplane::Error) -> anyhow::Error {
    if error.is_bad_config() {
        bad_input(error)
    } else {
        anyhow::anyhow!("{error}")
    }
}
