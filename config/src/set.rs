//! Small changes to a running config.

use std::sync::Arc;

use weir_schedulers::{ClassId, Kind, NodeRef, Rate, Service, Terms};

use crate::check::{self, abilities, adq, check_rates};
use crate::read::terms::{assign, burst};
use crate::text::quoted;
use crate::units::parse_rate;
use crate::{Class, Config, Diagnostic, Link, Problem, keys};

/// What the dataplane must do to follow a [`Config::set`].
#[derive(Clone, Debug, PartialEq)]
pub enum Change {
    /// A link has a new rate.
    Rate {
        /// Its index in [`Config::links`].
        link: usize,
        /// The rate.
        rate: Rate,
    },
    /// A class has new terms.
    Terms {
        /// The index of its link in [`Config::links`].
        link: usize,
        /// Its place in the tree.
        node: NodeRef,
        /// Its service, which differs from the last in its terms alone.
        service: Arc<Service>,
    },
}

impl Config {
    /// Sets the `rate` of a link, or terms of one of its classes or subscribers. Values are written
    /// as in a file; `none` removes one, and a contract has the keys `contract.rate` and
    /// `contract.burst`. On an error nothing is changed.
    ///
    /// ```
    /// # use weir_config::{Change, Config};
    /// let text = "links: { radio: { rate: 80Mbit } }";
    /// let mut config = Config::parse(text, "weir.yaml".as_ref()).unwrap().config;
    /// let change = config.set("radio", None, &[("rate", "55Mbit")])?;
    /// assert!(matches!(change, Change::Rate { link: 0, rate } if rate.bps() == 55_000_000));
    /// # Ok::<(), weir_config::Diagnostic>(())
    /// ```
    pub fn set(
        &mut self,
        link: &str,
        class: Option<&str>,
        assignments: &[(impl AsRef<str>, impl AsRef<str>)],
    ) -> Result<Change, Diagnostic> {
        let names = || self.links.iter().map(|link| &link.name);
        let index = names().position(|name| name == link);
        let index = index.ok_or_else(|| Problem::unknown("link", link, names()).at(""))?;
        let pairs = assignments
            .iter()
            .map(|(key, value)| (key.as_ref(), value.as_ref()));
        let pairs: Vec<(&str, &str)> = pairs.collect();
        if pairs.is_empty() {
            return Err(Problem::new("there is nothing to set", "give KEY=VALUE").at(""));
        }
        let link = &mut self.links[index];
        Ok(match class {
            None => Change::Rate {
                link: index,
                rate: set_rate(link, &pairs)?,
            },
            Some(class) => {
                let (node, service) = set_terms(link, class, &pairs)?;
                Change::Terms {
                    link: index,
                    node,
                    service,
                }
            }
        })
    }
}

fn set_rate(link: &mut Link, pairs: &[(&str, &str)]) -> Result<Rate, Diagnostic> {
    let mut rate = link.rate;
    for &(key, value) in pairs {
        let parsed = match key {
            "rate" => parse_rate(value),
            _ if is_among(key, keys::TERMS) => Err(Problem::new(
                "this is a key of a class, not of a link",
                "name the class too",
            )),
            _ if is_among(key, keys::LINK) => Err(needs_reload()),
            _ => Err(Problem::unknown("key", key, ["rate"])),
        };
        rate = parsed.map_err(|problem| problem.at(key))?;
    }
    check_adq(link, rate)?;
    link.rate = rate;
    Ok(rate)
}

fn set_terms(
    link: &mut Link,
    name: &str,
    pairs: &[(&str, &str)],
) -> Result<(NodeRef, Arc<Service>), Diagnostic> {
    // Reading each subscriber's name is most of the cost, and a radio link is not a subscriber.
    let (path, first) = locate(&link.root, |class| {
        class.subscriber.is_none() && &*class.name == name
    })
    .or_else(|| locate(&link.root, |class| &*class.name == name))
    .ok_or_else(|| unknown_class(link, name).at(""))?;
    let parent = descend(&mut link.root, &path[..path.len() - 1])
        .service
        .kind;
    let mut service = Service::clone(&descend(&mut link.root, &path).service);
    for &(key, value) in pairs {
        set_term(&mut service.terms, parent, key, value).map_err(|problem| problem.at(key))?;
    }
    check_rates(&service.terms).map_err(|problem| problem.at(""))?;

    let service = Arc::new(service);
    let old = std::mem::replace(&mut descend(&mut link.root, &path).service, service.clone());
    if let Err(error) = check_adq(link, link.rate) {
        descend(&mut link.root, &path).service = old;
        return Err(error);
    }
    let (first, depth) = (ClassId(first), path.len() as u8);
    Ok((NodeRef { first, depth }, service))
}

fn set_term(terms: &mut Terms, parent: Kind, key: &str, value: &str) -> Result<(), Problem> {
    let value = Some(value).filter(|value| !value.trim().eq_ignore_ascii_case("none"));
    match (key, &mut terms.contract, value) {
        ("contract.rate", Some(contract), Some(value)) => contract.rate = parse_rate(value)?,
        ("contract.burst", Some(contract), Some(value)) => contract.burst = burst(value)?,
        ("contract" | "contract.rate" | "contract.burst", ..) => {
            return Err(Problem::new(
                "a contract cannot be added, removed or replaced on the spot",
                "set `contract.rate` or `contract.burst`, or edit the file and reload",
            ));
        }
        ("rate", ..) => {
            return Err(Problem::new(
                "a class has no `rate`",
                "set `max_rate` or `min_rate`",
            ));
        }
        _ if is_among(key, keys::CLASS) && !is_among(key, keys::TERMS) => {
            return Err(needs_reload());
        }
        _ => assign(terms, key, value)?,
    }
    let key = key.split('.').next().unwrap_or(key);
    if value.is_some() && abilities::is_ignored(parent, key, terms) {
        return Err(check::ignored(parent, key));
    }
    Ok(())
}

fn is_among(key: &str, keys: &[keys::Key]) -> bool {
    keys.iter().any(|known| known.name == key)
}

fn needs_reload() -> Problem {
    Problem::new(
        "this cannot be set on the spot",
        "edit the file, and run `weir reload`",
    )
}

fn check_adq(link: &Link, rate: Rate) -> Result<(), Diagnostic> {
    adq::check(&link.root, rate, link.frame_bytes()).map_err(|finding| {
        finding
            .problem
            .at(format!("{}.{}", finding.class.name, finding.key))
    })
}

fn unknown_class(link: &Link, name: &str) -> Problem {
    if name == Link::CONTROL {
        return needs_reload();
    }
    let classes = link.root.descendants().map(|class| &class.name);
    let mut problem = Problem::unknown("class", name, classes);
    problem.problem += &format!(" in the link {}", quoted(&link.name));
    problem
}

/// The first class that is `wanted`: its index at each level, and the number of leaves before it.
fn locate(root: &Class, wanted: impl Fn(&Class) -> bool) -> Option<(Vec<usize>, u32)> {
    fn search(
        parent: &Class,
        wanted: &impl Fn(&Class) -> bool,
        leaves: &mut u32,
    ) -> Option<Vec<usize>> {
        for (index, class) in parent.classes.iter().enumerate() {
            if wanted(class) {
                return Some(vec![index]);
            } else if class.classes.is_empty() {
                *leaves += 1;
            } else if let Some(mut path) = search(class, wanted, leaves) {
                path.insert(0, index);
                return Some(path);
            }
        }
        None
    }
    let mut leaves = 0;
    search(root, &wanted, &mut leaves).map(|path| (path, leaves))
}

fn descend<'a>(root: &'a mut Class, path: &[usize]) -> &'a mut Class {
    path.iter()
        .fold(root, |class, &index| &mut class.classes[index])
}
