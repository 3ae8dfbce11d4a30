//! A port's queues. DPDK lets one thread at a time use a queue, which `&mut self` ensures.

use std::sync::Arc;

use arrayvec::ArrayVec;

use crate::Mbuf;
use crate::port::Started;

/// A receive queue.
#[derive(Debug)]
pub struct RxQueue {
    port: Arc<Started>,
    queue: u16,
}

impl RxQueue {
    pub(crate) fn new(port: Arc<Started>, queue: u16) -> Self {
        Self { port, queue }
    }

    /// Adds up to `most` frames to `into`. A NIC's vector code rounds the room down to a multiple
    /// of 4 or 8, so with less than 8 it may never receive.
    #[inline]
    pub fn receive<const N: usize>(&mut self, into: &mut ArrayVec<Mbuf, N>, most: usize) {
        let held = into.len();
        let room = most.min(N - held) as u16;
        // SAFETY: the queue runs; the driver writes up to `room` owned mbufs, which have the layout
        // of pointers, into the vector's spare capacity, and returns how many.
        unsafe {
            let spare = into.as_mut_ptr().add(held).cast();
            let count = dpdk_sys::weir_rx_burst(self.port.0, self.queue, spare, room);
            into.set_len(held + usize::from(count));
        }
    }
}

/// A transmit queue.
#[derive(Debug)]
pub struct TxQueue {
    port: Arc<Started>,
}

impl TxQueue {
    pub(crate) fn new(port: Arc<Started>) -> Self {
        Self { port }
    }

    /// Offers the first `most` of `frames`, and returns how many the driver took. The rest stay in
    /// `frames`, in order.
    #[inline]
    pub fn send<const N: usize>(&mut self, frames: &mut ArrayVec<Mbuf, N>, most: usize) -> usize {
        let held = frames.len();
        let first = frames.as_mut_ptr();
        // SAFETY: the queue runs; the driver takes over the mbufs that it counts, so they leave the
        // vector without being dropped, and the others move to its front.
        unsafe {
            let taken = usize::from(dpdk_sys::weir_tx_burst(
                self.port.0,
                0,
                first.cast(),
                most.min(held) as u16,
            ));
            if taken < held {
                first.copy_from(first.add(taken), held - taken);
            }
            frames.set_len(held - taken);
            taken
        }
    }
}
