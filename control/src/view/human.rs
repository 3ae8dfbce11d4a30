//! Measured values and users' text, for a terminal.

use std::path::Path;

pub use weir_engine::human::*;

/// A user's text on one line, with nothing in it that a terminal would act on.
pub fn plain(text: &str) -> String {
    weir_config::text::printable(text).into()
}

/// Likewise, a path.
pub fn path(path: &Path) -> String {
    plain(&path.to_string_lossy())
}
