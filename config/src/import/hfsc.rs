//! H-FSC's service curves, which ALTQ and tc both have, as terms of `tree`.

use weir_schedulers::Rate;

use super::draft::{Node, guarantee};
use crate::Problem;

/// The lasting rates of a class's curves in bit/s; 0 for one that it lacks.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Curves {
    pub real_time: u64,
    pub link_share: u64,
    pub limit: u64,
}

impl Curves {
    pub fn set(&mut self, kind: &str, bps: u64) -> Result<(), Problem> {
        match kind {
            "sc" => (self.real_time, self.link_share) = (bps, bps),
            "rt" => self.real_time = bps,
            "ls" => self.link_share = bps,
            "ul" => self.limit = bps,
            _ => return Err(Problem::unknown("curve", kind, ["sc", "rt", "ls", "ul"])),
        }
        Ok(())
    }

    /// The most that it gets. Without a link share, it is sent only to keep its real-time curve.
    fn cap(&self) -> Option<Rate> {
        match self.link_share {
            0 => guarantee(self.real_time).or(guarantee(self.limit)),
            _ => guarantee(self.limit).map(|limit| limit.max(Rate::clamped(self.real_time))),
        }
    }

    /// What it gets when every link share is multiplied by `level`.
    fn at(&self, level: f64) -> f64 {
        let wanted = (self.link_share as f64 * level).max(self.real_time as f64);
        wanted.min(self.cap().unwrap_or(Rate::MAX).bps() as f64)
    }
}

/// Sets the terms of siblings whose parent gets `parent_bps` when all are busy.
///
/// H-FSC gives a class the greater of its real-time rate and its share, where `tree` gives a
/// guarantee and then a share of the rest. So what H-FSC gives each when all are busy becomes the
/// guarantee, and the shares divide what is left when some are not.
pub(super) fn share(parent_bps: u64, classes: &mut [Node], curves: &[Curves]) {
    let (mut fits, mut too_high) = (0.0, Rate::MAX.bps() as f64);
    for _ in 0..100 {
        let level = (fits + too_high) / 2.0;
        if curves.iter().map(|curves| curves.at(level)).sum::<f64>() <= parent_bps as f64 {
            fits = level;
        } else {
            too_high = level;
        }
    }
    for (class, curves) in classes.iter_mut().zip(curves) {
        let whole_kbit = curves.at(fits).round() as u64 / 1000 * 1000;
        let terms = &mut class.service.terms;
        terms.min_rate = guarantee(whole_kbit.max(curves.real_time));
        terms.weight = guarantee(curves.link_share).map(|share| share.bps() as f64 / 1e6);
        class.cap(curves.cap());
    }
}
