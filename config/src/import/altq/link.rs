//! Turns an ALTQ interface into a link.

use std::cmp::Reverse;

use weir_schedulers::{Buffer, FqCodelSettings, JobsSettings, Kind, Rate};

use super::class::Class;
use super::{Discipline, Interface};
use crate::Framing;
use crate::import::draft::{DraftLink, Names, Node, guarantee};
use crate::import::filter::push_rule;
use crate::import::hfsc::{self, Curves};
use crate::import::remarks::Remarks;
use crate::text::quoted;

const USUAL_CBQ_PRIORITY: u32 = 1;

/// The link, unless the interface only conditions what comes in.
pub(super) fn build(
    interface: &Interface,
    given: Option<Rate>,
    remarks: &mut Remarks,
) -> Option<DraftLink> {
    let (name, line) = (&interface.name, interface.line);
    let Some(discipline) = interface
        .discipline
        .or(interface.bandwidth.map(|_| Discipline::Fifo))
    else {
        let what = format!("{} queues nothing, so it gets no link", quoted(name));
        remarks.note(line, what, "weir shapes traffic on its way out");
        return None;
    };
    let rate = remarks.link_rate(line, name, interface.bandwidth, given);
    let builder = Builder::new(interface, rate, remarks);
    let mut root = builder.root(discipline, remarks);

    let mut defaults = (interface.classes.iter().enumerate()).filter(|(_, class)| class.default);
    if let Some((index, _)) = defaults.next() {
        root.make_default(&builder.leaves[index]);
    } else if !interface.classes.is_empty() {
        let advice = "what no filter takes goes to the last class; mark one `default: true`";
        remarks.note(
            line,
            format!("{} has no default class", quoted(name)),
            advice,
        );
    }
    for (_, class) in defaults {
        remarks.left_out(
            class.line,
            "default",
            "an earlier class is the default already",
        );
    }

    let mut filters = Vec::from_iter(&interface.filters);
    filters.sort_by_key(|(filter, _)| Reverse(filter.rank));
    let mut rules = Vec::new();
    for (filter, class) in filters {
        push_rule(&mut rules, filter.rule.clone(), &builder.leaves[*class]);
    }
    Some(DraftLink {
        name: name.clone(),
        rate,
        framing: Framing::RAW,
        rules,
        root,
    })
}

struct Builder<'a> {
    interface: &'a Interface,
    rate: Rate,
    greatest_priority: u32,
    /// For each class, its name in weir,
    names: Vec<String>,
    /// and that of the leaf for its own traffic: another only if it has both that and classes.
    leaves: Vec<String>,
}

impl<'a> Builder<'a> {
    fn new(interface: &'a Interface, rate: Rate, remarks: &mut Remarks) -> Self {
        let (classes, mut taken) = (&interface.classes, Names::default());
        let names = Vec::from_iter(
            classes
                .iter()
                .map(|c| taken.claim(&c.name, c.line, remarks)),
        );
        let mut has_traffic = Vec::from_iter(classes.iter().map(|class| class.default));
        for &(_, class) in &interface.filters {
            has_traffic[class] = true;
        }
        let mut leaves = names.clone();
        for ((class, leaf), has_traffic) in classes.iter().zip(&mut leaves).zip(has_traffic) {
            if has_traffic && !class.children.is_empty() {
                *leaf = taken.claim(&format!("{}.self", class.name), class.line, remarks);
            }
        }
        Self {
            interface,
            rate,
            greatest_priority: (classes.iter().filter_map(|class| class.priority))
                .fold(USUAL_CBQ_PRIORITY, u32::max),
            names,
            leaves,
        }
    }

    fn root(&self, discipline: Discipline, remarks: &mut Remarks) -> Node {
        let (interface, line) = (self.interface, self.interface.line);
        let tops = Vec::from_iter((0..self.names.len()).filter(|&i| self.class(i).depth == 0));
        let mut root = Node::new("", line);
        match discipline {
            Discipline::Jobs => root.adopt(
                Kind::Jobs(JobsSettings::default()),
                self.jobs(tops, remarks),
            ),
            Discipline::Priq => root.adopt(
                Kind::Priority,
                tops.iter().map(|&i| self.ranked(i, 0)).collect(),
            ),
            Discipline::Hfsc => root.adopt(Kind::Tree, self.hfsc(None, &tops, self.rate.bps())),
            Discipline::Cbq => {
                root.adopt(
                    Kind::Tree,
                    tops.iter().map(|&index| self.cbq(index)).collect(),
                );
                // The usual root class, with all of the interface, is the link itself.
                if let [only] = root.classes.as_mut_slice()
                    && only.service.terms.ceiling_under(self.rate) == self.rate
                    && !only.classes.is_empty()
                {
                    root.classes = std::mem::take(&mut only.classes);
                }
                root.settle_priorities(remarks);
            }
            Discipline::Wfq => {
                root.service.kind = Kind::FqCodel(FqCodelSettings::default());
                let advice = "it too shares evenly, but among flows, and it keeps queues short";
                remarks.note(line, "`wfq` without classes becomes `fq_codel`", advice);
            }
            Discipline::Dropper => {
                let advice = "the link drops from the tail; `scheduler: fq_codel` drops early";
                remarks.note(line, "early dropping is not carried over", advice);
            }
            Discipline::Fifo => {}
        }
        if root.classes.is_empty() || self.shares_buffer() {
            root.service.buffer = interface.qlimit.map(Buffer::Packets);
        }
        root
    }

    fn shares_buffer(&self) -> bool {
        self.interface.discipline == Some(Discipline::Jobs) && !self.interface.separate
    }

    fn class(&self, index: usize) -> &'a Class {
        &self.interface.classes[index]
    }

    /// The leaf for a class's own traffic.
    fn leaf(&self, index: usize) -> Node {
        let class = self.class(index);
        let mut node = Node::new(&self.leaves[index], class.line);
        let usual = self.interface.qlimit.filter(|_| !self.shares_buffer());
        node.service.buffer = class.buffer.or(usual.map(Buffer::Packets));
        node.set_dscp = class.clears_dscp.then_some(0);
        node
    }

    fn has_self_leaf(&self, index: usize) -> bool {
        self.leaves[index] != self.names[index]
    }

    /// A leaf with its priority, which ALTQ serves from the greatest down.
    fn ranked(&self, index: usize, usual: u32) -> Node {
        let mut node = self.leaf(index);
        let priority = self.class(index).priority.unwrap_or(usual);
        node.service.terms.priority = Some(self.greatest_priority - priority);
        node
    }

    fn curves(&self, index: usize) -> Curves {
        let class = self.class(index);
        let part = |percent: f64| (self.rate.bps() as f64 * percent / 100.0).round() as u64;
        Curves {
            link_share: match class.curves.link_share {
                0 => class.percent.map_or(0, part),
                exact => exact,
            },
            ..class.curves
        }
    }

    /// The share of a class that its own classes leave to it.
    fn unallotted(&self, index: usize) -> u64 {
        let children = self.class(index).children.iter();
        children.fold(self.curves(index).link_share, |left, &child| {
            left.saturating_sub(self.curves(child).link_share)
        })
    }

    fn cbq(&self, index: usize) -> Node {
        let class = self.class(index);
        let mut node = self.ranked(index, USUAL_CBQ_PRIORITY);
        if !class.children.is_empty() {
            let mut own = std::mem::replace(&mut node, Node::new(&self.names[index], class.line));
            own.service.terms.min_rate = guarantee(self.unallotted(index));
            let children = class.children.iter().map(|&child| self.cbq(child));
            let own = self.has_self_leaf(index).then_some(own);
            node.adopt(Kind::Tree, children.chain(own).collect());
        }
        let share = guarantee(self.curves(index).link_share);
        node.service.terms.min_rate = share;
        node.cap(share.filter(|_| !class.borrows));
        node
    }

    /// The classes `indices` of `parent`, which gets `parent_bps` when all are busy.
    fn hfsc(&self, parent: Option<usize>, indices: &[usize], parent_bps: u64) -> Vec<Node> {
        let node = |&index: &usize| {
            let class = self.class(index);
            let node = if class.children.is_empty() {
                self.leaf(index)
            } else {
                Node::new(&self.names[index], class.line)
            };
            (node, self.curves(index))
        };
        let own = parent
            .filter(|&index| self.has_self_leaf(index))
            .map(|index| {
                let link_share = self.unallotted(index);
                (
                    self.leaf(index),
                    Curves {
                        link_share,
                        ..Curves::default()
                    },
                )
            });
        let (mut nodes, curves): (Vec<_>, Vec<_>) = indices.iter().map(node).chain(own).unzip();
        hfsc::share(parent_bps, &mut nodes, &curves);
        for (node, &index) in nodes.iter_mut().zip(indices) {
            let bps = node.service.terms.min_rate.map_or(0, Rate::bps);
            node.adopt(
                Kind::Tree,
                self.hfsc(Some(index), &self.class(index).children, bps),
            );
        }
        nodes
    }

    fn jobs(&self, mut indices: Vec<usize>, remarks: &mut Remarks) -> Vec<Node> {
        indices.sort_by_key(|&index| self.class(index).priority.unwrap_or(index as u32));
        let classes = Vec::from_iter(indices.iter().map(|&index| self.class(index)));
        let delays = ratios(&classes, "rdc", |class| class.delay_factor, remarks);
        let losses = ratios(&classes, "rlc", |class| class.loss_factor, remarks);
        let node = |(place, &index): (usize, &usize)| {
            let (class, mut node) = (classes[place], self.leaf(index));
            let terms = &mut node.service.terms;
            (terms.max_delay, terms.max_loss) = (class.max_delay, class.max_loss);
            (terms.delay_ratio, terms.loss_ratio) = (delays[place], losses[place]);
            terms.min_rate = guarantee(class.curves.link_share);
            node
        };
        indices.iter().enumerate().map(node).collect()
    }
}

/// Turns each class's factor, which ties the next class to it, into relative numbers.
fn ratios(
    classes: &[&Class],
    option: &str,
    factor: impl Fn(&Class) -> Option<f64>,
    remarks: &mut Remarks,
) -> Vec<Option<f64>> {
    let mut ratios = vec![None; classes.len()];
    let mut has_chain = false;
    for (place, class) in classes.iter().enumerate() {
        let Some(factor) = factor(class) else {
            continue;
        };
        let is_last = place + 1 == classes.len();
        if ratios[place].is_none() && is_last {
            remarks.left_out(
                class.line,
                option,
                "there is no next class for it to apply to",
            );
        } else if ratios[place].is_none() && has_chain {
            let what = format!("`{option}` starts a second chain of ratios, and weir keeps one");
            remarks.note(
                class.line,
                what,
                "this class now equals the first; change that if need be",
            );
        }
        if !is_last {
            ratios[place + 1] = Some(*ratios[place].get_or_insert(1.0) * factor);
            has_chain = true;
        }
    }
    ratios
}
