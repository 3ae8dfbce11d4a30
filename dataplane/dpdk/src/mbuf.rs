//! An owned packet buffer.

use std::ptr::NonNull;
use std::slice;

use arrayvec::ArrayVec;
use dpdk_sys::{WEIR_MBUF_BUF_ADDR, WEIR_MBUF_BUF_LEN, WEIR_MBUF_DATA_LEN, WEIR_MBUF_DATA_OFF};
use dpdk_sys::{WEIR_MBUF_DATA_AT, WEIR_MBUF_PKT_LEN, rte_mbuf, rte_pktmbuf_free_bulk};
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

    /// Brings the mbufs' own two cache lines into the cache, for a driver to read.
    #[inline]
    pub fn fetch_headers(mbufs: &[Self]) {
        Self::fetch(mbufs, [0, 64]);
    }

    /// Likewise, with the line where a frame usually starts, for a driver that copies frames. To
    /// ask an mbuf where that is would be to wait for it.
    #[inline]
    pub fn fetch_whole(mbufs: &[Self]) {
        Self::fetch(mbufs, [0, 64, WEIR_MBUF_DATA_AT]);
    }

    /// A loop of bare loads has as many misses under way as the CPU can. Prefetches would do no
    /// better, and AMD's CPUs ignore those that come while they have no room for another miss.
    #[inline]
    fn fetch<const N: usize>(mbufs: &[Self], offsets: [u32; N]) {
        for mbuf in mbufs {
            for offset in offsets {
                // SAFETY: the mbuf is live, and in weir's pools its buffer follows it, with room
                // for a frame beyond the headroom.
                unsafe { mbuf.field::<u8>(offset).read_volatile() };
            }
        }
    }

    /// Empties `mbufs` into their pools, faster than dropping each.
    #[inline]
    pub fn free_all<const N: usize>(mbufs: &mut ArrayVec<Self, N>) {
        let count = mbufs.len();
        // SAFETY: the vector gives up its mbufs, which have the layout of pointers.
        unsafe {
            mbufs.set_len(0);
            dpdk_sys::weir_free_bulk(mbufs.as_mut_ptr().cast(), count as u32);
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
