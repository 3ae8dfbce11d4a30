//! Short ways to write class trees. Rates are in bit/s.

use std::sync::Arc;

use weir_schedulers::*;

pub const KBIT: u64 = 1_000;
pub const MBIT: u64 = 1_000_000;
pub const GBIT: u64 = 1_000_000_000;

pub const YEAR: Nanos = 366 * 24 * 3600 * SECOND;

pub const ESTIMATORS: [Estimator; 3] = [
    Estimator::Ewma { gain: None },
    Estimator::Restart {
        gain: None,
        packets: None,
        idle: None,
    },
    Estimator::Error {
        gain: None,
        steps: None,
    },
];

/// Every discipline, with its default options.
pub fn every_kind() -> [Kind; 10] {
    [
        Kind::Fifo,
        Kind::Jobs(JobsSettings::default()),
        Kind::Hpd,
        Kind::Adq(AdqSettings::default()),
        Kind::Tree,
        Kind::Xdelay(XdelaySettings::default()),
        Kind::Priority,
        Kind::Wfq,
        Kind::Drr,
        Kind::FqCodel(FqCodelSettings::default()),
    ]
}

/// One of `count` usual classes of `kind` on a link of `bps`. Under `jobs`, every four repeat the
/// kinds of objective in the QoSbox paper's Table 1.
fn usual_class(kind: Kind, index: u32, count: u32, bps: u64) -> Spec {
    let step = f64::from(1 << (index % 4));
    let equal_bps = bps / u64::from(count);
    let bounded = leaf().max_delay(rate(bps).time_for(10_000).max(8 * MILLISECOND));
    let ratios = leaf().delay_ratio(step).loss_ratio(step);
    let contract = Contract {
        rate: rate(equal_bps / 2),
        burst: 3000,
        sender_marks: false,
    };
    match (kind, index % 4) {
        (Kind::Jobs(_), 0) => bounded.max_loss(0.01),
        (Kind::Jobs(_), 1) => ratios.min_rate(equal_bps / 2),
        (Kind::Hpd, 0) => bounded.delay_ratio(step),
        (Kind::Jobs(_) | Kind::Hpd, _) => ratios,
        (Kind::Adq(_), 0) => bounded.terms(|terms| terms.contract = Some(contract)),
        (Kind::Tree, _) => leaf().min_rate((equal_bps as f64 * step / 8.0) as u64),
        (Kind::Xdelay(_), 1..) => leaf().terms(|terms| terms.gap = step as Nanos * 8),
        (Kind::Wfq | Kind::Drr, _) => leaf().weight(step),
        _ => leaf(),
    }
}

/// A link of `bps` that runs `kind` over `classes` classes with terms that are usual for it.
/// `adq` always has two.
pub fn usual(kind: Kind, classes: u32, bps: u64) -> Spec {
    let count = if matches!(kind, Kind::Adq(_)) {
        2
    } else {
        classes
    };
    node(
        kind,
        (0..count).map(|index| usual_class(kind, index, count, bps)),
    )
}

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
