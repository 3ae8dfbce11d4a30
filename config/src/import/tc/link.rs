//! Turns a device's qdiscs and classes into a link.

use weir_schedulers::{Kind, Rate};

use super::Device;
use super::qdisc::{Discipline, Qdisc};
use super::route::{self, Routes};
use super::units::Id;
use crate::Framing;
use crate::import::draft::{DraftLink, Node, guarantee};
use crate::import::hfsc;
use crate::import::remarks::Remarks;
use crate::units::show_bps;

/// The kernel keeps a quantum that it works out from the rate within these bytes.
const QUANTA: (u64, u64) = (1000, 200_000);

/// The link, if the device has a root qdisc.
pub(super) fn build(
    device: &Device,
    given: Option<Rate>,
    remarks: &mut Remarks,
) -> Option<DraftLink> {
    let qdisc = device.qdisc_in(None)?;
    let own = match qdisc.discipline {
        Discipline::Queue { rate, .. } => rate,
        Discipline::Prio { .. } => None,
        // A hierarchy limits only its classes, and the device may be faster or slower.
        _ if given.is_some() => None,
        _ => Some(top_bps(qdisc)).filter(|&bps| bps > 0),
    };
    let rate = remarks.link_rate(qdisc.line, &device.name, own, given);
    let routes = route::follow(device, qdisc, remarks);
    let mut root = Node::new("", qdisc.line);
    let mut builder = Builder {
        device,
        routes: &routes,
        remarks,
    };
    builder.fill(&mut root, qdisc, rate);
    if let Some(leaf) = &routes.default {
        root.make_default(leaf);
    }
    Some(DraftLink {
        name: device.name.clone(),
        rate,
        framing: device.framing.unwrap_or(Framing::RAW),
        rules: routes.rules,
        root,
    })
}

/// What the top classes of a hierarchy can send together.
fn top_bps(qdisc: &Qdisc) -> u64 {
    let curves = qdisc
        .children_of(0)
        .iter()
        .map(|minor| qdisc.classes[minor].curves);
    let each = curves.map(|curves| match curves.limit {
        0 => curves.link_share.max(curves.real_time),
        limit => limit,
    });
    each.fold(0, u64::saturating_add)
}

struct Builder<'a> {
    device: &'a Device,
    routes: &'a Routes,
    remarks: &'a mut Remarks,
}

impl Builder<'_> {
    /// Gives `node`, which gets `most` at most, the workings of `qdisc`.
    fn fill(&mut self, node: &mut Node, qdisc: &Qdisc, most: Rate) {
        node.service.buffer = None;
        match qdisc.discipline {
            Discipline::Queue { kind, buffer, rate } => {
                (node.service.kind, node.service.buffer) = (kind, buffer);
                node.cap(rate.and_then(guarantee));
                self.fill_place(node, qdisc.id(1), most);
            }
            Discipline::Prio { bands, .. } => {
                let band = |minor| {
                    let mut band = Node::new(qdisc.id(minor).to_string(), qdisc.line);
                    band.service.terms.priority = Some((minor - 1).into());
                    self.fill_place(&mut band, qdisc.id(minor), most);
                    band
                };
                let bands = Vec::from_iter((1..=bands).map(band));
                let has_caps = bands
                    .iter()
                    .any(|band| band.service.terms.max_rate.is_some());
                node.adopt(if has_caps { Kind::Tree } else { Kind::Priority }, bands);
            }
            Discipline::Htb { .. } | Discipline::Hfsc { .. } => self.hierarchy(node, qdisc, most),
        }
    }

    /// The same for the qdisc in the class `id`, if there is one.
    fn fill_place(&mut self, node: &mut Node, id: Id, most: Rate) {
        if let Some(inner) = self.device.qdisc_in(Some(id)) {
            self.fill(node, inner, node.service.terms.ceiling_under(most));
        }
    }

    fn hierarchy(&mut self, node: &mut Node, qdisc: &Qdisc, most: Rate) {
        let mut all = Node::new(format!("{:x}:", qdisc.handle), qdisc.line);
        all.adopt(Kind::Tree, self.classes(qdisc, 0, most.bps()));
        all.settle_priorities(self.remarks);
        self.fill_leaves(&mut all.classes, qdisc, 0, most);
        let has_unclassified = self.routes.unclassified.contains(&qdisc.handle);
        // The usual top class, with all that there is, needs no level of its own.
        if let [only] = all.classes.as_mut_slice()
            && only.service.terms.ceiling_under(most) == most
            && !qdisc.children_of(qdisc.children_of(0)[0]).is_empty()
        {
            if only.service.terms.burst.is_some() {
                (self.remarks).left_out(only.line, "burst", "a link is paced evenly at its rate");
            }
            all.classes = std::mem::take(&mut only.classes);
        }
        if !has_unclassified {
            return node.adopt(Kind::Tree, all.classes);
        }
        let name = route::unclassified(qdisc);
        self.remarks.note(
            qdisc.line,
            format!("packets that reach no class go to `{name}`, ahead of all classes"),
            "give the qdisc a `default` class, or give the device's own speed with --rate",
        );
        let classes = [Node::new(name, qdisc.line)].into_iter();
        let shaped = Some(all).filter(|all| !all.classes.is_empty());
        node.adopt(Kind::Priority, classes.chain(shaped).collect());
    }

    /// The classes under `parent`, which gets `parent_bps` when all are busy.
    fn classes(&mut self, qdisc: &Qdisc, parent: u16, parent_bps: u64) -> Vec<Node> {
        let minors = qdisc.children_of(parent);
        let node = |minor: &u16| Node::new(qdisc.id(*minor).to_string(), qdisc.classes[minor].line);
        let mut nodes = Vec::from_iter(minors.iter().map(node));
        if let Discipline::Htb { r2q, .. } = qdisc.discipline {
            self.share_as_htb(qdisc, parent, r2q, &mut nodes);
        } else {
            let curves = Vec::from_iter(minors.iter().map(|minor| qdisc.classes[minor].curves));
            hfsc::share(parent_bps, &mut nodes, &curves);
        }
        for (node, &minor) in nodes.iter_mut().zip(minors) {
            let bps = node.service.terms.min_rate.map_or(0, Rate::bps);
            node.adopt(Kind::Tree, self.classes(qdisc, minor, bps));
        }
        nodes
    }

    fn share_as_htb(&mut self, qdisc: &Qdisc, parent: u16, r2q: u64, nodes: &mut [Node]) {
        let minors = qdisc.children_of(parent);
        let rate = |minor: &u16| qdisc.classes[minor].curves.link_share;
        let quanta = Vec::from_iter(
            minors
                .iter()
                .map(|&minor| quantum(qdisc, minor, r2q) as f64),
        );
        // Without weights, `tree` shares in proportion to the guarantees.
        let ratios = Vec::from_iter(
            minors
                .iter()
                .zip(&quanta)
                .map(|(minor, q)| q / rate(minor) as f64),
        );
        let needs_weights =
            parent != 0 && ratios.iter().any(|r| (r / ratios[0] - 1.0).abs() > 0.002);
        for ((node, minor), quantum) in nodes.iter_mut().zip(minors).zip(quanta) {
            let (class, terms) = (&qdisc.classes[minor], &mut node.service.terms);
            terms.min_rate = guarantee(rate(minor));
            terms.weight = needs_weights.then_some(quantum);
            terms.priority = Some(class.priority);
            terms.burst = class.burst;
            node.cap(guarantee(class.curves.limit));
        }
        let total = minors.iter().map(rate).fold(0, u64::saturating_add);
        if let Some(class) = qdisc
            .classes
            .get(&parent)
            .filter(|c| total > c.curves.limit)
        {
            self.remarks.note(
                class.line,
                format!("its classes' rates add up to {}, more than it may send", show_bps(total)),
                "HTB lets them pass its limit; weir keeps the limit, and shrinks them in proportion",
            );
        }
    }

    /// Puts into each leaf under `parent` the qdisc that it holds.
    fn fill_leaves(&mut self, nodes: &mut [Node], qdisc: &Qdisc, parent: u16, most: Rate) {
        for (node, &minor) in nodes.iter_mut().zip(qdisc.children_of(parent)) {
            if node.classes.is_empty() {
                self.fill_place(node, qdisc.id(minor), most);
                continue;
            }
            if let Some(inner) = self.device.qdisc_in(Some(qdisc.id(minor))) {
                let what = "a qdisc in a class that has classes is not carried over";
                self.remarks.note(
                    inner.line,
                    what,
                    "the kernel drops it too; put it in a leaf",
                );
            }
            let most = node.service.terms.ceiling_under(most);
            self.fill_leaves(&mut node.classes, qdisc, minor, most);
        }
    }
}

/// What a class borrows in a round when all are busy. HTB lends to leaves, each by its quantum.
fn quantum(qdisc: &Qdisc, minor: u16, r2q: u64) -> u64 {
    let class = &qdisc.classes[&minor];
    match qdisc.children_of(minor) {
        [] => {
            (class.quantum).unwrap_or((class.curves.link_share / 8 / r2q).clamp(QUANTA.0, QUANTA.1))
        }
        children => {
            (children.iter().map(|&child| quantum(qdisc, child, r2q))).fold(0, u64::saturating_add)
        }
    }
}
