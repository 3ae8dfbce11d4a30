//! Safe wrappers of the parts of DPDK that weir uses, and of the few system calls around them.
//!
//! [`Eal::init`] starts DPDK, once in a process. A [`Pool`] holds the packet buffers, and lasts as
//! long as the process, so an [`Mbuf`] needs no lifetime. A [`Device`] that is started becomes a
//! [`Port`] with queues. Each queue has one owner, and the port closes when the last is dropped.

#![allow(unsafe_code)]

mod eal;
mod mbuf;
pub mod os;
mod pool;
mod port;
mod queue;

pub use eal::{Eal, Lcore};
pub use mbuf::Mbuf;
pub use pool::{Layout, Pool, Upcoming};
pub use port::{Device, Port, PortSetup, PortStats};
pub use queue::{RxQueue, TxQueue};

use std::ffi::c_int;
use std::io;

/// Turns a result that is a negative errno into an error.
fn check(result: c_int) -> io::Result<c_int> {
    if result < 0 {
        Err(io::Error::from_raw_os_error(-result))
    } else {
        Ok(result)
    }
}

/// The error of the last DPDK call on this thread that reported one through `rte_errno`.
fn last_error() -> io::Error {
    // SAFETY: it only reads a thread-local variable.
    io::Error::from_raw_os_error(unsafe { dpdk_sys::weir_errno() })
}
