//! The CPUs and memory that this process may have.

use std::fs;

#[derive(Clone, Debug)]
pub(super) struct Host {
    /// One at least.
    pub cpus: Vec<usize>,
    pub free_bytes: u64,
    pub free_hugepage_bytes: u64,
}

impl Host {
    pub fn read() -> Self {
        let meminfo = fs::read_to_string("/proc/meminfo").unwrap_or_default();
        let available = meminfo
            .lines()
            .find_map(|line| number(line.strip_prefix("MemAvailable:")?));
        let limits = [
            "/sys/fs/cgroup/memory.max",
            "/sys/fs/cgroup/memory/memory.limit_in_bytes",
        ];
        let limits = limits.into_iter().filter_map(read_number);
        Self {
            cpus: dpdk::os::allowed_cpus().unwrap_or_else(|_| vec![0]),
            free_bytes: limits
                .chain(available.map(|kib| kib * 1024))
                .min()
                .unwrap_or(u64::MAX),
            free_hugepage_bytes: free_hugepage_bytes(),
        }
    }
}

fn free_hugepage_bytes() -> u64 {
    if !dpdk::os::may_query_numa() {
        return 0;
    }
    let sizes = fs::read_dir("/sys/kernel/mm/hugepages")
        .into_iter()
        .flatten()
        .flatten();
    let free = sizes.filter_map(|size| {
        let kib: u64 = size
            .file_name()
            .to_str()?
            .strip_prefix("hugepages-")?
            .strip_suffix("kB")?
            .parse()
            .ok()?;
        let pages = read_number(size.path().join("free_hugepages"))?;
        // A container is given hugepages by its cgroup, whatever the host has free.
        let name = if kib >= 1 << 20 {
            format!("{}GB", kib >> 20)
        } else {
            format!("{}MB", kib >> 10)
        };
        let limit = read_number(format!("/sys/fs/cgroup/hugetlb.{name}.max"));
        Some((pages * kib * 1024).min(limit.unwrap_or(u64::MAX)))
    });
    free.sum()
}

fn read_number(path: impl AsRef<std::path::Path>) -> Option<u64> {
    number(&fs::read_to_string(path).ok()?)
}

fn number(text: &str) -> Option<u64> {
    text.split_whitespace().next()?.parse().ok()
}
