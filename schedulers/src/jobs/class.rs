//! What `jobs` keeps for each class.

use super::loss::Loss;
use super::meters::{Cap, Floor};
use super::rates::Claim;
use super::ratios::Delay;
use super::{greater, real};
use crate::site::Site;
use crate::{Load, Nanos, Terms};

#[derive(Debug)]
pub(super) struct Class {
    /// The virtual time at which its rate will have paid for `paid_bytes`.
    pub finish: f64,
    /// What it is waiting to send: its head packet at least.
    pub paid_bytes: u64,
    /// Its rate at the moment, in bytes a second, and one over that.
    pub rate: f64,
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
            rate: site.ceiling.bytes_per_second(),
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

    #[inline]
    pub fn set_rate(&mut self, rate: f64) {
        self.rate = rate;
        self.seconds_per_byte = 1.0 / rate;
    }

    /// Keeps the rate of a class with a delay ratio in proportion to its backlog between samples.
    /// Else, where a queue turns over faster than samples come, it would swing from full to empty.
    #[inline]
    pub fn follow_backlog(&mut self, bytes: u64) {
        if self.claim.rate_per_byte > 0.0 {
            self.delay.last_backlog = real(bytes.max(1));
            let rate = self.claim.rate_per_byte * self.delay.last_backlog;
            self.set_rate(greater(rate, self.claim.least()));
        }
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
