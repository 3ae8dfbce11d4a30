//! The simulator: the dataplane's own classifier, schedulers and accounting, in virtual time.
//!
//! A [`Simulation`] of one link replays a [`Capture`] or generates [`Traffic`], and gives an
//! [`Outcome`]. The same input always gives the same outcome. A [`Comparison`] sets outcomes side
//! by side, and a [`Page`] shows them in a browser.
//!
//! ```
//! use weir_config::Config;
//! use weir_sim::{Simulation, Traffic};
//!
//! let config = "{ version: 1, links: { up: { rate: 10Mbit, framing: raw } } }";
//! let config = Config::parse(config, "weir.yaml".as_ref())?.config;
//! let traffic = "{ duration: 1s, sources: [{ type: constant, rate: 8Mbit, size: 1000B }] }";
//! let traffic = Traffic::parse(traffic, "traffic.yaml".as_ref())?;
//!
//! let report = Simulation::new(&config.links[0]).generate(&traffic)?.snapshot.report();
//! assert_eq!(report.links["up"].classes["default"].sent_packets, 1000);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![forbid(unsafe_code)]

mod capacity;
mod capture;
mod comparison;
mod driver;
mod error;
mod markup;
mod page;
mod parcel;
pub mod plot;
mod relay;
mod simulation;
mod timeline;
mod traffic;

pub use capture::Capture;
pub use comparison::{Attained, Comparison, Goal, Score};
pub use error::Error;
pub use page::Page;
pub use simulation::{Outcome, Simulation};
pub use timeline::{Series, Timeline, Window};
pub use traffic::Traffic;

/// The time of what will not happen.
const NEVER: weir_schedulers::Nanos = u64::MAX;
