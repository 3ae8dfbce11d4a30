//! The counters of a running weir or a simulation at one moment.

use std::collections::HashMap;
use std::sync::Arc;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use weir_config::{Class, Link};
use weir_schedulers::{ClassId, ClassState, Nanos, Rate, Service};

use super::ratios::Past;
use crate::{Ledger, Tally};

/// Which classes a snapshot lists. A parent's sums cover all its classes, listed or not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope<'a> {
    /// Every class.
    All,
    /// Every class but the subscribers after this many.
    Subscribers(usize),
    /// The class with this name, or the subscribers with this id or name, and what lies under them.
    Named(&'a str),
}

/// Everything that is counted.
#[derive(Clone, Debug, Default)]
pub struct Snapshot {
    /// The time spent forwarding.
    pub elapsed: Nanos,
    /// The links, in the config's order.
    pub links: Vec<LinkSnapshot>,
    /// The ports by name; none in a simulation.
    pub ports: IndexMap<String, PortCounts>,
    /// The lcores; none in a simulation.
    pub lcores: Vec<LcoreCounts>,
}

/// The counters of one link.
#[derive(Clone, Debug)]
pub struct LinkSnapshot {
    /// Its name.
    pub name: String,
    /// Its rate.
    pub rate: Rate,
    /// The wire bytes of a frame of its MTU.
    pub frame_bytes: u32,
    /// Its scheduler's name.
    pub scheduler: &'static str,
    /// Its classes, parents before their own, and `control` last unless it is off.
    pub classes: Vec<Entry>,
    /// The sum of all its classes. A reload that removes a class lowers it.
    pub total: Tally,
}

/// The counters of one class.
#[derive(Clone, Debug)]
pub struct Entry {
    /// Its name.
    pub name: Arc<str>,
    /// Its parent's name; none for a class of the link itself.
    pub parent: Option<Arc<str>>,
    /// Whether it has no classes. If it has, the tally is their sum.
    pub is_leaf: bool,
    /// Whether it is a subscriber, or lies under one.
    pub is_subscriber: bool,
    /// Whether a subscriber lies under it.
    pub has_subscribers: bool,
    /// Its scheduler, buffer and terms.
    pub service: Arc<Service>,
    /// What happened to its packets.
    pub tally: Tally,
    /// What the scheduler believes about it.
    pub state: ClassState,
    pub(super) past: Past,
}

/// The counters of one port.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PortCounts {
    /// The DPDK driver.
    pub driver: String,
    /// Whether its link is up.
    pub up: bool,
    /// Packets received.
    pub received_packets: u64,
    /// Bytes received, as the driver counts them.
    pub received_bytes: u64,
    /// Packets sent.
    pub sent_packets: u64,
    /// Bytes sent, as the driver counts them.
    pub sent_bytes: u64,
    /// Packets lost at the port, outside any class, by reason.
    pub drops: IndexMap<String, u64>,
}

/// The counters of one lcore.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LcoreCounts {
    /// What it does, as `rx lan` or `tx upload`.
    pub role: String,
    /// The CPU that it runs on.
    pub cpu: usize,
    /// The time that it has spent on packets.
    pub busy_seconds: f64,
    /// The time since its loop last turned.
    pub stalled_seconds: f64,
    /// The longest that one reload or change has kept it from packets.
    pub longest_pause_seconds: f64,
}

impl Snapshot {
    /// What has happened since `earlier`. Queues, states and pauses stay as they are now.
    pub fn since(&self, earlier: &Self) -> Self {
        let mut window = self.clone();
        window.elapsed = self.elapsed.saturating_sub(earlier.elapsed);
        for link in &mut window.links {
            let Some(earlier) = earlier.links.iter().find(|other| other.name == link.name) else {
                continue;
            };
            link.total.remove(&earlier.total);
            let before: HashMap<_, _> = earlier
                .classes
                .iter()
                .map(|entry| (&entry.name, entry))
                .collect();
            for entry in &mut link.classes {
                if let Some(before) = before.get(&entry.name) {
                    entry.tally.remove(&before.tally);
                    entry.past.remove(before);
                }
            }
        }
        for (port, earlier) in window.ports.values_mut().zip(earlier.ports.values()) {
            let counters = [
                (&mut port.received_packets, &earlier.received_packets),
                (&mut port.received_bytes, &earlier.received_bytes),
                (&mut port.sent_packets, &earlier.sent_packets),
                (&mut port.sent_bytes, &earlier.sent_bytes),
            ];
            let drops = port.drops.values_mut().zip(earlier.drops.values());
            for (count, before) in counters.into_iter().chain(drops) {
                *count = count.saturating_sub(*before);
            }
        }
        for (lcore, earlier) in window.lcores.iter_mut().zip(&earlier.lcores) {
            lcore.busy_seconds -= earlier.busy_seconds;
        }
        window
    }
}

impl Ledger {
    /// Reads the counters. `link` is the one that this ledger was made for, with any later changes
    /// of rate and terms.
    pub fn snapshot(&self, link: &Link, scope: Scope) -> LinkSnapshot {
        let mut reader = Reader {
            ledger: self,
            scope,
            next: ClassId(0),
            subscribers: 0,
            entries: Vec::new(),
        };
        let mut total = Tally::default();
        let top = Above {
            name: None,
            listed: !matches!(scope, Scope::Named(_)),
            subscriber: false,
        };
        for class in &link.root.classes {
            reader.read(class, top, &mut total);
        }
        if link.control_share.is_some() {
            let control = Class {
                name: Link::CONTROL.into(),
                ..Class::default()
            };
            reader.read(&control, top, &mut total);
        }
        self.windows.recall(&mut reader.entries);
        LinkSnapshot {
            name: link.name.clone(),
            rate: link.rate,
            frame_bytes: link.frame_bytes(),
            scheduler: link.root.service.kind.name(),
            classes: reader.entries,
            total,
        }
    }
}

struct Reader<'a> {
    ledger: &'a Ledger,
    scope: Scope<'a>,
    next: ClassId,
    /// How many have been passed.
    subscribers: usize,
    entries: Vec<Entry>,
}

/// What a class inherits from its parent.
#[derive(Clone, Copy)]
struct Above<'a> {
    name: Option<&'a Arc<str>>,
    listed: bool,
    subscriber: bool,
}

impl Reader<'_> {
    /// Lists `class` and what is under it as far as the scope says, and adds its leaves to `sum`.
    fn read(&mut self, class: &Class, above: Above, sum: &mut Tally) {
        self.subscribers += usize::from(class.subscriber.is_some());
        let here = Above {
            name: Some(&class.name),
            listed: self.lists(class, above),
            subscriber: above.subscriber || class.subscriber.is_some(),
        };
        let (id, is_leaf) = (self.next, class.classes.is_empty());
        self.next.0 += u32::from(is_leaf);
        if !here.listed {
            if is_leaf {
                self.ledger.add_to(id, sum);
            }
            return class
                .classes
                .iter()
                .for_each(|child| self.read(child, here, sum));
        }

        let (place, passed) = (self.entries.len(), self.subscribers);
        let (mut tally, state) = if is_leaf {
            self.ledger.read_leaf(id)
        } else {
            Default::default()
        };
        self.entries.push(Entry {
            name: class.name.clone(),
            parent: above.name.cloned(),
            is_leaf,
            is_subscriber: here.subscriber,
            has_subscribers: false,
            service: class.service.clone(),
            tally: Tally::default(),
            state,
            past: Past::default(),
        });
        for child in &class.classes {
            self.read(child, here, &mut tally);
        }
        sum.add(&tally);
        self.ledger.carry(&class.name, &mut tally);
        self.entries[place].tally = tally;
        self.entries[place].has_subscribers = self.subscribers > passed;
    }

    fn lists(&self, class: &Class, above: Above) -> bool {
        match (self.scope, &class.subscriber) {
            (Scope::Named(name), subscriber) => {
                above.listed
                    || *class.name == *name
                    || subscriber.as_ref().is_some_and(|row| *row.name == *name)
            }
            (Scope::Subscribers(most), Some(_)) => self.subscribers <= most,
            _ => above.listed,
        }
    }
}
