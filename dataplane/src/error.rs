//! Why the dataplane could not start or change.

use std::fmt;

use weir_config::{Diagnostic, Diagnostics, text};

/// A failure with its cure.
#[derive(Debug)]
pub struct Error {
    message: String,
    /// What to do about a fault of the host. A config's errors hold their own.
    cure: Option<String>,
    bad_config: bool,
    output: String,
}

impl Error {
    /// The host, and not the config, is at fault.
    pub(crate) fn host(problem: impl fmt::Display, cure: impl fmt::Display) -> Self {
        Self {
            message: problem.to_string(),
            cure: Some(cure.to_string()),
            bad_config: false,
            output: String::new(),
        }
    }

    /// Adds what DPDK printed. Its last words, which tend to name the cause, are shown.
    pub(crate) fn with_output(self, output: String) -> Self {
        Self { output, ..self }
    }

    /// Leaves out the general cure, for a caller who has a more exact one.
    pub fn without_cure(self) -> Self {
        Self { cure: None, ..self }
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
            cure: None,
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
        f.write_str(&self.message)?;
        if let Some(cure) = &self.cure {
            write!(f, "\n  help: {cure}")?;
        }
        let mut lines = self.output.lines().map(str::trim);
        if let Some(line) = lines.rfind(|line| !line.is_empty()) {
            write!(f, "\n  DPDK's last message: {}", text::printable(line))?;
        }
        Ok(())
    }
}

impl std::error::Error for Error {}
