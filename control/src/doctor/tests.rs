//! The doctor on hosts made of files.

use std::fs;
use std::os::unix::fs::symlink;

use tempfile::TempDir;
use weir_config::Hugepages;

use super::*;

const NIC: &str = "0000:3b:00.0";
const TWIN: &str = "0000:3b:00.1";
const PMDS: &str = "/usr/lib/x86_64-linux-gnu/dpdk/pmds-23.0";
const PAGES: &str = "/sys/kernel/mm/hugepages/hugepages-2048kB";

/// A server that is ready for its config, until a test spoils one of them.
struct Server {
    host: Host,
    needs: Needs,
    _root: TempDir,
}

impl Server {
    fn new() -> Self {
        let root = tempfile::tempdir().unwrap();
        let host = Host {
            root: root.path().into(),
            offloads: |_| {
                Some("generic-receive-offload: off\nlarge-receive-offload: off [fixed]".into())
            },
        };
        let port = |name: &str, device| Port {
            name: name.into(),
            device,
        };
        let mut needs = Needs {
            packet_bytes: 160 << 20,
            ports: vec![
                port("lan", Device::Pci(NIC.into())),
                port("wan", Device::Interface("eth2".into())),
                port("sink", Device::Vdev("net_null0,size=64".into())),
            ],
            ..Needs::default()
        };
        needs.runtime.cores = vec![2, 3];
        let server = Self {
            host,
            needs,
            _root: root,
        };
        server.furnish();
        server
    }

    fn furnish(&self) {
        for driver in [
            "bus_pci",
            "bus_vdev",
            "mempool_ring",
            "net_null",
            "net_af_xdp",
            "net_af_packet",
        ] {
            self.write(&format!("{PMDS}/librte_{driver}.so.23.0"), "");
        }
        let info =
            r#"PMD_INFO_STRING= {"name": "net_ixgbe", "pci_ids": [[32902, 4347, 65535, 65535]]}"#;
        self.write(
            &format!("{PMDS}/librte_net_ixgbe.so.23.0"),
            &format!("ELF\0{info}\0"),
        );
        self.nic(NIC, "vfio-pci");
        for (path, text) in [
            (&*format!("{PAGES}/nr_hugepages"), "512"),
            (&*format!("{PAGES}/free_hugepages"), "512"),
            ("/sys/devices/system/cpu/online", "0-7"),
            ("/sys/devices/system/cpu/isolated", "2-3"),
            ("/sys/devices/system/node/node0/cpulist", "0-3"),
            ("/sys/class/net/eth2/flags", "0x1003"),
            ("/sys/class/net/eth2/carrier", "1"),
            ("/proc/net/dev", "    lo: 0 0\n  eth2: 0 0"),
            ("/usr/bin/dpdk-devbind.py", ""),
            ("/proc/cpuinfo", "vendor_id : GenuineIntel"),
            (
                "/proc/self/status",
                "Name:\tweir\nCapEff:\t000001ffffffffff",
            ),
            (
                "/proc/self/limits",
                "Max locked memory  8388608  8388608  bytes",
            ),
        ] {
            self.write(path, text);
        }
    }

    fn nic(&self, address: &str, driver: &str) {
        let device = format!("/sys/bus/pci/devices/{address}");
        for (name, text) in [
            ("class", "0x020000"),
            ("vendor", "0x8086"),
            ("device", "0x10fb"),
            ("numa_node", "0"),
        ] {
            self.write(&format!("{device}/{name}"), text);
        }
        self.write(
            &format!("/sys/kernel/iommu_groups/17/devices/{address}"),
            "",
        );
        for (name, target) in [("driver", driver), ("iommu_group", "17")] {
            let link = self.host.path(&format!("{device}/{name}"));
            fs::remove_file(&link).ok();
            symlink(format!("../{target}"), link).unwrap();
        }
    }

    fn write(&self, path: &str, text: &str) {
        let path = self.host.path(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }

    fn remove(&self, path: &str) {
        let path = self.host.path(path);
        fs::remove_dir_all(&path)
            .or_else(|_| fs::remove_file(&path))
            .unwrap();
    }

    fn faults(&self) -> Vec<Finding> {
        let mut notes = Notes::default();
        examine_host(&self.host, &self.needs, false, &mut notes);
        notes.findings.retain(|finding| finding.level != Level::Ok);
        notes.findings
    }

    /// Asserts that there is one fault, of this level, with these words in its message and cure.
    #[track_caller]
    fn finds(&self, level: Level, message: &str, cure: &str) {
        let faults = self.faults();
        let fits = |fault: &Finding| {
            fault.level == level
                && fault.message.contains(message)
                && fault.cure.as_ref().unwrap().contains(cure)
        };
        assert!(matches!(&faults[..], [fault] if fits(fault)), "{faults:#?}");
    }
}

#[test]
fn a_ready_server_has_no_fault() {
    let faults = Server::new().faults();
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn a_missing_driver_is_named_by_its_package() {
    for (driver, message, package) in [
        ("net_ixgbe", "8086:10fb", "librte-net-ixgbe23"),
        ("net_null", "net_null0", "apt-get install librte-net-null23"),
        (
            "mempool_ring",
            "mempool_ring",
            "apt-get install librte-mempool-ring23",
        ),
    ] {
        let server = Server::new();
        server.remove(&format!("{PMDS}/librte_{driver}.so.23.0"));
        server.finds(Level::Problem, message, package);
    }
}

#[test]
fn drivers_that_are_linked_in_are_not_missed() {
    let server = Server::new();
    server.remove(PMDS);
    assert!(server.faults().is_empty());
}

#[test]
fn too_few_hugepages_stop_only_a_config_that_requires_them() {
    let mut server = Server::new();
    server.write(&format!("{PAGES}/free_hugepages"), "0");
    server.finds(Level::Warning, "none free", "echo 602 | sudo tee");
    server.needs.runtime.hugepages = Hugepages::Required;
    server.finds(Level::Problem, "none free", "nr_hugepages");
    server.needs.runtime.hugepages = Hugepages::Off;
    assert!(server.faults().is_empty());
}

#[test]
fn a_nic_with_the_kernel_gets_the_commands_that_bind_it() {
    let server = Server::new();
    server.nic(NIC, "ixgbe");
    server.write(&format!("/sys/bus/pci/devices/{NIC}/net/a;b/mtu"), "1500");
    let commands = "sudo modprobe vfio-pci && sudo ip link set dev 'a;b' down && \
                    sudo dpdk-devbind.py --bind=vfio-pci 0000:3b:00.0";
    server.finds(Level::Problem, "bound to the kernel's ixgbe", commands);
    server.write(
        "/proc/net/route",
        "Iface\tDestination\na;b\t00000000\t0102A8C0",
    );
    server.finds(Level::Problem, "default route", commands);
    server.write("/usr/sbin/driverctl", "");
    server.finds(
        Level::Problem,
        "ixgbe",
        "driverctl set-override 0000:3b:00.0 vfio-pci",
    );
}

#[test]
fn a_mellanox_nic_must_stay_with_the_kernel() {
    let mut server = Server::new();
    server.needs.runtime.eal = vec!["-d".into(), "/opt/mlx5.so".into()];
    let vendor = format!("/sys/bus/pci/devices/{NIC}/vendor");
    server.write(&vendor, "0x15b3");
    server.finds(Level::Problem, "must stay", "--bind=mlx5_core");
    server.nic(NIC, "mlx5_core");
    server.write(&vendor, "0x15b3");
    assert!(server.faults().is_empty());
}

#[test]
fn an_iommu_group_may_be_shared_only_with_harmless_drivers() {
    let server = Server::new();
    server.nic(TWIN, "pcieport");
    assert!(server.faults().is_empty());
    server.nic(TWIN, "ixgbe");
    server.finds(
        Level::Problem,
        "shares IOMMU group 17",
        "--bind=vfio-pci 0000:3b:00.1",
    );
}

#[test]
fn vfio_needs_an_iommu_unless_told_to_do_without() {
    let server = Server::new();
    server.remove("/sys/kernel/iommu_groups");
    server.finds(Level::Problem, "off", "intel_iommu=on");
    server.write(
        "/sys/module/vfio/parameters/enable_unsafe_noiommu_mode",
        "Y",
    );
    server.finds(Level::Warning, "any memory", "intel_iommu=on");
}

#[test]
fn a_port_that_is_not_there_is_a_problem() {
    let server = Server::new();
    server.remove(&format!("/sys/bus/pci/devices/{NIC}"));
    server.finds(Level::Problem, "no network device", "weir doctor");
    let server = Server::new();
    server.write("/proc/net/dev", "eth20: 0 0");
    server.finds(Level::Problem, "no interface eth2", "ip -brief link");
}

#[test]
fn an_interface_is_examined_for_link_and_offloads() {
    let mut server = Server::new();
    server.write("/sys/class/net/eth2/carrier", "0");
    server.finds(Level::Warning, "no link", "cable");
    server.write("/sys/class/net/eth2/flags", "0x1002");
    server.finds(Level::Warning, "is down", "ip link set dev eth2 up");
    server.furnish();
    server.host.offloads =
        |_| Some("generic-receive-offload: on\nlarge-receive-offload: on".into());
    server.finds(
        Level::Warning,
        "merge frames",
        "ethtool -K eth2 gro off lro off",
    );
}

#[test]
fn cores_must_exist_and_should_be_quiet_and_near_the_nic() {
    let mut server = Server::new();
    server.needs.runtime.cores = vec![2, 64];
    server.finds(Level::Problem, "CPU 64 does not exist", "some of 0-7");
    server.needs.runtime.cores = vec![1, 2];
    server.finds(Level::Warning, "CPUs 1 are not isolated", "isolcpus=1-2");
    server.needs.runtime.cores = vec![2, 3];
    server.write("/sys/devices/system/node/node0/cpulist", "4-7");
    server.finds(Level::Warning, "node 0", "some of 4-7");
    server.furnish();
    server.write(
        "/sys/devices/system/cpu/cpu2/topology/thread_siblings_list",
        "2-3",
    );
    server.finds(Level::Warning, "threads of one core", "lscpu");
}

#[test]
fn each_kind_of_port_asks_for_its_own_capabilities() {
    let mut server = Server::new();
    server.write("/proc/self/status", "CapEff:\t0000000000000000");
    let interface = server.needs.ports.remove(1);
    server.finds(
        Level::Problem,
        "locks more memory",
        "setcap cap_ipc_lock+ep",
    );
    server.needs.ports = vec![interface];
    server.finds(Level::Problem, "CAP_NET_RAW", "setcap cap_net_raw,");
}

#[test]
fn a_survey_lists_every_nic_and_blames_none() {
    let server = Server::new();
    server.nic(TWIN, "ixgbe");
    let mut notes = Notes::default();
    survey(&server.host, &mut notes);
    assert!(
        notes
            .findings
            .iter()
            .all(|finding| finding.level == Level::Ok)
    );
    let text = render(&notes.findings);
    assert!(
        text.contains(TWIN) && text.contains("ixgbe, IOMMU group 17, NUMA node 0"),
        "{text}"
    );
}
