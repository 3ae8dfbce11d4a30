//! A checked config: links and their class trees.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use ipnet::IpNet;
use weir_schedulers::{ClassId, NodeRef, Rate, Service, Spec};

use crate::{Framing, Match, Metrics, Port, Rule, Runtime};

/// Everything that a config file says, checked.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Config {
    /// The ports, in file order.
    pub ports: Vec<Port>,
    /// The links, in file order; one at least.
    pub links: Vec<Link>,
    /// Cores and memory.
    pub runtime: Runtime,
    /// The HTTP side.
    pub metrics: Metrics,
    /// Where it came from.
    pub source: Source,
}

/// Where a config came from, for messages. It has no part in what the config means, so any two
/// are equal.
#[derive(Clone, Debug, Default)]
pub struct Source {
    pub(crate) file: PathBuf,
    pub(crate) tables: Vec<PathBuf>,
    pub(crate) link_lines: Vec<u32>,
}

impl Source {
    /// The config file, then the subscriber tables that it names.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        [&self.file]
            .into_iter()
            .chain(&self.tables)
            .map(PathBuf::as_path)
    }
}

impl PartialEq for Source {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// One shaped direction.
#[derive(Clone, Debug, PartialEq)]
pub struct Link {
    /// Its key under `links`.
    pub name: String,
    /// Its ports, which only `run` needs.
    pub route: Option<Route>,
    /// Its rate.
    pub rate: Rate,
    /// What a frame costs.
    pub framing: Framing,
    /// The largest IP packet.
    pub mtu: u32,
    /// The part of the link that the `control` class may use, from 0 to 1; `None` is off.
    pub control_share: Option<f64>,
    /// Tried before the classes' own matches.
    pub rules: Vec<Rule>,
    /// Which address finds a subscriber, if the link has any. It then has a class `unmatched`.
    pub subscribers_by: Option<Side>,
    /// The link as a node. It has one class at least: `default`, if the file gives none.
    pub root: Class,
}

/// The ports of a link, as indices into [`Config::ports`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Route {
    /// Where packets come in.
    pub from: usize,
    /// Where they go out.
    pub to: usize,
}

/// One of a packet's two addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// The source.
    Src,
    /// The destination.
    Dst,
}

/// A node of a link's class tree.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Class {
    /// Unique within the link. A subscriber's is its id, and a class of its plan is `ID/NAME`.
    pub name: Arc<str>,
    /// Its scheduler, buffer and terms.
    pub service: Arc<Service>,
    /// One of these must hold. If there is none, it takes what its classes match.
    pub matches: Arc<[Match]>,
    /// What senders have marked as excess, under `adq`.
    pub excess: Arc<[Match]>,
    /// Whether it takes what no sibling matches.
    pub default: bool,
    /// The DSCP that its packets leave with, unless a class below it sets another.
    pub set_dscp: Option<u8>,
    /// The row of the subscriber table that it stands for.
    pub subscriber: Option<Arc<Subscriber>>,
    /// Its classes; none on a leaf.
    pub classes: Vec<Class>,
}

/// A row of a subscriber table, shared by both directions.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Subscriber {
    /// Its name, for people.
    pub name: Box<str>,
    /// Its addresses.
    pub prefixes: Box<[IpNet]>,
    /// The outer VLAN that the addresses are in; `None` is any.
    pub vlan: Option<u16>,
}

/// A leaf of a link's class tree.
#[derive(Clone, Copy, Debug)]
pub struct Leaf<'a> {
    /// Its number.
    pub id: ClassId,
    /// The class.
    pub class: &'a Class,
    /// The subscriber's class that it is, or lies under.
    pub subscriber: Option<&'a Class>,
}

impl Link {
    /// The name of the built-in class for link and routing control.
    pub const CONTROL: &str = "control";
    /// The name of the built-in class for addresses that are in no subscriber table.
    pub const UNMATCHED: &str = "unmatched";
    /// An untagged Ethernet header.
    const HEADER_BYTES: u32 = 14;

    /// The wire bytes of a frame of the link's MTU.
    pub fn frame_bytes(&self) -> u32 {
        self.framing.wire_bytes(self.mtu + Self::HEADER_BYTES)
    }

    /// The leaves in the order of their ids. The `control` class is not among them; its id is
    /// their number.
    pub fn leaves(&self) -> Vec<Leaf<'_>> {
        fn collect<'a>(class: &'a Class, above: Option<&'a Class>, into: &mut Vec<Leaf<'a>>) {
            let subscriber = class.subscriber.as_ref().map(|_| class).or(above);
            if class.classes.is_empty() {
                into.push(Leaf {
                    id: ClassId(into.len() as u32),
                    class,
                    subscriber,
                });
            }
            for child in &class.classes {
                collect(child, subscriber, into);
            }
        }
        let mut leaves = Vec::new();
        collect(&self.root, None, &mut leaves);
        leaves
    }

    /// Shows `visit` every class, parents before their classes, with its place in the tree.
    pub fn walk<'a>(&'a self, mut visit: impl FnMut(&'a Class, NodeRef)) {
        fn descend<'a>(
            parent: &'a Class,
            depth: u8,
            next: &mut u32,
            visit: &mut impl FnMut(&'a Class, NodeRef),
        ) {
            for class in &parent.classes {
                visit(
                    class,
                    NodeRef {
                        first: ClassId(*next),
                        depth,
                    },
                );
                *next += u32::from(class.classes.is_empty());
                descend(class, depth + 1, next, visit);
            }
        }
        descend(&self.root, 1, &mut 0, &mut visit);
    }
}

impl Class {
    /// What the schedulers need to know of this node and all below it.
    pub fn spec(&self) -> Spec {
        Spec {
            service: self.service.clone(),
            children: self.classes.iter().map(Self::spec).collect(),
        }
    }

    /// Every class under this node, parents before their classes.
    pub fn descendants(&self) -> impl Iterator<Item = &Self> {
        let mut levels = vec![self.classes.iter()];
        std::iter::from_fn(move || {
            loop {
                if let Some(class) = levels.last_mut()?.next() {
                    levels.push(class.classes.iter());
                    return Some(class);
                }
                levels.pop();
            }
        })
    }

    /// The number of leaves at or under this node.
    pub fn leaf_count(&self) -> u32 {
        self.classes
            .iter()
            .map(Self::leaf_count)
            .sum::<u32>()
            .max(1)
    }
}
