//! The classes of a link's report as the rows of a tree.

use std::cmp::{Ordering, Reverse};
use std::collections::{HashMap, HashSet};

use weir_engine::{ClassReport, LinkReport};

/// A class with its place in the tree.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub name: &'a str,
    pub depth: usize,
    pub class: &'a ClassReport,
}

impl Row<'_> {
    pub fn indented_name(&self) -> String {
        "  ".repeat(self.depth) + self.name
    }

    pub fn has_missed(&self) -> bool {
        self.class.objectives.values().any(|goal| !goal.met)
    }

    /// Its drops by reason, as `overflow 12, lane 3`.
    pub fn drops(&self) -> String {
        drops(&self.class.drops)
    }
}

/// The share of a class's packets that were dropped.
pub fn loss(class: &ClassReport) -> f64 {
    class.dropped_packets as f64 / class.received_packets.max(1) as f64
}

/// The counts that are not zero, with their reasons.
pub fn drops<'a>(drops: impl IntoIterator<Item = (&'a String, &'a u64)>) -> String {
    let occurred = drops.into_iter().filter(|(_, count)| **count > 0);
    let texts = occurred.map(|(reason, count)| format!("{reason} {}", super::human::count(*count)));
    texts.collect::<Vec<_>>().join(", ")
}

/// Every class after its parent, with siblings in `order`, and equal ones as they are reported.
pub fn rows<'a>(link: &'a LinkReport, order: impl Fn(&Row, &Row) -> Ordering) -> Vec<Row<'a>> {
    let mut families: HashMap<Option<&str>, Vec<Row>> = HashMap::new();
    for (name, class) in link.parents.iter().chain(&link.classes) {
        let parent = class.parent.as_deref();
        let parent = parent.filter(|parent| link.parents.contains_key(*parent));
        let depth = 0;
        let row = Row { name, depth, class };
        families.entry(parent).or_default().push(row);
    }
    let mut family = |parent, depth| {
        let mut siblings = families.remove(&parent).unwrap_or_default();
        siblings.sort_by(&order);
        let siblings = siblings.into_iter().rev();
        siblings.map(move |row| Row { depth, ..row })
    };
    let mut rows = Vec::new();
    let mut waiting: Vec<Row> = family(None, 0).collect();
    while let Some(row) = waiting.pop() {
        waiting.extend(family(Some(row.name), row.depth + 1));
        rows.push(row);
    }
    rows
}

/// About `most` of `rows`: some that missed an objective, the busiest, and the parents of both.
pub fn notable<'a>(link: &'a LinkReport, rows: &[Row<'a>], most: usize) -> Vec<Row<'a>> {
    let mut busiest: Vec<&Row> = rows.iter().collect();
    busiest.sort_by_key(|row| (Reverse(row.class.received_packets), row.depth));
    let missed = busiest.iter().filter(|row| row.has_missed());
    let mut kept = HashSet::new();
    for row in missed.take(most / 2).chain(&busiest) {
        if kept.len() >= most {
            break;
        }
        kept.insert(row.name);
        let mut parent = row.class.parent.as_deref();
        while let Some((name, class)) = parent.and_then(|name| link.parents.get_key_value(name)) {
            parent = class.parent.as_deref().filter(|_| kept.insert(name));
        }
    }
    let kept = rows.iter().filter(|row| kept.contains(row.name));
    kept.copied().collect()
}
