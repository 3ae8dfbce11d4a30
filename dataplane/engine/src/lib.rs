//! What happens to a packet between two ports, with no DPDK in it, so that the live dataplane and
//! the simulator run the same code.
//!
//! A [`Classifier`] reads a burst of [`Frame`]s and describes each. A [`Shaper`] queues, schedules and
//! paces them, and counts them in a [`Ledger`]. Any thread may take a [`LinkSnapshot`] of the
//! ledger without making the shaper wait, and a [`Snapshot`] of all links gives the [`Report`].

#![forbid(unsafe_code)]

mod account;
mod classify;
#[doc(hidden)]
pub mod craft;
mod frame;
pub mod human;
mod parse;
mod rewrite;
mod shaper;

pub use account::delays::Delays;
pub use account::ledger::Ledger;
pub use account::objectives::{Objective, ObjectiveKind};
pub use account::report::{ClassReport, DelaySummary, Fate, LinkReport, Report};
pub use account::snapshot::{Entry, LcoreCounts, LinkSnapshot, PortCounts, Scope, Snapshot};
pub use account::tally::Tally;
pub use classify::Classifier;
pub use frame::Frame;
pub use rewrite::{complete_checksum, mark_congested, truncated};
pub use shaper::{Shaper, Switch};
