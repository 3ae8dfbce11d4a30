//! Reads `/sys`, `/proc` and the like, under a root that tests choose.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub struct Host {
    pub root: PathBuf,
    /// What `ethtool -k` says of an interface, if it can be run.
    pub offloads: fn(&str) -> Option<String>,
}

impl Host {
    pub fn this() -> Self {
        Self {
            root: "/".into(),
            offloads: ethtool,
        }
    }

    pub fn path(&self, path: &str) -> PathBuf {
        self.root.join(path.trim_start_matches('/'))
    }

    pub fn has(&self, path: &str) -> bool {
        self.path(path).exists()
    }

    /// A file's text, trimmed; empty if it cannot be read.
    pub fn read(&self, path: &str) -> String {
        let text = fs::read_to_string(self.path(path)).unwrap_or_default();
        text.trim().into()
    }

    /// A file's number, in decimal or after `0x`.
    pub fn number(&self, path: &str) -> Option<u64> {
        let text = self.read(path);
        match text.strip_prefix("0x") {
            Some(hex) => u64::from_str_radix(hex, 16).ok(),
            None => text.parse().ok(),
        }
    }

    /// The names in a folder, sorted.
    pub fn list(&self, path: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(path))
            .into_iter()
            .flatten()
            .flatten();
        let mut names: Vec<_> = entries.filter_map(|entry| name(&entry.path())).collect();
        names.sort();
        names
    }

    /// The last part of what a symbolic link points to.
    pub fn target(&self, path: &str) -> Option<String> {
        name(&fs::read_link(self.path(path)).ok()?)
    }

    /// The value of a line of `/proc/self/status`.
    pub fn own(&self, key: &str) -> Option<String> {
        let status = self.read("/proc/self/status");
        let mut lines = status.lines().filter_map(|line| line.split_once(':'));
        let (_, value) = lines.find(|(name, _)| *name == key)?;
        Some(value.trim().into())
    }

    /// Whether the host's default route, for IPv4 or IPv6, leaves by `interface`.
    pub fn routes_by(&self, interface: &str) -> bool {
        let has = |table, is_default: &dyn Fn(&[&str]) -> bool| {
            let table = self.read(table);
            let mut rows = table
                .lines()
                .map(|row| row.split_whitespace().collect::<Vec<_>>());
            rows.any(|row| is_default(&row))
        };
        has(
            "/proc/net/route",
            &|row| matches!(row, [name, "00000000", ..] if *name == interface),
        ) || has(
            "/proc/net/ipv6_route",
            &|row| matches!(row, [_, "00", .., name] if *name == interface),
        )
    }
}

fn name(path: &Path) -> Option<String> {
    Some(path.file_name()?.to_string_lossy().into())
}

fn ethtool(interface: &str) -> Option<String> {
    // A user's PATH often lacks sbin.
    ["ethtool", "/usr/sbin/ethtool"]
        .into_iter()
        .find_map(|program| {
            let mut command = Command::new(program);
            let output = command
                .args(["-k", interface])
                .stdin(Stdio::null())
                .output()
                .ok()?;
            output
                .status
                .success()
                .then(|| String::from_utf8_lossy(&output.stdout).into())
        })
}
