//! Ethernet devices.

use std::ffi::{CStr, CString};
use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::{Eal, Pool, RxQueue, TxQueue, check};

/// A device's counters since it started.
pub type PortStats = dpdk_sys::weir_port_stats;

/// The ports that have been found. It is held while DPDK's lists of devices are read or changed,
/// as they have no lock of their own.
fn devices() -> MutexGuard<'static, Vec<u16>> {
    static FOUND: Mutex<Vec<u16>> = Mutex::new(Vec::new());
    FOUND.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A device that a driver has taken, not yet started.
///
/// One that fails to start is left open: closing an AF_XDP device detaches the interface's XDP
/// program, which would then be somebody else's.
#[derive(Debug)]
pub struct Device {
    id: u16,
    /// The name of its driver, as `net_ixgbe`.
    pub driver: String,
    /// The most receive queues that it can have.
    pub max_rx_queues: u16,
    /// The index of the kernel interface behind it, or 0.
    pub interface_index: u32,
}

/// How to start a device.
#[derive(Clone, Copy, Debug)]
pub struct PortSetup {
    /// Where it takes buffers. `net_null` and `net_af_packet` do not check that their frames fit,
    /// so the buffers must have room for those drivers' `size` and `framesz`.
    pub pool: Pool,
    /// The number of receive queues; several are filled by RSS.
    pub rx_queues: u16,
    /// The descriptors of each receive queue, as far as the device allows.
    pub rx_ring: u16,
    /// The descriptors of the transmit queue, likewise.
    pub tx_ring: u16,
    /// Its MTU; if not given, the driver's default.
    pub mtu: Option<u16>,
}

impl PortSetup {
    /// What a frame may have beside its IP packet: its header, VLAN tags and MPLS labels.
    pub const HEADER_BYTES: u32 = 14 + dpdk_sys::WEIR_TAG_BYTES;
}

impl Device {
    /// Makes a virtual device from a string such as `net_null0,size=64`.
    pub fn create(eal: Eal, arguments: &str) -> io::Result<Self> {
        let text = CString::new(arguments)?;
        let alone = devices();
        // SAFETY: EAL has started, and copies the C string.
        check(unsafe { dpdk_sys::rte_dev_probe(text.as_ptr()) })?;
        drop(alone);
        Self::find(eal, arguments.split(',').next().unwrap_or(arguments))
    }

    /// Finds a device by its PCI address or name. Each is found once, so its queues have one owner.
    pub fn find(_: Eal, name: &str) -> io::Result<Self> {
        let name = CString::new(name)?;
        let mut found = devices();
        // SAFETY: EAL has started, and the C string outlives the call.
        let id = check(unsafe { dpdk_sys::weir_port_find(name.as_ptr()) })? as u16;
        if found.contains(&id) {
            return Err(io::Error::other("another port has that device"));
        }
        found.push(id);
        let mut info = dpdk_sys::weir_port_info::default();
        // SAFETY: the port exists, and `info` is writable.
        check(unsafe { dpdk_sys::weir_port_info(id, &mut info) })?;
        // SAFETY: a probed device's driver name is a static C string.
        let driver = unsafe { CStr::from_ptr(info.driver) }
            .to_string_lossy()
            .into_owned();
        Ok(Self {
            id,
            driver,
            max_rx_queues: info.max_rx_queues,
            interface_index: info.if_index,
        })
    }

    /// The NUMA node that it is attached to, if that is known.
    pub fn node(&self) -> Option<u32> {
        // SAFETY: the port exists.
        unsafe { dpdk_sys::rte_eth_dev_socket_id(self.id) }
            .try_into()
            .ok()
    }

    /// Starts it, and returns the port with its receive queues and its transmit queue.
    pub fn start(self, setup: PortSetup) -> io::Result<(Port, Vec<RxQueue>, TxQueue)> {
        let raw = dpdk_sys::weir_port_setup {
            pool: setup.pool.0.as_ptr(),
            rx_queues: setup.rx_queues,
            rx_ring: setup.rx_ring,
            tx_ring: setup.tx_ring,
            mtu: setup.mtu.unwrap_or(0),
        };
        // SAFETY: the port exists and is stopped, and the pool is never freed.
        check(unsafe { dpdk_sys::weir_port_setup(self.id, &raw) })?;
        // SAFETY: the port and its queues are set up.
        check(unsafe { dpdk_sys::rte_eth_dev_start(self.id) })?;
        let started = Arc::new(Started(self.id));
        let rx = (0..setup.rx_queues)
            .map(|queue| RxQueue::new(started.clone(), queue))
            .collect();
        Ok((Port(started.clone()), rx, TxQueue::new(started)))
    }
}

/// Keeps a device running.
#[derive(Debug)]
pub(crate) struct Started(pub u16);

impl Drop for Started {
    fn drop(&mut self) {
        let _alone = devices();
        // SAFETY: the port and all its queues are gone, so no thread is in the driver.
        unsafe {
            dpdk_sys::rte_eth_dev_stop(self.0);
            dpdk_sys::rte_eth_dev_close(self.0);
        }
    }
}

/// The control side of a running device. Drivers do not expect two such calls at once, hence
/// `&mut self`.
#[derive(Debug)]
pub struct Port(Arc<Started>);

impl Port {
    /// Makes it receive frames for any address.
    pub fn enable_promiscuous(&mut self) -> io::Result<()> {
        // SAFETY: the port runs.
        check(unsafe { dpdk_sys::rte_eth_promiscuous_enable(self.0.0) }).map(drop)
    }

    /// Makes it neither send nor obey pause frames.
    pub fn disable_flow_control(&mut self) -> io::Result<()> {
        // SAFETY: the port runs.
        check(unsafe { dpdk_sys::weir_port_flow_control_off(self.0.0) }).map(drop)
    }

    /// Whether its link is up. This does not wait for the link to settle.
    pub fn is_up(&mut self) -> bool {
        // SAFETY: the port runs.
        unsafe { dpdk_sys::weir_port_is_up(self.0.0) }
    }

    /// Reads its counters.
    pub fn stats(&mut self) -> io::Result<PortStats> {
        let mut stats = PortStats::default();
        // SAFETY: the port runs, and `stats` is writable.
        check(unsafe { dpdk_sys::weir_port_stats(self.0.0, &mut stats) })?;
        Ok(stats)
    }
}
