//! Follows packets through a device's filters, and writes down where each ends as a flat list of
//! rules. A filter deeper in the tree is joined with those that led to it.

use std::collections::HashSet;

use super::Device;
use super::filter::{Filter, Filters, Protocol, Test, note_untestable};
use super::qdisc::{Discipline, Qdisc};
use super::selector::{Jump, Keys, Node};
use super::units::Id;
use crate::import::filter::{both, keep_to_family, push_rule, tos};
use crate::import::remarks::Remarks;
use crate::{Match, Problem, Rule};

/// The most filters to follow in all, and one after another. Filters may lead in a circle.
const MOST_STEPS: u32 = 2_000_000;
const DEEPEST: u32 = 64;

/// The bits of an IPv4 TOS byte from which Linux gives a packet its priority, and that priority.
const TOS_MASK: u8 = 0x18;
const TOS_PRIORITIES: [(u8, usize); 3] = [(0x08, 2), (0x10, 6), (0x18, 4)];

#[derive(Default)]
pub(super) struct Routes {
    pub rules: Vec<Rule>,
    /// The leaf for what no rule takes.
    pub default: Option<String>,
    /// The handles of the hierarchies that send some packets to no class of theirs.
    pub unclassified: HashSet<u16>,
}

/// The name of the leaf for what a hierarchy sends to no class.
pub(super) fn unclassified(qdisc: &Qdisc) -> String {
    format!("{:x}:unclassified", qdisc.handle)
}

pub(super) fn follow(device: &Device, root: &Qdisc, remarks: &mut Remarks) -> Routes {
    let mut walk = Walk {
        device,
        remarks,
        routes: Routes::default(),
        steps_left: MOST_STEPS,
    };
    let everything = Match::default();
    if walk
        .qdisc(
            root,
            None,
            Way {
                given: &everything,
                depth: 0,
            },
        )
        .is_none()
    {
        let problem = "the filters of this qdisc lead in a circle, or combine into too many rules";
        walk.remarks.error(
            root.line,
            Problem::new(problem, "send each straight to its leaf class"),
        );
    }
    walk.routes
}

/// How packets came to where they are.
#[derive(Clone, Copy)]
struct Way<'a> {
    /// What holds for them all.
    given: &'a Match,
    depth: u32,
}

/// Its methods give `None` past a limit.
struct Walk<'a> {
    device: &'a Device,
    remarks: &'a mut Remarks,
    routes: Routes,
    steps_left: u32,
}

impl<'a> Walk<'a> {
    fn end_at(&mut self, leaf: String, way: Way) {
        if self.routes.default.is_some() {
            return;
        }
        if *way.given == Match::default() {
            self.routes.default = Some(leaf);
        } else {
            push_rule(&mut self.routes.rules, way.given.clone(), &leaf);
        }
    }

    fn step(&mut self, depth: u32) -> Option<u32> {
        self.steps_left = self.steps_left.checked_sub(1)?;
        (depth < DEEPEST).then_some(depth + 1)
    }

    /// Goes on with those packets for which `rule` holds too.
    fn narrowed(
        &mut self,
        way: Way,
        rule: &Match,
        then: impl FnOnce(&mut Self, Way) -> Option<()>,
    ) -> Option<()> {
        let depth = self.step(way.depth)?;
        both(way.given, rule).map_or(Some(()), |given| {
            then(
                self,
                Way {
                    given: &given,
                    depth,
                },
            )
        })
    }

    /// Packets enter `qdisc`, which is in the class `owner` unless it is the link's own.
    fn qdisc(&mut self, qdisc: &'a Qdisc, owner: Option<Id>, way: Way) -> Option<()> {
        if let Discipline::Queue { .. } = qdisc.discipline {
            return self.place(qdisc.id(1), owner, way);
        }
        self.filters(qdisc, 0, way)?;
        if let Discipline::Prio { priomap, .. } = qdisc.discipline {
            for (value, priority) in TOS_PRIORITIES {
                let mut rule = Match {
                    tos: tos(value, TOS_MASK),
                    ..Match::default()
                };
                keep_to_family(&mut rule, false);
                if priomap[priority] != priomap[0] {
                    let band = qdisc.id(priomap[priority] + 1);
                    self.narrowed(way, &rule, |walk, way| walk.place(band, Some(band), way))?;
                }
            }
        }
        self.fall_back(qdisc, way)
    }

    /// Packets reach a class without classes, which may hold a qdisc.
    fn place(&mut self, id: Id, owner: Option<Id>, way: Way) -> Option<()> {
        match (self.device.qdisc_in(Some(id)), owner) {
            (Some(inner), _) => return self.qdisc(inner, owner, way),
            (None, Some(leaf)) => self.end_at(leaf.to_string(), way),
            (None, None) => {}
        }
        Some(())
    }

    fn fall_back(&mut self, qdisc: &'a Qdisc, way: Way) -> Option<()> {
        let minor = match qdisc.discipline {
            Discipline::Htb { default, .. } | Discipline::Hfsc { default } => default,
            Discipline::Prio { priomap, .. } => priomap[0] + 1,
            Discipline::Queue { .. } => 1,
        };
        if qdisc.depth_of(minor).is_some() && qdisc.children_of(minor).is_empty() {
            return self.place(qdisc.id(minor), Some(qdisc.id(minor)), way);
        }
        self.unclassified(qdisc, way);
        Some(())
    }

    fn unclassified(&mut self, qdisc: &Qdisc, way: Way) {
        if self.routes.default.is_none() {
            self.routes.unclassified.insert(qdisc.handle);
        }
        self.end_at(unclassified(qdisc), way);
    }

    /// A filter on `line` has sent packets to the class `id`.
    fn class(&mut self, qdisc: &'a Qdisc, id: Id, line: u32, way: Way) -> Option<()> {
        // `prio` looks only at the minor.
        let is_prio = matches!(qdisc.discipline, Discipline::Prio { .. });
        let id = if is_prio { qdisc.id(id.minor) } else { id };
        if id == qdisc.id(0) && !is_prio {
            self.unclassified(qdisc, way);
            return Some(());
        }
        if id.major != qdisc.handle || qdisc.depth_of(id.minor).is_none() {
            let what = format!("the qdisc {:x}: has no class {id}", qdisc.handle);
            self.remarks.note(
                line,
                what,
                "as in the kernel, these packets go to its default",
            );
        } else if qdisc.children_of(id.minor).is_empty() {
            return self.place(id, Some(id), way);
        } else {
            self.filters(qdisc, id.minor, way)?;
        }
        self.fall_back(qdisc, way)
    }

    fn filters(&mut self, qdisc: &'a Qdisc, minor: u16, way: Way) -> Option<()> {
        let Some(filters) = qdisc.filters.get(&minor) else {
            return Some(());
        };
        for alike in filters.values() {
            for filter in alike {
                if let Test::Fields(rule) = &filter.test {
                    let mut rule = (**rule).clone();
                    filter.protocol.restrict(&mut rule);
                    self.take(qdisc, filter, &rule, way)?;
                }
            }
            for (filter, node) in table(alike, 0) {
                let search = Search {
                    qdisc,
                    filters,
                    protocol: filter.protocol,
                };
                self.node(search, filter, node, node.keys.clone(), way)?;
            }
        }
        Some(())
    }

    fn take(&mut self, qdisc: &'a Qdisc, filter: &Filter, rule: &Match, way: Way) -> Option<()> {
        filter.class.map_or(Some(()), |id| {
            self.narrowed(way, rule, |walk, way| {
                walk.class(qdisc, id, filter.line, way)
            })
        })
    }

    /// `keys` are the node's own and those of the nodes that lead to it.
    fn node(
        &mut self,
        search: Search<'a>,
        filter: &Filter,
        node: &Node,
        keys: Keys,
        way: Way,
    ) -> Option<()> {
        if let Some(jump) = node.link {
            return self.jump(search, jump, &keys, way);
        }
        match keys.into_match(search.protocol) {
            Ok(Some(rule)) => return self.take(search.qdisc, filter, &rule, way),
            Ok(None) => {
                let advice = "its tests, or its hash bucket, contradict each other";
                self.remarks.note(
                    filter.line,
                    "the filter can never match, and is left out",
                    advice,
                );
            }
            Err(test) => note_untestable(self.remarks, filter.line, &test),
        }
        Some(())
    }

    fn jump(&mut self, search: Search<'a>, jump: Jump, keys: &Keys, way: Way) -> Option<()> {
        for (filter, node) in table(search.filters.values().flatten(), jump.table) {
            let depth = self.step(way.depth)?;
            let keys = jump.keys_of(node.table.bucket).and(keys).and(&node.keys);
            self.node(search, filter, node, keys, Way { depth, ..way })?;
        }
        Some(())
    }
}

/// What stays the same while `u32` goes from table to table.
#[derive(Clone, Copy)]
struct Search<'a> {
    qdisc: &'a Qdisc,
    filters: &'a Filters,
    protocol: Protocol,
}

/// The `u32` nodes in the table `id`, in the order in which they are tried.
fn table<'a>(
    filters: impl IntoIterator<Item = &'a Filter>,
    id: u16,
) -> Vec<(&'a Filter, &'a Node)> {
    let nodes = filters.into_iter().filter_map(|filter| match &filter.test {
        Test::U32(node) if node.table.id == id => Some((filter, node)),
        _ => None,
    });
    let mut nodes = Vec::from_iter(nodes);
    nodes.sort_by_key(|(_, node)| node.table.order.wrapping_sub(1));
    nodes
}
