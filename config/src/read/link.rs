//! Reads a link.

use std::collections::HashSet;

use weir_schedulers::Rate;

use super::class::ClassReader;
use super::terms::byte_count;
use super::{matching, too_many};
use crate::check::{self, Checker};
use crate::diagnostic::candidates;
use crate::text::quoted;
use crate::units::{self, parse_choice, parse_integer};
use crate::yaml::{Map, Value};
use crate::{Cells, Class, Framing, Link, Port, Problem, Route, Rule, keys, limits};

const DEFAULT_MTU: u32 = 1500;
const DEFAULT_CONTROL_SHARE: f64 = 0.02;

/// A link as the file gives it, before it has its subscribers and its checks.
pub(crate) struct DraftLink<'a> {
    pub link: Link,
    pub map: Map<'a>,
    pub reader: ClassReader<'a>,
    /// Whether all its values were good. If not, further checks would report their stand-ins.
    pub sound: bool,
}

impl<'a> DraftLink<'a> {
    pub(super) fn read(name: &str, value: &Value<'a>) -> Self {
        let errors = value.document().error_count();
        let map = value.map(keys::LINK);
        let mut reader = ClassReader::default();
        let mut root = Class {
            name: name.into(),
            ..Class::default()
        };
        reader.node(&map, &mut root, 0);
        let rate = map.need("rate").and_then(|v| v.parse(units::parse_rate));
        let mtu = map.parse("mtu", |text| byte_count(text, 68..=65_535));
        let link = Link {
            name: name.into(),
            route: None,
            rate: rate.unwrap_or(Rate::MAX),
            framing: (map.get("framing").and_then(|v| framing(&v))).unwrap_or(Framing::ETHERNET),
            mtu: mtu.unwrap_or(DEFAULT_MTU),
            control_share: (map.get("control")).map_or(Some(DEFAULT_CONTROL_SHARE), control),
            rules: map.get("rules").map_or_else(Vec::new, |list| rules(&list)),
            subscribers_by: None,
            root,
        };
        let sound = value.document().error_count() == errors;
        Self {
            link,
            map,
            reader,
            sound,
        }
    }

    pub(super) fn finish(mut self) -> Link {
        if self.link.root.classes.is_empty() {
            self.link.root.classes.push(Class {
                name: "default".into(),
                default: true,
                ..Class::default()
            });
        }
        if self.sound {
            self.check();
        }
        self.link
    }

    fn check(&self) {
        let Link { root, rules, .. } = &self.link;
        let mut findings = Checker::run(root, None, self.link.rate, self.link.frame_bytes());
        let (unreached, dead_rules) = check::reach(root, rules);
        findings.extend(unreached);
        self.reader
            .report(findings, root, std::slice::from_ref(self.map.value()));

        let places = self.map.list("rules");
        for (index, problem) in dead_rules {
            places[index].warn(problem);
        }
        let names = || root.descendants().map(|class| &*class.name);
        let mut unknown: HashSet<&str> = rules.iter().map(|rule| &*rule.class).collect();
        if !unknown.is_empty() {
            names().for_each(|name| _ = unknown.remove(name));
        }
        for (rule, place) in rules.iter().zip(&places) {
            if let Some(place) = place
                .get("class")
                .filter(|_| unknown.contains(&*rule.class))
            {
                let known = candidates(names(), place.document().error_count());
                place.error(Problem::unknown("class", &rule.class, known));
            }
        }
    }
}

fn framing(value: &Value<'_>) -> Option<Framing> {
    if !value.is_map() {
        return value.parse(|text| parse_choice(text, "framing", Framing::PRESETS));
    }
    let map = value.map(keys::FRAMING);
    let overhead = map.parse("overhead", |text| {
        parse_integer(text.strip_suffix('B').unwrap_or(text), -64..=1024)
    });
    let min_size = map.parse("min_size", |text| byte_count(text, 0..=2048));
    let cells = [
        ("none", Cells::None),
        ("atm", Cells::Atm),
        ("ptm", Cells::Ptm),
    ];
    let cells = map.parse("cells", |text| parse_choice(text, "cell format", &cells));
    Some(Framing {
        overhead: overhead.unwrap_or(0),
        min_size: min_size.unwrap_or(0).max(1),
        cells: cells.unwrap_or(Cells::None),
    })
}

fn control(value: Value<'_>) -> Option<f64> {
    if let Some(Ok(on)) = value.as_text().map(units::parse_switch) {
        return on.then_some(DEFAULT_CONTROL_SHARE);
    }
    let share = value.map(keys::CONTROL).parse("share", units::parse_share);
    Some(share.unwrap_or(DEFAULT_CONTROL_SHARE)).filter(|&share| share > 0.0)
}

fn rules(list: &Value<'_>) -> Vec<Rule> {
    let items = list.list();
    if items.len() > limits::RULES {
        list.error(too_many("rules", limits::RULES));
        return Vec::new();
    }
    let rule = |value: &Value<'_>| {
        let map = value.map(keys::RULE);
        let matches = map.need("match").map(|value| matching::matches(&value));
        let class = map.need("class").and_then(|value| value.text());
        Some(Rule {
            matches: matches?,
            class: class?.into(),
        })
    };
    items.iter().filter_map(rule).collect()
}

/// Gives each link that names its ports a route.
pub(super) fn route(drafts: &mut [DraftLink<'_>], ports: &[Port]) {
    let mut senders = vec![None; ports.len()];
    let mut receivers = vec![None; ports.len()];
    for draft in drafts {
        let Some(either) = draft.map.get("from").or(draft.map.get("to")) else {
            continue;
        };
        if ports.is_empty() {
            either.warn(Problem::new(
                "the file has no `ports`, so it can be checked and simulated but not run",
                "add `ports`, or remove `from` and `to`",
            ));
            continue;
        }
        let from = claim_port(draft, "from", ports, &mut receivers);
        let to = claim_port(draft, "to", ports, &mut senders);
        draft.link.route = from.zip(to).map(|(from, to)| Route { from, to });
    }
}

/// The port at the `end` of a link. `users` holds the link that has each port at that end.
fn claim_port(
    draft: &DraftLink<'_>,
    end: &str,
    ports: &[Port],
    users: &mut [Option<String>],
) -> Option<usize> {
    draft.map.need(end)?.parse(|name| {
        let names = || ports.iter().map(|port| &port.name);
        let index = names().position(|known| known == name);
        let index = index.ok_or_else(|| Problem::unknown("port", name, names()))?;
        match users[index].replace(draft.link.name.clone()) {
            None => Ok(index),
            Some(other) => Err(Problem::new(
                format!(
                    "{} is also the `{end}` of the link {}",
                    quoted(name),
                    quoted(&other)
                ),
                "make the two into classes of one link, or use another port",
            )),
        }
    })
}
