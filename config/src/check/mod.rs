//! Finds what cannot work, or will not do what it seems to, in values that are each good.

pub(crate) mod abilities;
pub(crate) mod adq;
mod overlap;
mod reach;

use weir_schedulers::{Kind, Rate, Terms};

use self::abilities::{acts_on, is_ignored, nests, users_of};
pub(crate) use self::reach::check as reach;
use crate::text::quoted;
use crate::units::{show_bps, show_rate, show_size};
use crate::{Class, Problem, describe};

/// A problem with a key of a class, or of a link through its root.
#[derive(Debug)]
pub(crate) struct Finding<'a> {
    pub class: &'a Class,
    pub key: &'static str,
    pub problem: Problem,
    pub severity: Severity,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Severity {
    Error,
    Warning,
    /// A warning, unless the file gives the key and so means it.
    Reminder,
}

impl<'a> Finding<'a> {
    fn error(class: &'a Class, key: &'static str, problem: Problem) -> Self {
        Self {
            class,
            key,
            problem,
            severity: Severity::Error,
        }
    }

    fn warning(class: &'a Class, key: &'static str, problem: Problem) -> Self {
        Self {
            class,
            key,
            problem,
            severity: Severity::Warning,
        }
    }
}

/// Checks the schedulers and terms of a tree of classes.
pub(crate) struct Checker<'a> {
    frame_bytes: u32,
    findings: Vec<Finding<'a>>,
}

impl<'a> Checker<'a> {
    /// The findings for `root`, which stands under `parent` or else is a link, at `rate` at most.
    /// Subscribers are left out: their plans and rows are checked where they are read.
    pub fn run(
        root: &'a Class,
        parent: Option<Kind>,
        rate: Rate,
        frame_bytes: u32,
    ) -> Vec<Finding<'a>> {
        let findings = Vec::new();
        let mut checker = Self {
            frame_bytes,
            findings,
        };
        match parent {
            Some(parent) => checker.class(root, parent, rate),
            None => checker.family(root, rate),
        }
        let ceiling = root.service.terms.ceiling_under(rate);
        if !root.classes.is_empty() {
            (checker.findings).extend(adq::check(root, ceiling, frame_bytes).err());
        }
        checker.findings
    }

    fn warn(
        &mut self,
        class: &'a Class,
        key: &'static str,
        problem: String,
        cure: impl Into<String>,
    ) {
        (self.findings).push(Finding::warning(class, key, Problem::new(problem, cure)));
    }

    fn family(&mut self, parent: &'a Class, ceiling: Rate) {
        self.guarantees(parent, ceiling);
        for class in parent.classes.iter().filter(|c| c.subscriber.is_none()) {
            self.class(class, parent.service.kind, ceiling);
        }
    }

    fn class(&mut self, class: &'a Class, parent: Kind, parent_ceiling: Rate) {
        let terms = &class.service.terms;
        if let Err(problem) = check_rates(terms) {
            (self.findings).push(Finding::error(class, "min_rate", problem));
        }
        self.findings.extend(nesting(class, parent));
        self.findings.extend(forgotten_scheduler(class, parent));
        self.ignored_keys(class, parent);
        if let (Kind::Adq(_), Some(contract)) = (parent, terms.contract)
            && contract.burst < self.frame_bytes.into()
        {
            let frame = show_size(self.frame_bytes.into());
            let problem =
                format!("a full frame, {frame}, is more than the burst and so always excess");
            self.warn(
                class,
                "contract",
                problem,
                "raise `burst` if the class has such frames",
            );
        }
        self.family(class, terms.ceiling_under(parent_ceiling));
    }

    fn ignored_keys(&mut self, class: &'a Class, parent: Kind) {
        let terms = &class.service.terms;
        let given = describe::terms(terms).into_iter();
        let given = given.filter_map(|(key, value)| value.map(|_| key));
        for key in given.chain((!class.excess.is_empty()).then_some("excess")) {
            if is_ignored(parent, key, terms) {
                (self.findings).push(Finding::warning(class, key, ignored(parent, key)));
            }
        }
        if parent.only_counts() && class.service.buffer.is_some() {
            let problem = format!(
                "the classes of {} have no buffers of their own",
                parent.name()
            );
            self.warn(class, "buffer", problem, "set `buffer` on the parent");
        }
    }

    fn guarantees(&mut self, parent: &'a Class, ceiling: Rate) {
        if !acts_on(parent.service.kind, "min_rate", &Terms::default()) {
            return;
        }
        let floors = parent
            .classes
            .iter()
            .filter_map(|c| c.service.terms.min_rate);
        let total = floors.fold(0u64, |sum, rate| sum.saturating_add(rate.bps()));
        if total > ceiling.bps() {
            let (name, total, rate) = (quoted(&parent.name), show_bps(total), show_rate(ceiling));
            let problem = format!(
                "{name} is oversubscribed: the `min_rate` guarantees of its classes add up to \
                 {total}, more than its {rate}"
            );
            let cure = "lower them, or accept that they shrink when all are busy";
            self.warn(parent, "classes", problem, cure);
        }
    }
}

pub(crate) fn check_rates(terms: &Terms) -> Result<(), Problem> {
    match (terms.min_rate, terms.max_rate) {
        (Some(min), Some(max)) if min > max => Err(Problem::new(
            format!(
                "min_rate {} is above max_rate {}",
                show_rate(min),
                show_rate(max)
            ),
            "lower the minimum or raise the maximum",
        )),
        _ => Ok(()),
    }
}

/// Says that `parent` does nothing with `key`.
pub(crate) fn ignored(parent: Kind, key: &str) -> Problem {
    if matches!(parent, Kind::Adq(_)) && key == "excess" {
        let problem = "adq ignores `excess` on a class without a `contract`";
        return Problem::new(problem, "move it to the real-time class");
    }
    Problem::new(
        format!("the parent runs {}, which ignores `{key}`", parent.name()),
        format!(
            "remove it, or set the parent's `scheduler` to {}",
            users_of(key)
        ),
    )
}

fn nesting(class: &Class, parent: Kind) -> Option<Finding<'_>> {
    let (own, has_classes) = (class.service.kind, !class.classes.is_empty());
    let (key, problem) = match (own, parent.only_counts()) {
        (Kind::Adq(_), _) if nests(parent) && !has_classes => {
            return adq::check(class, Rate::MAX, 0).err();
        }
        _ if nests(parent) => return None,
        (Kind::Fifo, counts) if counts || !has_classes => return None,
        (Kind::Fifo, _) => (
            "classes",
            "its classes are single queues, with no classes of their own",
        ),
        (_, true) => (
            "scheduler",
            "it keeps one queue and only counts its classes",
        ),
        (_, false) => (
            "scheduler",
            "it decides by the packets at the head of plain queues",
        ),
    };
    let problem = Problem::new(
        format!(
            "{} cannot be nested under {}: {problem}",
            own.name(),
            parent.name()
        ),
        format!("set the parent's `scheduler` to tree, priority, wfq or drr, or remove `{key}`"),
    );
    Some(Finding::error(class, key, problem))
}

/// Under `tree` it is easy to think that the classes below are shaped too.
fn forgotten_scheduler(class: &Class, parent: Kind) -> Option<Finding<'_>> {
    let kind = class.service.kind;
    let has_floor = |class: &Class| class.service.terms.min_rate.is_some();
    if !nests(parent) || !kind.only_counts() || !class.classes.iter().any(has_floor) {
        return None;
    }
    let problem = Problem::new(
        format!(
            "{} names no scheduler, so it runs {} and the `min_rate` of its classes is only watched",
            quoted(&class.name),
            kind.name()
        ),
        format!(
            "add  scheduler: tree  to enforce it, or  scheduler: {}  if that is meant",
            kind.name()
        ),
    );
    Some(Finding {
        severity: Severity::Reminder,
        ..Finding::warning(class, "scheduler", problem)
    })
}
