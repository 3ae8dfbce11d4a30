//! The differences between two configs.

mod values;

use std::fmt;

use foldhash::{HashMap, HashSet};
use serde::{Deserialize, Serialize};

use self::values::{link, link_values, metrics, node, port_values, runtime};
use crate::describe::{self, Pairs};
use crate::text::printable;
use crate::units::show_dscp;
use crate::{Class, Config, Rule};

/// A new subscriber table may differ in every row; past this many, differences are only counted.
const MOST_LISTED: usize = 100;
/// A long list of matches or rules is cut to this many characters.
const LONGEST_VALUE: usize = 200;

/// What differs between two configs.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Diff {
    /// The first differences. All that need a restart are here, ahead of the others.
    pub differences: Vec<Difference>,
    /// How many more there are.
    pub omitted: usize,
    /// How many classes and subscribers are new, in all links together.
    pub classes_added: usize,
    /// How many are gone.
    pub classes_removed: usize,
    /// How many differ in one key or more.
    pub classes_changed: usize,
}

/// One key that differs.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Difference {
    /// As `links.upload.rate` or `links.upload.classes.voice.max_delay`. Classes go by name alone.
    pub key: String,
    /// The old value, unless there was none.
    pub old: Option<String>,
    /// The new value, unless there is none.
    pub new: Option<String>,
    /// Whether a running weir cannot take it by a reload.
    pub needs_restart: bool,
}

impl Config {
    /// What would change if `new` took the place of `old`.
    pub fn diff(old: &Self, new: &Self) -> Diff {
        let mut diff = Diff::default();
        diff.named("ports", &port_values(old), &port_values(new));
        diff.named("links", &link_values(old), &link_values(new));
        diff.pairs(
            "runtime",
            runtime(&old.runtime),
            runtime(&new.runtime),
            |_| true,
        );
        diff.pairs("metrics", metrics(old), metrics(new), |key| key == "listen");
        for after in &new.links {
            let Some(before) = old.links.iter().find(|link| link.name == after.name) else {
                continue;
            };
            let path = format!("links.{}", after.name);
            let restart = |key: &str| {
                matches!(key, "from" | "to") || (key == "mtu" && after.mtu > before.mtu)
            };
            diff.pairs(&path, link(before, old), link(after, new), restart);
            diff.rules(&path, &before.rules, &after.rules);
            diff.classes(&path, &before.root, &after.root);
        }
        diff.differences
            .sort_by_key(|difference| !difference.needs_restart);
        diff
    }
}

impl Diff {
    /// Whether the two mean the same.
    pub fn is_empty(&self) -> bool {
        self.differences.is_empty()
    }

    /// Whether any difference needs a restart.
    pub fn needs_restart(&self) -> bool {
        (self.differences.iter()).any(|difference| difference.needs_restart)
    }

    fn note(
        &mut self,
        key: impl FnOnce() -> String,
        old: Option<String>,
        new: Option<String>,
        needs_restart: bool,
    ) {
        let cut = |value: String| match value.char_indices().nth(LONGEST_VALUE) {
            Some((end, _)) => format!("{}...", &value[..end]),
            None => value,
        };
        if old == new {
            return;
        }
        if needs_restart || self.differences.len() < MOST_LISTED {
            let (key, old, new) = (key(), old.map(cut), new.map(cut));
            (self.differences).push(Difference {
                key,
                old,
                new,
                needs_restart,
            });
        } else {
            self.omitted += 1;
        }
    }

    fn pairs(&mut self, path: &str, old: Pairs, new: Pairs, needs_restart: impl Fn(&str) -> bool) {
        for ((key, old), (_, new)) in old.into_iter().zip(new) {
            self.note(|| format!("{path}.{key}"), old, new, needs_restart(key));
        }
    }

    /// Compares ports or links, which the dataplane knows by their places in the file.
    fn named(&mut self, path: &str, old: &[(&str, String)], new: &[(&str, String)]) {
        let value = |list: &[(&str, String)], name: &str| {
            Some(list.iter().find(|entry| entry.0 == name)?.1.clone())
        };
        let added = new.iter().filter(|entry| value(old, entry.0).is_none());
        for (name, _) in old.iter().chain(added) {
            self.note(
                || format!("{path}.{name}"),
                value(old, name),
                value(new, name),
                true,
            );
        }
        let order = |list: &[(&str, String)], other| {
            let kept: Vec<_> = list
                .iter()
                .filter(|e| value(other, e.0).is_some())
                .collect();
            describe::list(&kept, |entry| entry.0.into())
        };
        self.note(
            || format!("{path} (order)"),
            order(old, new),
            order(new, old),
            true,
        );
    }

    fn rules(&mut self, path: &str, old: &[Rule], new: &[Rule]) {
        let show = |rule: &Rule| {
            let matches = describe::matches(&rule.matches).unwrap_or_default();
            format!("{matches} to {}", rule.class)
        };
        let same = |(old, new): &(&Rule, &Rule)| old == new;
        // With the common end left out, a rule that is put in or taken out is one difference.
        let tail = old
            .iter()
            .rev()
            .zip(new.iter().rev())
            .take_while(same)
            .count();
        let (old, new) = (&old[..old.len() - tail], &new[..new.len() - tail]);
        for index in 0..old.len().max(new.len()) {
            let (old, new) = (old.get(index).map(show), new.get(index).map(show));
            self.note(|| format!("{path}.rules[{index}]"), old, new, false);
        }
    }

    fn classes(&mut self, path: &str, old: &Class, new: &Class) {
        let (olds, news) = (members(old), members(new));
        // Most classes keep their place, and need not be looked up.
        let stays = |index: usize| {
            let both = olds.get(index).zip(news.get(index));
            both.is_some_and(|(old, new)| old.class.name == new.class.name)
        };
        let moved = olds.iter().enumerate().filter(|(index, _)| !stays(*index));
        let mut left: HashMap<&str, Member<'_>> =
            moved.map(|(_, m)| (&*m.class.name, *m)).collect();
        self.order(path, old, new);
        for (index, &member) in news.iter().enumerate() {
            let path = || format!("{path}.classes.{}", member.class.name);
            let in_place = stays(index).then(|| olds[index]);
            let Some(before) = in_place.or_else(|| left.remove(&*member.class.name)) else {
                self.classes_added += 1;
                self.note(path, None, Some(member.label()), false);
                continue;
            };
            let count = self.differences.len() + self.omitted;
            if !before.is_like(member) {
                self.pairs(&path(), before.pairs(), member.pairs(), |_| false);
            }
            if !member.class.classes.is_empty() {
                self.order(&path(), before.class, member.class);
            }
            self.classes_changed += usize::from(self.differences.len() + self.omitted > count);
        }
        for member in olds.iter().filter(|m| left.contains_key(&*m.class.name)) {
            self.classes_removed += 1;
            let path = || format!("{path}.classes.{}", member.class.name);
            self.note(path, Some(member.label()), None, false);
        }
    }

    /// The order of classes decides matches and priorities. That of subscribers means nothing.
    fn order(&mut self, path: &str, old: &Class, new: &Class) {
        fn names(parent: &Class) -> Vec<&str> {
            let classes = parent.classes.iter().filter(|c| c.subscriber.is_none());
            classes.map(|class| &*class.name).collect()
        }
        let (old, new) = (names(old), names(new));
        if old == new {
            return;
        }
        let kept = |list: &[&str], other: &[&str]| {
            let other: HashSet<&str> = other.iter().copied().collect();
            let kept: Vec<_> = list.iter().filter(|name| other.contains(*name)).collect();
            describe::list(&kept, ToString::to_string)
        };
        self.note(
            || format!("{path}.classes (order)"),
            kept(&old, &new),
            kept(&new, &old),
            false,
        );
    }
}

/// A class, and the class that it stands under, if not the link.
#[derive(Clone, Copy)]
struct Member<'a> {
    class: &'a Class,
    parent: Option<&'a str>,
}

fn members(root: &Class) -> Vec<Member<'_>> {
    let below = root.descendants().map(|class| (class, Some(&*class.name)));
    let families = [(root, None)].into_iter().chain(below);
    families
        .flat_map(|(node, parent)| {
            node.classes
                .iter()
                .map(move |class| Member { class, parent })
        })
        .collect()
}

impl Member<'_> {
    fn label(self) -> String {
        self.class
            .subscriber
            .as_ref()
            .map_or("class", |_| "subscriber")
            .into()
    }

    /// Whether [`Self::pairs`] would be the same, without the cost of writing them.
    fn is_like(self, other: Self) -> bool {
        let fields = |Self { class: c, parent }| {
            (
                parent,
                &c.service,
                &c.matches,
                &c.excess,
                c.default,
                c.set_dscp,
                &c.subscriber,
            )
        };
        fields(self) == fields(other)
    }

    fn pairs(self) -> Pairs {
        let Self { class, parent } = self;
        let row = class.subscriber.as_deref();
        let mut pairs = vec![
            ("parent", parent.map(Into::into)),
            ("match", describe::matches(&class.matches)),
            ("excess", describe::matches(&class.excess)),
            ("default", class.default.then(|| "true".into())),
            ("set_dscp", class.set_dscp.map(show_dscp)),
            ("name", row.map(|row| row.name.to_string())),
            (
                "addresses",
                row.and_then(|row| describe::prefixes(&row.prefixes)),
            ),
            (
                "vlan",
                row.and_then(|row| row.vlan).map(|id| id.to_string()),
            ),
        ];
        pairs.extend(node(class));
        pairs.extend(describe::terms(&class.service.terms));
        pairs
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let key = printable(&self.key);
        match (
            self.old.as_deref().map(printable),
            self.new.as_deref().map(printable),
        ) {
            (Some(old), Some(new)) => write!(f, "~ {key}: {old} -> {new}")?,
            (Some(old), None) => write!(f, "- {key}: {old}")?,
            (None, new) => write!(f, "+ {key}: {}", new.unwrap_or_default())?,
        }
        f.write_str(if self.needs_restart {
            " (needs a restart)"
        } else {
            ""
        })
    }
}

impl fmt::Display for Diff {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_empty() {
            return f.write_str("no differences");
        }
        let lines: Vec<String> = self.differences.iter().map(ToString::to_string).collect();
        f.write_str(&lines.join("\n"))?;
        if self.omitted > 0 {
            write!(
                f,
                "\nand {} more; in all, {} classes added, {} removed and {} changed",
                self.omitted, self.classes_added, self.classes_removed, self.classes_changed
            )?;
        }
        Ok(())
    }
}
