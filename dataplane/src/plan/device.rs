//! What each kind of port needs.

use dpdk::os::Interface;
use dpdk::{Layout, PortSetup};
use weir_config::{Config, Device, Problem};

use crate::Error;

/// The drivers that differ in a way that matters here.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Driver {
    /// Any NIC on the PCI bus.
    Nic,
    AfXdp,
    AfPacket,
    Pcap,
    Null,
    /// Any other virtual device.
    Other,
}

impl Driver {
    fn of_vdev(arguments: &str) -> Self {
        let known = [
            ("af_xdp", Self::AfXdp),
            ("af_packet", Self::AfPacket),
            ("pcap", Self::Pcap),
            ("null", Self::Null),
        ];
        let name = arguments
            .strip_prefix("net_")
            .or(arguments.strip_prefix("eth_"))
            .unwrap_or_default();
        known
            .into_iter()
            .find(|(prefix, _)| name.starts_with(prefix))
            .map_or(Self::Other, |(_, driver)| driver)
    }

    /// Whether it copies frames with the CPU, so that buffers need not suit DMA.
    pub fn copies(self) -> bool {
        matches!(self, Self::AfPacket | Self::Pcap | Self::Null)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct PortPlan {
    /// For a kernel interface, the one to try first.
    pub driver: Driver,
    /// The largest MTU of its links.
    pub mtu: u32,
    /// The room that its buffers need for a frame.
    pub frame_room: u16,
    pub rx_queues: u16,
}

impl PortPlan {
    /// A receive ring holds what arrives while its lcore is held up. AF_XDP counts its losses only
    /// if this is no less than its own 2,048 buffers.
    pub const RX_RING: u16 = 2048;
    /// Longer, and a queue could form where the scheduler cannot see it. Intel's drivers need 64
    /// descriptors beyond a burst for their thresholds.
    pub const TX_RING: u16 = 256;
    /// What precedes a frame in AF_PACKET's ring.
    pub const AF_PACKET_HEADER: u32 = 80;
    /// The kernel keeps this much of an AF_XDP buffer for itself.
    const XDP_HEADROOM: u32 = 256;
    /// The most that the AF_XDP driver takes.
    const XDP_QUEUES: u32 = 16;

    pub fn new(config: &Config, index: usize, rx_queues: u16) -> Result<Option<Self>, Error> {
        let routed = || {
            config
                .links
                .iter()
                .filter_map(|link| Some((link, link.route?)))
        };
        let users = routed().filter(|(_, route)| route.from == index || route.to == index);
        let Some(mtu) = users.map(|(link, _)| link.mtu).max() else {
            return Ok(None);
        };
        let shaped = routed().any(|(_, route)| route.from == index);
        let mut rx_queues = if shaped { rx_queues } else { 1 };
        // A NIC also wants room for the FCS and two tags of its own, in units of 1 kB.
        let mut room = (mtu + PortSetup::HEADER_BYTES + 12)
            .next_multiple_of(1024)
            .max(2048);
        let port = &config.ports[index];
        let driver = match &port.device {
            Device::Pci(_) => Driver::Nic,
            Device::Vdev(arguments) => {
                room = room.max(unchecked_frame_size(arguments));
                Driver::of_vdev(arguments)
            }
            Device::Interface(name) => {
                let interface = Interface::named(name).ok();
                let own_mtu = interface
                    .as_ref()
                    .and_then(|interface| interface.mtu().ok());
                let frame = own_mtu.unwrap_or(mtu) + PortSetup::HEADER_BYTES;
                room = (frame + Self::AF_PACKET_HEADER)
                    .next_power_of_two()
                    .clamp(2048, 32768);
                // AF_XDP sees only the queues that it binds, so it must bind them all.
                let queues = interface.map_or(1, |interface| interface.rx_queues());
                let fits = frame + Self::XDP_HEADROOM <= Layout::Paged.frame_room().into();
                if fits && queues <= Self::XDP_QUEUES {
                    (rx_queues, room) =
                        (queues as u16, room.min(Layout::Paged.frame_room().into()));
                    Driver::AfXdp
                } else {
                    rx_queues = 1;
                    Driver::AfPacket
                }
            }
        };
        let frame_room = u16::try_from(room)
            .ok()
            .filter(|&room| room <= Layout::MOST_ROOM)
            .ok_or_else(|| {
                let problem = format!("frames of {room} bytes do not fit a packet buffer");
                Problem::new(
                    problem,
                    "keep the MTU and the device's frame size under 64,000",
                )
                .at(format!("ports.{}", port.name))
            })?;
        Ok(Some(Self {
            driver,
            mtu,
            frame_room,
            rx_queues,
        }))
    }

    /// The buffers that its rings may hold.
    pub fn ring_buffers(&self) -> u32 {
        let (rx, tx) = match self.driver {
            Driver::AfXdp => (Self::RX_RING, Self::RX_RING),
            Driver::Nic | Driver::Other => (Self::RX_RING, Self::TX_RING),
            Driver::AfPacket | Driver::Pcap | Driver::Null => (0, 0),
        };
        u32::from(rx) * u32::from(self.rx_queues) + u32::from(tx)
    }
}

/// The frame size in a virtual device's arguments, which its driver writes without checking.
fn unchecked_frame_size(arguments: &str) -> u32 {
    let sizes = arguments
        .split(',')
        .filter_map(|pair| pair.strip_prefix("size=").or(pair.strip_prefix("framesz=")));
    // The drivers read hexadecimal too.
    let parse = |text: &str| {
        text.strip_prefix("0x")
            .map_or_else(|| text.parse(), |hex| u32::from_str_radix(hex, 16))
    };
    sizes
        .map(|text| parse(text).unwrap_or(u32::MAX))
        .max()
        .unwrap_or(0)
}
