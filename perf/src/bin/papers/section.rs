//! One experiment's part of the page.

use std::fmt::{self, Display, Formatter};

use weir_sim::plot::Plot;

/// It displays as Markdown.
#[derive(Default)]
pub struct Section {
    pub title: &'static str,
    /// Its folder under `perf/papers`.
    pub folder: &'static str,
    /// What follows the config in a command that runs it.
    pub arguments: &'static str,
    pub setting: &'static str,
    /// The heading of the column of results to compare with.
    pub source: &'static str,
    pub checks: Vec<Check>,
    pub plots: Vec<Plot>,
    pub tables: Vec<Table>,
    /// Where it departs from the paper, and why.
    pub departures: &'static [&'static str],
}

/// A source's result beside ours.
pub struct Check {
    pub what: String,
    pub source: String,
    pub ours: String,
    pub required: String,
    pub holds: bool,
}

pub struct Table {
    pub caption: String,
    pub headings: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Check {
    pub fn new([what, source, required]: [&str; 3], ours: impl Into<String>, holds: bool) -> Self {
        Self {
            what: what.into(),
            source: source.into(),
            ours: ours.into(),
            required: required.into(),
            holds,
        }
    }
}

impl Table {
    pub fn new(caption: &str, headings: &[&str], rows: Vec<Vec<String>>) -> Self {
        Self {
            caption: caption.into(),
            headings: headings.iter().map(|&heading| heading.into()).collect(),
            rows,
        }
    }
}

impl Section {
    /// The checks that do not hold, in words.
    pub fn misses(&self) -> Vec<String> {
        let missed = self.checks.iter().filter(|check| !check.holds);
        let describe = |Check {
                            what,
                            ours,
                            required,
                            ..
                        }: &Check| {
            format!("{}: {what} is {ours}; required: {required}", self.folder)
        };
        missed.map(describe).collect()
    }

    /// Its row in the table of contents.
    pub fn summary(&self) -> String {
        let kept = self
            .title
            .chars()
            .filter(|c| c.is_alphanumeric() || " -_".contains(*c));
        let anchor = kept.collect::<String>().replace(' ', "-").to_lowercase();
        let (all, missed) = (self.checks.len(), self.misses().len());
        format!(
            "| [{}](#{anchor}) | {} of {all} |",
            self.title,
            all - missed
        )
    }

    /// Each plot with its path from the page.
    pub fn plot_files(&self) -> impl Iterator<Item = (String, &Plot)> {
        let file = |number| format!("papers/{}-{number}.svg", self.folder);
        (1..).map(file).zip(&self.plots)
    }
}

impl Display for Section {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let Self {
            title,
            folder,
            arguments,
            setting,
            ..
        } = self;
        writeln!(f, "## {title}\n\n{setting}\n")?;
        writeln!(
            f,
            "```sh\ncd perf/papers/{folder} && weir sim weir.yaml {arguments}\n```\n"
        )?;
        let row = |check: &Check| {
            let ours = match check.holds {
                true => check.ours.clone(),
                false => format!("{} **(missed)**", check.ours),
            };
            vec![
                check.what.clone(),
                check.source.clone(),
                ours,
                check.required.clone(),
            ]
        };
        let rows = self.checks.iter().map(row).collect();
        Table::new("", &["", self.source, "weir", "Required"], rows).fmt(f)?;
        for (index, (file, plot)) in self.plot_files().enumerate() {
            let gap = if index == 0 { "\n" } else { "" };
            writeln!(f, "{gap}![{}]({file})", plot.title)?;
        }
        for table in &self.tables {
            write!(f, "\n{}\n\n{table}", table.caption)?;
        }
        if !self.departures.is_empty() {
            writeln!(f, "\nWhere weir departs from the source:\n")?;
        }
        self.departures
            .iter()
            .try_for_each(|text| writeln!(f, "- {text}"))
    }
}

impl Display for Table {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(f, "| {} |", self.headings.join(" | "))?;
        writeln!(f, "|{}", "---|".repeat(self.headings.len()))?;
        self.rows
            .iter()
            .try_for_each(|row| writeln!(f, "| {} |", row.join(" | ")))
    }
}
