//! Kernel network interfaces. DPDK's drivers for them report neither link state nor MTU.

use std::ffi::{CStr, c_char, c_short};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::net::UnixDatagram;

use super::check;

/// An interface of this network namespace. It is asked by `ioctl`, since `/sys` may show another
/// namespace's.
#[derive(Debug)]
pub struct Interface {
    /// Its name.
    pub name: String,
    index: u32,
    socket: UnixDatagram,
}

impl Interface {
    /// The interface with this name.
    pub fn named(name: &str) -> io::Result<Self> {
        let mut interface = Self {
            name: name.into(),
            index: 0,
            socket: UnixDatagram::unbound()?,
        };
        interface.index = interface.present_index()?;
        Ok(interface)
    }

    /// The interface with this index.
    pub fn numbered(index: u32) -> io::Result<Self> {
        let mut name = [0; libc::IF_NAMESIZE];
        // SAFETY: the buffer has the size that the call needs.
        if unsafe { libc::if_indextoname(index, name.as_mut_ptr()) }.is_null() {
            return Err(io::Error::last_os_error());
        }
        // SAFETY: on success the buffer holds a C string.
        Self::named(&unsafe { CStr::from_ptr(name.as_ptr()) }.to_string_lossy())
    }

    /// Whether it is still there, and not deleted or replaced by another of its name.
    pub fn exists(&self) -> bool {
        self.present_index().is_ok_and(|index| index == self.index)
    }

    /// Whether it is up and has a carrier.
    pub fn is_running(&self) -> bool {
        self.flags()
            .is_ok_and(|flags| flags & libc::IFF_RUNNING as c_short != 0)
    }

    /// Brings it up, if it is down.
    pub fn bring_up(&self) -> io::Result<()> {
        let (flags, up) = (self.flags()?, libc::IFF_UP as c_short);
        if flags & up == 0 {
            self.ask(libc::SIOCSIFFLAGS, |request| {
                request.ifr_ifru.ifru_flags = flags | up
            })?;
        }
        Ok(())
    }

    /// Its MTU.
    pub fn mtu(&self) -> io::Result<u32> {
        let answer = self.ask(libc::SIOCGIFMTU, |_| ())?;
        // SAFETY: this request fills that member.
        Ok(unsafe { answer.ifr_ifru.ifru_mtu } as u32)
    }

    /// The number of queues that it receives on; 1 if it does not say.
    pub fn rx_queues(&self) -> u32 {
        const ETHTOOL_GCHANNELS: u32 = 0x3c;
        // `struct ethtool_channels`: the command, four maxima, then the counts of receive,
        // transmit, other and combined channels.
        let mut channels = [ETHTOOL_GCHANNELS, 0, 0, 0, 0, 0, 0, 0, 0];
        let data = channels.as_mut_ptr().cast();
        let answer = self.ask(libc::SIOCETHTOOL, |request| {
            request.ifr_ifru.ifru_data = data
        });
        answer.map_or(1, |_| (channels[5] + channels[8]).max(1))
    }

    fn present_index(&self) -> io::Result<u32> {
        let answer = self.ask(libc::SIOCGIFINDEX, |_| ())?;
        // SAFETY: this request fills that member.
        Ok(unsafe { answer.ifr_ifru.ifru_ifindex } as u32)
    }

    fn flags(&self) -> io::Result<c_short> {
        let answer = self.ask(libc::SIOCGIFFLAGS, |_| ())?;
        // SAFETY: this request fills that member.
        Ok(unsafe { answer.ifr_ifru.ifru_flags })
    }

    fn ask(
        &self,
        code: libc::c_ulong,
        fill: impl FnOnce(&mut libc::ifreq),
    ) -> io::Result<libc::ifreq> {
        // SAFETY: zero is a valid value of every member.
        let mut request: libc::ifreq = unsafe { std::mem::zeroed() };
        if self.name.len() >= request.ifr_name.len() {
            return Err(io::Error::from_raw_os_error(libc::ENODEV));
        }
        for (place, byte) in request.ifr_name.iter_mut().zip(self.name.bytes()) {
            *place = byte as c_char;
        }
        fill(&mut request);
        // SAFETY: each request of this file takes an `ifreq`, and any pointer in it is to a live
        // buffer of the size that the request needs.
        check(unsafe { libc::ioctl(self.socket.as_raw_fd(), code as _, &mut request) })?;
        Ok(request)
    }
}
