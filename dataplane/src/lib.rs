//! The live path: DPDK ports, and the lcores that carry packets between them.
//!
//! # A tour
//!
//! [`Dataplane::start`] first makes a plan from the config alone (`plan/`): which directions there
//! are, which lcore does what, and how many buffers that takes. It then starts EAL and opens the
//! ports (`ports/`), and gives each lcore (`lcore.rs`) its tasks (`tasks/`):
//!
//! - a *receiver* polls and classifies, and in `pipeline` mode fills a link's lanes (`lanes.rs`);
//! - a *sender* empties the lanes, or in `single_core` mode runs the receiver itself, and admits,
//!   schedules, paces and transmits;
//! - a *relay* forwards a direction that has no link.
//!
//! The thread that owns the [`Dataplane`] never makes an lcore wait. It reads atomic counters, and
//! posts changes, fully built, to a task's mailbox (`change.rs`).

#![forbid(unsafe_code)]

mod change;
mod dataplane;
mod error;
mod lanes;
mod lcore;
mod mailbox;
mod plan;
mod ports;
#[doc(hidden)]
pub mod rig;
mod tasks;
mod traffic;

pub use dataplane::{Dataplane, Options, Outcome};
pub use error::Error;
pub use plan::{Memory, memory};
pub use traffic::Stream;

/// A burst of the live path.
type Convoy = weir_schedulers::Convoy<dpdk::Mbuf>;
