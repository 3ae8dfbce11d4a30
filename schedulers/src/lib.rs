//! Queueing disciplines and the link pacer: pure logic, with no clock, thread or I/O.
//!
//! # A tour
//!
//! A [`Spec`] is a tree of classes with a [`Service`] for each. [`Schedule::new`] builds the
//! disciplines that it names, and a [`Link`] runs them at a [`Rate`]:
//!
//! ```
//! use weir_schedulers::{Burst, ClassId, Link, Packet, Poll, Rate, Schedule, Spec, Timing};
//!
//! let rate = Rate::from_bps(8_000_000).unwrap();
//! let schedule = Schedule::new(&Spec::default(), rate, 1500);
//! let mut link = Link::new(schedule, 1000, Timing::EXACT);
//!
//! let mut burst = Burst::new();
//! burst.push("first", Packet::new(0, 1000, ClassId(0)));
//! burst.push("second", Packet::new(0, 1000, ClassId(0)));
//! link.enqueue(0, &mut burst);
//!
//! assert_eq!(link.dequeue(0, &mut burst), Poll::Sent { start: 0 });
//! assert_eq!(burst.payloads.as_slice(), ["first"]);
//! burst.clear();
//! assert_eq!(link.dequeue(0, &mut burst), Poll::Until(1_000_000));
//! ```
//!
//! The link is generic over the payload and never looks inside one. Disciplines see only a
//! [`Packet`], the descriptor, in a pool of slots that all classes share, so memory follows the
//! packets that are queued. Each discipline is one file or folder that implements the trait in
//! `discipline.rs`, and disciplines nest through `child.rs`. The live path hands over a [`Convoy`] in
//! place of a [`Burst`], which lets it deal with a class's packets together.

#![forbid(unsafe_code)]

mod adq;
mod child;
mod context;
mod convoy;
mod discipline;
mod drr;
mod fifo;
mod flat;
mod fq_codel;
mod handover;
mod hpd;
mod jobs;
mod limit;
mod link;
mod pacer;
mod packet;
mod priority;
mod queue;
mod rate;
mod site;
mod spec;
mod tree;
mod wfq;
mod xdelay;

pub use convoy::{Convoy, Siding, Sorter, Train};
pub use discipline::ClassState;
pub use handover::ClassMap;
pub use limit::{Buffer, Limit};
pub use link::{Link, MOST_BURSTS, Poll, Schedule};
pub use pacer::Timing;
pub use packet::{BURST, Burst, ClassId, DropReason, Flags, Load, Packet};
pub use rate::{MICROSECOND, MILLISECOND, Nanos, Pace, Rate, SECOND};
pub use site::NodeRef;
pub use spec::{
    AdqSettings, AdqVariant, Contract, Estimator, FqCodelSettings, JobsSettings, Kind, LossWindow,
    Relax, Service, Spec, Terms, XdelaySettings,
};
