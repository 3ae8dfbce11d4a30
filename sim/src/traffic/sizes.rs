//! The lengths of a source's frames.

use rand::RngExt;
use weir_config::Framing;

use super::Random;

/// One length, or a mix.
#[derive(Clone, Debug)]
pub(super) struct Sizes {
    /// Each length, with the share of packets that have it or one before it.
    mix: Vec<(u32, f64)>,
}

impl Sizes {
    /// The simple IMIX: IP packets of 46, 576 and 1,500 bytes, as 7:4:1.
    pub const IMIX: [(u32, f64); 3] = [(60, 7.0), (590, 4.0), (1514, 1.0)];

    /// A mix of one or more lengths with positive weights.
    pub fn new(weighted: &[(u32, f64)]) -> Self {
        let total: f64 = weighted.iter().map(|(_, weight)| weight).sum();
        let mix = weighted.iter().scan(0.0, |sum, &(length, weight)| {
            *sum += weight;
            Some((length, *sum / total))
        });
        Self { mix: mix.collect() }
    }

    /// The length, if there is but one.
    pub fn only(&self) -> Option<u32> {
        (self.mix.len() == 1).then(|| self.mix[0].0)
    }

    pub fn least(&self) -> u32 {
        self.mix
            .iter()
            .map(|&(length, _)| length)
            .min()
            .unwrap_or(1)
    }

    pub fn mean_wire_bytes(&self, framing: Framing) -> f64 {
        let mut before = 0.0;
        let parts = self.mix.iter().map(|&(length, upto)| {
            let share = upto - std::mem::replace(&mut before, upto);
            share * f64::from(framing.wire_bytes(length))
        });
        parts.sum()
    }

    #[inline]
    pub fn draw(&self, random: &mut Random) -> u32 {
        self.only().unwrap_or_else(|| {
            let chance: f64 = random.random();
            let index = self.mix.partition_point(|&(_, upto)| upto <= chance);
            self.mix[index.min(self.mix.len() - 1)].0
        })
    }
}
