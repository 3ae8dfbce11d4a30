//! The heap, where the schedulers' arrays, the counters and the classifier's tables lie.

/// Makes all threads allocate from one heap. glibc gives each its own, so a config that one thread
/// built and another freed would be memory that only the first could use again.
pub fn share_heap() {
    // SAFETY: it only sets a limit of the allocator.
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1);
    }
}

/// Makes large blocks come from the heap too, where [`put_heap_on_hugepages`] finds them.
pub fn keep_to_heap() {
    // SAFETY: it only sets a limit of the allocator.
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::mallopt(libc::M_MMAP_MAX, 0);
    }
}

/// Asks the kernel to put the heap, as large as it is now, on transparent hugepages: at once from
/// Linux 6.1, and in the background before that. A refusal costs only speed.
pub fn put_heap_on_hugepages() {
    /// Not every C library names it yet.
    const MADV_COLLAPSE: libc::c_int = 25;
    const HUGEPAGE_BYTES: usize = 2 << 20;
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap_or_default();
    let heap = maps.lines().filter(|line| line.ends_with("[heap]"));
    let Some((start, end)) = heap.filter_map(span).reduce(|a, b| (a.0, b.1)) else {
        return;
    };
    let advise = |start: usize, bytes: usize, advice| {
        // SAFETY: neither advice changes what is mapped, or what it holds.
        unsafe { libc::madvise(start as *mut _, bytes, advice) };
    };
    advise(start, end - start, libc::MADV_HUGEPAGE);
    // One at a time, as the kernel gives up at the first that has never been touched.
    for page in start.div_ceil(HUGEPAGE_BYTES)..end / HUGEPAGE_BYTES {
        advise(page * HUGEPAGE_BYTES, HUGEPAGE_BYTES, MADV_COLLAPSE);
    }
}

/// The addresses that a line of `/proc/self/maps` is about.
fn span(line: &str) -> Option<(usize, usize)> {
    let (start, end) = line.split(' ').next()?.split_once('-')?;
    let address = |digits| usize::from_str_radix(digits, 16).ok();
    Some((address(start)?, address(end)?))
}
