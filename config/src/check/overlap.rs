//! How the packets of one match relate to those of another. Each answer errs towards "no".

use std::ops::RangeInclusive;

use ipnet::IpNet;

use crate::{Match, Tos};

/// A value of a key, seen as a set of packets.
trait Set: PartialEq {
    fn holds(&self, other: &Self) -> bool {
        self == other
    }

    fn meets(&self, other: &Self) -> bool {
        self.holds(other) || other.holds(self)
    }
}

impl Set for u8 {}
impl Set for u16 {}
impl Set for [u8; 6] {}

impl Set for IpNet {
    fn holds(&self, other: &Self) -> bool {
        self.contains(other)
    }
}

impl Set for RangeInclusive<u16> {
    fn holds(&self, other: &Self) -> bool {
        self.start() <= other.start() && other.end() <= self.end()
    }

    fn meets(&self, other: &Self) -> bool {
        self.start() <= other.end() && other.start() <= self.end()
    }
}

/// The TOS bytes that a match lets through, a bit for each.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct TosSet([u64; 4]);

impl TosSet {
    pub const EMPTY: Self = Self([0; 4]);
    const ALL: Self = Self([u64::MAX; 4]);

    /// `None` if the match reads neither `dscp` nor `tos`, and so takes frames without IP too.
    pub fn of(one: &Match) -> Option<Self> {
        let dscps = one.dscp.iter().map(|dscp| Tos {
            value: dscp << 2,
            mask: 0xfc,
        });
        match (Self::any_of(dscps), Self::any_of(one.tos.iter().copied())) {
            (Some(dscp), Some(tos)) => Some(dscp.without(Self::ALL.without(tos))),
            (dscp, tos) => dscp.or(tos),
        }
    }

    fn any_of(tests: impl ExactSizeIterator<Item = Tos>) -> Option<Self> {
        let mut set = (tests.len() > 0).then_some(Self::EMPTY)?;
        for tos in tests {
            for byte in
                (tos.value..=tos.value | !tos.mask).filter(|byte| byte & tos.mask == tos.value)
            {
                set.0[usize::from(byte / 64)] |= 1 << (byte % 64);
            }
        }
        Some(set)
    }

    pub fn without(self, other: Self) -> Self {
        Self(std::array::from_fn(|index| self.0[index] & !other.0[index]))
    }
}

/// Whether a key with the values `wide` holds wherever one with `narrow` does.
fn implied<T: Set>(wide: &[T], narrow: &[T]) -> bool {
    let within = |value| wide.iter().any(|wide| wide.holds(value));
    wide.is_empty() || (!narrow.is_empty() && narrow.iter().all(within))
}

/// Whether keys with these values never hold together.
fn apart<T: Set>(one: &[T], other: &[T]) -> bool {
    let meets = |value: &T| other.iter().any(|other| value.meets(other));
    !one.is_empty() && !other.is_empty() && !one.iter().any(meets)
}

/// Joins `test` of each key that reads one header field, other than the TOS byte.
macro_rules! each_field {
    ($test:ident($one:ident, $other:ident), $join:tt) => {
        each_field!($test, $one, $other, $join; src dst src_port dst_port protocol vlan
            inner_vlan pcp mpls_tc ethertype src_mac dst_mac)
    };
    ($test:ident, $one:ident, $other:ident, $join:tt; $first:ident $($key:ident)*) => {
        $test(&$one.$first, &$other.$first) $($join $test(&$one.$key, &$other.$key))*
    };
}

/// Whether `wide` takes every packet that `narrow` does, leaving the TOS byte aside.
pub(super) fn covers(wide: &Match, narrow: &Match) -> bool {
    let hosts = [&narrow.host, &narrow.src, &narrow.dst];
    let ports = [&narrow.port, &narrow.src_port, &narrow.dst_port];
    each_field!(implied(wide, narrow), &&)
        && hosts.iter().any(|hosts| implied(&wide.host, hosts))
        && ports.iter().any(|ports| implied(&wide.port, ports))
}

/// Whether no packet matches both.
pub(super) fn excludes(one: &Match, other: &Match) -> bool {
    let tos = TosSet::of(one).zip(TosSet::of(other));
    tos.is_some_and(|(one, other)| one.without(other) == one) || each_field!(apart(one, other), ||)
}

/// The number of its values, which bounds the cost of comparing it.
pub(super) fn size(one: &Match) -> usize {
    fn count<T>(values: &[T], _: &[T]) -> usize {
        values.len()
    }
    1 + one.dscp.len()
        + one.tos.len()
        + one.host.len()
        + one.port.len()
        + each_field!(count(one, one), +)
}

/// Why no packet can match it, if that is so.
pub(super) fn contradiction(one: &Match) -> Option<&'static str> {
    // TCP, UDP, DCCP, SCTP and UDP-Lite.
    const WITH_PORTS: &[u8] = &[6, 17, 33, 132, 136];
    // IPv4, IPv6, MPLS and PPPoE sessions.
    const WITH_IP: &[u16] = &[0x0800, 0x86dd, 0x8847, 0x8848, 0x8864];
    let addresses = [&one.src, &one.dst, &one.host];
    let only = |v4: bool| {
        let of_family = |prefix: &IpNet| prefix.addr().is_ipv4() == v4;
        (addresses.iter()).any(|key| !key.is_empty() && key.iter().all(of_family))
    };
    let has_ports = [&one.src_port, &one.dst_port, &one.port]
        .iter()
        .any(|key| !key.is_empty());
    let needs_ip = has_ports
        || addresses.iter().any(|key| !key.is_empty())
        || one.dscp.len() + one.tos.len() + one.protocol.len() > 0;
    if only(true) && only(false) {
        Some("it wants both IPv4 and IPv6 addresses")
    } else if has_ports && apart(&one.protocol, WITH_PORTS) {
        Some("it wants a port of a protocol that has none")
    } else if needs_ip && apart(&one.ethertype, WITH_IP) {
        Some("it wants IP fields in an EtherType that carries no IP")
    } else if TosSet::of(one) == Some(TosSet::EMPTY) {
        Some("its `dscp` and `tos` disagree")
    } else {
        None
    }
}
