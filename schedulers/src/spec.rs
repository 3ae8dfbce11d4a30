//! What a link is asked to do. The values are taken as checked: `weir-config` refuses the rest.

use std::sync::Arc;

use crate::{Buffer, MILLISECOND, Nanos, Rate, SECOND};

/// A node of the class tree: the link itself, or a class.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Spec {
    /// How it is served. Subscribers on one plan share it.
    pub service: Arc<Service>,
    /// Its classes; none on a leaf.
    pub children: Vec<Spec>,
}

impl Spec {
    /// The number of leaves at or under this node.
    pub fn leaves(&self) -> u32 {
        self.children.iter().map(Self::leaves).sum::<u32>().max(1)
    }
}

/// How a node is served, and how it serves its classes.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Service {
    /// Its own discipline. Without classes, all but `fq_codel` are a plain queue.
    pub kind: Kind,
    /// A leaf's own buffer, or the one that a parent's classes share.
    pub buffer: Option<Buffer>,
    /// What it asks of its parent's discipline.
    pub terms: Terms,
}

/// A discipline with its options. Only the classes of `Tree`, `Priority`, `Wfq` and `Drr` may
/// have disciplines of their own; under `Fifo` and `FqCodel`, classes are only counted.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Kind {
    /// First in, first out.
    #[default]
    Fifo,
    /// Joint buffer management and scheduling.
    Jobs(JobsSettings),
    /// Delay-bounded hybrid proportional delay.
    Hpd,
    /// The Active Drop Queue.
    Adq(AdqSettings),
    /// Hierarchical token sharing.
    Tree,
    /// A least gap between the packets of a class.
    Xdelay(XdelaySettings),
    /// Strict priority.
    Priority,
    /// Self-clocked fair queueing.
    Wfq,
    /// Deficit round robin.
    Drr,
    /// Flow queueing with CoDel.
    FqCodel(FqCodelSettings),
}

impl Kind {
    /// The name in config files.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Fifo => "fifo",
            Self::Jobs(_) => "jobs",
            Self::Hpd => "hpd",
            Self::Adq(_) => "adq",
            Self::Tree => "tree",
            Self::Xdelay(_) => "xdelay",
            Self::Priority => "priority",
            Self::Wfq => "wfq",
            Self::Drr => "drr",
            Self::FqCodel(_) => "fq_codel",
        }
    }

    /// Whether it holds all its classes' packets together and only counts them apart.
    pub const fn only_counts(self) -> bool {
        matches!(self, Self::Fifo | Self::FqCodel(_))
    }

    /// Whether it keeps a [`crate::Train`] whole, at the root and over a few plain classes.
    pub const fn takes_trains(self) -> bool {
        !self.only_counts() && !matches!(self, Self::Adq(_) | Self::Tree)
    }

    /// As [`Self::takes_trains`], over this many `classes`: `tree` does over very few.
    pub const fn takes_trains_among(self, classes: usize) -> bool {
        self.takes_trains()
            || matches!(self, Self::Tree) && classes <= crate::tree::FEW_CLASSES as usize
    }
}

/// What a class asks of its parent's discipline. Each discipline reads the terms that it knows.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Terms {
    /// The longest wait from arrival to the start of transmission.
    pub max_delay: Option<Nanos>,
    /// The largest share of its packets to drop, from 0 to 1.
    pub max_loss: Option<f64>,
    /// The rate that it gets whenever it has the traffic.
    pub min_rate: Option<Rate>,
    /// The rate that it never passes.
    pub max_rate: Option<Rate>,
    /// Its delay relative to its siblings'.
    pub delay_ratio: Option<f64>,
    /// Its loss relative to its siblings'.
    pub loss_ratio: Option<f64>,
    /// Its share relative to its siblings'.
    pub weight: Option<f64>,
    /// Lowest goes first.
    pub priority: Option<u32>,
    /// `tree`: the bytes that it may send at once after a pause.
    pub burst: Option<u64>,
    /// `tree`: it keeps its unused share from its siblings (`lend: false`).
    pub isolated: bool,
    /// `xdelay`: the least time between its packets.
    pub gap: Nanos,
    /// `hpd`: the weight of the average delay against the head packet's; 0.875 if not given.
    pub history_weight: Option<f64>,
    /// `hpd`: how its delay is averaged.
    pub estimator: Estimator,
    /// `adq`: makes this the real-time class.
    pub contract: Option<Contract>,
}

impl Terms {
    /// The highest rate that the class can get under a parent that gets `parent` at most.
    pub fn ceiling_under(&self, parent: Rate) -> Rate {
        self.max_rate.map_or(parent, |own| own.min(parent))
    }
}

/// The options of `jobs`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct JobsSettings {
    /// Arrivals between recomputations of the rates; 1 at least.
    pub sample_every: u32,
    /// Which bound gives way when both cannot hold.
    pub relax: Relax,
    /// The span over which loss is judged.
    pub loss_window: LossWindow,
}

impl Default for JobsSettings {
    fn default() -> Self {
        Self {
            sample_every: 32,
            relax: Relax::Delay,
            loss_window: LossWindow::Fading(SECOND),
        }
    }
}

/// Which bound gives way under `jobs`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relax {
    /// Packets are sent late, so that the loss bound holds.
    Delay,
    /// Packets are dropped, so that the delay bound holds.
    Loss,
}

/// The span over which `jobs` judges loss.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LossWindow {
    /// The past fades with this time constant.
    Fading(Nanos),
    /// Since the queue was last empty.
    BusyPeriod,
}

/// How `hpd` averages a class's delay. What is not given takes the discipline's default.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Estimator {
    /// An exponentially weighted average.
    Ewma {
        /// The weight of each new delay, above 0 and up to 1.
        gain: Option<f64>,
    },
    /// As `Ewma`, but a plain mean over the first packets after a pause.
    Restart {
        /// As for `Ewma`.
        gain: Option<f64>,
        /// How many packets the plain mean covers.
        packets: Option<u32>,
        /// How long the queue must have been empty.
        idle: Option<Nanos>,
    },
    /// As `Ewma`, with a gain that grows with the error.
    Error {
        /// As for `Ewma`.
        gain: Option<f64>,
        /// The most that the gain is multiplied by.
        steps: Option<u32>,
    },
}

impl Default for Estimator {
    fn default() -> Self {
        Self::Ewma { gain: None }
    }
}

/// The options of `adq`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AdqSettings {
    /// How conformant packets are scheduled.
    pub variant: AdqVariant,
    /// The part of what conformant traffic leaves that goes to excess traffic, from 0 to 1.
    pub excess_share: f64,
    /// Whether an excess packet yields to an older conformant one.
    pub keep_order: bool,
}

impl Default for AdqSettings {
    fn default() -> Self {
        Self {
            variant: AdqVariant::Joint,
            excess_share: 0.2,
            keep_order: true,
        }
    }
}

/// How `adq` schedules conformant packets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AdqVariant {
    /// They wait as long as they safely can, then go first.
    Joint,
    /// They share the link by fair queueing, at a rate that keeps their bound.
    Scfq,
}

/// The token bucket that the real-time class of `adq` keeps to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Contract {
    /// The lasting rate.
    pub rate: Rate,
    /// The bucket's depth in wire bytes.
    pub burst: u64,
    /// Senders mark their excess, so [`crate::Flags::EXCESS`] may be set on arrival.
    pub sender_marks: bool,
}

/// The options of `xdelay`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct XdelaySettings {
    /// Whether a class waits out its gap even on an idle link.
    pub reserve: bool,
}

impl Default for XdelaySettings {
    fn default() -> Self {
        Self { reserve: true }
    }
}

/// The options of `fq_codel`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FqCodelSettings {
    /// The standing delay to aim for; if not given, 5 ms, or more at rates too low for that.
    pub target: Option<Nanos>,
    /// How long delay may stay above the target; if not given, 100 ms, or more with the target.
    pub interval: Option<Nanos>,
    /// The number of flow queues, from 1 to 65,536.
    pub flows: u32,
    /// The wire bytes that a flow sends in its turn; if not given, one full frame.
    pub quantum: Option<u32>,
    /// Whether to mark packets that can be marked, and not drop them.
    pub ecn: bool,
}

impl FqCodelSettings {
    /// RFC 8289's target.
    pub const TARGET: Nanos = 5 * MILLISECOND;
    /// RFC 8289's interval.
    pub const INTERVAL: Nanos = 100 * MILLISECOND;
}

impl Default for FqCodelSettings {
    fn default() -> Self {
        Self {
            target: None,
            interval: None,
            flows: 1024,
            quantum: None,
            ecn: true,
        }
    }
}
