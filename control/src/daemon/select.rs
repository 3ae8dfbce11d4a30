//! Reports the classes that a client asks for, so that it need not take 100,000 to show twenty.

use std::collections::HashSet;
use std::net::IpAddr;
use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use weir_config::{Class, Config, Problem};
use weir_dataplane::Dataplane;
use weir_engine::{Entry, LinkSnapshot, Scope, Snapshot, Tally};

use super::Daemon;
use crate::exit::bad_input;
use crate::socket::protocol::{Order, Selection, Status};

type Names = HashSet<Arc<str>>;

impl Daemon {
    /// What has happened since the start. A look-up of one class does not read the config file.
    pub fn status(&self, selection: &Selection) -> Result<Status> {
        let (snapshot, wanted) = self.read(|dataplane| gather(dataplane, selection))??;
        let status = narrow(snapshot, &wanted, selection);
        let config = selection.class.is_none().then(|| self.config_state());
        let config = config.flatten();
        Ok(Status { config, ..status })
    }

    /// What has happened since `earlier`, which then becomes now.
    pub fn watch(&self, selection: &Selection, earlier: &mut Snapshot) -> Result<Status> {
        let (snapshot, wanted) = self.read(|dataplane| gather(dataplane, selection))??;
        let window = snapshot.since(earlier);
        *earlier = snapshot;
        Ok(narrow(window, &wanted, selection))
    }
}

/// A snapshot that covers `selection`, and for each link the classes wanted, unless all are.
fn gather(dataplane: &Dataplane, selection: &Selection) -> Result<(Snapshot, Vec<Option<Names>>)> {
    let config = dataplane.config();
    let Some(class) = &selection.class else {
        let search = selection.search.as_deref().map(str::to_lowercase);
        let links = config.links.iter();
        let wanted = links.map(|link| Some(containing(&link.root, search.as_deref()?)));
        return Ok((dataplane.snapshot(Scope::All), wanted.collect()));
    };
    let owner = class
        .parse()
        .ok()
        .and_then(|address| owner(config, address));
    let snapshots = [class.as_str()].into_iter().chain(owner);
    let mut snapshots = snapshots.map(|name| dataplane.snapshot(Scope::Named(name)));
    let named = snapshots
        .find(|snapshot| snapshot.links.iter().any(|link| !link.classes.is_empty()))
        .ok_or_else(|| unknown(config, class))?;
    let names = |link: &LinkSnapshot| {
        link.classes
            .iter()
            .map(|entry| entry.name.clone())
            .collect()
    };
    let wanted = named.links.iter().map(names).map(Some).collect();
    // A ratio is judged against the class's siblings.
    let first = named.links.iter().filter_map(|link| link.classes.first());
    let mut terms = first.map(|entry| &entry.service.terms);
    if terms.any(|terms| terms.delay_ratio.or(terms.loss_ratio).is_some()) {
        return Ok((dataplane.snapshot(Scope::All), wanted));
    }
    Ok((named, wanted))
}

fn unknown(config: &Config, name: &str) -> anyhow::Error {
    let mut known = Vec::new();
    for link in &config.links {
        link.walk(|class, _| known.extend(class.subscriber.is_none().then_some(&*class.name)));
    }
    known.sort_unstable();
    known.dedup();
    let mut problem = Problem::unknown("class or subscriber", name, known);
    if !problem.cure.ends_with('?') {
        problem.cure = "give a whole name, id or address, or part of a name to --search".into();
    }
    bad_input(problem.at(""))
}

/// The id of the subscriber with the longest prefix that holds `address`.
fn owner(config: &Config, address: IpAddr) -> Option<&str> {
    let mut best = None;
    for link in &config.links {
        link.walk(|class, _| {
            let prefixes = class.subscriber.iter().flat_map(|row| &row.prefixes);
            for prefix in prefixes.filter(|prefix| prefix.contains(&address)) {
                best = best.max(Some((prefix.prefix_len(), &*class.name)));
            }
        });
    }
    best.map(|(_, id)| id)
}

/// The classes with the lower-case `text` in a name, with those above and under them.
fn containing(root: &Class, text: &str) -> Names {
    fn visit(class: &Class, text: &str, above: bool, names: &mut Names) -> bool {
        let has = |name: &str| name.to_lowercase().contains(text);
        let row = class.subscriber.as_ref();
        let here = above || has(&class.name) || row.is_some_and(|row| has(&row.name));
        let children = class.classes.iter();
        let wanted = children.fold(here, |any, child| visit(child, text, here, names) | any);
        names.extend(wanted.then(|| class.name.clone()));
        wanted
    }
    let mut names = Names::new();
    let control = Class {
        name: weir_config::Link::CONTROL.into(),
        ..Class::default()
    };
    for class in root.classes.iter().chain([&control]) {
        visit(class, text, false, &mut names);
    }
    names
}

fn narrow(mut snapshot: Snapshot, wanted: &[Option<Names>], selection: &Selection) -> Status {
    let is_in =
        |names: &Option<Names>, name: &str| names.as_ref().is_none_or(|names| names.contains(name));
    let mut subscribers_left_out = 0;
    for (link, names) in snapshot.links.iter_mut().zip(wanted) {
        subscribers_left_out += keep_subscribers(link, selection, |id| is_in(names, id));
    }
    // Other classes go only now, as their siblings' ratios are judged against them.
    let mut report = snapshot.report();
    for (link, names) in report.links.values_mut().zip(wanted) {
        link.classes.retain(|name, _| is_in(names, name));
        link.parents.retain(|name, _| is_in(names, name));
    }
    report
        .links
        .retain(|_, link| selection.class.is_none() || link.classes.len() + link.parents.len() > 0);
    Status {
        report,
        subscribers_left_out,
        link_sent_bytes: snapshot
            .links
            .iter()
            .map(|link| (link.name.clone(), link.total.sent_bytes))
            .collect(),
        config: None,
    }
}

/// Keeps the first of the wanted subscribers, and says how many more there were.
fn keep_subscribers(
    link: &mut LinkSnapshot,
    selection: &Selection,
    wanted: impl Fn(&str) -> bool,
) -> usize {
    let most = selection.subscribers.unwrap_or(usize::MAX);
    let mut subscribers = subscribers(&link.classes);
    subscribers.retain(|range| {
        link.classes[range.clone()]
            .iter()
            .any(|entry| wanted(&entry.name))
    });
    let key = |range: &Range<usize>| weight(&link.classes[range.start].tally, selection.order);
    subscribers.sort_by(|a, b| key(b).total_cmp(&key(a)));
    let mut kept: Vec<bool> = link
        .classes
        .iter()
        .map(|entry| !entry.is_subscriber)
        .collect();
    for range in subscribers.iter().take(most) {
        kept[range.clone()].fill(true);
    }
    let mut kept = kept.into_iter();
    link.classes.retain(|_| kept.next().unwrap_or(false));
    subscribers.len().saturating_sub(most)
}

/// Where each subscriber stands in `entries`, with the classes of its plan.
fn subscribers(entries: &[Entry]) -> Vec<Range<usize>> {
    let mut ranges: Vec<Range<usize>> = Vec::new();
    for (index, entry) in entries
        .iter()
        .enumerate()
        .filter(|(_, entry)| entry.is_subscriber)
    {
        let is_parent = |other: &Entry| entry.parent.as_ref() == Some(&other.name);
        match ranges.last_mut() {
            Some(last) if entries[last.clone()].iter().any(is_parent) => last.end = index + 1,
            _ => ranges.push(index..index + 1),
        }
    }
    ranges
}

fn weight(tally: &Tally, order: Order) -> f64 {
    match order {
        Order::Rate => tally.sent_bytes as f64,
        Order::Delay => tally.delays.sum as f64 / tally.sent_packets.max(1) as f64,
        Order::Loss => tally.dropped_packets() as f64 / tally.received_packets().max(1) as f64,
        Order::Queue => tally.queued_packets as f64,
    }
}
