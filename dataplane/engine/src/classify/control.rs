//! Recognises link and routing control, and keeps it to its share of the link.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use weir_schedulers::{MILLISECOND, Nanos, Rate, SECOND};

use crate::parse::{Headers, Version, array, ethertype, protocol};

/// Control protocols, as far as the meter tells them apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Protocol {
    Arp,
    NeighbourDiscovery,
    Dhcp,
    Lacp,
    Stp,
    Lldp,
    Isis,
    PppoeDiscovery,
    PppControl,
    Bfd,
}

const PROTOCOLS: usize = Protocol::Bfd as usize + 1;

/// The UDP destination ports of DHCP and DHCPv6; then of single-hop, echo, multihop and
/// per-member BFD.
const PORTS: [u16; 8] = [67, 68, 546, 547, 3784, 3785, 4784, 6784];

/// Whether a destination port, as on the wire, is among [`PORTS`]: one load and one comparison.
#[inline(always)]
pub(super) fn may_be_port(port: [u8; 2]) -> bool {
    // The ports differ in their low bytes. No high byte can equal an unused entry.
    const HIGH_BYTES: [u16; 256] = {
        let mut table = [u16::MAX; 256];
        let mut index = 0;
        while index < PORTS.len() {
            let low = PORTS[index] as usize & 0xff;
            assert!(table[low] == u16::MAX);
            table[low] = PORTS[index] >> 8;
            index += 1;
        }
        table
    };
    HIGH_BYTES[usize::from(port[1])] == u16::from(port[0])
}

impl Protocol {
    /// The control protocol that a frame belongs to, if any.
    #[inline(always)]
    pub fn of(headers: &Headers) -> Option<Self> {
        let Some(ip) = headers.ip else {
            let link = headers.link;
            let payload = headers.bytes.get(link.payload_at..)?;
            return Self::below_ip(link.type_or_length?, link.ppp, payload);
        };
        let transport = headers.transport?;
        if let Some([_, port]) = transport.ports {
            if !may_be_port(port.to_be_bytes()) || transport.protocol != protocol::UDP {
                return None;
            }
            return match (ip.version, port) {
                (Version::V4, 67 | 68) | (Version::V6, 546 | 547) => Some(Self::Dhcp),
                (_, 3784..) => Some(Self::Bfd),
                _ => None,
            };
        }
        if ip.version != Version::V6 || transport.protocol != protocol::ICMPV6 {
            return None;
        }
        let kind = headers
            .bytes
            .get(transport.at.filter(|&at| at < ip.end())?)?;
        // Solicitations and advertisements of routers and of neighbours, and redirects.
        matches!(kind, 133..=137).then_some(Self::NeighbourDiscovery)
    }

    fn below_ip(type_or_length: u16, ppp: Option<u16>, payload: &[u8]) -> Option<Self> {
        /// LCP, and what else a session cannot start without: PAP, CHAP, IPCP and IPv6CP.
        const PPP_CONTROL: [u16; 5] = [0xc021, 0xc023, 0xc223, 0x8021, 0x8057];
        /// The LLC and SNAP headers of per-VLAN spanning tree.
        const PVST: [u8; 8] = [0xaa, 0xaa, 3, 0, 0, 0x0c, 0x01, 0x0b];
        match type_or_length {
            ethertype::ARP => Some(Self::Arp),
            ethertype::SLOW_PROTOCOLS => Some(Self::Lacp),
            ethertype::LLDP => Some(Self::Lldp),
            ethertype::PPPOE_DISCOVERY => Some(Self::PppoeDiscovery),
            ethertype::PPPOE_SESSION => PPP_CONTROL.contains(&ppp?).then_some(Self::PppControl),
            ..ethertype::LEAST | ethertype::JUMBO_LLC => match array(payload, 0)? {
                [0x42, 0x42] => Some(Self::Stp),
                [0xfe, 0xfe] => Some(Self::Isis),
                _ => payload.starts_with(&PVST).then_some(Self::Stp),
            },
            _ => None,
        }
    }
}

/// A byte in the meter's unit, a billionth of a bit: a rate times nanoseconds is then exact.
const BYTE: u64 = 8 * SECOND;
/// A protocol may run ahead of its part by this long at the whole share,
const BURST_TIME: Nanos = 10 * MILLISECOND;
/// but by no more than this, or one protocol's burst could fill the control class's buffer;
const BURST_MOST_BYTES: u64 = 16 * 1024;
/// and by these full frames at any rate, or on a slow link a padded IS-IS hello would never fit.
const BURST_LEAST_FRAMES: u64 = 3;

/// A leaky bucket for each protocol, with one leak for them all that those in debt share evenly.
/// So all together get the share, and a flood gets only what the others leave.
///
/// Threads may race. Each moment's leak still goes to one of them alone, so the share holds.
// Aligned, so that a flood's writes do not take the classifier's cache lines from other cores.
#[derive(Debug)]
#[repr(align(128))]
pub(super) struct Meter {
    share: f64,
    frame_bytes: u64,
    bps: AtomicU64,
    most_debt: AtomicU64,
    leaked_until: AtomicU64,
    debts: [AtomicU64; PROTOCOLS],
}

impl Meter {
    pub fn new(rate: Rate, share: f64, frame_bytes: u32) -> Self {
        let meter = Self {
            share,
            frame_bytes: frame_bytes.into(),
            bps: AtomicU64::default(),
            most_debt: AtomicU64::default(),
            leaked_until: AtomicU64::default(),
            debts: Default::default(),
        };
        meter.set_rate(rate);
        meter
    }

    pub fn set_rate(&self, rate: Rate) {
        let bps = (rate.bps() as f64 * self.share).round() as u64;
        let most_debt = (bps.saturating_mul(BURST_TIME))
            .min(BURST_MOST_BYTES * BYTE)
            .max((BURST_LEAST_FRAMES * self.frame_bytes).saturating_mul(BYTE));
        self.bps.store(bps, Relaxed);
        self.most_debt.store(most_debt, Relaxed);
    }

    /// Whether the frame is within its protocol's part; if so, it is charged.
    #[inline(never)]
    pub fn admits(&self, now: Nanos, protocol: Protocol, wire_bytes: u32) -> bool {
        if now > self.leaked_until.load(Relaxed) {
            let elapsed = now.saturating_sub(self.leaked_until.fetch_max(now, Relaxed));
            self.leak(elapsed.saturating_mul(self.bps.load(Relaxed)));
        }
        let cost = u64::from(wire_bytes).saturating_mul(BYTE);
        let most = self.most_debt.load(Relaxed);
        let charge = |debt: u64| debt.checked_add(cost).filter(|&debt| debt <= most);
        (self.debts[protocol as usize].fetch_update(Relaxed, Relaxed, charge)).is_ok()
    }

    fn leak(&self, mut credit: u64) {
        // A round either spends the credit or clears a debt, whose surplus goes round again.
        for _ in 0..PROTOCOLS {
            let owing = || self.debts.iter().filter(|debt| debt.load(Relaxed) > 0);
            let debtors = owing().count();
            let Some(each @ 1..) = credit.checked_div(debtors as u64) else {
                return;
            };
            for debt in owing().take(debtors) {
                let repay = |debt: u64| Some(debt.saturating_sub(each));
                let (Ok(before) | Err(before)) = debt.fetch_update(Relaxed, Relaxed, repay);
                credit -= before.min(each);
            }
        }
    }
}
