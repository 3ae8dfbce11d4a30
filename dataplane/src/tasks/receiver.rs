//! Polls a port and classifies what comes.

use std::sync::Arc;

use dpdk::Mbuf;
use weir_engine::{Classifier, Ledger};
use weir_schedulers::{BURST, Burst, DropReason, MOST_BURSTS, Nanos, Sorter};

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
    convoys: [Convoy; MOST_BURSTS],
    sorter: Sorter,
}

impl Receiver {
    pub fn new(inlet: Inlet, intake: Intake) -> Self {
        Self {
            inlet,
            intake,
            convoys: Default::default(),
            sorter: Sorter::default(),
        }
    }

    /// Receives up to `most` bursts, for as long as they come full. They must be emptied before
    /// the next poll.
    #[inline]
    pub fn poll(&mut self, now: Nanos, turn: &mut Turn, most: usize) -> &mut [Convoy] {
        let (intake, mut count) = (&self.intake, 0);
        turn.polls = true;
        for convoy in &mut self.convoys[..most] {
            let frames = &mut convoy.burst.payloads;
            self.inlet.receive(now, frames);
            if frames.is_empty() {
                break;
            }
            (turn.worked, count) = (true, count + 1);
            (self.inlet).screen(frames, |frame, reason| intake.refuse(now, frame, reason));
            (intake.classifier).classify_convoy(now, convoy, &mut self.sorter);
            if convoy.len() < BURST {
                break;
            }
        }
        &mut self.convoys[..count]
    }
}

/// A reload, for a receiver in a pipeline.
pub(crate) type Feed = (Intake, Feeder);

/// A receiver that fills lanes for a sender on another lcore.
#[derive(Debug)]
pub(crate) struct LaneReceiver {
    pub receiver: Receiver,
    pub feeder: Feeder,
    pub mailbox: Arc<Mailbox<Feed>>,
}

impl Task for LaneReceiver {
    fn turn(&mut self, now: Nanos, turn: &mut Turn) {
        let Self {
            receiver,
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
        receiver.poll(now, turn, 1);
        feeder.feed(now, &mut receiver.convoys[0], &receiver.intake.ledger);
    }

    fn close(mut self: Box<Self>) -> u64 {
        self.feeder.close(&self.receiver.intake.ledger);
        0
    }
}
