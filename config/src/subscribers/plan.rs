//! Plans: what a subscriber's class is like in each direction.

use std::sync::Arc;

use weir_schedulers::{FqCodelSettings, Kind, Rate};

use crate::check::{self, Checker};
use crate::read::class::ClassReader;
use crate::units::parse_rate;
use crate::yaml::{Map, Value};
use crate::{Class, keys};

/// The keys of the directions. A direction is an index into this.
pub(super) const DIRECTIONS: [&str; 2] = ["download", "upload"];

/// A subscriber's class in each direction.
pub(super) struct Plan {
    pub sides: [Class; 2],
    /// The levels of classes in it, its own included.
    pub depth: usize,
    /// Whether it was read without error.
    pub sound: bool,
}

impl Default for Plan {
    /// What a row without a plan gets.
    fn default() -> Self {
        let mut class = Class::default();
        Arc::make_mut(&mut class.service).kind = Kind::FqCodel(FqCodelSettings::default());
        Self {
            sides: [class.clone(), class],
            depth: 1,
            sound: true,
        }
    }
}

impl Plan {
    pub fn read(name: &str, value: &Value<'_>) -> Self {
        let errors = value.document().error_count();
        let map = value.map(keys::PLAN);
        let mut plan = Self::default();
        for (class, direction) in plan.sides.iter_mut().zip(DIRECTIONS) {
            class.name = name.into();
            read_side(&map, direction, class);
        }
        plan.depth = plan.sides.iter().map(depth).fold(1, usize::max);
        plan.sound = value.document().error_count() == errors;
        plan
    }
}

fn read_side(shared: &Map<'_>, direction: &str, class: &mut Class) {
    let document = shared.value().document();
    let errors = document.error_count();
    let mut reader = ClassReader::default();
    let mut places = vec![shared.value().clone()];
    reader.service(shared, class, 1);
    match shared.get(direction) {
        Some(own) if own.is_map() => {
            if own.get("classes").is_some() {
                reader = ClassReader::default();
            }
            reader.service(&own.map(keys::SERVICE), class, 1);
            places.insert(0, own);
        }
        Some(rate) => Arc::make_mut(&mut class.service).terms.max_rate = rate.parse(parse_rate),
        None => {}
    }
    if document.error_count() == errors {
        // What depends on the link's rate and frames is checked for each subscriber.
        let mut findings = Checker::run(class, Some(Kind::Tree), Rate::MAX, 0);
        findings.extend(check::reach(class, &[]).0);
        reader.report(findings, class, &places);
    }
}

fn depth(class: &Class) -> usize {
    1 + class.classes.iter().map(depth).max().unwrap_or(0)
}

/// A copy of `template` called `name`. `rename` is shown the name of each class under it, which
/// is `name/CLASS`, and returns it as it is to be kept.
pub(super) fn instantiate(
    template: &Class,
    name: &Arc<str>,
    rename: &mut impl FnMut(&str) -> Arc<str>,
) -> Class {
    fn relabel(classes: &mut [Class], owner: &str, rename: &mut impl FnMut(&str) -> Arc<str>) {
        for class in classes {
            class.name = rename(&[owner, "/", &class.name].concat());
            relabel(&mut class.classes, owner, rename);
        }
    }
    let mut class = template.clone();
    class.name = name.clone();
    relabel(&mut class.classes, name, rename);
    class
}
