//! A shaper's work for one frame, for callers whose every frame has a time of its own.

use weir_schedulers::{Flags, Nanos, Packet, Poll};

use super::Shaper;
use crate::{Frame, mark_congested};

impl<F: Frame> Shaper<F> {
    /// As [`Self::enqueue`], for one frame, at its arrival. Call [`Self::take_dropped`] next.
    #[inline(always)]
    pub fn enqueue_one(&mut self, frame: F, packet: Packet) {
        self.ledger.take(&[packet]);
        self.link.enqueue_one(packet.arrival, frame, packet);
    }

    /// As [`Self::dequeue`], but for one frame at most, which it counts as sent and gives to `sent`
    /// with its start. Call [`Self::take_dropped`] next.
    #[inline(always)]
    pub fn send_one(&mut self, now: Nanos, sent: impl FnOnce(Nanos, F, &Packet)) -> Poll {
        let poll = self.link.dequeue_one(
            now,
            #[inline(always)]
            |start, mut frame, packet| {
                if packet.flags.any(Flags::CONGESTED) {
                    mark_congested(frame.bytes_mut());
                }
                self.ledger.send_one(start, packet);
                sent(start, frame, packet);
            },
        );
        if let Poll::Sent { start } = poll {
            self.publish_if_due(start);
        }
        poll
    }
}
