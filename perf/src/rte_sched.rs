//! Safe handles on the benchmark's peer, which `rte_sched.c` sets up.

#![allow(unsafe_code)]

use std::ffi::c_void;
use std::ptr::NonNull;

use arrayvec::ArrayVec;
use dpdk::{Eal, Mbuf};
use weir_schedulers::BURST;

/// A burst of frames.
pub type Frames = ArrayVec<Mbuf, BURST>;

unsafe extern "C" {
    fn peer_create(pipes: u32, queue_size: u16) -> Option<NonNull<c_void>>;
    fn peer_classify(mbufs: *mut Mbuf, count: u32, pipes: u32);
    fn peer_ring_create(size: u32) -> Option<NonNull<c_void>>;
    fn peer_ring_push(ring: NonNull<c_void>, mbufs: *mut Mbuf, count: u32);
    fn peer_ring_pop(ring: NonNull<c_void>, mbufs: *mut Mbuf, room: u32) -> u32;
    fn rte_sched_port_enqueue(port: NonNull<c_void>, mbufs: *mut Mbuf, count: u32) -> i32;
    fn rte_sched_port_dequeue(port: NonNull<c_void>, mbufs: *mut Mbuf, room: u32) -> i32;
}

/// Gives up all of `frames`, and returns where they lie and how many they are.
fn give(frames: &mut Frames) -> (*mut Mbuf, u32) {
    let count = frames.len() as u32;
    // SAFETY: a shorter length only forgets elements.
    unsafe { frames.set_len(0) };
    (frames.as_mut_ptr(), count)
}

/// Writes into each frame's mbuf its queue in a scheduler of `pipes`.
pub fn classify(frames: &mut Frames, pipes: u32) {
    // SAFETY: the mbufs are live, and any buffer is longer than the headers that are read.
    unsafe { peer_classify(frames.as_mut_ptr(), frames.len() as u32, pipes) }
}

/// An `rte_sched` port with four traffic classes in each pipe.
#[derive(Debug)]
pub struct Scheduler(NonNull<c_void>);

// SAFETY: any one thread may use it.
unsafe impl Send for Scheduler {}

impl Scheduler {
    /// Both numbers are powers of two.
    pub fn new(_: Eal, pipes: u32, queue_size: u16) -> Option<Self> {
        // SAFETY: EAL has started, and DPDK checks the numbers.
        unsafe { peer_create(pipes, queue_size) }.map(Self)
    }

    /// Takes all of `frames`, which [`classify`] has seen with this scheduler's pipes.
    pub fn enqueue(&mut self, frames: &mut Frames) {
        let (mbufs, count) = give(frames);
        // SAFETY: the port takes the mbufs over, and frees those that it drops.
        unsafe { rte_sched_port_enqueue(self.0, mbufs, count) };
    }

    /// Replaces `frames` with up to `most` from the queues.
    pub fn dequeue(&mut self, frames: &mut Frames, most: usize) {
        frames.clear();
        // SAFETY: the port writes no more owned mbufs than there is room for, which is never 0.
        unsafe {
            let count =
                rte_sched_port_dequeue(self.0, frames.as_mut_ptr(), most.clamp(1, BURST) as u32);
            frames.set_len(count as usize);
        }
    }
}

/// The writing end of an `rte_ring`.
#[derive(Debug)]
pub struct Producer(NonNull<c_void>);
/// Its reading end.
#[derive(Debug)]
pub struct Consumer(NonNull<c_void>);

// SAFETY: the ring is made for one thread at each end.
unsafe impl Send for Producer {}
// SAFETY: as above.
unsafe impl Send for Consumer {}

/// Makes a ring, whose size is a power of two.
pub fn ring(_: Eal, size: u32) -> Option<(Producer, Consumer)> {
    // SAFETY: EAL has started, and DPDK checks the size.
    unsafe { peer_ring_create(size) }.map(|ring| (Producer(ring), Consumer(ring)))
}

impl Producer {
    /// Takes all of `frames`, and drops them if they do not fit.
    pub fn push(&mut self, frames: &mut Frames) {
        let (mbufs, count) = give(frames);
        // SAFETY: the ring takes the mbufs over, or frees them.
        unsafe { peer_ring_push(self.0, mbufs, count) }
    }
}

impl Consumer {
    /// Replaces `frames` with what waits.
    pub fn pop(&mut self, frames: &mut Frames) {
        frames.clear();
        // SAFETY: the ring writes no more owned mbufs than there is room for.
        unsafe {
            let count = peer_ring_pop(self.0, frames.as_mut_ptr(), BURST as u32);
            frames.set_len(count as usize);
        }
    }
}
