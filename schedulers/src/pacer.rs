//! Holds a link to its rate.

use crate::rate::{coarse, fine};
use crate::{MICROSECOND, MILLISECOND, Nanos, Pace, Rate};

/// How far a link may stray from the exact time of each packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timing {
    /// How long before its turn a packet may be handed over, so that bursts can form.
    pub lookahead: Nanos,
    /// How much time that a backlogged link has lost, as when its core was paused, it makes up.
    pub catch_up: Nanos,
    /// How long before a deadline a packet must be chosen.
    pub margin: Nanos,
}

impl Timing {
    /// For virtual time: each packet leaves exactly in its turn.
    pub const EXACT: Self = Self {
        lookahead: 0,
        margin: 0,
        ..Self::LIVE
    };

    /// For a real clock and a real port.
    pub const LIVE: Self = Self {
        // Less breaks up bursts at 10 Gbit/s; more builds a queue in the NIC, out of sight.
        lookahead: 20 * MICROSECOND,
        // Less loses rate to a kernel time slice; more bursts into the next device's buffer.
        catch_up: 4 * MILLISECOND,
        // Covers the lookahead, a turn of the loop and the overshoot of a short sleep.
        margin: 250 * MICROSECOND,
    };

    /// The wire time that one scheduling decision may cover, which bounds their cost a second.
    /// Live it is 8 µs, less than any Ethernet frame takes below 80 Mbit/s. More than a part of the
    /// lookahead would show in the order on the wire.
    pub(crate) fn grain(self) -> Nanos {
        (self.lookahead / 5 * 2).max(MICROSECOND)
    }
}

/// The time at which the wire is next free, kept with its remainder.
#[derive(Debug)]
pub(crate) struct Pacer {
    rate: Rate,
    pace: Pace,
    timing: Timing,
    /// In 2⁻⁴⁰ ns.
    free_at: u128,
    /// The link had nothing to send when it was last free, so the time since is not owed to it.
    idle: bool,
}

impl Pacer {
    pub fn new(rate: Rate, timing: Timing) -> Self {
        Self {
            rate,
            pace: Pace::new(rate),
            timing,
            free_at: 0,
            idle: true,
        }
    }

    /// Changes the rate. If it rises, what is left of the packet on the wire goes at the new one:
    /// at 1 kbit/s, a frame would otherwise hold the link for seconds more.
    pub fn set_rate(&mut self, now: Nanos, rate: Rate) {
        if rate > self.rate
            && let Some(left) = self.free_at.checked_sub(fine(now))
        {
            self.free_at =
                fine(now) + left.div_ceil(rate.bps().into()) * u128::from(self.rate.bps());
        }
        self.rate = rate;
        self.pace = Pace::new(rate);
    }

    /// When the next packet's turn starts, rounded down.
    #[inline]
    pub fn turn(&self) -> Nanos {
        coarse(self.free_at)
    }

    /// The wire bytes that may start by `now`, or else the time when the next may.
    #[inline]
    pub fn allowance(&mut self, now: Nanos) -> Result<u64, Nanos> {
        let owed = if self.idle { 0 } else { self.timing.catch_up };
        self.free_at = self.free_at.max(fine(now.saturating_sub(owed)));
        let turn = self.turn();
        match now.saturating_add(self.timing.lookahead).checked_sub(turn) {
            Some(time) => Ok(self.pace.bytes_in(time).saturating_add(1)),
            None => Err(turn - self.timing.lookahead),
        }
    }

    #[inline]
    pub fn charge(&mut self, bytes: u64) {
        self.free_at += self.pace.fine_time_for(bytes);
    }

    /// Says whether the link has packets that it could send in its next turn.
    #[inline]
    pub fn set_backlogged(&mut self, backlogged: bool) {
        self.idle = !backlogged;
    }
}
