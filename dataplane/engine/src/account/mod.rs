//! Per-class accounting, from the counters that the fast path writes to the report.

mod arrivals;
pub mod delays;
pub mod ledger;
pub mod objectives;
mod ratios;
pub mod report;
mod row;
pub mod snapshot;
pub mod tally;
