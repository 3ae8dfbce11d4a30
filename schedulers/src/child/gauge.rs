//! Measures the service that a class gets from its parent: a rate, and how far it lags that rate.
//!
//! The rate is taken only between turns that leave the class with a packet ready. What it sends
//! while it has little to send says nothing about what it could get, and the wait for its first
//! turn is latency, not a low rate.
//!
//! The lag is the longest that the class has lately been behind a steady server of that rate:
//! through a sibling's long turn, a burst from above, or a fall that the estimate took time to see.

use crate::{MICROSECOND, Nanos, Pace, Rate, SECOND};

/// The least time in one sample. Less costs more divisions, and sees single bursts of a live
/// link; more is slow to notice that a sibling has woken.
const WINDOW: Nanos = 250 * MICROSECOND;
/// The full frames that one sample should span, so that one more or less does not swing it.
const WINDOW_FRAMES: u64 = 4;
/// What each sample leaves of those before it.
const KEPT: f64 = 0.75;
/// The past weighs no more than this many times the latest sample. With more, a long starvation
/// outweighs many samples of good service; with less, so does a class's turn the waits around it.
const PAST_SAMPLES: f64 = 16.0;
/// An estimate that has not been renewed for this long says nothing about a class that wakes. It
/// then starts from the ceiling, as too low a guess would have it drop packets that it can send.
const STALE: Nanos = SECOND;
/// The time constant with which the worst lag is forgotten. Less is caught out by each return of
/// a sibling that comes and goes; more keeps bounded classes hurried long after one bad moment.
const LAG_MEMORY: Nanos = 8 * SECOND;

/// A fading average of bytes sent over time spent ready, and a fading peak of the lag.
#[derive(Debug)]
pub(super) struct Gauge {
    /// The class has been ready since this time, which may lie ahead; `MAX` while it is empty.
    ready_from: Nanos,
    /// How much more of the wait for its first turn is not counted against the rate.
    grace: Nanos,
    sample: Usage,
    past: Usage,
    /// A sample ends with this many bytes or this much time, whichever comes first.
    full: Usage,
    stale_at: Nanos,
    ceiling: Rate,
    top: Pace,
    /// Somewhat under the estimate, so that a lag is made up while the class gets its usual rate.
    steady: Pace,
    lag: Nanos,
    worst_lag: Nanos,
    /// No lag counts as more than this.
    greatest_lag: Nanos,
}

#[derive(Clone, Copy, Debug, Default)]
struct Usage {
    bytes: u64,
    time: Nanos,
}

impl Gauge {
    pub fn new(ceiling: Rate, frame_bytes: u32, greatest_lag: Nanos) -> Self {
        let mut gauge = Self {
            ready_from: Nanos::MAX,
            grace: 0,
            sample: Usage::default(),
            past: Usage::default(),
            full: Usage {
                bytes: WINDOW_FRAMES * u64::from(frame_bytes),
                time: 0,
            },
            stale_at: Nanos::MAX,
            ceiling,
            top: Pace::new(ceiling),
            steady: Pace::new(ceiling),
            lag: 0,
            worst_lag: 0,
            greatest_lag,
        };
        gauge.expect(ceiling);
        gauge
    }

    /// Moves the ceiling, and returns the estimate under the new one. A class that was getting
    /// about all of the old one is expected to get all of the new.
    pub fn set_ceiling(&mut self, ceiling: Rate) -> Rate {
        if self.rate().bps() >= most_of(self.ceiling).bps() {
            self.past = Usage::default();
        }
        (self.ceiling, self.top) = (ceiling, Pace::new(ceiling));
        self.expect(self.rate())
    }

    /// The longest that the class has lately been behind its rate.
    #[inline]
    pub fn worst_lag(&self) -> Nanos {
        self.worst_lag
    }

    pub fn set_greatest_lag(&mut self, lag: Nanos) {
        self.greatest_lag = lag;
        self.worst_lag = self.worst_lag.min(lag);
    }

    /// Moves on to `now`, and returns the new estimate if that ends a sample.
    #[inline]
    pub fn advance(&mut self, now: Nanos) -> Option<Rate> {
        if (now > self.stale_at) & (self.ready_from == Nanos::MAX) {
            return Some(self.forget());
        }
        let waited = now.saturating_sub(self.ready_from);
        self.ready_from = self.ready_from.max(now);
        self.lag = (self.lag + waited).min(self.greatest_lag);
        self.worst_lag = self.worst_lag.max(self.lag);
        let forgiven = waited.min(self.grace);
        self.grace -= forgiven;
        self.sample.time += waited - forgiven;
        let full = (self.sample.bytes >= self.full.bytes) | (self.sample.time >= self.full.time);
        (full & (self.sample.time >= WINDOW)).then(|| self.estimate(now))
    }

    /// The class has a packet ready now, up to which the gauge has advanced.
    #[inline]
    pub fn ready(&mut self, now: Nanos) {
        self.ready_from = now;
    }

    /// The class has nothing ready before `time`.
    #[inline]
    pub fn rest_until(&mut self, time: Nanos) {
        self.ready_from = time;
        self.grace = self.full.time;
        self.lag = 0;
    }

    /// The class has sent this much, and has more.
    #[inline]
    pub fn sent(&mut self, bytes: u64) {
        self.sample.bytes += bytes;
        self.grace = 0;
        self.lag = self.lag.saturating_sub(self.steady.time_for(bytes));
    }

    /// The class has sent all that it had. Beyond one frame, that shows that nothing held it back.
    #[inline]
    pub fn sent_all(&mut self, bytes: u64) {
        let beyond = bytes.saturating_sub(self.full.bytes / WINDOW_FRAMES);
        self.sample.bytes += beyond;
        self.sample.time += self.top.time_for(beyond);
    }

    #[cold]
    fn forget(&mut self) -> Rate {
        (self.sample, self.past) = Default::default();
        self.stale_at = Nanos::MAX;
        self.expect(self.ceiling);
        self.grace = self.full.time;
        self.ceiling
    }

    #[cold]
    fn estimate(&mut self, now: Nanos) -> Rate {
        self.stale_at = now.saturating_add(STALE);
        let sample = std::mem::take(&mut self.sample);
        // What went faster than the ceiling, out of a bucket or at once, says no more than that.
        let time = sample.time.max(self.top.time_for(sample.bytes));
        let kept = KEPT.min(PAST_SAMPLES * time as f64 / self.past.time.max(1) as f64);
        let fade = |past: u64, new: u64| ((past as f64 * kept) as u64).saturating_add(new);
        self.past = Usage {
            bytes: fade(self.past.bytes, sample.bytes),
            time: fade(self.past.time, time),
        };
        let kept = 1.0 - time as f64 / LAG_MEMORY as f64;
        self.worst_lag = (self.worst_lag as f64 * kept) as Nanos;
        self.expect(self.rate())
    }

    fn rate(&self) -> Rate {
        if self.past.time == 0 {
            return self.ceiling;
        }
        let bps = self.past.bytes as f64 * (8 * SECOND) as f64 / self.past.time as f64;
        Rate::clamped(bps as u64).min(self.ceiling)
    }

    fn expect(&mut self, rate: Rate) -> Rate {
        self.steady = Pace::new(most_of(rate));
        self.full.time = self.steady.time_for(self.full.bytes).max(WINDOW);
        rate
    }
}

fn most_of(rate: Rate) -> Rate {
    Rate::clamped(rate.bps() / 8 * 7)
}
