//! What `weir check` shows of a config.

use std::fmt;

use serde::{Serialize, Serializer};
use unicode_width::UnicodeWidthStr;
use weir_schedulers::{Kind, Rate, SECOND};

use crate::check::abilities::{OBJECTIVES, acts_on};
use crate::text::printable;
use crate::units::{show_buffer, show_dscp, show_share};
use crate::{Class, Config, Link, describe};

/// With more than this on a link, subscribers are counted and not listed.
const MOST_SUBSCRIBERS_LISTED: usize = 50;

/// The class trees of a config, with every rate in bit/s, and which objectives are enforced.
#[derive(Clone, Debug, Serialize)]
pub struct Summary {
    links: Named<LinkSummary>,
}

/// Serialises as a map that keeps its order.
#[derive(Clone, Debug)]
struct Named<T>(Vec<(String, T)>);

impl<T> Named<T> {
    fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl<T: Serialize> Serialize for Named<T> {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}

#[derive(Clone, Debug, Serialize)]
struct LinkSummary {
    rate_bps: u64,
    from: Option<String>,
    to: Option<String>,
    framing: String,
    mtu: u32,
    control_share: Option<f64>,
    rules: usize,
    #[serde(flatten)]
    node: Node,
}

/// What a link and a class both have.
#[derive(Clone, Debug, Serialize)]
struct Node {
    scheduler: &'static str,
    #[serde(skip)]
    scheduler_with_options: String,
    buffer: Option<String>,
    /// At any depth below it.
    subscribers: usize,
    /// Those of its own that are not in `classes`.
    #[serde(skip)]
    unlisted: usize,
    #[serde(skip_serializing_if = "Named::is_empty")]
    classes: Named<ClassSummary>,
}

#[derive(Clone, Debug, Serialize)]
struct ClassSummary {
    #[serde(rename = "match")]
    matches: Option<String>,
    default: bool,
    min_rate_bps: Option<u64>,
    max_rate_bps: Option<u64>,
    /// The least of the link's rate and each `max_rate` down to its own.
    ceiling_bps: u64,
    objectives: Named<Objective>,
    /// The other keys that have an effect.
    settings: Named<String>,
    #[serde(flatten)]
    node: Node,
}

#[derive(Clone, Debug, Serialize)]
struct Objective {
    /// In seconds, as a share from 0 to 1, or in bit/s.
    target: f64,
    #[serde(skip)]
    text: String,
    /// If not, it is only watched.
    enforced: bool,
}

impl Summary {
    /// Summarises `config`.
    pub fn of(config: &Config) -> Self {
        let named = |link: &Link| (link.name.clone(), LinkSummary::of(link, config));
        let links = Named(config.links.iter().map(named).collect());
        Self { links }
    }
}

impl LinkSummary {
    fn of(link: &Link, config: &Config) -> Self {
        let port = |index: usize| config.ports[index].name.clone();
        let listed = subscribers(&link.root) <= MOST_SUBSCRIBERS_LISTED;
        Self {
            rate_bps: link.rate.bps(),
            from: link.route.map(|route| port(route.from)),
            to: link.route.map(|route| port(route.to)),
            framing: describe::framing(link.framing),
            mtu: link.mtu,
            control_share: link.control_share,
            rules: link.rules.len(),
            node: Node::of(&link.root, link.rate, listed),
        }
    }
}

fn subscribers(class: &Class) -> usize {
    (class.descendants().filter(|c| c.subscriber.is_some())).count()
}

impl Node {
    fn of(node: &Class, ceiling: Rate, list_subscribers: bool) -> Self {
        let kind = node.service.kind;
        let listed = (node.classes.iter()).filter(|c| list_subscribers || c.subscriber.is_none());
        let summary = |class| ClassSummary::of(class, kind, ceiling, list_subscribers);
        let classes: Vec<_> = listed.map(|c| (c.name.to_string(), summary(c))).collect();
        Self {
            scheduler: kind.name(),
            scheduler_with_options: describe::scheduler(kind),
            buffer: node.service.buffer.map(show_buffer),
            subscribers: subscribers(node),
            unlisted: node.classes.len() - classes.len(),
            classes: Named(classes),
        }
    }
}

impl ClassSummary {
    fn of(class: &Class, parent: Kind, parent_ceiling: Rate, list_subscribers: bool) -> Self {
        let terms = &class.service.terms;
        let (mut objectives, mut settings) = (Vec::new(), Vec::new());
        for (key, text) in describe::terms(terms) {
            let Some(text) = text else { continue };
            let enforced = acts_on(parent, key, terms);
            let in_bps = |rate: Option<Rate>| rate.map_or(0, Rate::bps);
            let (target, text) = match key {
                "max_delay" => (terms.max_delay.unwrap_or(0) as f64 / SECOND as f64, text),
                "max_loss" => (terms.max_loss.unwrap_or(0.0), text),
                "min_rate" => (in_bps(terms.min_rate) as f64, bps(in_bps(terms.min_rate))),
                "max_rate" => (0.0, bps(in_bps(terms.max_rate))),
                "contract" => (0.0, contract(class).unwrap_or(text)),
                _ => (0.0, text),
            };
            if OBJECTIVES.contains(&key) {
                objectives.push((
                    key.into(),
                    Objective {
                        target,
                        text,
                        enforced,
                    },
                ));
            } else if enforced {
                settings.push((key.into(), text));
            }
        }
        settings.extend(
            class
                .set_dscp
                .map(|dscp| ("set_dscp".into(), show_dscp(dscp))),
        );
        let capped = acts_on(parent, "max_rate", terms);
        let ceiling = if capped {
            terms.ceiling_under(parent_ceiling)
        } else {
            parent_ceiling
        };
        let excess = describe::matches(&class.excess).filter(|_| acts_on(parent, "excess", terms));
        settings.extend(excess.map(|excess| ("excess".into(), excess)));
        if let Some(row) = &class.subscriber {
            settings.extend(describe::prefixes(&row.prefixes).map(|all| ("addresses".into(), all)));
            settings.extend(row.vlan.map(|id| ("vlan".into(), id.to_string())));
        }
        Self {
            matches: describe::matches(&class.matches),
            default: class.default,
            min_rate_bps: terms.min_rate.map(Rate::bps),
            max_rate_bps: terms.max_rate.map(Rate::bps),
            ceiling_bps: ceiling.bps(),
            objectives: Named(objectives),
            settings: Named(settings),
            node: Node::of(class, ceiling, list_subscribers),
        }
    }

    /// What is shown after its name.
    fn details(&self) -> Vec<String> {
        const LONGEST_MATCH: usize = 120;
        let matches = self
            .matches
            .iter()
            .map(|text| match text.get(..LONGEST_MATCH) {
                Some(start) if start.len() < text.len() => format!("match {start}..."),
                _ => format!("match {text}"),
            });
        let objectives = self.objectives.0.iter().map(|(key, objective)| {
            let how = if objective.enforced {
                "enforced"
            } else {
                "only watched"
            };
            format!("{key} {} ({how})", objective.text)
        });
        let settings = self
            .settings
            .0
            .iter()
            .map(|(key, text)| format!("{key} {text}"));
        let mut details: Vec<String> = matches.collect();
        details.extend(self.default.then(|| "default".into()));
        details.extend(objectives.chain(settings));
        if self.node.scheduler != Kind::Fifo.name() || !self.node.classes.is_empty() {
            details.push(format!("scheduler {}", self.node.scheduler_with_options));
        }
        details.extend(
            self.node
                .buffer
                .iter()
                .map(|buffer| format!("buffer {buffer}")),
        );
        details
    }
}

fn contract(class: &Class) -> Option<String> {
    let contract = class.service.terms.contract?;
    Some(format!(
        "{} with a burst of {}B",
        bps(contract.rate.bps()),
        contract.burst
    ))
}

fn bps(rate: u64) -> String {
    format!("{rate} bit/s")
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, (name, link)) in self.links.0.iter().enumerate() {
            write!(
                f,
                "{}link {}: ",
                if index == 0 { "" } else { "\n" },
                printable(name)
            )?;
            if let (Some(from), Some(to)) = (&link.from, &link.to) {
                write!(f, "{} -> {}, ", printable(from), printable(to))?;
            }
            write!(
                f,
                "{}, scheduler {}",
                bps(link.rate_bps),
                link.node.scheduler_with_options
            )?;
            if let Some(buffer) = &link.node.buffer {
                write!(f, ", buffer {buffer}")?;
            }
            let control = link.control_share.map_or("off".into(), show_share);
            write!(
                f,
                ", framing {}, mtu {}, control {control}",
                link.framing, link.mtu
            )?;
            for (count, thing) in [(link.rules, "rule"), (link.node.subscribers, "subscriber")] {
                if count > 0 {
                    write!(f, ", {}", counted(count, thing))?;
                }
            }
            writeln!(f)?;
            link.node.write_classes(f, "")?;
        }
        Ok(())
    }
}

fn counted(count: usize, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

impl Node {
    fn write_classes(&self, f: &mut fmt::Formatter<'_>, indent: &str) -> fmt::Result {
        const WIDEST_ALIGNED: usize = 24;
        let classes = &self.classes.0;
        let widths = classes.iter().map(|(name, _)| printable(name).width());
        let width = widths.max().unwrap_or(0).min(WIDEST_ALIGNED);
        for (index, (name, class)) in classes.iter().enumerate() {
            let is_last = index + 1 == classes.len() && self.unlisted == 0;
            let (branch, below) = if is_last {
                ("└─", "   ")
            } else {
                ("├─", "│  ")
            };
            let (name, details) = (printable(name), class.details().join(", "));
            let padding = " ".repeat(width.saturating_sub(name.width()));
            let line = format!("{indent}{branch} {name}{padding}  {details}");
            writeln!(f, "{}", line.trim_end())?;
            class.node.write_classes(f, &format!("{indent}{below}"))?;
        }
        if self.unlisted > 0 {
            writeln!(f, "{indent}└─ {}", counted(self.unlisted, "subscriber"))?;
        }
        Ok(())
    }
}
