//! Turns a link's class tree into decisions and a subscriber table.

use std::collections::HashMap;
use std::sync::LazyLock;

use weir_config::{Class, Link, Match, Tos};

use super::decision::{Decisions, Step};
use super::subscribers::Subscribers;

/// Holds for every IP packet.
static ANY_IP: LazyLock<Match> = LazyLock::new(|| Match {
    tos: vec![Tos { value: 0, mask: 0 }],
    ..Match::default()
});

pub(super) struct Compiled {
    pub decisions: Decisions,
    /// The step that every frame starts with.
    pub start: Step,
    pub subscribers: Option<Subscribers>,
}

pub(super) fn link(link: &Link) -> Compiled {
    let mut named: HashMap<&str, Option<(&Class, u32)>> = (link.rules.iter())
        .map(|rule| (rule.class.as_str(), None))
        .collect();
    let (mut rows, mut unmatched) = (Vec::new(), None);
    link.walk(|class, node| {
        let place = (class, node.first.0);
        if let Some(wanted) = named.get_mut(&*class.name) {
            *wanted = Some(place);
        }
        if class.subscriber.is_some() {
            rows.push(place);
        } else if &*class.name == Link::UNMATCHED {
            unmatched = Some(place);
        }
    });
    let table = link.subscribers_by.zip(unmatched);

    let mut compiler = Compiler::default();
    let mut choices = Vec::new();
    for rule in &link.rules {
        if let Some((class, first)) = named[rule.class.as_str()] {
            let step = compiler.enter(class).after(first);
            choices.extend(rule.matches.iter().map(|rule| (rule, step)));
        }
    }
    let start = compiler.decide(&link.root, choices, table.is_some());
    let subscribers = table.map(|(side, (unmatched, first))| {
        let unmatched = compiler.enter(unmatched).after(first);
        let rows = rows.iter().filter_map(|&(class, first)| {
            Some((
                class.subscriber.as_deref()?,
                compiler.enter(class).after(first),
            ))
        });
        Subscribers::new(side, rows, unmatched)
    });
    Compiled {
        decisions: compiler.decisions,
        start,
        subscribers,
    }
}

/// All that decides which leaf of a subtree takes a frame: for each class in turn, where its
/// matches are kept, whether it is the default, and how many classes it has.
type Shape = Vec<(*const Match, bool, usize)>;

#[derive(Default)]
struct Compiler {
    decisions: Decisions,
    /// The subscribers on a plan share its matches, so they come to share its decisions.
    known: HashMap<Shape, Step>,
}

impl Compiler {
    /// The step for a frame that `class` has taken.
    fn enter(&mut self, class: &Class) -> Step {
        if class.classes.is_empty() {
            return Step::LEAF;
        }
        if holds_subscribers(class) {
            return self.decide(class, Vec::new(), true);
        }
        let mut shape = Shape::new();
        trace(class, &mut shape);
        if let Some(&step) = self.known.get(&shape) {
            return step;
        }
        let step = self.decide(class, Vec::new(), false);
        self.known.insert(shape, step);
        step
    }

    /// The decision of `parent`, with `choices` tried before its classes' own.
    fn decide<'a>(
        &mut self,
        parent: &'a Class,
        mut choices: Vec<(&'a Match, Step)>,
        by_address: bool,
    ) -> Step {
        self.gather(parent, 0, &mut choices);
        let is_default = |class: &Class| class.default && class.subscriber.is_none();
        let default = parent.classes.iter().position(is_default);
        let otherwise = match default {
            None if by_address => Step::SUBSCRIBERS,
            _ => {
                if by_address {
                    choices.push((&ANY_IP, Step::SUBSCRIBERS));
                }
                let last = parent.classes.len().saturating_sub(1);
                let (before, rest) = parent.classes.split_at(default.unwrap_or(last));
                let step = rest.first().map_or(Step::LEAF, |class| self.enter(class));
                step.after(before.iter().map(Class::leaf_count).sum())
            }
        };
        self.decisions.add(&choices, otherwise)
    }

    /// Lists the matches that lead into the classes of `parent`, whose leaves start at `first`.
    /// Returns where they end.
    fn gather<'a>(
        &mut self,
        parent: &'a Class,
        mut first: u32,
        choices: &mut Vec<(&'a Match, Step)>,
    ) -> u32 {
        for class in &parent.classes {
            if !class.matches.is_empty() {
                let step = self.enter(class).after(first);
                choices.extend(class.matches.iter().map(|rule| (rule, step)));
            } else if !class.classes.is_empty() && !is_found_by_address(class) {
                first = self.gather(class, first, choices);
                continue;
            }
            first += class.leaf_count();
        }
        first
    }
}

/// The classes of its plan divide what its address brings, and attract nothing else.
fn is_found_by_address(class: &Class) -> bool {
    class.subscriber.is_some() || &*class.name == Link::UNMATCHED
}

fn holds_subscribers(parent: &Class) -> bool {
    (parent.classes.iter()).any(|class| class.subscriber.is_some() || holds_subscribers(class))
}

fn trace(parent: &Class, shape: &mut Shape) {
    for class in &parent.classes {
        let matches = class
            .matches
            .first()
            .map_or(std::ptr::null(), std::ptr::from_ref);
        shape.push((matches, class.default, class.classes.len()));
        trace(class, shape);
    }
}
