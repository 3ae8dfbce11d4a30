//! Pools of packet buffers.

use std::ffi::CString;
use std::io;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicU32, Ordering};

use dpdk_sys::{WEIR_MBUF_DATA_AT, WEIR_MBUF_OVERHEAD, WEIR_POOL_CACHE, rte_mempool};

use crate::{Eal, last_error};

/// How a pool's buffers lie in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// So that a NIC can reach each by DMA, with room for frames of this many bytes.
    Dma(u16),
    /// End to end, for drivers that copy. On small pages this takes half the memory.
    Packed(u16),
    /// One to a page, as AF_XDP needs.
    Paged,
}

impl Layout {
    /// The longest frame that any buffer can hold.
    pub const MOST_ROOM: u16 = u16::MAX - WEIR_MBUF_OVERHEAD as u16;

    /// The longest frame that a buffer holds.
    pub fn frame_room(self) -> u16 {
        match self {
            Self::Dma(room) | Self::Packed(room) => room.min(Self::MOST_ROOM),
            Self::Paged => (crate::os::page_bytes() - WEIR_MBUF_OVERHEAD as usize) as u16,
        }
    }

    /// The most memory that one buffer takes.
    pub fn buffer_bytes(self, hugepages: bool) -> u64 {
        /// Padding that spreads buffers over memory channels, and a place in the pool's ring.
        const SLACK: usize = 3 * 64 + 16;
        let bytes = usize::from(self.frame_room()) + WEIR_MBUF_OVERHEAD as usize;
        let bytes = match self {
            Self::Dma(_) if !hugepages => bytes.next_multiple_of(crate::os::page_bytes()),
            _ => bytes,
        };
        (bytes + SLACK) as u64
    }
}

/// A pool of packet buffers. It is never freed.
#[derive(Clone, Copy, Debug)]
pub struct Pool(pub(crate) NonNull<rte_mempool>);

// SAFETY: a pool is made for many producers and many consumers.
unsafe impl Send for Pool {}
// SAFETY: as above.
unsafe impl Sync for Pool {}

impl Pool {
    /// The most buffers that one lcore's cache keeps from the others.
    pub const CACHED: u32 = 2 * WEIR_POOL_CACHE;

    /// Makes `count` buffers on a NUMA node, or on any.
    pub fn new(_: Eal, count: u32, layout: Layout, node: Option<u32>) -> io::Result<Self> {
        static MADE: AtomicU32 = AtomicU32::new(0);
        let name = CString::new(format!("weir{}", MADE.fetch_add(1, Ordering::Relaxed)))?;
        let kind = match layout {
            Layout::Dma(_) => dpdk_sys::WEIR_POOL_DMA,
            Layout::Packed(_) => dpdk_sys::WEIR_POOL_PACKED,
            Layout::Paged => dpdk_sys::WEIR_POOL_PAGED,
        };
        let socket = node.map_or(-1, |node| node as i32);
        // SAFETY: EAL has started, and the name is a C string, which DPDK copies.
        let pool = unsafe {
            dpdk_sys::weir_pool_create(name.as_ptr(), count, layout.frame_room(), kind, socket)
        };
        NonNull::new(pool).map(Self).ok_or_else(last_error)
    }

    /// The next mbufs that a driver on this lcore will take, as many as are `wanted` if the pool has
    /// them, and whether it `copies` frames into them.
    #[inline]
    pub fn upcoming(self, wanted: usize, copies: bool) -> Upcoming {
        let mut count = 0;
        // SAFETY: the pool is never freed, and no other lcore's cache is touched.
        let end =
            unsafe { dpdk_sys::weir_pool_upcoming(self.0.as_ptr(), wanted as u32, &mut count) };
        Upcoming {
            end: end.cast(),
            count: count as usize,
            third_line: if copies {
                WEIR_MBUF_DATA_AT as usize
            } else {
                0
            },
        }
    }

    /// Waits until this core may write the headers of the next `wanted` mbufs. The misses overlap
    /// here far better than in a driver, and no CPU ignores them, as it may a prefetch.
    #[inline]
    pub fn claim_upcoming(self, wanted: usize) {
        let Upcoming { end, count, .. } = self.upcoming(wanted, false);
        for index in 0..wanted.min(count) {
            // SAFETY: the place is within this lcore's cache, which has not changed since, so the
            // mbuf is free and no other thread uses it. Its bytes keep their values.
            unsafe {
                let mbuf = (*end.sub(index + 1)).cast_mut();
                for line in [mbuf, mbuf.add(64)] {
                    // One instruction asks for the line once, where a load and a store ask twice.
                    #[cfg(target_arch = "x86_64")]
                    std::arch::asm!("or byte ptr [{}], 0", in(reg) line, options(nostack));
                    #[cfg(not(target_arch = "x86_64"))]
                    line.write_volatile(line.read_volatile());
                }
            }
        }
    }

    /// The number of buffers that are neither in the pool nor in its caches. Exact only while no
    /// lcore runs.
    pub fn in_use(self) -> u32 {
        // SAFETY: the pool is never freed.
        unsafe { dpdk_sys::rte_mempool_in_use_count(self.0.as_ptr()) }
    }
}

/// The top of an lcore's cache of a pool. It cannot be sent to another thread.
#[derive(Clone, Copy, Debug)]
pub struct Upcoming {
    end: *const *const u8,
    count: usize,
    /// Where the frame will start; or 0 if a NIC will write it, which must not find it in a cache.
    third_line: usize,
}

impl Upcoming {
    /// No mbufs.
    pub const NONE: Self = Self {
        end: std::ptr::null(),
        count: 0,
        third_line: 0,
    };

    /// Starts to fetch one of the mbufs, to be written. Those that another core freed are in its
    /// cache, and a driver's writes would wait for them one by one.
    #[inline(always)]
    pub fn prefetch(self, index: usize) {
        if index >= self.count {
            return;
        }
        // SAFETY: the place is within the cache, which is never freed and which only this thread
        // writes. The pointer in it may be stale, but is only prefetched.
        let mbuf = unsafe { *self.end.sub(index + 1) };
        for offset in [0, 64, self.third_line] {
            let line = mbuf.wrapping_add(offset);
            #[cfg(target_arch = "x86_64")]
            // SAFETY: a prefetch never faults, and a CPU without this one takes it as no operation.
            unsafe {
                std::arch::asm!("prefetchw [{}]", in(reg) line, options(nostack, readonly, preserves_flags));
            }
            #[cfg(not(target_arch = "x86_64"))]
            // SAFETY: an empty slice reads nothing; it only carries the address.
            prefetch_index::prefetch_index(unsafe { std::slice::from_raw_parts(line, 0) }, 0);
        }
    }
}
