//! Turns the rows of a table into classes.

use std::collections::hash_map::Entry;
use std::path::Path;
use std::sync::Arc;

use foldhash::HashMap;
use ipnet::IpNet;
use weir_schedulers::{Rate, Service};

use super::Plans;
use super::columns::{CellProblem, Columns, Field, recognise};
use super::plan::{DIRECTIONS, Plan, instantiate};
use super::sheet::{Place, Row, Sheet};
use super::target::Target;
use crate::check::{adq, check_rates};
use crate::read::class::{check_class_name, too_deep};
use crate::read::too_many;
use crate::text::quoted;
use crate::{Class, Diagnostic, Diagnostics, Problem, Subscriber, limits};

/// A plan, a direction, and the minimum and maximum rates.
type ServiceKey = (usize, usize, Option<Rate>, Option<Rate>);

/// Reads one table into its targets.
pub(super) struct TableReader<'a> {
    file: &'a Path,
    plans: &'a Plans<'a>,
    targets: &'a mut [Target],
    /// How many classes may be made.
    budget: usize,
    /// The row that each name, and each prefix in each VLAN, belongs to.
    names: HashMap<Arc<str>, u32>,
    prefixes: HashMap<(IpNet, Option<u16>), u32>,
    services: HashMap<ServiceKey, Arc<Service>>,
    pub errors: Diagnostics,
    pub warnings: Diagnostics,
}

impl<'a> TableReader<'a> {
    pub fn new(
        file: &'a Path,
        plans: &'a Plans<'a>,
        targets: &'a mut [Target],
        budget: usize,
    ) -> Self {
        Self {
            file,
            plans,
            targets,
            budget,
            names: HashMap::default(),
            prefixes: HashMap::default(),
            services: HashMap::default(),
            errors: Diagnostics::default(),
            warnings: Diagnostics::default(),
        }
    }

    pub fn read(&mut self, text: &str) -> Result<(), Diagnostic> {
        let file = self.file;
        let sheet = Sheet::open(text, |name| recognise(name).is_some()).ok_or_else(|| {
            let cure =
                "start with a line that names the columns, as  id,name,parent,addresses,plan";
            (Problem::new("the table has no header", cure).at("")).in_file(file, None)
        })?;
        let at_header =
            |problem: Problem| problem.at("header").in_file(file, Some(sheet.header_line));
        let columns = Columns::new(&sheet).map_err(at_header)?;
        if let Some(problem) = columns.unknown() {
            self.warnings.push(at_header(problem));
        }
        (self.check_size(&sheet, &columns))
            .map_err(|problem| problem.at("").in_file(file, None))?;
        sheet.for_each(|row| {
            if row.is_comment {
                self.comment(row, &columns);
            } else if let Err(problem) = sheet.check_shape(row) {
                self.fail(row.place, (String::new(), problem));
            } else {
                self.row(row, &columns);
            }
            self.should_go_on(row.place)
        });
        if self.names.is_empty() {
            self.warnings.push(at_header(Problem::new(
                "the table has no rows, so all traffic is `unmatched`",
                "add subscribers, or check the export",
            )));
        }
        Ok(())
    }

    fn fail(&mut self, place: Place, problem: CellProblem) {
        self.errors.push_with(|| locate(self.file, place, problem));
    }

    fn accept<T>(&mut self, place: Place, result: Result<T, CellProblem>) -> Option<T> {
        result.map_err(|problem| self.fail(place, problem)).ok()
    }

    /// Counts the classes before making any, as a small file can ask for very many.
    fn check_size(&self, sheet: &Sheet<'_>, columns: &Columns<'_>) -> Result<(), Problem> {
        let size = |plan: &Plan| -> usize {
            let sides = self
                .targets
                .iter()
                .map(|target| &plan.sides[target.direction]);
            sides.map(|class| 1 + class.descendants().count()).sum()
        };
        let sizes: Vec<usize> = self.plans.all.iter().map(size).collect();
        if sheet.most_rows() * sizes.iter().max().unwrap_or(&0) <= self.budget {
            return Ok(());
        }
        let mut classes = 0;
        sheet.for_each(|row| {
            let plan = self.plans.numbers.get(columns.text(row, Field::Plan));
            classes += sizes[plan.copied().unwrap_or(Plans::NONE)];
            classes <= self.budget
        });
        (classes <= self.budget)
            .then_some(())
            .ok_or_else(|| too_many("classes of subscribers", limits::SUBSCRIBER_CLASSES))
    }

    fn should_go_on(&mut self, place: Place) -> bool {
        let full = self.prefixes.len() > limits::PREFIXES;
        if full {
            self.fail(
                place,
                (String::new(), too_many("addresses", limits::PREFIXES)),
            );
        }
        !full && !self.errors.is_hopeless()
    }

    /// A spreadsheet does not quote a cell that starts with `#`, so a comment may be a subscriber.
    fn comment(&mut self, row: &Row<'_>, columns: &Columns<'_>) {
        let mut prefixes = Vec::new();
        if columns.prefixes(row, &mut prefixes).is_ok() && !prefixes.is_empty() {
            let problem = Problem::new(
                "the row starts with `#`, so it is skipped as a comment",
                "if it is a subscriber, put its first cell in quotes",
            );
            (self.warnings).push_with(|| locate(self.file, row.place, (String::new(), problem)));
        }
    }

    fn row(&mut self, row: &Row<'_>, columns: &Columns<'_>) {
        let place = row.place;
        let id = self.claim_id(columns.text(row, Field::Id), place.row);
        let id = self.accept(
            place,
            id.map_err(|problem| columns.blame(Field::Id, problem)),
        );
        let subscriber = self.subscriber(row, columns);
        let subscriber = self.accept(place, subscriber).map(Arc::new);
        let plan = self
            .plans
            .find(columns.text(row, Field::Plan), self.errors.len());
        let plan = self.accept(
            place,
            plan.map_err(|problem| columns.blame(Field::Plan, problem)),
        );
        let parents = self.parents(row, columns);
        let services = plan.and_then(|plan| self.services(row, columns, plan));
        let (Some(id), Some(subscriber), Some((_, plan)), Some(parents), Some(services)) =
            (id, subscriber, plan, parents, services)
        else {
            return;
        };
        for (index, service) in services
            .into_iter()
            .flatten()
            .enumerate()
            .filter(|_| plan.sound)
        {
            let added = self.class(&id, plan, index, place.row).and_then(|class| {
                let subscriber = Some(subscriber.clone());
                self.add(
                    Class {
                        service,
                        subscriber,
                        ..class
                    },
                    plan,
                    index,
                    parents[index],
                )
            });
            if self
                .accept(
                    place,
                    added.map_err(|problem| columns.blame(Field::Plan, problem)),
                )
                .is_none()
            {
                return;
            }
        }
    }

    fn claim_id(&mut self, id: &str, row: u32) -> Result<Arc<str>, Problem> {
        super::check_id(id)?;
        self.claim_name(check_class_name(id)?, row)
    }

    /// Makes `name` that of a class of `row`. Both directions share it.
    fn claim_name(&mut self, name: &str, row: u32) -> Result<Arc<str>, Problem> {
        if let Some(target) = self.targets.iter().find(|t| t.by_name.contains_key(name)) {
            let problem = format!(
                "{} is also a class of the link {}",
                quoted(name),
                quoted(&target.name)
            );
            return Err(Problem::new(problem, "change the id, or rename the class"));
        }
        let entry = self.names.entry(name.into());
        let name = entry.key().clone();
        match *entry.or_insert(row) {
            owner if owner == row => Ok(name),
            owner => Err(Problem::new(
                format!("{} is also in row {owner}", quoted(&name)),
                "give each subscriber its own id, and one row with all its addresses",
            )),
        }
    }

    fn subscriber(
        &mut self,
        row: &Row<'_>,
        columns: &Columns<'_>,
    ) -> Result<Subscriber, CellProblem> {
        let mut prefixes = Vec::new();
        columns.prefixes(row, &mut prefixes)?;
        let vlan = columns.vlan(row)?;
        let mut taken = None;
        for &prefix in &prefixes {
            match self.prefixes.entry((prefix, vlan)) {
                Entry::Vacant(entry) => drop(entry.insert(row.place.row)),
                Entry::Occupied(entry) => taken = taken.or(Some((prefix, *entry.get()))),
            }
        }
        if let Some((prefix, owner)) = taken {
            let prefix = crate::describe::prefixes(&[prefix]).unwrap_or_default();
            let problem = Problem::new(
                format!("the address {prefix} also belongs to the subscriber in row {owner}"),
                "remove it from one of the two, or put them in different VLANs",
            );
            return Err(columns.blame(Field::Addresses, problem));
        }
        if prefixes.is_empty() {
            let problem = Problem::new(
                "the subscriber has no address, and gets no traffic",
                "add one",
            );
            let problem = columns.blame(Field::Addresses, problem);
            self.warnings
                .push_with(|| locate(self.file, row.place, problem));
        }
        Ok(Subscriber {
            name: columns.text(row, Field::Name).into(),
            prefixes: prefixes[..].into(),
            vlan,
        })
    }

    /// The row's parent in each target.
    fn parents(&mut self, row: &Row<'_>, columns: &Columns<'_>) -> Option<[usize; 2]> {
        let name = columns.text(row, Field::Parent);
        let mut parents = [0; 2];
        for (target, parent) in self.targets.iter().zip(&mut parents) {
            let Some(found) = target.find(name) else {
                let problem = target.unknown_parent(name, self.errors.len());
                self.fail(row.place, columns.blame(Field::Parent, problem));
                return None;
            };
            *parent = found;
        }
        Some(parents)
    }

    /// The row's service in each target.
    fn services(
        &mut self,
        row: &Row<'_>,
        columns: &Columns<'_>,
        plan: (usize, &Plan),
    ) -> Option<[Option<Arc<Service>>; 2]> {
        let errors = self.errors.len();
        let mut services = [None, None];
        for (index, place) in services.iter_mut().enumerate().take(self.targets.len()) {
            let service = self.service(row, columns, plan, self.targets[index].direction);
            *place = self.accept(row.place, service);
        }
        (self.errors.len() == errors).then_some(services)
    }

    fn service(
        &mut self,
        row: &Row<'_>,
        columns: &Columns<'_>,
        (number, plan): (usize, &Plan),
        direction: usize,
    ) -> Result<Arc<Service>, CellProblem> {
        let template = &plan.sides[direction].service;
        let (min, max) = (Field::Min(direction), Field::Max(direction));
        let mut terms = template.terms;
        terms.min_rate = columns.rate(row, min)?.unwrap_or(terms.min_rate);
        terms.max_rate = columns.rate(row, max)?.unwrap_or(terms.max_rate);
        if number == Plans::NONE && terms.max_rate.is_none() {
            let problem = format!(
                "the row has neither a plan nor `{}_max`",
                DIRECTIONS[direction]
            );
            return Err(columns.blame(max, Problem::new(problem, "name a plan, or give its rates")));
        }
        if plan.sound {
            check_rates(&terms).map_err(|problem| columns.blame(min, problem))?;
        }
        let key = (number, direction, terms.min_rate, terms.max_rate);
        let new = || {
            Arc::new(Service {
                terms,
                ..**template
            })
        };
        Ok(self.services.entry(key).or_insert_with(new).clone())
    }

    /// The class of the subscriber `id` in a target, as its plan has it.
    fn class(
        &mut self,
        id: &Arc<str>,
        plan: &Plan,
        target: usize,
        row: u32,
    ) -> Result<Class, Problem> {
        let mut clash = None;
        let template = &plan.sides[self.targets[target].direction];
        let class = instantiate(template, id, &mut |name| {
            let name = self.claim_name(name, row);
            name.map_err(|problem| clash = Some(problem))
                .unwrap_or_default()
        });
        clash.map_or(Ok(class), Err)
    }

    fn add(
        &mut self,
        class: Class,
        plan: &Plan,
        target: usize,
        parent: usize,
    ) -> Result<(), Problem> {
        let target = &mut self.targets[target];
        let parent = &mut target.parents[parent];
        if parent.depth + plan.depth > limits::CLASS_DEPTH {
            return Err(too_deep());
        }
        let ceiling = class.service.terms.ceiling_under(parent.ceiling);
        adq::check(&class, ceiling, target.frame_bytes).map_err(|finding| finding.problem)?;

        parent.subscribers.push(class);
        Ok(())
    }
}

fn locate(file: &Path, place: Place, (column, problem): CellProblem) -> Diagnostic {
    let comma = if column.is_empty() { "" } else { ", " };
    (problem.at(format!("row {}{comma}{column}", place.row))).in_file(file, Some(place.line))
}
