//! CoDel's estimator and control law, by RFC 8289.

use crate::{FqCodelSettings, Nanos, Rate};

/// A flow that starts dropping again within this many intervals resumes at the drop rate that
/// last controlled it. The number is the RFC's.
const MEMORY_INTERVALS: u64 = 16;

/// What CoDel aims for.
#[derive(Clone, Copy, Debug)]
pub(super) struct Aim {
    target: Nanos,
    interval: Nanos,
}

impl Aim {
    /// Fills in what `settings` leave open. A target under a frame's time cannot be met, so it
    /// rises to one and a half, and the interval by as much: the round trip has grown with it.
    pub fn new(settings: FqCodelSettings, rate: Rate, frame_bytes: u32) -> Self {
        let least = rate.time_for(u64::from(frame_bytes) * 3 / 2);
        let target = settings
            .target
            .unwrap_or(least.max(FqCodelSettings::TARGET));
        let rise = target.saturating_sub(FqCodelSettings::TARGET);
        let interval = FqCodelSettings::INTERVAL.saturating_add(rise);
        Self {
            target: target.max(1),
            interval: settings.interval.unwrap_or(interval).max(1),
        }
    }

    /// The earliest arrival that is within the target at `now`.
    #[inline]
    pub fn earliest(self, now: Nanos) -> Nanos {
        now.saturating_sub(self.target - 1)
    }

    /// The time between signals after `count` of them: the interval over its square root.
    fn spacing(self, count: u32) -> Nanos {
        let root = (u64::from(count) << 32).isqrt();
        ((u128::from(self.interval) << 16) / u128::from(root)) as Nanos
    }
}

/// One flow's CoDel. A signal is a drop or a mark.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Codel {
    /// When delay will have been above the target for an interval; 0 while it is below.
    standing_at: Nanos,
    next_signal: Nanos,
    count: u32,
    /// The signals that its last dropping state added to the first.
    added: u16,
    dropping: bool,
}

impl Codel {
    /// Whether its last dropping state would change how one that began at `now` starts.
    #[inline]
    pub fn remembers(&self, now: Nanos, aim: Aim) -> bool {
        let memory = aim.interval.saturating_mul(MEMORY_INTERVALS);
        self.added > 1 && now.saturating_sub(self.next_signal) < memory
    }

    /// Notes that there is no standing queue any more.
    #[inline]
    pub fn rest(&mut self) {
        (self.standing_at, self.dropping) = (0, false);
    }

    /// Judges a packet that leaves the queue after `delay`, and returns whether to signal with
    /// it. `short` says that no more than a frame waits behind it.
    #[inline]
    pub fn signals(&mut self, now: Nanos, delay: Nanos, short: bool, aim: Aim) -> bool {
        if short || delay < aim.target {
            self.rest();
            return false;
        }
        if self.standing_at == 0 {
            self.standing_at = now.saturating_add(aim.interval);
        }
        let due = if self.dropping {
            self.next_signal
        } else {
            self.standing_at
        };
        if now >= due {
            self.schedule_next(now, aim);
        }
        now >= due
    }

    #[cold]
    fn schedule_next(&mut self, now: Nanos, aim: Aim) {
        if self.dropping {
            self.count = self.count.saturating_add(1);
            self.added = self.added.saturating_add(1);
        } else {
            let resumes = self.remembers(now, aim);
            self.count = if resumes { self.added.into() } else { 1 };
            (self.dropping, self.added, self.next_signal) = (true, 0, now);
        }
        self.next_signal = self.next_signal.saturating_add(aim.spacing(self.count));
    }
}
