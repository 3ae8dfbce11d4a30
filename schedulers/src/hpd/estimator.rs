//! The three ways to average a class's delay.

use crate::{Estimator, Limit, Nanos, SECOND};

/// `restart`: the packets in the plain mean, as in the thesis's examples.
const RESTART_PACKETS: u32 = 25;
/// `restart`: the pause. Less forgets a talker between packets; more keeps a stale average.
const RESTART_IDLE: Nanos = SECOND / 10;
/// `error`: the greatest multiple of the gain, as in Antila and Luoma's table.
const ERROR_STEPS: u32 = 7;
/// `error`: the error, as a part of the estimate, that earns each further multiple.
const ERROR_STEP: f64 = 0.1;
/// The buffer, in packets, to suit the gain to where the only limit is above this node.
const USUAL_BUFFER: u64 = 1000;
/// Keeps an average of zeros from fading into denormals, which take a hundred times as long.
const LEAST_NANOS: f64 = 1e-6;

/// A running average of delay.
#[derive(Clone, Copy, Debug)]
pub(super) struct Average {
    nanos: f64,
    gain: f64,
    /// The packets in the average since it was restarted.
    counted: u64,
    last_sent: Nanos,
    estimator: Estimator,
}

impl Average {
    pub fn new(estimator: Estimator) -> Self {
        Self {
            nanos: 0.0,
            gain: 1.0,
            counted: 0,
            last_sent: 0,
            estimator,
        }
    }

    /// Sets the gain: as given, or 1/(N·√q·ln q) for N classes and a buffer of q packets.
    pub fn suit(&mut self, classes: usize, limits: [Limit; 2], frame_bytes: u32) {
        let (Estimator::Ewma { gain }
        | Estimator::Restart { gain, .. }
        | Estimator::Error { gain, .. }) = self.estimator;
        let packets = (limits.iter().filter(|&&limit| limit != Limit::NONE))
            .map(|limit| (limit.bytes / u64::from(frame_bytes.max(1))).max(limit.packets.into()))
            .min()
            .unwrap_or(USUAL_BUFFER) as f64;
        let suited = (classes as f64 * packets.sqrt() * packets.ln())
            .max(1.0)
            .recip();
        self.gain = gain.unwrap_or(suited);
    }

    /// Takes over what `old` has measured.
    pub fn carry_on_from(&mut self, old: &Self) {
        *self = Self {
            estimator: self.estimator,
            ..*old
        };
    }

    #[inline]
    pub fn nanos(&self) -> f64 {
        self.nanos
    }

    /// The class has traffic again.
    #[inline]
    pub fn wake(&mut self, now: Nanos) {
        if let Estimator::Restart { idle, .. } = self.estimator
            && now.saturating_sub(self.last_sent) >= idle.unwrap_or(RESTART_IDLE)
        {
            self.nanos = 0.0;
            self.counted = 0;
        }
    }

    /// Adds a run of `packets` whose delays add up to `waited`. For one packet this is the
    /// thesis's equations; a longer run counts as that many packets of its mean delay.
    #[inline]
    pub fn add(&mut self, now: Nanos, packets: u64, waited: f64) {
        let run = packets.cast_signed() as f64;
        let error = waited / run - self.nanos;
        let weight = match self.estimator {
            Estimator::Restart { packets, .. }
                if self.counted < packets.unwrap_or(RESTART_PACKETS).into() =>
            {
                run / (self.counted as f64 + run)
            }
            Estimator::Error { steps, .. } => {
                let tenths = error.abs() / (self.nanos * ERROR_STEP + LEAST_NANOS);
                let multiple = (tenths as u32).min(steps.unwrap_or(ERROR_STEPS).max(1) - 1) + 1;
                compound((self.gain * f64::from(multiple)).min(1.0), run)
            }
            _ => compound(self.gain, run),
        };
        self.nanos = (self.nanos + weight * error).max(LEAST_NANOS);
        self.counted = self.counted.saturating_add(packets);
        self.last_sent = now;
    }
}

/// The weight that `steps` updates of `gain` have together: near 1 − (1 − gain)^steps, and exact
/// for one.
#[inline]
fn compound(gain: f64, steps: f64) -> f64 {
    steps * gain / (1.0 + (steps - 1.0) * gain)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(estimator: Estimator, delays: &[f64]) -> Average {
        let mut average = Average::new(estimator);
        let limit = Limit {
            packets: 100,
            bytes: 0,
        };
        average.suit(4, [limit, Limit::NONE], 1500);
        delays.iter().for_each(|&delay| average.add(0, 1, delay));
        average
    }

    #[test]
    fn the_default_gain_suits_the_classes_and_the_buffer() {
        let gain = after(Estimator::default(), &[]).gain;
        assert!((1.0 / gain - 184.207).abs() < 0.001, "{gain}");
    }

    #[test]
    fn ewma_moves_by_its_gain() {
        let ewma = Estimator::Ewma { gain: Some(0.25) };
        assert_eq!(after(ewma, &[400.0, 500.0]).nanos(), 200.0);
    }

    #[test]
    fn restart_takes_a_plain_mean_after_a_pause() {
        let restart = Estimator::Restart {
            gain: Some(0.25),
            packets: Some(2),
            idle: Some(1000),
        };
        let mut average = after(restart, &[100.0, 300.0, 600.0]);
        average.wake(999);
        assert_eq!(average.nanos(), 300.0);
        average.wake(1000);
        average.add(1000, 1, 40.0);
        assert_eq!(average.nanos(), 40.0);
    }

    #[test]
    fn error_multiplies_the_gain_for_each_tenth_and_never_past_one() {
        let moved = |gain, delay: f64| {
            let (gain, steps) = (Some(gain), None);
            let mut average = after(Estimator::Error { gain, steps }, &[]);
            average.nanos = 1000.0;
            average.add(0, 1, delay);
            ((average.nanos() - 1000.0) / (delay - 1000.0) * 100.0).round()
        };
        let delays = [1050.0, 910.0, 1150.0, 750.0, 1550.0, 9000.0];
        assert_eq!(
            delays.map(|d| moved(0.01, d)),
            [1.0, 1.0, 2.0, 3.0, 6.0, 7.0]
        );
        assert_eq!(moved(0.5, 9000.0), 100.0);
    }
}
