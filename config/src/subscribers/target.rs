//! A link that a table adds its subscribers to.

use std::sync::Arc;

use foldhash::HashMap;
use weir_schedulers::{Kind, Rate};

use super::plan::instantiate;
use crate::check::abilities::nests;
use crate::diagnostic::candidates;
use crate::read::link::DraftLink;
use crate::text::quoted;
use crate::yaml::Value;
use crate::{Class, Link, Problem, Side};

/// The link or one of its classes, as a place for subscribers.
pub(super) struct Parent {
    pub depth: usize,
    pub ceiling: Rate,
    pub subscribers: Vec<Class>,
}

/// A link in the making, and the subscribers that it will get.
pub(super) struct Target {
    /// Its place among the links.
    pub index: usize,
    pub name: String,
    pub direction: usize,
    pub frame_bytes: u32,
    /// The link, then its classes, each before its own.
    pub parents: Vec<Parent>,
    /// Indices into `parents`.
    pub by_name: HashMap<Arc<str>, usize>,
    /// The names of the classes, in file order.
    names: Vec<Arc<str>>,
}

impl Target {
    pub fn new(index: usize, link: &Link, direction: usize) -> Self {
        let mut target = Self {
            index,
            name: link.name.clone(),
            direction,
            frame_bytes: link.frame_bytes(),
            parents: Vec::new(),
            by_name: HashMap::default(),
            names: Vec::new(),
        };
        target.add(&link.root, 0, link.rate);
        target
    }

    fn add(&mut self, node: &Class, depth: usize, ceiling: Rate) {
        let subscribers = Vec::new();
        self.parents.push(Parent {
            depth,
            ceiling,
            subscribers,
        });
        for class in &node.classes {
            self.by_name.insert(class.name.clone(), self.parents.len());
            self.names.push(class.name.clone());
            self.add(class, depth + 1, class.service.terms.ceiling_under(ceiling));
        }
    }

    /// The index of the parent that a row names. Nothing, or the link's own name, is the link.
    pub fn find(&self, name: &str) -> Option<usize> {
        let link = (name.is_empty() || name == self.name).then_some(0);
        self.by_name.get(name).copied().or(link)
    }

    /// The problem with a name that [`Self::find`] does not know.
    pub fn unknown_parent(&self, name: &str, errors: usize) -> Problem {
        let mut problem = Problem::unknown("parent", name, candidates(&self.names, errors));
        problem.problem += &format!(": the link {} has no such class", quoted(&self.name));
        if self.names.is_empty() {
            problem.cure = "add it to the link's `classes`, or leave the cell empty".into();
        }
        problem
    }

    /// Puts the subscribers in the link's tree, and after them the class `unmatched`.
    pub fn attach(self, draft: &mut DraftLink<'_>, unmatched: &Class) {
        let DraftLink {
            link, map, reader, ..
        } = draft;
        let place = |class: &Class| reader.places.get(&class.name).cloned();
        let mut parents = self.parents.into_iter();
        graft(
            &mut link.root,
            Some(map.value().clone()),
            &mut parents,
            &place,
        );
        imply_tree(&mut link.root, Some(map.value()));
        prepare_empty_sites(&mut link.root, &place);

        for class in link.root.classes.iter_mut().filter(|class| class.default) {
            class.default = false;
            if let Some(value) = place(class).and_then(|class| class.get("default")) {
                value.warn(Problem::new(
                    "on a link with subscribers, what matches nothing goes to `unmatched`",
                    "remove `default`, and give `subscribers.unmatched` a plan",
                ));
            }
        }
        let unmatched = instantiate(unmatched, &Link::UNMATCHED.into(), &mut |name| {
            if let Some(class) = reader.places.get(name) {
                let problem = "a class of the plan for `unmatched` has this name";
                class.error(Problem::new(problem, "choose another name"));
            }
            name.into()
        });
        link.root.classes.push(Class {
            default: true,
            ..unmatched
        });
        link.subscribers_by = Some([Side::Dst, Side::Src][self.direction]);
    }
}

/// Gives `node` and its classes their subscribers, and returns whether there were any.
fn graft<'a>(
    node: &mut Class,
    value: Option<Value<'a>>,
    parents: &mut impl Iterator<Item = Parent>,
    place: &impl Fn(&Class) -> Option<Value<'a>>,
) -> bool {
    let mut subscribers = parents.next().map_or_else(Vec::new, |own| own.subscribers);
    let mut any = !subscribers.is_empty();
    for class in &mut node.classes {
        any |= graft(class, place(class), parents, place);
    }
    if any {
        imply_tree(node, value.as_ref());
    }
    if !subscribers.is_empty() {
        let named = value.and_then(|value| value.get("scheduler"));
        if let Some(named) = named.filter(|_| node.service.kind != Kind::Tree) {
            named.error(Problem::new(
                format!(
                    "{} has subscribers, whose rates only tree can keep",
                    quoted(&node.name)
                ),
                "write  scheduler: tree  or give them another parent",
            ));
        }
        // The subscribers are many and the others few, so it is the others that move.
        subscribers.splice(..0, node.classes.drain(..));
        subscribers.shrink_to(subscribers.len() + 1);
        node.classes = subscribers;
    }
    any
}

/// A parent that no match leads to can only be waiting for its first subscriber.
fn prepare_empty_sites<'a>(node: &mut Class, place: &impl Fn(&Class) -> Option<Value<'a>>) {
    if !nests(node.service.kind) {
        return;
    }
    let is_site = |class: &&mut Class| !class.classes.is_empty() && class.subscriber.is_none();
    for site in node.classes.iter_mut().filter(is_site) {
        if site.matches.is_empty() && site.descendants().all(|class| class.matches.is_empty()) {
            imply_tree(site, place(site).as_ref());
        }
        prepare_empty_sites(site, place);
    }
}

fn imply_tree(node: &mut Class, value: Option<&Value<'_>>) {
    if value.is_some_and(|value| value.get("scheduler").is_none()) {
        Arc::make_mut(&mut node.service).kind = Kind::Tree;
    }
}
