//! How the control thread hands a change to a task without making it wait.

use std::time::Duration;

use crossbeam_queue::ArrayQueue;

use crate::lcore::Bell;

/// Carries one order at a time to a task. The task swaps what the order holds for what it replaces
/// and hands it back, so that it is freed off the forwarding cores.
#[derive(Debug)]
pub(crate) struct Mailbox<T> {
    posted: ArrayQueue<T>,
    done: ArrayQueue<T>,
    bell: Bell,
}

impl<T> Mailbox<T> {
    pub fn new(bell: Bell) -> Self {
        Self {
            posted: ArrayQueue::new(1),
            done: ArrayQueue::new(1),
            bell,
        }
    }

    /// Posts an order. The last one must have been collected.
    pub fn post(&self, order: T) {
        self.posted.force_push(order);
        self.bell.ring();
    }

    /// Waits until the order is carried out, or returns false once `alive` does.
    pub fn collect(&self, alive: impl Fn() -> bool) -> bool {
        while self.done.pop().is_none() {
            if !alive() {
                return false;
            }
            std::thread::sleep(Duration::from_micros(200));
        }
        true
    }

    /// For the task: the order that waits, if any.
    #[inline]
    pub fn take(&self) -> Option<T> {
        // Popping an empty queue costs a memory fence, and looking does not.
        if self.posted.is_empty() {
            None
        } else {
            self.posted.pop()
        }
    }

    /// For the task: hands an order back.
    pub fn finish(&self, order: T) {
        self.done.force_push(order);
    }
}
