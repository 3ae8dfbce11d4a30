//! Random class trees of the kinds that a config may describe.

use fastrand::Rng;

use crate::harness::*;

const MOST_DEPTH: u8 = 3;

pub struct Trees {
    rng: Rng,
    /// The link's rate, which rates and times are drawn around.
    pub bps: u64,
    /// The one discipline to use, with no nesting.
    only: Option<Kind>,
}

impl Trees {
    pub fn new(rng: Rng, bps: u64, only: Option<Kind>) -> Self {
        Self { rng, bps, only }
    }

    pub fn link(&mut self) -> Spec {
        self.node(0)
    }

    /// A random class of `link`, and `link` with other terms for that class.
    pub fn retuned(&mut self, link: &Spec) -> Option<(NodeRef, Spec)> {
        let mut link = link.clone();
        let (mut at, mut first, mut depth) = (&mut link, 0, 0);
        let (parent, index) = loop {
            let parent = at.service.kind;
            let index = self.rng.choice(0..at.children.len())?;
            first += at.children[..index].iter().map(Spec::leaves).sum::<u32>();
            depth += 1;
            at = &mut at.children[index];
            if at.children.is_empty() || self.rng.bool() {
                break (parent, index);
            }
        };
        let terms = self.terms(parent, index);
        *at = at.clone().terms(|old| *old = terms);
        let first = ClassId(first);
        Some((NodeRef { first, depth }, link))
    }

    fn node(&mut self, depth: u8) -> Spec {
        let kind = self.only.or(self.rng.choice(every_kind())).unwrap();
        let kind = self.options(kind);
        let count = match kind {
            Kind::Adq(_) => 2,
            _ if depth == 0 && self.rng.u8(..20) == 0 => 70,
            _ if kind.only_counts() => self.rng.usize(0..3),
            _ => self.rng.usize(1..6),
        };
        let nests = matches!(kind, Kind::Tree | Kind::Priority | Kind::Wfq | Kind::Drr);
        let nests = nests && self.only.is_none() && depth < MOST_DEPTH;
        let children = (0..count).map(|index| {
            let child = match kind.only_counts() {
                true => leaf(),
                false if nests && self.rng.bool() => self.node(depth + 1),
                false => self.buffered(leaf()),
            };
            let terms = self.terms(kind, index);
            child.terms(|old| *old = terms)
        });
        let spec = node(kind, children);
        self.buffered(spec)
    }

    fn buffered(&mut self, spec: Spec) -> Spec {
        match self.rng.u8(..6) {
            0 => spec.packets(self.rng.u32(1..200)),
            1 => spec.buffer(Buffer::Bytes(self.rng.u64(100..200_000))),
            2 => spec.buffer(Buffer::Time(self.time())),
            _ => spec,
        }
    }

    fn options(&mut self, kind: Kind) -> Kind {
        match kind {
            Kind::Jobs(_) => Kind::Jobs(JobsSettings {
                sample_every: self.pick([1, 32, 1000]),
                relax: self.pick([Relax::Delay, Relax::Loss]),
                loss_window: self.pick([LossWindow::Fading(SECOND), LossWindow::BusyPeriod]),
            }),
            Kind::Adq(_) => Kind::Adq(AdqSettings {
                variant: self.pick([AdqVariant::Joint, AdqVariant::Scfq]),
                excess_share: self.pick([0.0, 0.2, 0.7, 1.0]),
                keep_order: self.rng.bool(),
            }),
            Kind::Xdelay(_) => Kind::Xdelay(XdelaySettings {
                reserve: self.rng.bool(),
            }),
            Kind::FqCodel(_) => Kind::FqCodel(FqCodelSettings {
                target: self.maybe(Self::time),
                interval: None,
                flows: self.pick([1, 3, 1024]),
                quantum: self.maybe(|trees| trees.rng.u32(256..4000)),
                ecn: self.rng.bool(),
            }),
            other => other,
        }
    }

    /// Terms for class number `index` of a `parent`. Objectives may stand under any discipline.
    fn terms(&mut self, parent: Kind, index: usize) -> Terms {
        let mut terms = Terms {
            max_delay: self.maybe(Self::time),
            max_loss: self.maybe(|trees| trees.pick([0.0, 0.01, 0.3, 1.0])),
            min_rate: self.maybe(Self::rate),
            ..Terms::default()
        };
        let cap = self.maybe(Self::rate).filter(|_| self.rng.bool());
        match parent {
            Kind::Jobs(_) => {
                terms.delay_ratio = self.maybe(Self::ratio);
                terms.loss_ratio = self.maybe(Self::ratio);
                terms.max_rate = cap.and(cap.max(terms.min_rate));
            }
            Kind::Hpd => {
                terms.delay_ratio = self.maybe(Self::ratio);
                terms.history_weight = self.maybe(|trees| trees.pick([0.0, 0.5, 1.0]));
                terms.estimator = self.pick(ESTIMATORS);
            }
            Kind::Adq(_) if index == 0 => {
                let burst = self.rng.u64(1500..20_000);
                let least = rate(self.bps).time_for(burst + u64::from(FRAME_BYTES));
                terms.max_delay = Some(least + self.time());
                terms.contract = Some(Contract {
                    rate: self.rate(),
                    burst,
                    sender_marks: self.rng.bool(),
                });
            }
            Kind::Tree => {
                terms.max_rate = cap.and(cap.max(terms.min_rate));
                terms.burst = self.maybe(|trees| trees.rng.u64(1..50_000));
                terms.priority = self.maybe(|trees| trees.rng.u32(..3));
                terms.weight = self.maybe(Self::ratio);
                terms.isolated = terms.min_rate.is_some() && self.rng.u8(..8) == 0;
            }
            Kind::Xdelay(_) => terms.gap = self.maybe(Self::time).unwrap_or(0) / 8,
            Kind::Priority => terms.priority = self.maybe(|trees| trees.rng.u32(..3)),
            Kind::Wfq | Kind::Drr => terms.weight = self.maybe(Self::ratio),
            _ => {}
        }
        terms
    }

    /// The time of a few frames, or of many.
    fn time(&mut self) -> Nanos {
        let bytes = u64::from(FRAME_BYTES) << self.rng.u8(..8);
        rate(self.bps).time_for(bytes).max(MICROSECOND)
    }

    fn rate(&mut self) -> Rate {
        Rate::clamped(self.bps / 100 * self.rng.u64(1..70))
    }

    /// Now and then the furthest that a config may go.
    fn ratio(&mut self) -> f64 {
        match self.rng.u8(..30) {
            0 => 1e-6,
            1 => 1e9,
            _ => self.pick([0.5, 1.0, 2.0, 10.0]),
        }
    }

    fn pick<T, const N: usize>(&mut self, choices: [T; N]) -> T {
        self.rng.choice(choices).unwrap()
    }

    fn maybe<T>(&mut self, draw: impl FnOnce(&mut Self) -> T) -> Option<T> {
        self.rng.bool().then(|| draw(self))
    }
}

/// Whether `test` holds for any node of `spec`.
pub fn any_node(spec: &Spec, test: &impl Fn(&Spec) -> bool) -> bool {
    test(spec) || spec.children.iter().any(|child| any_node(child, test))
}

/// Whether `spec` never leaves the link idle while packets wait.
pub fn conserves_work(spec: &Spec) -> bool {
    !any_node(spec, &|node| {
        let mut terms = node.children.iter().map(|child| child.service.terms);
        match node.service.kind {
            Kind::Xdelay(settings) => settings.reserve && terms.any(|terms| terms.gap > 0),
            Kind::Tree => terms.any(|terms| terms.max_rate.is_some() || terms.isolated),
            _ => false,
        }
    })
}

/// The disciplines of `spec` on one line.
pub fn outline(spec: &Spec) -> String {
    let children: Vec<_> = spec.children.iter().map(outline).collect();
    match children.is_empty() {
        true => spec.service.kind.name().into(),
        false => format!("{}({})", spec.service.kind.name(), children.join(" ")),
    }
}
