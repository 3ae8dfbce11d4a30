//! The system calls that a dataplane needs beside DPDK.

mod capture;
mod heap;
mod interface;
mod thread;

pub use capture::capture_output;
pub use heap::{keep_to_heap, put_heap_on_hugepages, share_heap};
pub use interface::Interface;
pub use thread::{allowed_cpus, may_query_numa, run_on, sharpen_sleep};

use std::ffi::c_int;
use std::io;

/// Nanoseconds on the monotonic clock.
///
/// EAL's own clock is a few nanoseconds quicker to read, but it guesses the counter's frequency to
/// the nearest 10 MHz, which would put every rate off by up to a quarter of a percent.
#[inline]
pub fn now() -> u64 {
    read_clock(libc::CLOCK_MONOTONIC)
}

/// The nanoseconds that all the process's threads have spent on a CPU.
pub fn cpu_time() -> u64 {
    read_clock(libc::CLOCK_PROCESS_CPUTIME_ID)
}

#[inline]
fn read_clock(clock: libc::clockid_t) -> u64 {
    let mut time = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: `time` is writable, and both clocks always exist.
    unsafe { libc::clock_gettime(clock, &mut time) };
    time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
}

pub(crate) fn page_bytes() -> usize {
    // SAFETY: it only reads a constant.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// Turns a system call's -1 into its error.
fn check(result: c_int) -> io::Result<c_int> {
    if result < 0 {
        Err(io::Error::last_os_error())
    } else {
        Ok(result)
    }
}
