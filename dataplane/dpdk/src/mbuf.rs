//! An owned packet buffer.

use std::ptr::NonNull;
use std::slice;

use arrayvec::ArrayVec;
use dpdk_sys::{WEIR_MBUF_BUF_ADDR, WEIR_MBUF_BUF_LEN, WEIR_MBUF_DATA_LEN, WEIR_MBUF_DATA_OFF};
use dpdk_sys::{WEIR_MBUF_OVERHEAD, WEIR_MBUF_PKT_LEN, rte_mbuf, rte_pktmbuf_free_bulk};
use prefetch_index::prefetch_index;
use weir_engine::Frame;

/// A received frame. It has one owner, and goes back to its pool when dropped.
#[derive(Debug)]
#[repr(transparent)]
pub struct Mbuf(NonNull<rte_mbuf>);

// SAFETY: nothing else refers to an owned mbuf, and any thread may return it to its pool.
unsafe impl Send for Mbuf {}

impl Mbuf {
    /// The field at `offset`, to be read or written as `T` by a caller who knows that it is one.
    #[inline]
    fn field<T>(&self, offset: u32) -> *mut T {
        self.0.as_ptr().wrapping_byte_add(offset as usize).cast()
    }

    /// The start and the length of the first segment's data.
    #[inline]
    fn data(&self) -> (*mut u8, usize) {
        // SAFETY: the mbuf is live and has a buffer, and the fields have these types in every release.
        unsafe {
            let buffer = *self.field::<*mut u8>(WEIR_MBUF_BUF_ADDR);
            let offset = *self.field::<u16>(WEIR_MBUF_DATA_OFF);
            let length = *self.field::<u16>(WEIR_MBUF_DATA_LEN);
            let start = buffer.wrapping_add(offset.into());
            std::hint::assert_unchecked(!start.is_null());
            (start, length.into())
        }
    }

    /// Replaces the frame with as much of `frame` as the buffer holds. A chained frame, which
    /// would keep its tail, is left as it is.
    pub fn overwrite(&mut self, frame: &[u8]) {
        if self.length() as usize != self.data().1 {
            return;
        }
        // SAFETY: as in `data`; the new length lies within the buffer.
        unsafe {
            let room =
                *self.field::<u16>(WEIR_MBUF_BUF_LEN) - *self.field::<u16>(WEIR_MBUF_DATA_OFF);
            let length = frame.len().min(room.into()) as u16;
            *self.field::<u16>(WEIR_MBUF_DATA_LEN) = length;
            *self.field::<u32>(WEIR_MBUF_PKT_LEN) = length.into();
        }
        let bytes = self.bytes_mut();
        bytes.copy_from_slice(&frame[..bytes.len()]);
    }

    /// Starts to bring the start of the frame into the cache.
    #[inline]
    pub fn prefetch_data(&self) {
        prefetch_index(self.bytes(), 0);
    }

    /// Starts to bring the mbuf's own two cache lines into the cache, for a driver to read.
    #[inline]
    pub fn prefetch_header(&self) {
        self.prefetch_at(0);
        self.prefetch_at(64);
    }

    /// Likewise, with the line where a frame usually starts, for a driver that copies frames.
    #[inline]
    pub fn prefetch_whole(&self) {
        /// To ask the mbuf would be to wait for it. The pool's header lies before it.
        const USUAL_START: u32 = WEIR_MBUF_OVERHEAD - 64;
        self.prefetch_header();
        self.prefetch_at(USUAL_START);
    }

    #[inline]
    fn prefetch_at(&self, offset: u32) {
        // Into the L2 cache only: it can have far more misses under way than the L1.
        #[cfg(target_arch = "x86_64")]
        {
            use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
            // SAFETY: a prefetch reads nothing that the program can see.
            unsafe { _mm_prefetch::<_MM_HINT_T1>(self.field(offset)) };
        }
        #[cfg(not(target_arch = "x86_64"))]
        prefetch_index(
            // SAFETY: an empty slice reads nothing; it only carries the address.
            unsafe { slice::from_raw_parts(self.field::<u8>(offset), 0) },
            0,
        );
    }

    /// Empties `mbufs` into their pools, faster than dropping each.
    #[inline]
    pub fn free_all<const N: usize>(mbufs: &mut ArrayVec<Self, N>) {
        let count = mbufs.len();
        // SAFETY: the vector gives up its mbufs, which have the layout of pointers.
        unsafe {
            mbufs.set_len(0);
            rte_pktmbuf_free_bulk(mbufs.as_mut_ptr().cast(), count as u32);
        }
    }
}

impl Frame for Mbuf {
    #[inline]
    fn bytes(&self) -> &[u8] {
        let (start, length) = self.data();
        // SAFETY: a driver leaves the data within the buffer (see `PortSetup::pool`), and pool
        // memory is never uninitialised.
        unsafe { slice::from_raw_parts(start, length) }
    }

    #[inline]
    fn bytes_mut(&mut self) -> &mut [u8] {
        let (start, length) = self.data();
        // SAFETY: as in `bytes`; no mbuf is ever cloned or attached, so no other shares the data.
        unsafe { slice::from_raw_parts_mut(start, length) }
    }

    #[inline]
    fn length(&self) -> u32 {
        // SAFETY: as in `data`.
        unsafe { *self.field(WEIR_MBUF_PKT_LEN) }
    }
}

impl Drop for Mbuf {
    fn drop(&mut self) {
        // SAFETY: this is the only owner, and it ends here.
        unsafe { rte_pktmbuf_free_bulk(&mut self.0.as_ptr(), 1) }
    }
}
