//! Polls a port and classifies what comes.

use std::sync::Arc;

use dpdk::Mbuf;
use weir_engine::{Classifier, Ledger};
use weir_schedulers::{BURST, Burst, DropReason, Nanos, Sorter};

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

    /// Fills `convoys`, which are empty, for as long as bursts come full. Returns those that it used.
    #[inline]
    pub fn poll_many<'a>(
        &mut self,
        now: Nanos,
        turn: &mut Turn,
        convoys: &'a mut [Convoy],
    ) -> &'a mut [Convoy] {
        let mut count = 0;
        for convoy in &mut *convoys {
            self.receive(now, turn, convoy);
            if convoy.is_empty() {
                break;
            }
            self.classify(now, convoy, |_| ());
            count += 1;
            if convoy.len() < BURST {
                break;
            }
        }
        &mut convoys[..count]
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
        if !convoy.is_empty() {
            // To fetch them all at once would stall this core for a sixth of its time.
            let upcoming = receiver.inlet.upcoming();
            receiver.classify(now, convoy, move |index| upcoming.prefetch(index));
        }
        feeder.feed(now, convoy, &receiver.intake.ledger);
    }

    fn close(mut self: Box<Self>) -> u64 {
        self.feeder.close(&self.receiver.intake.ledger);
        0
    }
}
