//! The class tree as the classifier walks it: each parent is one decision among all that it could
//! pass a frame to.

use weir_config::Match;
use weir_schedulers::ClassId;

use super::fields::Fields;
use super::rules::{Rules, byte_index, byte_values, tos_holds};

/// A move down the class tree. It is relative, so all subscribers on a plan share its decisions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Step {
    /// The leaves that it passes over.
    skip: u32,
    /// An index into [`Decisions`], or one of the two ends.
    next: u32,
}

impl Step {
    const AT_LEAF: u32 = u32::MAX;
    const AT_SUBSCRIBERS: u32 = u32::MAX - 1;

    /// Ends at the first leaf of the present node.
    pub const LEAF: Self = Self {
        skip: 0,
        next: Self::AT_LEAF,
    };
    /// Ends at the subscriber table, which starts from the link again.
    pub const SUBSCRIBERS: Self = Self {
        skip: 0,
        next: Self::AT_SUBSCRIBERS,
    };

    /// The same step, from a node that starts `leaves` earlier.
    #[inline(always)]
    pub fn after(self, leaves: u32) -> Self {
        Self {
            skip: self.skip + leaves,
            next: self.next,
        }
    }

    #[inline(always)]
    pub fn is_leaf(self) -> bool {
        self.next == Self::AT_LEAF
    }

    #[inline(always)]
    pub fn is_subscribers(self) -> bool {
        self.next == Self::AT_SUBSCRIBERS
    }

    /// The class, if the step goes from the link to a leaf.
    #[inline(always)]
    pub fn class(self) -> ClassId {
        ClassId(self.skip)
    }
}

/// A step for each TOS byte, and one for frames that have none.
#[derive(Clone, Debug)]
pub(super) struct TosTable([Step; 257]);

impl TosTable {
    #[inline(always)]
    pub fn step(&self, tos: Option<u8>) -> Step {
        self.0[byte_index(tos)]
    }

    /// Whether it leads every IP packet to a leaf or to the subscriber table.
    pub fn settles_all_ip(&self) -> bool {
        let mut steps = (0..=u8::MAX).map(|tos| self.step(Some(tos)));
        steps.all(|step| step.is_leaf() || step.is_subscribers())
    }
}

#[derive(Debug)]
#[repr(u8)]
enum Decision {
    ByTos(Box<TosTable>),
    ByRules {
        rules: Rules,
        /// One for each rule, and a last for frames that match none.
        steps: Vec<Step>,
    },
}

/// All the decisions of a link.
#[derive(Debug, Default)]
pub(super) struct Decisions(Vec<Decision>);

impl Decisions {
    /// The step to a new decision, which takes the step of the first match that holds.
    pub fn add(&mut self, choices: &[(&Match, Step)], otherwise: Step) -> Step {
        if choices.is_empty() {
            return otherwise;
        }
        let decision = if choices.iter().all(|(rule, _)| reads_only_tos(rule)) {
            Decision::ByTos(Box::new(TosTable(byte_values().map(|tos| {
                let chosen = choices.iter().find(|(rule, _)| tos_holds(rule, tos));
                self.follow_tos(chosen.map_or(otherwise, |&(_, step)| step), tos)
            }))))
        } else {
            let (matches, mut steps): (Vec<_>, Vec<_>) = choices.iter().copied().unzip();
            steps.push(otherwise);
            Decision::ByRules {
                rules: Rules::new(&matches),
                steps,
            }
        };
        self.0.push(decision);
        Step {
            skip: 0,
            next: self.0.len() as u32 - 1,
        }
    }

    /// How far each TOS byte leads from `start`.
    pub fn table_from(&self, start: Step) -> Box<TosTable> {
        Box::new(TosTable(
            byte_values().map(|tos| self.follow_tos(start, tos)),
        ))
    }

    /// Goes on from `step` as far as the TOS byte alone decides. A table has already looked
    /// through the tables below it, so one is enough.
    #[inline(always)]
    pub fn follow_tos(&self, step: Step, tos: Option<u8>) -> Step {
        match self.0.get(step.next as usize) {
            Some(Decision::ByTos(table)) => table.step(tos).after(step.skip),
            _ => step,
        }
    }

    /// Goes on from `step` to a leaf or to the subscriber table.
    #[inline(always)]
    pub fn follow(&self, mut step: Step, frame: &impl Fields) -> Step {
        while let Some(decision) = self.0.get(step.next as usize) {
            let next = match decision {
                Decision::ByTos(table) => table.step(frame.tos()),
                Decision::ByRules { rules, steps } => steps[rules.first(frame)],
            };
            step = next.after(step.skip);
        }
        step
    }
}

fn reads_only_tos(rule: &Match) -> bool {
    *rule
        == Match {
            dscp: rule.dscp.clone(),
            tos: rule.tos.clone(),
            ..Match::default()
        }
}
