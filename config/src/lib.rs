//! Configuration files, checked.

#![forbid(unsafe_code)]

mod diagnostic;
mod framing;
mod keys;
pub mod limits;
mod matching;
mod model;
mod read;
mod settings;
pub mod text;
pub mod units;
pub mod yaml;

pub use diagnostic::{Diagnostic, Diagnostics, Problem};
pub use framing::{Cells, Framing};
pub use matching::{Match, Rule, Tos};
pub use model::{Class, Config, Leaf, Link, Route, Side, Source, Subscriber};
pub use read::Loaded;
pub use settings::{Device, Hugepages, Idle, Metrics, Mode, Port, Runtime};
