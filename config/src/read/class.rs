//! Reads a tree of classes.

use std::collections::HashMap;
use std::sync::Arc;

use super::{check_name, matching, scheduler, terms, too_many};
use crate::check::{Finding, Severity};
use crate::text::quoted;
use crate::yaml::{Map, Value};
use crate::{Class, Link, Problem, keys, limits, units};

/// Reads the classes of one link or plan, and remembers where each stands in the file.
#[derive(Default)]
pub(crate) struct ClassReader<'a> {
    pub places: HashMap<Arc<str>, Value<'a>>,
    count: usize,
}

impl<'a> ClassReader<'a> {
    /// Lays the scheduler, buffer and classes that `map` gives over `node`, at level `depth`.
    pub fn node(&mut self, map: &Map<'a>, node: &mut Class, depth: usize) {
        let service = Arc::make_mut(&mut node.service);
        let kind = map.get("scheduler").and_then(|v| scheduler::scheduler(&v));
        service.kind = kind.unwrap_or(service.kind);
        service.buffer = map.parse("buffer", units::parse_buffer).or(service.buffer);
        if let Some(list) = map.get("classes") {
            node.classes = self.classes(&list, depth + 1);
        }
    }

    /// As [`Self::node`], with the terms and `set_dscp` too.
    pub fn service(&mut self, map: &Map<'a>, class: &mut Class, depth: usize) {
        terms::read(map, &mut Arc::make_mut(&mut class.service).terms);
        class.set_dscp = map.parse("set_dscp", units::parse_dscp).or(class.set_dscp);
        self.node(map, class, depth);
    }

    /// Notes `findings` where their classes stand in the file. Those about `root` go to the first of
    /// `root_places` that has their key.
    pub fn report(&self, findings: Vec<Finding<'_>>, root: &Class, root_places: &[Value<'a>]) {
        for Finding {
            class,
            key,
            problem,
            severity,
        } in findings
        {
            let own = self
                .places
                .get(&class.name)
                .filter(|_| !std::ptr::eq(class, root));
            let places = own.map_or(root_places, std::slice::from_ref);
            let given = places.iter().find_map(|place| place.get(key));
            match (severity, given.as_ref().or(places.first())) {
                (Severity::Reminder, _) if given.is_some() => {}
                (Severity::Error, Some(place)) => place.error(problem),
                (_, Some(place)) => place.warn(problem),
                (_, None) => {}
            }
        }
    }

    fn classes(&mut self, list: &Value<'a>, depth: usize) -> Vec<Class> {
        let items = list.list();
        if depth > limits::CLASS_DEPTH && !items.is_empty() {
            list.error(too_deep());
            return Vec::new();
        }
        let before = self.count;
        self.count += items.len();
        if self.count > limits::CLASSES {
            if before <= limits::CLASSES {
                let cure = "use fewer, or keep subscribers in a table".into();
                list.error(Problem {
                    cure,
                    ..too_many("classes", limits::CLASSES)
                });
            }
            return Vec::new();
        }
        let classes: Vec<Class> = items.iter().map(|item| self.class(item, depth)).collect();
        let mut defaults = classes
            .iter()
            .zip(&items)
            .filter(|(class, _)| class.default);
        if let Some((first, _)) = defaults.next() {
            for value in defaults.filter_map(|(_, item)| item.get("default")) {
                let problem = format!("its sibling {} is the default already", quoted(&first.name));
                value.error(Problem::new(problem, "keep `default: true` on one of them"));
            }
        }
        classes
    }

    fn class(&mut self, value: &Value<'a>, depth: usize) -> Class {
        let map = value.map(keys::CLASS);
        let matches = |key| map.get(key).map(|value| matching::matches(&value).into());
        let name = (map.need("name")).and_then(|name| name.parse(|text| self.claim(text, value)));
        let mut class = Class {
            name: name.unwrap_or_default(),
            matches: matches("match").unwrap_or_default(),
            excess: matches("excess").unwrap_or_default(),
            default: map.parse("default", units::parse_switch).unwrap_or(false),
            ..Class::default()
        };
        self.service(&map, &mut class, depth);
        class
    }

    fn claim(&mut self, name: &str, place: &Value<'a>) -> Result<Arc<str>, Problem> {
        let name: Arc<str> = check_class_name(name)?.into();
        if let Some(first) = self.places.get(&name) {
            return Err(Problem::new(
                format!(
                    "the class on line {} is also named {}",
                    first.line(),
                    quoted(&name)
                ),
                "give each class of a link a name of its own",
            ));
        }
        self.places.insert(name.clone(), place.clone());
        Ok(name)
    }
}

pub(crate) fn check_class_name(name: &str) -> Result<&str, Problem> {
    if [Link::CONTROL, Link::UNMATCHED].contains(&name) {
        let problem = format!("{} is reserved for a built-in class", quoted(name));
        return Err(Problem::new(problem, "choose another name"));
    }
    check_name(name)
}

pub(crate) fn too_deep() -> Problem {
    Problem::new(
        format!(
            "classes are nested more than {} levels deep",
            limits::CLASS_DEPTH
        ),
        "remove a level",
    )
}
