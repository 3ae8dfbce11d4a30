//! Finds rules that can never match, and classes that no packet can reach.

use std::collections::HashSet;

use super::Finding;
use super::overlap::{TosSet, contradiction, covers, excludes, size};
use crate::text::quoted;
use crate::{Class, Match, Problem, Rule};

/// Every match is compared with all before it. Past this many comparisons for each class and rule
/// the search stops, so that a huge config loses some warnings and does not load slowly.
const BUDGET_EACH: usize = 1_000;
/// The same for all of a link or plan.
const BUDGET: usize = 4_000_000;

/// The findings for the classes under `root`, and those for `rules` by index.
pub(crate) fn check<'a>(
    root: &'a Class,
    rules: &'a [Rule],
) -> (Vec<Finding<'a>>, Vec<(usize, Problem)>) {
    let mut search = Search {
        targets: rules.iter().map(|rule| rule.class.as_str()).collect(),
        earlier: Vec::new(),
        budget: BUDGET.min(BUDGET_EACH * (rules.len() + root.descendants().count())),
        findings: Vec::new(),
        // Sites and access points may be waiting for their first subscriber.
        may_be_empty: (root.classes.last())
            .is_some_and(|last| &*last.name == crate::Link::UNMATCHED),
    };
    let mut dead_rules = Vec::new();
    for (index, rule) in rules.iter().enumerate() {
        let dead = search.first_dead(&rule.matches, None, &[]);
        dead_rules.extend(dead.map(|problem| (index, problem)));
        search.add(&rule.class, &rule.matches);
    }
    // What a rule sends to a parent is matched again below it, so it hides nothing for certain.
    if !rules.is_empty() {
        let parents = root.descendants().filter(|class| !class.classes.is_empty());
        let parents: HashSet<&str> = parents.map(|class| &*class.name).collect();
        search.earlier.retain(|(class, _)| !parents.contains(class));
    }
    search.family(root, true, &[]);
    (search.findings, dead_rules)
}

struct Search<'a> {
    /// The classes that rules name.
    targets: HashSet<&'a str>,
    /// The matches that have been tried, each with the class that it leads to.
    earlier: Vec<(&'a str, &'a Match)>,
    budget: usize,
    findings: Vec<Finding<'a>>,
    may_be_empty: bool,
}

impl<'a> Search<'a> {
    fn add(&mut self, class: &'a str, matches: &'a [Match]) {
        self.earlier.extend(matches.iter().map(|one| (class, one)));
    }

    /// `gets_rest` says whether `parent` may get packets that none of its classes matches. All
    /// that it gets have passed one of `gate`, if that is not empty.
    fn family(&mut self, parent: &'a Class, gets_rest: bool, gate: &'a [Match]) {
        let marked = parent.classes.iter().position(|class| class.default);
        let default = marked.or(parent.classes.len().checked_sub(1));
        for (index, class) in parent.classes.iter().enumerate() {
            if class.subscriber.is_some() || &*class.name == crate::Link::UNMATCHED {
                continue;
            }
            let is_target = self.targets.contains(&*class.name);
            let unasked = is_target || (gets_rest && Some(index) == default);
            self.class(class, unasked, gate);
            let before = self.earlier.len();
            // A rule takes packets past the matches that would have had them first.
            let passed = is_target.then(|| std::mem::take(&mut self.earlier));
            let inner = match (unasked, class.matches.is_empty()) {
                (true, _) => &[],
                (false, true) => gate,
                (false, false) => &class.matches[..],
            };
            self.family(class, unasked || !class.matches.is_empty(), inner);
            if let Some(passed) = passed {
                self.earlier = passed;
            }
            if !class.matches.is_empty() {
                self.earlier.truncate(before);
                self.add(&class.name, &class.matches);
            }
        }
    }

    fn class(&mut self, class: &'a Class, unasked: bool, gate: &[Match]) {
        let is_leaf = class.classes.is_empty();
        if is_leaf && class.matches.is_empty() && !unasked && !self.may_be_empty {
            let problem = Problem::new(
                format!(
                    "{} has no `match` and can never match a packet",
                    quoted(&class.name)
                ),
                "give it a `match`, name it in `rules`, or make it and its parents `default: true`",
            );
            self.findings
                .push(Finding::warning(class, "match", problem));
        } else if (is_leaf || self.targets.is_empty())
            && let Some(problem) = self.first_dead(&class.matches, Some(&class.name), gate)
        {
            self.findings
                .push(Finding::warning(class, "match", problem));
        }
    }

    /// The problem with the first of `matches` that can never hold. They lead to `class`, or are
    /// those of a rule.
    fn first_dead(
        &mut self,
        matches: &[Match],
        class: Option<&str>,
        gate: &[Match],
    ) -> Option<Problem> {
        let (index, (reason, cure)) = (matches.iter().enumerate())
            .find_map(|(index, one)| Some((index, self.why_dead(one, class, gate)?)))?;
        let owner = class.map_or("this rule".into(), quoted);
        let subject = match matches.len() {
            1 => owner,
            _ => format!("entry {} of the match of {owner}", index + 1),
        };
        Some(Problem::new(
            format!("{subject} can never match: {reason}"),
            cure,
        ))
    }

    fn why_dead(
        &mut self,
        one: &Match,
        class: Option<&str>,
        gate: &[Match],
    ) -> Option<(String, &'static str)> {
        if let Some(reason) = contradiction(one) {
            return Some((
                reason.into(),
                "all keys of a map must hold: for either, give a list of maps",
            ));
        }
        let (own_size, budget) = (size(one), &mut self.budget);
        let mut afford = |other: &Match| {
            *budget = budget.saturating_sub(own_size * size(other));
            *budget > 0
        };
        if !gate.is_empty() && gate.iter().all(|gate| afford(gate) && excludes(gate, one)) {
            return Some((
                "its parent takes no such packets".into(),
                "widen the parent's `match`",
            ));
        }
        // Several earlier matches may each take some of its TOS bytes.
        let mut left = TosSet::of(one);
        let mut takes_rest = |other: &Match| match (TosSet::of(other), &mut left) {
            (None, _) => true,
            (Some(_), None) => false,
            (Some(taken), Some(left)) => {
                *left = left.without(taken);
                *left == TosSet::EMPTY
            }
        };
        let mut earlier = self.earlier.iter().take_while(|(_, other)| afford(other));
        let (first, _) = earlier.find(|(name, other)| {
            Some(*name) != class && covers(other, one) && takes_rest(other)
        })?;
        let reason = format!(
            "all such packets are matched earlier, and go to {}",
            quoted(first)
        );
        Some((reason, "the first match wins: put the narrower one first"))
    }
}
