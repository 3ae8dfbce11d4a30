//! What `jobs` keeps for each class.

use super::loss::Loss;
use super::meters::{Cap, Floor};
use super::rates::Claim;
use super::ratios::Delay;
use crate::site::Site;
use crate::{Load, Nanos, Terms};

#[derive(Debug)]
pub(super) struct Class {
    /// The virtual time at which its rate will have paid for `paid_bytes`.
    pub finish: f64,
    /// The size of the packet that it is waiting to send.
    pub paid_bytes: u64,
    /// One over its allocated rate.
    pub seconds_per_byte: f64,
    /// With more backlog than this, its last packet may be late: a sample must look into it.
    pub room_bytes: u64,
    /// What it has sent since the last sample.
    pub sent: Load,
    /// The sum of those packets' delays, in nanoseconds.
    pub waited: f64,
    pub loss: Loss,
    pub floor: Option<Floor>,
    pub cap: Option<Cap>,
    pub delay: Delay,
    pub claim: Claim,
}

impl Class {
    pub fn new(terms: &Terms, site: Site) -> Self {
        let mut class = Self {
            finish: 0.0,
            paid_bytes: 0,
            seconds_per_byte: 1.0 / site.ceiling.bytes_per_second(),
            room_bytes: u64::MAX,
            sent: Load::ZERO,
            waited: 0.0,
            loss: Loss::default(),
            floor: None,
            cap: None,
            delay: Delay::new(site.frame_bytes),
            claim: Claim {
                rate: site.ceiling.bytes_per_second(),
                ..Claim::default()
            },
        };
        class.retune(0, terms, site);
        class
    }

    /// Takes on new terms, and keeps what it has measured.
    pub fn retune(&mut self, now: Nanos, terms: &Terms, site: Site) {
        self.room_bytes = u64::MAX;
        self.loss.set_terms(terms);
        self.delay.set_ratio(terms.delay_ratio);
        if terms.min_rate != self.floor.as_ref().map(Floor::rate) {
            self.floor = (terms.min_rate).map(|rate| Floor::new(now, rate, site.frame_bytes));
        }
        let old = self.cap;
        self.cap = (terms.max_rate).map(|rate| Cap::new(rate, site.frame_bytes).after(old, now));
    }
}
