//! LibreQoS's `ShapedDevices.csv`, read into circuits.

use std::collections::HashMap;

use ipnet::IpNet;
use weir_schedulers::Rate;

use super::megabits;
use crate::check::check_rates;
use crate::import::remarks::Remarks;
use crate::subscribers::sheet::{Row, Sheet, plain_name};
use crate::text::quoted;
use crate::units::{is_grouped, parse_prefix};
use crate::{Problem, describe};

/// The devices with one Circuit ID.
#[derive(Debug, Default)]
pub(super) struct Circuit {
    pub id: String,
    pub name: String,
    pub line: u32,
    pub plan: Plan,
    pub prefixes: Vec<IpNet>,
}

/// What all the rows of a circuit should agree on. Pairs are download and upload.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Plan {
    pub parent: String,
    pub parent_id: String,
    pub anchor_id: String,
    pub min: [Option<Rate>; 2],
    pub max: [Option<Rate>; 2],
    pub is_fifo: [bool; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Column {
    CircuitId,
    CircuitName,
    DeviceId,
    DeviceName,
    Parent,
    ParentId,
    AnchorId,
    Mac,
    Ipv4,
    Ipv6,
    Min(usize),
    Max(usize),
    Comment,
    Sqm,
}

impl Column {
    fn named(name: &str) -> Option<Self> {
        let plain = plain_name(name);
        Some(match plain.strip_suffix("mbps").unwrap_or(&plain) {
            "circuitid" => Self::CircuitId,
            "circuitname" => Self::CircuitName,
            "deviceid" => Self::DeviceId,
            "devicename" => Self::DeviceName,
            "parentnode" => Self::Parent,
            "parentnodeid" => Self::ParentId,
            "anchornodeid" => Self::AnchorId,
            "mac" => Self::Mac,
            "ipv4" => Self::Ipv4,
            "ipv6" => Self::Ipv6,
            "downloadmin" => Self::Min(0),
            "uploadmin" => Self::Min(1),
            "downloadmax" => Self::Max(0),
            "uploadmax" => Self::Max(1),
            "comment" => Self::Comment,
            "sqm" => Self::Sqm,
            _ => return None,
        })
    }
}

/// What each cell of a row holds, with its column's name.
struct Layout<'a>(Vec<(Option<Column>, &'a str)>);

/// A problem with a row, and the name of the column that it is in.
type CellProblem<'a> = (&'a str, Problem);

impl<'a> Layout<'a> {
    fn index(&self, column: Column) -> Option<usize> {
        self.0.iter().position(|(own, _)| *own == Some(column))
    }

    fn cell<'r>(&self, row: &'r Row, column: Column) -> &'r str {
        self.index(column).map_or("", |index| row.cell(index))
    }

    fn blame(&self, column: Column, problem: Problem) -> CellProblem<'a> {
        (
            self.index(column).map_or("", |index| self.0[index].1),
            problem,
        )
    }

    /// Whether the row has numbers where the rates are.
    fn fits(&self, row: &Row) -> bool {
        let is_number = |column| {
            self.cell(row, column)
                .replace(',', ".")
                .parse::<f64>()
                .is_ok()
        };
        [Column::Min(0), Column::Max(0), Column::Max(1)]
            .into_iter()
            .all(is_number)
    }

    fn has_address(&self, row: &Row) -> bool {
        !self.cell(row, Column::Ipv4).is_empty() || !self.cell(row, Column::Ipv6).is_empty()
    }

    /// The same without the columns of node ids, which older files lack.
    fn older(&self) -> Self {
        let is_old =
            |(column, _): &&(_, _)| !matches!(column, Some(Column::ParentId | Column::AnchorId));
        Self(self.0.iter().filter(is_old).copied().collect())
    }
}

struct Reader<'a> {
    /// Semicolons between cells go with decimal commas.
    decimal_comma: bool,
    circuits: Vec<Circuit>,
    by_id: HashMap<String, usize>,
    /// The circuit that has each prefix, and the line that gave it.
    owners: HashMap<IpNet, (usize, u32)>,
    has_cake: bool,
    remarks: &'a mut Remarks,
}

pub(super) fn read(text: &str, remarks: &mut Remarks) -> Vec<Circuit> {
    let Some(sheet) = Sheet::open(text, |name| Column::named(name).is_some()) else {
        let cure = "give ShapedDevices.csv first, with its line of column names, then network.json";
        remarks.error(0, Problem::new("the table has no header", cure));
        return Vec::new();
    };
    let layout = Layout(Vec::from_iter(
        sheet
            .header
            .iter()
            .map(|name| (Column::named(name), name.as_str())),
    ));
    check_header(&layout, sheet.header_line, remarks);
    if remarks.has_errors() {
        return Vec::new();
    }
    let (older, mut has_older_rows) = (layout.older(), false);
    let mut reader = Reader {
        decimal_comma: sheet.separator == b';',
        circuits: Vec::new(),
        by_id: HashMap::new(),
        owners: HashMap::new(),
        has_cake: false,
        remarks,
    };
    sheet.for_each(|row| {
        let line = row.place.line;
        if row.is_comment {
            return true;
        }
        // Some spreadsheets quote every cell, a comment's too.
        if row.cell(0).starts_with('#') {
            if !layout.fits(row) && !older.fits(row) && !layout.has_address(row) {
                return true;
            }
            let what = "the row's `#` is in quotes, so it is read as a circuit";
            (reader.remarks).note(line, what, "if it is a comment, remove the row");
        }
        let is_older = !layout.fits(row) && older.fits(row);
        if is_older && !std::mem::replace(&mut has_older_rows, true) {
            let what = "this row, and any like it, lacks the node id columns that the header names";
            reader.remarks.note(
                line,
                what,
                "such rows are read in the older layout, without them",
            );
        }
        let result = sheet.check_shape(row).map_err(|problem| ("", problem));
        let result = result.and_then(|()| reader.row(row, if is_older { &older } else { &layout }));
        if let Err((column, problem)) = result {
            let key = format!("row {}, {column}", row.place.row);
            reader
                .remarks
                .error_at(line, key.trim_end_matches([',', ' ']), problem);
        }
        true
    });
    reader.circuits
}

fn check_header(layout: &Layout, line: u32, remarks: &mut Remarks) {
    use Column::*;
    let needed: [(&[_], _); 4] = [
        (&[CircuitId], "Circuit ID"),
        (&[Ipv4, Ipv6], "IPv4"),
        (&[Max(0)], "Download Max Mbps"),
        (&[Max(1)], "Upload Max Mbps"),
    ];
    for (either, name) in needed {
        if either.iter().all(|&column| layout.index(column).is_none()) {
            let problem = format!("the header has no column `{name}`");
            remarks.error(
                line,
                Problem::new(problem, "add it, or rename the one that holds it"),
            );
        }
    }
    let mut unused = Vec::new();
    for (index, &(column, name)) in layout.0.iter().enumerate() {
        match column {
            Some(column) if layout.index(column) != Some(index) => {
                let problem = format!("the header has {} twice", quoted(name));
                remarks.error(line, Problem::new(problem, "remove or rename one"));
            }
            None | Some(DeviceId | DeviceName | Mac | Comment) if !name.is_empty() => {
                unused.push(quoted(name))
            }
            _ => {}
        }
    }
    if !unused.is_empty() {
        let what = format!("these columns are not carried over: {}", unused.join(", "));
        remarks.note(line, what, "they do not change how traffic is treated");
    }
}

impl Reader<'_> {
    fn row<'a>(&mut self, row: &Row, layout: &Layout<'a>) -> Result<(), CellProblem<'a>> {
        let (line, id) = (row.place.line, layout.cell(row, Column::CircuitId));
        crate::subscribers::check_id(id)
            .map_err(|problem| layout.blame(Column::CircuitId, problem))?;
        let plan = self.plan(row, layout)?;
        let index = *self.by_id.entry(id.into()).or_insert(self.circuits.len());
        match self.circuits.get(index) {
            None => self.circuits.push(Circuit {
                id: id.into(),
                name: layout.cell(row, Column::CircuitName).into(),
                line,
                plan,
                prefixes: Vec::new(),
            }),
            Some(first) if first.plan != plan => self.remarks.note(
                line,
                format!(
                    "the circuit {} has other rates or another parent on line {}",
                    quoted(id),
                    first.line
                ),
                "a circuit has one plan, and that of its first row is kept",
            ),
            Some(_) => {}
        }
        for column in [Column::Ipv4, Column::Ipv6] {
            let words = layout
                .cell(row, column)
                .split(|c: char| c.is_whitespace() || ",;|".contains(c));
            for word in words.filter(|word| !word.is_empty()) {
                (self.address(word, index, line))
                    .map_err(|problem| layout.blame(column, problem))?;
            }
        }
        Ok(())
    }

    fn address(&mut self, text: &str, circuit: usize, line: u32) -> Result<(), Problem> {
        let prefix = parse_prefix(text)?;
        match self.owners.get(&prefix) {
            None => {
                self.owners.insert(prefix, (circuit, line));
                self.circuits[circuit].prefixes.push(prefix);
            }
            Some(&(owner, _)) if owner == circuit => {}
            Some(&(owner, first)) => {
                let (prefix, owner) = (describe::prefix(&prefix), quoted(&self.circuits[owner].id));
                let problem =
                    format!("{prefix} also belongs to the circuit {owner}, on line {first}");
                return Err(Problem::new(problem, "remove it from one of the two"));
            }
        }
        Ok(())
    }

    fn plan<'a>(&mut self, row: &Row, layout: &Layout<'a>) -> Result<Plan, CellProblem<'a>> {
        let text = |column| layout.cell(row, column);
        let mut plan = Plan {
            parent: text(Column::Parent).into(),
            parent_id: text(Column::ParentId).into(),
            anchor_id: text(Column::AnchorId).into(),
            ..Plan::default()
        };
        let sqm = text(Column::Sqm);
        for (direction, queue) in <[&str; 2]>::from(sqm.split_once('/').unwrap_or((sqm, sqm)))
            .into_iter()
            .enumerate()
        {
            let rate =
                |column| (self.rate(text(column))).map_err(|problem| layout.blame(column, problem));
            let (min_rate, max_rate) =
                (rate(Column::Min(direction))?, rate(Column::Max(direction))?);
            if max_rate.is_none() {
                let problem =
                    Problem::new("the circuit has no greatest rate", "give one in Mbit/s");
                return Err(layout.blame(Column::Max(direction), problem));
            }
            check_rates(&weir_schedulers::Terms {
                min_rate,
                max_rate,
                ..Default::default()
            })
            .map_err(|problem| layout.blame(Column::Min(direction), problem))?;
            (plan.min[direction], plan.max[direction]) = (min_rate, max_rate);
            plan.is_fifo[direction] = (self.is_fifo(queue, row.place.line))
                .map_err(|problem| layout.blame(Column::Sqm, problem))?;
        }
        Ok(plan)
    }

    fn rate(&self, text: &str) -> Result<Option<Rate>, Problem> {
        match text {
            "" => Ok(None),
            _ if !self.decimal_comma => megabits(text),
            _ if is_grouped(text, '.') => Err(Problem::new(
                format!(
                    "the point in {} may mark thousands or decimals",
                    quoted(text)
                ),
                "leave it out, or write a comma for it",
            )),
            _ => megabits(&text.replace(',', ".")),
        }
    }

    fn is_fifo(&mut self, queue: &str, line: u32) -> Result<bool, Problem> {
        let name = plain_name(queue.split_whitespace().next().unwrap_or_default());
        if name == "cake" && !std::mem::replace(&mut self.has_cake, true) {
            let what = "`cake` becomes `fq_codel`, here and in any other row, without its tins";
            self.remarks
                .note(line, what, "a plan with classes can put some traffic first");
        }
        match name.as_str() {
            "" | "cake" | "fqcodel" => Ok(false),
            "none" => Ok(true),
            _ => Err(Problem::unknown(
                "queue",
                queue,
                ["fq_codel", "cake", "none"],
            )),
        }
    }
}
