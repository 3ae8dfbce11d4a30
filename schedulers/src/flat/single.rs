//! Queues and sends one packet, without the loops that a burst needs.

use super::Leaves;
use crate::Load;
use crate::context::Context;
use crate::queue::PacketId;

impl<T> Leaves<T> {
    /// Queues a packet that its class's own buffer has room for.
    #[inline(always)]
    pub fn append_one(&mut self, cx: &mut Context, place: usize, id: PacketId) {
        let load = Load::packet(cx.store[id].wire_bytes);
        self.leaves[place].queue.push_back(&mut cx.store, id);
        self.backlog += load;
    }

    /// As [`Self::serve`], for a run of one packet.
    #[inline(always)]
    pub fn serve_one(&mut self, cx: &mut Context, place: usize) -> (Load, f64) {
        let Some(id) = self.leaves[place].queue.pop_front(&cx.store) else {
            return (Load::ZERO, 0.0);
        };
        let packet = &cx.store[id];
        let sent = Load::packet(packet.wire_bytes);
        let waited = cx.now.saturating_sub(packet.arrival);
        self.backlog -= sent;
        cx.sent.push(id);
        (sent, waited.cast_signed() as f64)
    }
}
