//! Where and how the calling thread runs.

use std::io;

use super::check;

const CPUS: usize = libc::CPU_SETSIZE as usize;

fn no_cpus() -> libc::cpu_set_t {
    // SAFETY: a CPU set is plain bits.
    unsafe { std::mem::zeroed() }
}

/// The CPUs that the calling thread may run on, in order.
pub fn allowed_cpus() -> io::Result<Vec<usize>> {
    let mut set = no_cpus();
    // SAFETY: `set` is writable, and has the size given.
    check(unsafe { libc::sched_getaffinity(0, size_of_val(&set), &mut set) })?;
    // SAFETY: each number is within the set.
    Ok((0..CPUS)
        .filter(|&cpu| unsafe { libc::CPU_ISSET(cpu, &set) })
        .collect())
}

/// Keeps the calling thread, and those that it starts, on `cpus`. Fails if it may use none.
pub fn run_on(cpus: &[usize]) -> io::Result<()> {
    let mut set = no_cpus();
    for &cpu in cpus.iter().filter(|&&cpu| cpu < CPUS) {
        // SAFETY: the number is within the set.
        unsafe { libc::CPU_SET(cpu, &mut set) };
    }
    // SAFETY: `set` has the size given.
    check(unsafe { libc::sched_setaffinity(0, size_of_val(&set), &set) }).map(drop)
}

/// Whether the calling thread may ask which NUMA node its memory is on. Docker forbids it without
/// CAP_SYS_NICE, and EAL then fails to allocate any hugepage.
pub fn may_query_numa() -> bool {
    // SAFETY: with null pointers and no flags, the call reads and writes nothing.
    let result = unsafe {
        libc::syscall(
            libc::SYS_get_mempolicy,
            0usize,
            0usize,
            0usize,
            0usize,
            0usize,
        )
    };
    result == 0 || io::Error::last_os_error().raw_os_error() != Some(libc::EPERM)
}

/// Makes the calling thread's sleeps end on time. By default the kernel adds up to 50 µs.
pub fn sharpen_sleep() {
    const SLACK_NANOS: libc::c_ulong = 1000;
    // SAFETY: this option takes one number.
    unsafe { libc::prctl(libc::PR_SET_TIMERSLACK, SLACK_NANOS) };
}
