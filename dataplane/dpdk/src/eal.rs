//! DPDK's environment, and the threads that it knows.

use std::ffi::{CString, c_int};
use std::io;
use std::marker::PhantomData;

use crate::last_error;

/// Proof that DPDK has started.
#[derive(Clone, Copy, Debug)]
pub struct Eal(());

impl Eal {
    /// Starts DPDK with these arguments. It starts once in a process: a second call fails.
    pub fn init(arguments: &[String]) -> io::Result<Self> {
        let arguments = std::iter::once("weir").chain(arguments.iter().map(String::as_str));
        let arguments = arguments.map(|text| Ok(CString::new(text)?.into_raw()));
        let mut argv = arguments.collect::<io::Result<Vec<_>>>()?;
        let argc = argv.len() as c_int;
        argv.push(std::ptr::null_mut());
        // SAFETY: `argv` is `argc` writable C strings and a null. EAL may keep pointers to any of
        // it, so it is never freed.
        if unsafe { dpdk_sys::rte_eal_init(argc, argv.leak().as_mut_ptr()) } < 0 {
            return Err(last_error());
        }
        Ok(Self(()))
    }

    /// Makes the calling thread an lcore, which gives it a cache in every pool. Pin it first.
    pub fn enlist(self) -> io::Result<Lcore> {
        // SAFETY: EAL has started, which is all that the call needs.
        if unsafe { dpdk_sys::rte_thread_register() } < 0 {
            return Err(last_error());
        }
        Ok(Lcore(PhantomData))
    }
}

/// Keeps the thread that made it an lcore.
#[derive(Debug)]
pub struct Lcore(PhantomData<*const ()>);

impl Drop for Lcore {
    fn drop(&mut self) {
        // SAFETY: the type is not `Send`, so this is the thread that registered.
        unsafe { dpdk_sys::rte_thread_unregister() }
    }
}
