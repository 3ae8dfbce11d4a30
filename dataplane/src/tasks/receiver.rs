//! Polls a port and classifies what comes.

use std::sync::Arc;

use dpdk::Mbuf;
use weir_engine::{Classifier, Ledger};
use weir_schedulers::{Burst, DropReason, Nanos, Sorter};

use crate::Convoy;
use crate::lanes::Feeder;
use crate::lcore::{Task, Turn};
use crate::mailbox::Mailbox;
use crate::ports::Inlet;

/// What a receiver needs of a link's config. A reload replaces it whole.
#[derive(Clone, Debug)]
pub(crate) struct Intake {
    pub classifier: Arc<Classifier>,
    pub ledger: Arc<Ledger>,
}

impl Intake {
    /// Counts a frame that cannot go out against its class.
    #[cold]
    fn refuse(&self, now: Nanos, frame: Mbuf, reason: DropReason) {
        let mut burst = Burst::new();
        burst.payloads.push(frame);
        self.classifier.classify(now, &mut burst);
        self.ledger.refuse(&burst.packets, reason);
    }
}

#[derive(Debug)]
pub(crate) struct Receiver {
    inlet: Inlet,
    pub intake: Intake,
    sorter: Sorter,
}

impl Receiver {
    pub fn new(inlet: Inlet, intake: Intake) -> Self {
        Self {
            inlet,
            intake,
            sorter: Sorter::default(),
        }
    }

    /// Fills `convoy`, which is empty, and returns with how many packets.
    #[inline]
    pub fn poll(&mut self, now: Nanos, turn: &mut Turn, convoy: &mut Convoy) -> usize {
        self.receive(now, turn, convoy);
        if !convoy.is_empty() {
            self.classify(now, convoy, |_| ());
        }
        convoy.len()
    }

    #[inline]
    fn receive(&mut self, now: Nanos, turn: &mut Turn, convoy: &mut Convoy) {
        let (frames, intake) = (&mut convoy.burst.payloads, &self.intake);
        self.inlet.receive_alone(now, frames);
        turn.polls = true;
        turn.worked |= !frames.is_empty();
        (self.inlet).screen(frames, |frame, reason| intake.refuse(now, frame, reason));
    }

    #[inline]
    fn classify(&mut self, now: Nanos, convoy: &mut Convoy, meanwhile: impl Fn(usize) + Copy) {
        (self.intake.classifier).classify_convoy(now, convoy, &mut self.sorter, meanwhile);
    }
}

/// A reload, for a receiver in a pipeline.
pub(crate) type Feed = (Intake, Feeder);

/// A receiver that fills lanes for a sender on another lcore.
#[derive(Debug)]
pub(crate) struct LaneReceiver {
    pub receiver: Receiver,
    pub convoy: Box<Convoy>,
    pub feeder: Feeder,
    pub mailbox: Arc<Mailbox<Feed>>,
}

impl Task for LaneReceiver {
    fn turn(&mut self, now: Nanos, turn: &mut Turn) {
        let Self {
            receiver,
            convoy,
            feeder,
            mailbox,
        } = self;
        if let Some(mut order) = mailbox.take() {
            feeder.close(&receiver.intake.ledger);
            std::mem::swap(&mut receiver.intake, &mut order.0);
            std::mem::swap(feeder, &mut order.1);
            mailbox.finish(order);
            turn.changed = true;
        }
        receiver.receive(now, turn, convoy);
        let count = convoy.len();
        if count > 0 {
            // What comes during this work need not be waited for after it.
            let upcoming = receiver.inlet.upcoming(count);
            receiver.classify(now, convoy, move |index| upcoming.prefetch(index));
        }
        feeder.feed(now, convoy, &receiver.intake.ledger);
        if count > 0 {
            receiver.inlet.claim_upcoming(count);
        }
    }

    fn close(mut self: Box<Self>) -> u64 {
        self.feeder.close(&self.receiver.intake.ledger);
        0
    }
}
