//! Forwards a direction that has no link.

use arrayvec::ArrayVec;
use dpdk::Mbuf;
use weir_schedulers::{BURST, Nanos};

use crate::lcore::{Task, Turn};
use crate::ports::{Inlet, Outlet};

#[derive(Debug)]
pub(crate) struct Relay {
    inlet: Inlet,
    outlet: Outlet,
    /// What the port has refused. Meanwhile the receive ring is the queue, and counts its losses.
    frames: ArrayVec<Mbuf, BURST>,
}

impl Relay {
    pub fn new(inlet: Inlet, outlet: Outlet) -> Self {
        Self {
            inlet,
            outlet,
            frames: ArrayVec::new(),
        }
    }
}

impl Task for Relay {
    fn turn(&mut self, now: Nanos, turn: &mut Turn) {
        turn.polls = true;
        if self.frames.is_empty() {
            self.inlet.receive(now, &mut self.frames);
            self.inlet
                .screen(&mut self.frames, |_, _| turn.worked = true);
        }
        if !self.frames.is_empty() {
            turn.worked |= self.outlet.send(&mut self.frames) > 0;
        }
    }

    fn close(self: Box<Self>) -> u64 {
        0
    }
}
