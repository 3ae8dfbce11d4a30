//! Why a simulation stopped.

use weir_config::Diagnostic;

/// Why a simulation stopped.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The input is at fault, and the user can mend it.
    #[error(transparent)]
    Input(Box<Diagnostic>),
    /// The sent packets could not be written.
    #[error("cannot write the sent packets")]
    Write(#[from] std::io::Error),
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::Input(Box::new(diagnostic))
    }
}
