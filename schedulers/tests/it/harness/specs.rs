//! Short ways to write class trees. Rates are in bit/s.

use std::sync::Arc;

use weir_schedulers::{Buffer, Kind, Nanos, Rate, Service, Spec, Terms};

pub const KBIT: u64 = 1_000;
pub const MBIT: u64 = 1_000_000;
pub const GBIT: u64 = 1_000_000_000;

pub fn rate(bps: u64) -> Rate {
    Rate::from_bps(bps).expect("a rate out of range")
}

/// A class with a plain queue and no terms.
pub fn leaf() -> Spec {
    Spec::default()
}

/// A link or class that runs `kind` over `children`.
pub fn node(kind: Kind, children: impl IntoIterator<Item = Spec>) -> Spec {
    Spec {
        service: Arc::new(Service {
            kind,
            ..Service::default()
        }),
        children: children.into_iter().collect(),
    }
}

/// Chained setters for a [`Spec`].
pub trait Build: Sized {
    fn service(self, change: impl FnOnce(&mut Service)) -> Self;

    fn terms(self, change: impl FnOnce(&mut Terms)) -> Self {
        self.service(|service| change(&mut service.terms))
    }

    fn buffer(self, buffer: Buffer) -> Self {
        self.service(|service| service.buffer = Some(buffer))
    }

    /// A buffer of this many packets.
    fn packets(self, packets: u32) -> Self {
        self.buffer(Buffer::Packets(packets))
    }

    fn max_delay(self, time: Nanos) -> Self {
        self.terms(|terms| terms.max_delay = Some(time))
    }

    fn max_loss(self, share: f64) -> Self {
        self.terms(|terms| terms.max_loss = Some(share))
    }

    fn min_rate(self, bps: u64) -> Self {
        self.terms(|terms| terms.min_rate = Some(rate(bps)))
    }

    fn max_rate(self, bps: u64) -> Self {
        self.terms(|terms| terms.max_rate = Some(rate(bps)))
    }

    fn delay_ratio(self, ratio: f64) -> Self {
        self.terms(|terms| terms.delay_ratio = Some(ratio))
    }

    fn loss_ratio(self, ratio: f64) -> Self {
        self.terms(|terms| terms.loss_ratio = Some(ratio))
    }

    fn weight(self, weight: f64) -> Self {
        self.terms(|terms| terms.weight = Some(weight))
    }

    fn priority(self, priority: u32) -> Self {
        self.terms(|terms| terms.priority = Some(priority))
    }
}

impl Build for Spec {
    fn service(mut self, change: impl FnOnce(&mut Service)) -> Self {
        change(Arc::make_mut(&mut self.service));
        self
    }
}
