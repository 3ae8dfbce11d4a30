//! A link under another scheduler, to compare the two.

use std::sync::Arc;

use weir_schedulers::{Buffer, Contract, Kind, Rate, Terms};

use crate::check::{abilities, adq};
use crate::read::scheduler;
use crate::text::quoted;
use crate::{Class, Link, Problem};

impl Link {
    /// This link with the scheduler `name` in place of its own. It has the same leaves, with the same
    /// ids, packets and objectives. What that scheduler needs and the classes lack is derived:
    ///
    /// - `wfq` and `drr` get weights that keep each `min_rate`, and share the rest equally.
    /// - `adq` gets a contract for the class with the least `max_delay`.
    /// - `fifo` and `fq_codel` get the sum of the leaves' buffers, if each has one.
    /// - `jobs`, `hpd`, `adq` and `xdelay` get the leaves of a deeper tree as their classes.
    pub fn with_scheduler(&self, name: &str) -> Result<Self, Problem> {
        let kind = scheduler::by_name(name)?;
        let mut link = self.clone();
        if kind.name() == self.root.service.kind.name() {
            return Ok(link);
        }
        Arc::make_mut(&mut link.root.service).kind = kind;
        if !abilities::nests(kind) {
            make_plain(&mut link.root.classes);
        }
        if kind.only_counts() {
            pool_buffers(&mut link);
        } else if !abilities::nests(kind) {
            flatten(&mut link)?;
        }
        match kind {
            Kind::Wfq | Kind::Drr => derive_weights(&mut link),
            Kind::Adq(_) => derive_contract(&mut link),
            _ => {}
        }
        adq::check(&link.root, link.rate, link.frame_bytes()).map_err(|finding| finding.problem)?;
        Ok(link)
    }
}

fn terms(class: &mut Class) -> &mut Terms {
    &mut Arc::make_mut(&mut class.service).terms
}

fn make_plain(classes: &mut [Class]) {
    for class in classes {
        if class.service.kind != Kind::Fifo {
            Arc::make_mut(&mut class.service).kind = Kind::Fifo;
        }
        make_plain(&mut class.classes);
    }
}

fn pool_buffers(link: &mut Link) {
    let buffers = link
        .leaves()
        .into_iter()
        .map(|leaf| leaf.class.service.buffer);
    let sum = buffers.reduce(|sum, buffer| match (sum?, buffer?) {
        (Buffer::Packets(a), Buffer::Packets(b)) => Some(Buffer::Packets(a.checked_add(b)?)),
        (Buffer::Bytes(a), Buffer::Bytes(b)) => Some(Buffer::Bytes(a.checked_add(b)?)),
        (Buffer::Time(a), Buffer::Time(b)) => Some(Buffer::Time(a.max(b))),
        _ => None,
    });
    let service = Arc::make_mut(&mut link.root.service);
    service.buffer = service.buffer.or(sum.flatten());
}

/// Makes the leaves the link's own classes, if they then get the same packets.
fn flatten(link: &mut Link) -> Result<(), Problem> {
    let scheduler = link.root.service.kind.name();
    let refuse = |reason: String| {
        Err(Problem::new(
            format!("{scheduler} serves one level of classes, and {reason}"),
            "compare with tree, priority, wfq, drr, fifo or fq_codel",
        ))
    };
    if link.subscribers_by.is_some() {
        return refuse("this link has subscribers".into());
    }
    let decides = |class: &&Class| {
        let has_rule = || link.rules.iter().any(|rule| rule.class == *class.name);
        !class.classes.is_empty() && (!class.matches.is_empty() || has_rule())
    };
    if let Some(parent) = link.root.descendants().find(decides) {
        return refuse(format!(
            "the parent {} has a match of its own",
            quoted(&parent.name)
        ));
    }
    let mut leaves = Vec::new();
    lift(
        std::mem::take(&mut link.root.classes),
        true,
        None,
        &mut leaves,
    );
    link.root.classes = leaves;
    Ok(())
}

/// Moves the leaves among and under `classes` to `leaves`, with what they had from their parents.
fn lift(classes: Vec<Class>, gets_rest: bool, set_dscp: Option<u8>, leaves: &mut Vec<Class>) {
    let marked = classes.iter().position(|class| class.default);
    let default = marked.or(classes.len().checked_sub(1));
    for (index, mut class) in classes.into_iter().enumerate() {
        class.default = gets_rest && Some(index) == default;
        class.set_dscp = class.set_dscp.or(set_dscp);
        if class.classes.is_empty() {
            leaves.push(class);
        } else {
            lift(class.classes, class.default, class.set_dscp, leaves);
        }
    }
}

fn derive_weights(link: &mut Link) {
    let floor = |class: &Class| {
        let terms = &class.service.terms;
        let floor = terms
            .min_rate
            .or(terms.contract.map(|contract| contract.rate));
        floor.map_or(0.0, |rate| rate.bps() as f64 / link.rate.bps() as f64)
    };
    let classes = &mut link.root.classes;
    let floors: f64 = classes.iter().map(floor).sum();
    if floors == 0.0
        || classes
            .iter()
            .any(|class| class.service.terms.weight.is_some())
    {
        return;
    }
    // A class without a floor needs some weight even when the floors take the whole link.
    let spare = (1.0 - floors).max(0.001) / classes.len() as f64;
    for class in classes {
        terms(class).weight = Some(((floor(class) + spare) * 100.0).clamp(1e-6, 1e9));
    }
}

fn derive_contract(link: &mut Link) {
    let (rate, frame) = (link.rate, u64::from(link.frame_bytes()));
    let classes = &mut link.root.classes;
    if classes
        .iter()
        .any(|class| class.service.terms.contract.is_some())
    {
        return;
    }
    let bounded = classes
        .iter_mut()
        .filter_map(|c| Some((c.service.terms.max_delay?, c)));
    if let Some((delay, class)) = bounded.min_by_key(|(delay, _)| *delay) {
        terms(class).contract = Some(Contract {
            rate: (class.service.terms.min_rate).unwrap_or(Rate::clamped(rate.bps() / 2)),
            // Half of the largest burst that the bound allows.
            burst: (rate.bytes_in(delay).saturating_sub(frame) / 2).max(frame),
            sender_marks: !class.excess.is_empty(),
        });
    }
}
