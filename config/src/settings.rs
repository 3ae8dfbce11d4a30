//! The checked settings of ports, cores and metrics.

use std::net::SocketAddr;
use std::path::PathBuf;

/// A network port.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Port {
    /// Its key under `ports`.
    pub name: String,
    /// What it is.
    pub device: Device,
}

/// What stands behind a port.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Device {
    /// A NIC bound to DPDK, by its full lower-case address, as `0000:3b:00.0`.
    Pci(String),
    /// A DPDK virtual device with its arguments, as `net_null0,size=64`.
    Vdev(String),
    /// A kernel interface, by name.
    Interface(String),
}

/// How the dataplane uses the machine.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Runtime {
    /// If not given: `Pipeline` where there are two cores.
    pub mode: Option<Mode>,
    /// The CPU of each lcore; one that is named twice runs two. If empty, weir picks.
    pub cores: Vec<usize>,
    /// Receive queues on each port, filled by RSS. If not given: as many as there are cores for.
    pub rx_queues: Option<u16>,
    /// Whether to use hugepages.
    pub hugepages: Hugepages,
    /// What an lcore does when it has no work.
    pub idle: Idle,
    /// The number of packet buffers. If not given, it follows from the rates and buffers.
    pub mbufs: Option<u32>,
    /// Further EAL arguments.
    pub eal: Vec<String>,
    /// The control socket. If not given, the default for the user.
    pub socket: Option<PathBuf>,
}

/// How work is split over cores.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// RX lcores classify, and TX lcores schedule.
    Pipeline,
    /// One lcore does all of a link's work.
    SingleCore,
}

/// Whether to use hugepages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Hugepages {
    /// Where there are enough.
    #[default]
    Auto,
    /// Or else refuse to start.
    Required,
    /// Never.
    Off,
}

/// What an lcore does when it has no work.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Idle {
    /// Sleeps briefly.
    #[default]
    Sleep,
    /// Polls on.
    Spin,
}

/// The HTTP side.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Metrics {
    /// Where to listen; `None` is off.
    pub listen: Option<SocketAddr>,
    /// The most subscribers of a link that get series of their own.
    pub subscribers: usize,
}

impl Default for Metrics {
    fn default() -> Self {
        Self {
            listen: Some(SocketAddr::from(([127, 0, 0, 1], 9470))),
            subscribers: 0,
        }
    }
}
