//! Probes and starts one port.

use std::io;

use dpdk::os::Interface;
use dpdk::{Eal, Layout, Pool, PortSetup, RxQueue, TxQueue};
use weir_config::{Device, Port, text};

use super::Wire;
use crate::Error;
use crate::plan::{Driver, PortPlan};

/// The pcap driver cuts a chained frame that is longer.
const PCAP_LONGEST: u32 = 16_128;
/// What the kernel lets a frame have beside its MTU: a header and one VLAN tag.
const KERNEL_HEADER: u32 = 18;

/// A device that its driver has taken.
#[derive(Debug)]
pub(super) struct Found<'a> {
    eal: Eal,
    index: usize,
    port: &'a Port,
    plan: PortPlan,
    device: dpdk::Device,
}

/// A running port, with the queues that no task has taken yet.
#[derive(Debug)]
pub(crate) struct Opened {
    pub wire: Wire,
    pub rx: Vec<RxQueue>,
    pub tx: Option<TxQueue>,
    pub pool: Pool,
    pub driver: Driver,
    /// Whether its frames come from the kernel, which may leave checksums unfinished.
    pub from_kernel: bool,
    /// The longest frame that it may deliver.
    pub longest_in: u32,
    /// The longest frame that it is sure to carry whole.
    pub longest_whole: u32,
}

impl<'a> Found<'a> {
    pub fn probe(
        eal: Eal,
        index: usize,
        port: &'a Port,
        mut plan: PortPlan,
        layout: Layout,
        warnings: &mut Vec<String>,
    ) -> Result<Self, Error> {
        let device = match &port.device {
            Device::Pci(address) => dpdk::Device::find(eal, address),
            Device::Vdev(arguments) => dpdk::Device::create(eal, arguments),
            Device::Interface(name) => {
                Interface::named(name)
                    .and_then(|interface| interface.bring_up())
                    .map_err(|error| failure(port, "bring up", &error))?;
                let xdp = if plan.driver == Driver::AfXdp && layout == Layout::Paged {
                    dpdk::Device::create(
                        eal,
                        &format!(
                            "net_af_xdp_weir{index},iface={name},queue_count={}",
                            plan.rx_queues
                        ),
                    )
                } else {
                    Err(io::Error::other(
                        "its MTU or its number of queues is too large",
                    ))
                };
                xdp.or_else(|error| {
                    plan = fall_back(port, plan, &error, warnings);
                    dpdk::Device::create(eal, &af_packet(index, name, plan))
                })
            }
        };
        let device = device.map_err(|error| failure(port, "open", &error))?;
        Ok(Self {
            eal,
            index,
            port,
            plan,
            device,
        })
    }

    pub fn node(&self) -> Option<u32> {
        self.device.node()
    }

    pub fn start(self, pool: Pool, warnings: &mut Vec<String>) -> Result<Opened, Error> {
        let Self {
            eal,
            index,
            port,
            plan,
            device,
        } = self;
        let interface = Interface::numbered(device.interface_index)
            .ok()
            .filter(|_| plan.driver != Driver::Nic);
        let driver_name = device.driver.clone();
        let setup = PortSetup {
            pool,
            // The queues of these drivers are sources that their arguments name: each must be read.
            rx_queues: match plan.driver {
                Driver::AfXdp | Driver::AfPacket | Driver::Pcap => device.max_rx_queues,
                _ => plan.rx_queues.min(device.max_rx_queues),
            },
            rx_ring: PortPlan::RX_RING,
            tx_ring: PortPlan::TX_RING,
            mtu: matches!(plan.driver, Driver::Nic).then_some(plan.mtu as u16),
        };
        let (mut running, rx, tx) = match (device.start(setup), &port.device) {
            (Ok(started), _) => started,
            (Err(error), Device::Interface(name)) if plan.driver == Driver::AfXdp => {
                let plan = fall_back(port, plan, &error, warnings);
                let device = dpdk::Device::create(eal, &af_packet(index, name, plan))
                    .map_err(|error| failure(port, "open", &error))?;
                return Self {
                    eal,
                    index,
                    port,
                    plan,
                    device,
                }
                .start(pool, warnings);
            }
            (Err(error), _) => return Err(failure(port, "start", &error)),
        };

        let name = text::quoted(&port.name);
        let supported = |error: &io::Error| error.kind() != io::ErrorKind::Unsupported;
        if let Some(error) = running
            .enable_promiscuous()
            .err()
            .filter(|error| supported(error) || plan.driver == Driver::Nic)
        {
            warnings.push(format!("port {name} is not promiscuous ({error}), so it may miss frames for other hosts; a virtual function needs `trust on`"));
        }
        if let Some(error) = running.disable_flow_control().err().filter(supported) {
            warnings.push(format!(
                "port {name} still obeys pause frames ({error}), which can hold up every class"
            ));
        }

        let kernel_longest = interface
            .as_ref()
            .and_then(|interface| interface.mtu().ok())
            .map(|mtu| mtu + KERNEL_HEADER);
        let room = u32::from(plan.frame_room);
        let (longest_in, longest_whole) = match plan.driver {
            Driver::Nic => (
                plan.mtu + PortSetup::HEADER_BYTES,
                plan.mtu + PortSetup::HEADER_BYTES,
            ),
            Driver::Null => (room, u32::MAX),
            Driver::Pcap => (u32::MAX, kernel_longest.unwrap_or(PCAP_LONGEST.max(room))),
            Driver::AfPacket => (
                u32::MAX,
                kernel_longest
                    .unwrap_or(room)
                    .min(room - PortPlan::AF_PACKET_HEADER),
            ),
            Driver::AfXdp | Driver::Other => (u32::MAX, kernel_longest.unwrap_or(room).min(room)),
        };
        Ok(Opened {
            from_kernel: interface.is_some(),
            wire: Wire::new(
                port.name.clone(),
                running,
                plan.driver,
                driver_name,
                interface,
            ),
            rx,
            tx: Some(tx),
            pool,
            driver: plan.driver,
            longest_in,
            longest_whole,
        })
    }
}

fn fall_back(port: &Port, plan: PortPlan, why: &io::Error, warnings: &mut Vec<String>) -> PortPlan {
    warnings.push(format!(
        "port {} uses AF_PACKET, which is slower and needs segmentation offloads off, because AF_XDP failed: {why}",
        text::quoted(&port.name)
    ));
    PortPlan {
        driver: Driver::AfPacket,
        frame_room: 1 << plan.frame_room.ilog2(),
        ..plan
    }
}

fn af_packet(index: usize, interface: &str, plan: PortPlan) -> String {
    let (frame, count) = (u32::from(plan.frame_room), PortPlan::RX_RING);
    // A block is a whole number of pages, of any size in use.
    let block = 1 << 16;
    format!(
        "net_af_packet_weir{index},iface={interface},framesz={frame},blocksz={block},framecnt={count}"
    )
}

fn failure(port: &Port, action: &str, error: &io::Error) -> Error {
    let (device, cure) = match &port.device {
        Device::Pci(address) => (
            address,
            format!(
                "check the address with `lspci -D`, bind it with `sudo dpdk-devbind.py --bind=vfio-pci {address}`, and install its driver's librte-net package"
            ),
        ),
        Device::Vdev(arguments) => (
            arguments,
            "check the device's name and arguments, and install its driver's librte-net package"
                .into(),
        ),
        Device::Interface(name) => (
            name,
            "run as root, or with CAP_NET_RAW and CAP_NET_ADMIN".into(),
        ),
    };
    Error::host(
        format!(
            "port {}: cannot {action} {}: {error}",
            text::quoted(&port.name),
            text::quoted(device)
        ),
        cure,
    )
}
