//! The report as tables.

use std::cmp::Ordering;

use weir_engine::{LinkReport, Objective, ObjectiveKind, Report};

use super::classes::{self, Row};
use super::grid::{BAD, BOLD, Cell, DIM, GOOD, Grid};
use super::human;

/// The most classes of a link that the tables list.
const MOST_ROWS: usize = 80;

/// For each link, its classes and their objectives; then the ports and the lcores.
pub fn render(report: &Report) -> String {
    paragraphs([links(report), ports(report), lcores(report)])
}

/// For each link, its classes and their objectives.
pub fn links(report: &Report) -> String {
    let links = report.links.iter();
    paragraphs(links.map(|(name, link)| render_link(name, link, report.elapsed_seconds)))
}

/// Puts an empty line between the texts that are not empty.
pub fn paragraphs(texts: impl IntoIterator<Item = String>) -> String {
    let texts: Vec<_> = texts.into_iter().filter(|text| !text.is_empty()).collect();
    texts.join("\n")
}

/// The rate in bit/s at which `bytes` pass in `seconds`.
pub fn rate(bytes: u64, seconds: f64) -> f64 {
    bytes as f64 * 8.0 / seconds.max(1e-9)
}

fn render_link(name: &str, link: &LinkReport, seconds: f64) -> String {
    let all = classes::rows(link, |_, _| Ordering::Equal);
    let rows = classes::notable(link, &all, MOST_ROWS);
    let title = format!(
        "{BOLD}{}{BOLD:#}: {} at {}, over {}\n",
        human::plain(name),
        human::plain(&link.scheduler),
        human::rate(link.rate_bps as f64),
        human::time(seconds),
    );
    paragraphs([
        title + &counters(&rows, seconds),
        objectives(&rows),
        left_out(&all, &rows),
    ])
}

fn counters(rows: &[Row], seconds: f64) -> String {
    let mut grid = Grid::new([
        "CLASS", ">RATE", ">SENT", ">QUEUED", ">MEAN", ">P99", ">LOSS", "DROPS",
    ]);
    for row in rows {
        let class = row.class;
        grid.push([
            row.indented_name(),
            human::rate(rate(class.sent_bytes, seconds)),
            human::count(class.sent_packets),
            human::count(class.queued_packets),
            human::time(class.delay_seconds.mean),
            human::time(class.delay_seconds.p99),
            human::share(classes::loss(class)),
            row.drops(),
        ]);
    }
    grid.to_string()
}

fn objectives(rows: &[Row]) -> String {
    let mut grid = Grid::new(["CLASS", "OBJECTIVE", ">TARGET", ">GOT", "VERDICT"]);
    for row in rows {
        for (index, (&kind, objective)) in row.class.objectives.iter().enumerate() {
            let measured = objective.measured.map(|got| human::objective(kind, got));
            grid.push([
                Cell::from(if index == 0 { row.name } else { "" }),
                kind.name().into(),
                human::objective(kind, objective.target).into(),
                measured.as_deref().unwrap_or("-").into(),
                verdict(row, kind, objective),
            ]);
        }
    }
    grid.to_string()
}

fn verdict(row: &Row, kind: ObjectiveKind, objective: &Objective) -> Cell {
    let (standing, words) = human::verdict(row.class, kind, objective);
    Cell::styled(words, style(standing))
}

/// The colour of a verdict.
pub fn style(standing: human::Standing) -> anstyle::Style {
    match standing {
        human::Standing::Met => GOOD,
        human::Standing::Missed => BAD,
        human::Standing::Untried => DIM,
    }
}

fn left_out(all: &[Row], shown: &[Row]) -> String {
    let missed = |rows: &[Row]| rows.iter().filter(|row| row.has_missed()).count();
    match all.len() - shown.len() {
        0 => String::new(),
        more => format!(
            "{more} more classes, of which {} missed an objective; --json lists them all\n",
            missed(all) - missed(shown)
        ),
    }
}

fn ports(report: &Report) -> String {
    let mut grid = Grid::new(["PORT", "DRIVER", "LINK", ">RECEIVED", ">SENT", "DROPS"]);
    for (name, port) in &report.ports {
        let (state, style) = if port.up { ("up", GOOD) } else { ("DOWN", BAD) };
        grid.push([
            name.into(),
            (&port.driver).into(),
            Cell::styled(state, style),
            human::count(port.received_packets).into(),
            human::count(port.sent_packets).into(),
            classes::drops(&port.drops).into(),
        ]);
    }
    grid.to_string()
}

fn lcores(report: &Report) -> String {
    let mut grid = Grid::new(["LCORE", ">CPU", ">BUSY"]);
    for lcore in &report.lcores {
        grid.push([
            lcore.role.clone(),
            lcore.cpu.to_string(),
            human::share(lcore.busy_seconds / report.elapsed_seconds.max(1e-9)),
        ]);
    }
    grid.to_string()
}
