//! Reads `subscribers` and `plans`, and adds a class for each row of a table to its links.

mod columns;
mod plan;
pub(crate) mod sheet;
mod table;
mod target;

use std::path::{Path, PathBuf};

use foldhash::HashMap;

use self::plan::{DIRECTIONS, Plan};
use self::table::TableReader;
use self::target::Target;
use crate::diagnostic::candidates;
use crate::read::link::DraftLink;
use crate::text::{self, quoted};
use crate::yaml::{Map, Value};
use crate::{Problem, keys, limits};

/// The plans of a config, by number.
struct Plans<'a> {
    all: Vec<Plan>,
    names: Vec<&'a str>,
    numbers: HashMap<&'a str, usize>,
}

impl<'a> Plans<'a> {
    /// The number of the plan that a row gets when it names none.
    const NONE: usize = 0;

    fn read(value: Option<Value<'a>>) -> Self {
        let mut plans = Self {
            all: vec![Plan::default()],
            names: Vec::new(),
            numbers: HashMap::from_iter([("", Self::NONE)]),
        };
        for (name, value) in value.iter().flat_map(Value::entries) {
            plans.names.push(name);
            plans.numbers.insert(name, plans.all.len());
            plans.all.push(Plan::read(name, &value));
        }
        plans
    }

    /// A plan with its number. `errors` is how many have been found so far.
    fn find(&self, name: &str, errors: usize) -> Result<(usize, &Plan), Problem> {
        match self.numbers.get(name) {
            Some(&number) => Ok((number, &self.all[number])),
            None => Err(Problem::unknown(
                "plan",
                name,
                candidates(&self.names, errors),
            )),
        }
    }
}

/// Reads the tables that `top` names into `drafts`, and returns their paths.
pub(crate) fn read(top: &Map<'_>, drafts: &mut [DraftLink<'_>]) -> Vec<PathBuf> {
    let plans = Plans::read(top.get("plans"));
    let tables = top.get("subscribers").filter(|tables| !tables.is_empty());
    if let (None, Some(plans)) = (&tables, top.get("plans")) {
        let cure = "name a table, as in  subscribers: subscribers.csv";
        plans.warn(Problem::new("no subscriber table uses the plans", cure));
    }

    let tables = tables.iter().flat_map(Value::one_or_many);
    tables
        .filter_map(|table| read_table(&table, &plans, drafts))
        .collect()
}

fn read_table(
    table: &Value<'_>,
    plans: &Plans<'_>,
    drafts: &mut [DraftLink<'_>],
) -> Option<PathBuf> {
    let given = table.get("unmatched");
    let inline =
        (given.as_ref().filter(|plan| plan.is_map())).map(|plan| Plan::read("unmatched", plan));
    let named = given
        .filter(|plan| !plan.is_map())
        .and_then(|name| name.parse(|name| plans.find(name, 0)));
    let unmatched = (inline.as_ref().or(named.map(|(_, plan)| plan))).filter(|plan| plan.sound);
    let unmatched = unmatched.unwrap_or(&plans.all[Plans::NONE]);

    let file = match table.is_map() {
        true => table.map(keys::TABLE).need("file"),
        false => Some(table.clone()),
    };
    let served = drafts
        .iter()
        .filter(|draft| draft.link.subscribers_by.is_some());
    let made: usize = served
        .map(|draft| draft.link.root.descendants().count())
        .sum();
    let budget = limits::SUBSCRIBER_CLASSES.saturating_sub(made);
    let mut targets = targets(table, drafts);
    let file = file.filter(|_| !targets.is_empty());
    let path = file.and_then(|file| read_rows(&file, plans, &mut targets, budget));
    for target in targets {
        let (draft, plan) = (
            &mut drafts[target.index],
            &unmatched.sides[target.direction],
        );
        target.attach(draft, plan);
    }
    path
}

/// Reads the file that `file` names into `targets`, and returns its path.
fn read_rows(
    file: &Value<'_>,
    plans: &Plans<'_>,
    targets: &mut [Target],
    budget: usize,
) -> Option<PathBuf> {
    let document = file.document();
    let path = (document.file().parent().unwrap_or(Path::new(""))).join(file.text()?);
    let text = text::read_with_doubt(&path, limits::TABLE_BYTES).map_err(|error| {
        Problem::new(format!("{}: {}", path.display(), error.problem), error.cure)
    });
    let mut reader = TableReader::new(&path, plans, targets, budget);
    let (text, doubt) = file.accept(text)?;
    doubt
        .into_iter()
        .for_each(|doubt| reader.warnings.push(doubt));
    if let Err(error) = reader.read(&text) {
        reader.errors.push(error);
    }
    document.include(reader.errors, reader.warnings);
    Some(path)
}

/// The links that `table` serves: those that it names, or else those named as the directions are.
fn targets(table: &Value<'_>, drafts: &[DraftLink<'_>]) -> Vec<Target> {
    let names = || drafts.iter().map(|draft| draft.link.name.as_str());
    let named = DIRECTIONS.map(|direction| table.get(direction));
    let is_named = |link| {
        named
            .iter()
            .flatten()
            .any(|name| name.as_text() == Some(link))
    };
    let mut targets: Vec<Target> = Vec::new();
    for (direction, key) in DIRECTIONS.into_iter().enumerate() {
        let find = |name| names().position(|link| link == name);
        let index = match &named[direction] {
            Some(name) => {
                name.parse(|name| find(name).ok_or_else(|| Problem::unknown("link", name, names())))
            }
            None => find(key).filter(|_| !is_named(key)),
        };
        let Some((index, link)) = index.map(|index| (index, &drafts[index].link)) else {
            continue;
        };
        if link.subscribers_by.is_some() || targets.iter().any(|other| other.index == index) {
            named[direction].as_ref().unwrap_or(table).error(Problem::new(
                format!("the link {} has subscribers already", quoted(&link.name)),
                "a link has one table, in one direction: name other links in `download` and `upload`",
            ));
        } else {
            targets.push(Target::new(index, link, direction));
        }
    }
    if named.iter().all(Option::is_none) && !names().any(|name| DIRECTIONS.contains(&name)) {
        table.error(Problem::new(
            "there is no link named `download` or `upload` for the subscribers",
            "name the links, as in { file: subscribers.csv, download: LINK, upload: LINK }",
        ));
    }
    targets
}

/// Checks that a cell holds an id, and that a spreadsheet has not taken it for a number.
pub(crate) fn check_id(id: &str) -> Result<(), Problem> {
    if id.is_empty() {
        return Err(Problem::new(
            "the row has no id",
            "give each subscriber one",
        ));
    }
    if id.contains("E+") && id.replace(',', ".").parse::<f64>().is_ok() {
        return Err(Problem::new(
            format!("a spreadsheet has rounded this id to {}", quoted(id)),
            "format the column as text, and enter the ids again",
        ));
    }
    Ok(())
}
