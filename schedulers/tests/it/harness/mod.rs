//! Builds class trees, offers them seeded traffic in virtual time, and tallies what comes out.
//!
//! ```text
//! let spec = node(Kind::Wfq, [leaf().weight(1.0), leaf().weight(3.0)]).packets(200);
//! let mut lab = Lab::new(&spec, 10 * MBIT);
//! lab.add(Source::constant(0, 10 * MBIT, 500));
//! lab.add(Source::poisson(1, 10 * MBIT, 1500));
//! lab.measure(SECOND, 4 * SECOND);
//! assert_near(lab.bps(1), 7.5e6, 0.01);
//! ```

// A toolbox: not every tool is in use at all times.
#![allow(dead_code)]

mod lab;
mod source;
mod specs;

pub use lab::*;
pub use source::*;
pub use specs::*;
pub use weir_schedulers::*;

/// Asserts that `value` is within the share `tolerance` of `expected`.
#[track_caller]
pub fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!(
        (value - expected).abs() <= tolerance * expected.abs(),
        "{value} is not within {}% of {expected}",
        tolerance * 100.0
    );
}
