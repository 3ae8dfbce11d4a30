//! The clocks that hold a class above its `min_rate` and below its `max_rate`. Their times are
//! fine ones, which keep their remainders.

use crate::context::Context;
use crate::queue::Queue;
use crate::rate::{coarse, fine};
use crate::{DropReason, MILLISECOND, Nanos, Pace, Rate};

/// Says when a class is behind its floor.
#[derive(Debug)]
pub(super) struct Floor {
    /// When a link of just this rate would have finished the class's next packet.
    due: u128,
    /// The same with a longer memory, and without forgiving the time that the class was empty.
    par: u128,
    pace: Pace,
    /// How far `par` may stray from the present, and twice how far `due` may fall behind.
    memory: Nanos,
    rate: Rate,
}

impl Floor {
    /// How far service above the floor counts for later. With less, a burst in a bounded class
    /// cannot borrow from a floor that has been well kept; with more, the dips are longer.
    const LEAD: Nanos = 5 * MILLISECOND;
    /// The least memory, in time and in frames. With less, gaps in a class's own traffic or in a
    /// parent's service cost it its floor; with more, it holds the link for longer after a pause.
    const MEMORY: Nanos = 50 * MILLISECOND;
    const MEMORY_FRAMES: u64 = 8;

    pub fn new(now: Nanos, rate: Rate, frame_bytes: u32) -> Self {
        let frames = rate.time_for(Self::MEMORY_FRAMES * u64::from(frame_bytes));
        Self {
            due: fine(now),
            par: fine(now),
            pace: Pace::new(rate),
            memory: frames.max(Self::MEMORY),
            rate,
        }
    }

    pub fn rate(&self) -> Rate {
        self.rate
    }

    /// From when the class is behind, if it is backlogged.
    #[inline]
    pub fn due(&self) -> Nanos {
        coarse(self.due)
    }

    /// Whether the class has lately sent no more than its floor.
    #[inline]
    pub fn is_binding(&self, now: Nanos) -> bool {
        coarse(self.par) <= now
    }

    /// The class has woken with `head_bytes` to send, and is owed nothing for the time before.
    #[inline]
    pub fn wake(&mut self, now: Nanos, head_bytes: u64) {
        self.due = self
            .due
            .max(fine(now) + self.pace.fine_time_for(head_bytes));
    }

    #[inline]
    pub fn charge(&mut self, now: Nanos, bytes: u64) {
        let time = self.pace.fine_time_for(bytes);
        self.due = self.due.min(fine(now + Self::LEAD)) + time;
        let (earliest, latest) = (now.saturating_sub(self.memory), now + self.memory);
        self.par = self.par.max(fine(earliest)).min(fine(latest)) + time;
    }

    /// How much further behind it is than will ever be made up.
    pub fn arrears(&self, now: Nanos) -> Nanos {
        now.saturating_sub(self.due() + self.memory / 2)
    }

    pub fn write_off(&mut self, time: Nanos) {
        self.due += fine(time);
    }
}

/// A token bucket, kept as the time at which it is full again.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cap {
    full_at: u128,
    pace: Pace,
    depth: Nanos,
}

impl Cap {
    /// The least depth, in time and in frames. With less, TCP's bursts are cut well below the
    /// rate; with more, a second's traffic can pass it by over 1%.
    const DEPTH: Nanos = 10 * MILLISECOND;
    const DEPTH_FRAMES: u64 = 3;

    pub fn new(rate: Rate, frame_bytes: u32) -> Self {
        let frames = rate.time_for(Self::DEPTH_FRAMES * u64::from(frame_bytes));
        Self {
            full_at: 0,
            pace: Pace::new(rate),
            depth: frames.max(Self::DEPTH),
        }
    }

    /// This bucket, as drained as the `old` one, so that a change of rate gives no fresh burst.
    pub fn after(self, old: Option<Self>, now: Nanos) -> Self {
        let full_at = old.map_or(0, |old| match old.pace == self.pace {
            true => old.full_at,
            false => old.full_at.min(fine(now + self.depth)),
        });
        Self { full_at, ..self }
    }

    /// Drops the packets at the back of `batch` that find no token. One token is enough for a
    /// packet of any size, so that none is too large ever to pass.
    pub fn police(&mut self, cx: &mut Context, batch: &mut Queue) {
        let now = cx.now;
        batch.drop_while(cx, DropReason::RateLimit, |load, last| {
            let before_last = load.bytes - u64::from(last.wire_bytes);
            self.full_after(now, before_last) > fine(now + self.depth)
        });
        self.full_at = self.full_after(now, batch.load().bytes);
    }

    #[inline]
    fn full_after(&self, now: Nanos, bytes: u64) -> u128 {
        self.full_at.max(fine(now)) + self.pace.fine_time_for(bytes)
    }
}
