//! Why the dataplane could not start or change.

use std::fmt;

use weir_config::{Diagnostic, Diagnostics, text};

/// A failure with its cure.
#[derive(Debug)]
pub struct Error {
    message: String,
    bad_config: bool,
    output: String,
}

impl Error {
    /// The host, and not the config, is at fault.
    pub(crate) fn host(problem: impl fmt::Display, cure: impl fmt::Display) -> Self {
        Self {
            message: format!("{problem}\n  help: {cure}"),
            bad_config: false,
            output: String::new(),
        }
    }

    /// Adds what DPDK printed, and quotes its last words, which tend to name the cause.
    pub(crate) fn with_output(mut self, output: String) -> Self {
        if let Some(line) = output.lines().rfind(|line| !line.trim().is_empty()) {
            self.message += &format!("\n  DPDK's last message: {}", text::printable(line.trim()));
        }
        Self { output, ..self }
    }

    /// Whether the config is at fault, and not the host.
    pub fn is_bad_config(&self) -> bool {
        self.bad_config
    }

    /// All that DPDK and its drivers printed on the way to the failure.
    pub fn dpdk_output(&self) -> &str {
        &self.output
    }
}

impl From<Diagnostics> for Error {
    fn from(errors: Diagnostics) -> Self {
        Self {
            message: errors.to_string(),
            bad_config: true,
            output: String::new(),
        }
    }
}

impl From<Diagnostic> for Error {
    fn from(error: Diagnostic) -> Self {
        Diagnostics::from(error).into()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
