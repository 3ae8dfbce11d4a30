//! DPDK's drivers, which are shared libraries that distributions package one by one.

use std::fs;
use std::path::PathBuf;

use serde::Deserialize;

use super::{Host, Notes, word};

/// In a driver's table of devices, this id stands for any.
const ANY_ID: u64 = 0xffff;

/// The drivers for each maker of NICs, by PCI vendor id.
const MAKERS: [(u64, &[&str]); 8] = [
    (0x8086, &["e1000", "igc", "ixgbe", "i40e", "iavf", "ice"]),
    (0x15b3, &["mlx5"]),
    (0x14e4, &["bnxt"]),
    (0x1af4, &["virtio"]),
    (0x15ad, &["vmxnet3"]),
    (0x1d0f, &["ena"]),
    (0x1425, &["cxgbe"]),
    (0x1924, &["sfc"]),
];

/// The drivers that are installed.
pub struct Drivers {
    /// Each by name, as `net_null`. None if they are linked in, or the config loads its own.
    files: Option<Vec<(String, PathBuf)>>,
    /// The number in the names of Debian's packages.
    abi: String,
}

impl Drivers {
    pub fn find(host: &Host, eal: &[String]) -> Self {
        let mut libraries = vec!["/usr/lib64".to_owned(), "/usr/local/lib64".to_owned()];
        for parent in ["/usr/lib", "/usr/local/lib"] {
            let names = host.list(parent).into_iter();
            let names = names.filter(|name| name.ends_with("-linux-gnu"));
            libraries.extend(names.map(|name| format!("{parent}/{name}")));
        }
        let (mut files, mut abi) = (None, String::new());
        for library in libraries {
            for version in host.list(&format!("{library}/dpdk")) {
                let Some(number) = version.strip_prefix("pmds-") else {
                    continue;
                };
                abi = number.split('.').next().unwrap_or_default().into();
                let folder = format!("{library}/dpdk/{version}");
                let found = host.list(&folder).into_iter().filter_map(|file| {
                    let (name, _) = file.strip_prefix("librte_")?.split_once(".so")?;
                    Some((name.into(), host.path(&folder).join(&file)))
                });
                files.get_or_insert_with(Vec::new).extend(found);
            }
        }
        let loads_its_own = eal.iter().any(|argument| argument.starts_with("-d"));
        let files = files.filter(|_| !loads_its_own);
        Self { files, abi }
    }

    /// Whether the driver `name` is known not to be there.
    pub fn lacks(&self, name: &str) -> bool {
        self.lacks_any(|installed| installed == name)
    }

    fn lacks_any(&self, fits: impl Fn(&str) -> bool) -> bool {
        let files = self.files.as_ref();
        files.is_some_and(|files| !files.iter().any(|(name, _)| fits(name)))
    }

    /// The command that installs drivers.
    pub fn install(&self, names: &[impl AsRef<str>]) -> String {
        let package = |name: &str| {
            let dash = if name.ends_with(|c: char| c.is_ascii_digit()) {
                "-"
            } else {
                ""
            };
            word(&format!(
                "librte-{}{dash}{}",
                name.replace('_', "-"),
                self.abi
            ))
        };
        let packages: Vec<_> = names.iter().map(|name| package(name.as_ref())).collect();
        format!("sudo apt-get install {}", packages.join(" "))
    }

    /// Examines the drivers that every config needs.
    pub fn examine_core(&self, with_pci: bool, notes: &mut Notes) {
        let mut missing = vec!["mempool_ring", "bus_vdev"];
        missing.extend(with_pci.then_some("bus_pci"));
        missing.retain(|name| self.lacks(name));
        if !missing.is_empty() {
            let message = format!("DPDK lacks {}", missing.join(" and "));
            notes.problem(message, self.install(&missing));
        } else if self.files.is_some() {
            notes.ok("DPDK's buses and pools are installed");
        }
    }

    pub fn examine_vdev(&self, device: &str, notes: &mut Notes) {
        let given = device.split(',').next().unwrap_or(device);
        let name = given.replace("eth_", "net_");
        let name = name
            .replace("virtio_user", "net_virtio")
            .replace("net_tun", "net_tap");
        // DPDK takes any name that starts with a driver's.
        if self.lacks_any(|installed| installed.starts_with("net_") && name.contains(installed)) {
            let driver = name.trim_end_matches(|c: char| c.is_ascii_digit());
            let message =
                format!("DPDK has no driver for {given}: it is misspelt, or not installed");
            notes.problem(message, self.install(&[driver]));
        } else {
            notes.ok(format!("{given} is a virtual device"));
        }
    }

    /// Examines whether any driver claims the NIC with this vendor and device id.
    pub fn examine_nic(&self, id: [u64; 2], notes: &mut Notes) {
        let Some(files) = &self.files else { return };
        let maker = MAKERS.iter().find(|(vendor, _)| *vendor == id[0]);
        let likely = maker.into_iter().flat_map(|(_, names)| *names);
        let mut likely: Vec<_> = likely.map(|name| format!("net_{name}")).collect();
        let mut files: Vec<_> = files
            .iter()
            .filter(|(name, _)| name.starts_with("net_"))
            .collect();
        files.sort_by_key(|(name, _)| !likely.contains(name));
        files.dedup_by_key(|(name, _)| name);
        if files
            .iter()
            .any(|(_, file)| claims(&fs::read(file).unwrap_or_default(), id))
        {
            return;
        }
        let message = format!(
            "no installed DPDK driver claims the device {:04x}:{:04x}",
            id[0], id[1]
        );
        likely.retain(|name| self.lacks(name));
        if likely.is_empty() {
            notes.problem(
                message,
                "leave it with the kernel's driver, and name it as an `interface` port",
            );
        } else {
            notes.problem(message, self.install(&likely));
        }
    }
}

/// Reads the tables of devices that DPDK's build puts into each driver.
fn claims(library: &[u8], id: [u64; 2]) -> bool {
    #[derive(Deserialize)]
    struct Info {
        pci_ids: Vec<[u64; 4]>,
    }
    let strings = library.split(|&byte| byte == 0);
    let infos = strings.filter_map(|string| string.strip_prefix(b"PMD_INFO_STRING="));
    let infos = infos.filter_map(|info| serde_json::from_slice::<Info>(info).ok());
    let mut claimed = infos.flat_map(|info| info.pci_ids);
    claimed.any(|[vendor, device, ..]| vendor == id[0] && [id[1], ANY_ID].contains(&device))
}
