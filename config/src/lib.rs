//! Configuration files, checked.

#![forbid(unsafe_code)]

mod framing;
mod matching;
mod model;
mod settings;

pub use framing::{Cells, Framing};
pub use matching::{Match, Rule, Tos};
pub use model::{Class, Config, Leaf, Link, Route, Side, Subscriber};
pub use settings::{Device, Hugepages, Idle, Metrics, Mode, Port, Runtime};
