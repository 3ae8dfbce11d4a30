//! Polls a port and classifies what comes.

use std::sync::Arc;

use weir_engine::{Classifier, Ledger};
use weir_schedulers::Nanos;

use crate::Burst;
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

#[derive(Debug)]
pub(crate) struct Receiver {
    inlet: Inlet,
    pub intake: Intake,
    /// What the last poll brought. It must be emptied before the next.
    pub burst: Burst,
}

impl Receiver {
    pub fn new(inlet: Inlet, intake: Intake) -> Self {
        Self {
            inlet,
            intake,
            burst: Burst::new(),
        }
    }

    #[inline]
    pub fn poll(&mut self, now: Nanos, turn: &mut Turn) {
        let Self {
            inlet,
            intake,
            burst,
        } = self;
        turn.polls = true;
        inlet.receive(now, &mut burst.payloads);
        if burst.payloads.is_empty() {
            return;
        }
        turn.worked = true;
        intake.classifier.classify(now, burst);
        inlet.screen(&mut burst.payloads, |index, reason| {
            intake.ledger.refuse(&[burst.packets.remove(index)], reason);
        });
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
        receiver.poll(now, turn);
        feeder.feed(now, &mut receiver.burst, &receiver.intake.ledger);
    }

    fn close(mut self: Box<Self>) -> u64 {
        self.feeder.close(&self.receiver.intake.ledger);
        0
    }
}
