//! Configuration files, checked.
//!
//! # A tour
//!
//! [`Config::load`] reads a YAML file and the subscriber tables that it names. It gives a
//! [`Config`] that the rest of weir can trust, or all the errors, each with its place and cure:
//!
//! ```
//! use weir_config::Config;
//!
//! let path = "weir.yaml".as_ref();
//! let loaded = Config::parse("links: { upload: { rate: 20Mbit } }", path).unwrap();
//! assert_eq!(loaded.config.links[0].rate.bps(), 20_000_000);
//!
//! let refused = Config::parse("links: { upload: { rate: 20 } }", path).unwrap_err();
//! assert!(refused.to_string().starts_with("weir.yaml:1: links.upload.rate: `20` has no unit"));
//! ```
//!
//! A file goes through [`text`] (encodings), [`yaml`] (a tree with line numbers), `read/` (values,
//! by [`units`] and the tables in `keys.rs`), `subscribers/` (a class for each row) and `check/`
//! (what cannot work together). A config can then be shown ([`Summary`]), changed ([`Config::set`]),
//! and compared with another ([`Config::diff`]).

#![forbid(unsafe_code)]

mod check;
mod describe;
mod diagnostic;
mod diff;
mod framing;
pub mod import;
mod keys;
pub mod limits;
mod matching;
mod model;
mod read;
mod recast;
mod schema;
mod set;
mod settings;
mod subscribers;
mod summary;
pub mod text;
pub mod units;
pub mod yaml;

pub use diagnostic::{Diagnostic, Diagnostics, Problem};
pub use diff::{Diff, Difference};
pub use framing::{Cells, Framing};
pub use matching::{Match, Rule, Tos};
pub use model::{Class, Config, Leaf, Link, Route, Side, Source, Subscriber};
pub use read::Loaded;
pub use schema::schema;
pub use set::Change;
pub use settings::{Device, Hugepages, Idle, Metrics, Mode, Port, Runtime};
pub use summary::Summary;
