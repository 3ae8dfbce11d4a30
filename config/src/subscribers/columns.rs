//! The columns of a subscriber table, and the values in their cells.

use ipnet::IpNet;
use weir_schedulers::Rate;

use super::sheet::{Row, Sheet, plain_name};
use crate::Problem;
use crate::text::quoted;
use crate::units::{is_grouped, parse_integer, parse_number, parse_prefix, parse_rate};

/// What a column holds. A rate's has the index of its direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Field {
    Id,
    Name,
    Parent,
    Addresses,
    Vlan,
    Plan,
    Min(usize),
    Max(usize),
    Comment,
}

/// By [`plain_name`].
#[rustfmt::skip]
const FIELDS: &[(&[&str], Field)] = &[
    (&["id", "subscriberid"], Field::Id),
    (&["name", "subscribername"], Field::Name),
    (&["parent", "parentclass"], Field::Parent),
    (&["addresses", "address", "prefixes", "ip", "ipv4", "ipv6"], Field::Addresses),
    (&["vlan", "vlanid"], Field::Vlan),
    (&["plan"], Field::Plan),
    (&["downloadmin"], Field::Min(0)),
    (&["downloadmax", "download"], Field::Max(0)),
    (&["uploadmin"], Field::Min(1)),
    (&["uploadmax", "upload"], Field::Max(1)),
    (&["comment", "comments", "note", "notes"], Field::Comment),
];

/// What a column of this name holds, and the unit of its bare numbers.
pub(super) fn recognise(name: &str) -> Option<(Field, Option<&'static str>)> {
    let plain = plain_name(name);
    let field = |stem: &str| Some(FIELDS.iter().find(|(names, _)| names.contains(&stem))?.1);
    // `MBps` is bytes.
    let endings = ["bit", "bits", "bps"]
        .into_iter()
        .take(if name.contains("Bps") { 2 } else { 3 });
    let with_unit = endings
        .filter_map(|ending| plain.strip_suffix(ending))
        .find_map(|stem| {
            let units = [('k', "kbit"), ('m', "Mbit"), ('g', "Gbit")].into_iter();
            let mut stems =
                units.filter_map(|(letter, unit)| Some((stem.strip_suffix(letter)?, unit)));
            let (stem, unit) = stems.next().unwrap_or((stem, "bit"));
            let rate =
                field(stem).filter(|field| matches!(field, Field::Min(_) | Field::Max(_)))?;
            Some((rate, Some(unit)))
        });
    field(&plain).map(|field| (field, None)).or(with_unit)
}

struct Column {
    field: Field,
    index: usize,
    unit: Option<&'static str>,
}

/// A problem in a row, with the name of its column.
pub(super) type CellProblem = (String, Problem);

/// Where each field is in the rows of one table.
pub(super) struct Columns<'a> {
    header: &'a [String],
    known: Vec<Column>,
    /// Semicolons between cells go with decimal commas.
    decimal_comma: bool,
}

impl<'a> Columns<'a> {
    pub fn new(sheet: &'a Sheet<'_>) -> Result<Self, Problem> {
        let mut columns = Self {
            header: &sheet.header,
            known: Vec::new(),
            decimal_comma: sheet.separator == b';',
        };
        for (index, name) in sheet.header.iter().enumerate() {
            let Some((field, unit)) = recognise(name) else {
                continue;
            };
            let may_repeat = matches!(field, Field::Addresses | Field::Comment);
            if let Some(first) = columns.find(field).filter(|_| !may_repeat) {
                let (first, second) = (quoted(&sheet.header[first.index]), quoted(name));
                let problem = format!("the columns {first} and {second} mean the same");
                return Err(Problem::new(problem, "remove or rename one"));
            }
            columns.known.push(Column { field, index, unit });
        }
        if sheet
            .header
            .iter()
            .any(|name| plain_name(name) == "circuitid")
        {
            let cure = "convert it with `weir import libreqos`";
            return Err(Problem::new("this is a LibreQoS table", cure));
        }
        for (field, name) in [(Field::Id, "id"), (Field::Addresses, "addresses")] {
            if columns.find(field).is_none() {
                let problem = format!("the header has no column `{name}`");
                return Err(Problem::new(
                    problem,
                    "add it, or rename the column that holds it",
                ));
            }
        }
        Ok(columns)
    }

    /// A warning for the columns that are not read, if there are any.
    pub fn unknown(&self) -> Option<Problem> {
        let unknown = |name: &&String| !name.is_empty() && recognise(name).is_none();
        let names: Vec<String> = self
            .header
            .iter()
            .filter(unknown)
            .map(|n| quoted(n))
            .collect();
        (!names.is_empty()).then(|| {
            Problem::new(
                format!("these columns are ignored: {}", names.join(", ")),
                "weir reads id, name, parent, addresses, vlan, plan, download_min, download_max, \
                 upload_min and upload_max, and passes over comment",
            )
        })
    }

    fn find(&self, field: Field) -> Option<&Column> {
        self.known.iter().find(|column| column.field == field)
    }

    /// Places `problem` in the column of `field`, if the table has one.
    pub fn blame(&self, field: Field, problem: Problem) -> CellProblem {
        let name = self
            .find(field)
            .map(|column| self.header[column.index].clone());
        (name.unwrap_or_default(), problem)
    }

    pub fn text<'r>(&self, row: &'r Row<'_>, field: Field) -> &'r str {
        self.find(field).map_or("", |column| row.cell(column.index))
    }

    /// Adds the row's prefixes to `into`, each once.
    pub fn prefixes(&self, row: &Row<'_>, into: &mut Vec<IpNet>) -> Result<(), CellProblem> {
        for column in self.known.iter().filter(|c| c.field == Field::Addresses) {
            let words = (row.cell(column.index))
                .split(|c: char| c.is_whitespace() || matches!(c, ',' | ';' | '|'));
            for word in words.filter(|word| !word.is_empty()) {
                let blame = |problem| (self.header[column.index].clone(), problem);
                into.push(parse_prefix(word).map_err(blame)?);
            }
        }
        into.sort_unstable();
        into.dedup();
        Ok(())
    }

    pub fn vlan(&self, row: &Row<'_>) -> Result<Option<u16>, CellProblem> {
        let text = Some(self.text(row, Field::Vlan)).filter(|text| !text.is_empty());
        let vlan = text.map(|text| parse_integer(text, 1..=4094)).transpose();
        vlan.map_err(|problem| self.blame(Field::Vlan, problem))
    }

    /// The rate in a cell: `None` if it is empty, and `Some(None)` for a minimum of 0.
    pub fn rate(&self, row: &Row<'_>, field: Field) -> Result<Option<Option<Rate>>, CellProblem> {
        let Some(column) = self.find(field).filter(|c| !row.cell(c.index).is_empty()) else {
            return Ok(None);
        };
        let text = row.cell(column.index);
        let number = text.trim_end_matches(|c: char| !c.is_ascii_digit());
        if matches!(field, Field::Min(_)) && parse_number(number, 0.0..=0.0).is_ok() {
            return Ok(Some(None));
        }
        let unit = match (&text[number.len()..], column.unit) {
            ("", Some(unit)) => unit,
            (unit, _) => unit,
        };
        let rate = if !self.decimal_comma {
            parse_rate(&[number, unit].concat())
        } else if is_grouped(number, '.') {
            Err(Problem::new(
                format!(
                    "the point in {} may mark thousands or decimals",
                    quoted(text)
                ),
                format!(
                    "write {} or {}",
                    text.replace('.', ""),
                    text.replace('.', ",")
                ),
            ))
        } else {
            parse_rate(&(number.replace(',', ".") + unit))
        };
        rate.map(|rate| Some(Some(rate)))
            .map_err(|problem| self.blame(field, problem))
    }
}
