//! Forwards a direction that has no link.

use arrayvec::ArrayVec;
use dpdk::Mbuf;
use weir_schedulers::{BURST, Nanos};

use crate::lcore::{Task, Turn};
use crate::ports::{Inlet, Outlet};

/// The busy turns of its lcore that a relay sits out after it has found nothing. Each can add a
/// burst's time, some microseconds, to the wait of the next packet.
const SKIPS: u8 = 3;

#[derive(Debug)]
pub(crate) struct Relay {
    inlet: Inlet,
    outlet: Outlet,
    /// What the port has refused. Meanwhile the receive ring is the queue, and counts its losses.
    frames: ArrayVec<Mbuf, BURST>,
    skips: u8,
}

impl Relay {
    pub fn new(inlet: Inlet, outlet: Outlet) -> Self {
        Self {
            inlet,
            outlet,
            frames: ArrayVec::new(),
            skips: 0,
        }
    }
}

impl Task for Relay {
    fn turn(&mut self, now: Nanos, turn: &mut Turn) {
        turn.polls = true;
        if turn.worked && self.skips > 0 {
            self.skips -= 1;
            return;
        }
        if self.frames.is_empty() {
            self.inlet.receive(now, &mut self.frames);
            self.inlet
                .screen(&mut self.frames, |_, _| turn.worked = true);
        }
        self.skips = if self.frames.is_empty() { SKIPS } else { 0 };
        if !self.frames.is_empty() {
            turn.worked |= self.outlet.send(&mut self.frames) > 0;
        }
    }

    fn close(self: Box<Self>) -> u64 {
        0
    }
}
