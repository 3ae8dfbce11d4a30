//! Measures the rate that a class gets from its parent.
//!
//! Only time in which the class has a packet ready counts: what it sends while it has little to
//! send says nothing about what it could get.

use crate::{MICROSECOND, Nanos, Rate, SECOND};

/// The least ready time in one sample. Less costs more divisions, and sees single bursts of a
/// live link; more is slow to notice that a sibling has woken.
const WINDOW: Nanos = 250 * MICROSECOND;
/// The full frames that one sample should span, so that one more or less does not swing it.
const WINDOW_FRAMES: u64 = 4;
/// Each sample fades those before it by one part in this many.
const FADE: u64 = 4;

/// A fading average of bytes sent over time spent ready.
#[derive(Debug)]
pub(super) struct Gauge {
    /// The class has been ready since this time, which may lie ahead; `MAX` while it is empty.
    ready_from: Nanos,
    sample: Usage,
    past: Usage,
    /// A sample ends with this many bytes or this much time, whichever comes first.
    full: Usage,
    ceiling: Rate,
}

#[derive(Clone, Copy, Debug, Default)]
struct Usage {
    bytes: u64,
    time: Nanos,
}

impl Gauge {
    pub fn new(ceiling: Rate, frame_bytes: u32) -> Self {
        let bytes = WINDOW_FRAMES * u64::from(frame_bytes);
        Self {
            ready_from: Nanos::MAX,
            sample: Usage::default(),
            past: Usage::default(),
            full: Usage {
                bytes,
                time: ceiling.time_for(bytes),
            },
            ceiling,
        }
    }

    /// Forgets what was measured under the old ceiling.
    pub fn set_ceiling(&mut self, ceiling: Rate) {
        if ceiling != self.ceiling {
            self.ceiling = ceiling;
            self.past = Usage::default();
            self.full.time = ceiling.time_for(self.full.bytes);
        }
    }

    /// Moves on to `now`, and returns the new estimate if that ends a sample.
    #[inline]
    pub fn advance(&mut self, now: Nanos) -> Option<Rate> {
        self.sample.time += now.saturating_sub(self.ready_from);
        self.ready_from = self.ready_from.max(now);
        let full = (self.sample.bytes >= self.full.bytes) | (self.sample.time >= self.full.time);
        (full & (self.sample.time >= WINDOW)).then(|| self.estimate())
    }

    /// Says from when the class has a packet ready. Call [`Self::advance`] first.
    #[inline]
    pub fn ready_from(&mut self, time: Nanos) {
        self.ready_from = time;
    }

    #[inline]
    pub fn sent(&mut self, bytes: u64) {
        self.sample.bytes = self.sample.bytes.saturating_add(bytes);
    }

    #[cold]
    fn estimate(&mut self) -> Rate {
        let sample = std::mem::take(&mut self.sample);
        let fade = |past: u64, new: u64| (past - past / FADE).saturating_add(new);
        // What went faster than the ceiling, out of a bucket or at once, says no more than that.
        let time = sample.time.max(self.ceiling.time_for(sample.bytes));
        self.past = Usage {
            bytes: fade(self.past.bytes, sample.bytes),
            time: fade(self.past.time, time),
        };
        let bps = self.past.bytes as f64 * (8 * SECOND) as f64 / self.past.time as f64;
        let rate = Rate::clamped(bps as u64).min(self.ceiling);
        self.full.time = rate.time_for(self.full.bytes);
        rate
    }
}
