//! The table of classes, with as many columns as fit.

use ratatui::Frame;
use ratatui::layout::{Constraint, Rect};
use ratatui::style::{Style, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::{self, Table, TableState};
use unicode_width::UnicodeWidthStr;
use weir_engine::{Objective, ObjectiveKind};

use super::View;
use super::history::sparkline;
use crate::view::classes::{self, Row};
use crate::view::human;
use crate::view::report::rate;

const SPACING: u16 = 1;
const TREND_SAMPLES: u16 = 10;
/// Room for one objective.
const LEAST_OBJECTIVES_WIDTH: u16 = 25;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Column {
    Class,
    Rate,
    Trend,
    Allocated,
    Queue,
    Median,
    P99,
    Loss,
    Objectives,
}

/// The columns by importance, with their headings and widths.
fn columns(view: &View, rows: &[Row], width: u16) -> Vec<(Column, &'static str, u16)> {
    let widest = |width: fn(&Row) -> usize| rows.iter().map(width).max().unwrap_or(0) as u16;
    let names =
        widest(|row| human::plain(&row.indented_name()).width()).clamp(5, (width / 4).max(5));
    let goals = widest(|row| row.class.objectives.len()).min(2) * LEAST_OBJECTIVES_WIDTH;
    let link = view.shown_link().map(|(_, link)| link);
    let mut classes = link.into_iter().flat_map(|link| link.classes.values());
    let allocates = classes.any(|class| class.allocated_bps.is_some());
    let wanted = [
        (Column::Class, "CLASS", names),
        (Column::Rate, "RATE", 11),
        (Column::P99, "P99", 8),
        (Column::Loss, "LOSS", 7),
        (
            Column::Objectives,
            " OBJECTIVES (got/target)",
            goals.min(LEAST_OBJECTIVES_WIDTH),
        ),
        (Column::Queue, "QUEUE", 6),
        (Column::Trend, "", TREND_SAMPLES),
        // A second objective comes before the last columns.
        (
            Column::Objectives,
            "",
            goals.saturating_sub(LEAST_OBJECTIVES_WIDTH),
        ),
        (Column::Median, "P50", 8),
        (
            Column::Allocated,
            "ALLOCATED",
            if allocates { 11 } else { 0 },
        ),
    ];
    let mut left = width + SPACING;
    let fits = |&(.., width): &(Column, &str, u16)| {
        left.checked_sub(width + SPACING)
            .map(|rest| left = rest)
            .is_some()
    };
    let mut columns: Vec<_> = wanted
        .into_iter()
        .filter(|column| column.2 > 0)
        .take_while(fits)
        .collect();
    columns.sort_by_key(|column| column.0);
    columns.dedup_by_key(|column| column.0);
    columns
}

/// Draws the rows around `cursor`, and says which is the first.
pub fn draw(frame: &mut Frame, area: Rect, view: &View, rows: &[Row], cursor: usize) -> usize {
    let columns = columns(view, rows, area.width);
    let align = |column, line: Line<'static>| match column {
        Column::Class | Column::Objectives => line,
        _ => line.right_aligned(),
    };
    let fixed = columns
        .iter()
        .filter(|column| column.0 != Column::Objectives);
    let room = area
        .width
        .saturating_sub(fixed.map(|column| column.2 + SPACING).sum());
    let height = usize::from(area.height.saturating_sub(1)).max(1);
    let first = view.scroll.min(rows.len().saturating_sub(height));
    let first = first.clamp((cursor + 1).saturating_sub(height), cursor);
    let lines = rows.iter().skip(first).take(height).map(|row| {
        let cells = columns
            .iter()
            .map(|&(column, ..)| align(column, cell(column, view, row, room)));
        widgets::Row::new(cells)
    });
    let widths = columns.iter().map(|&(column, _, width)| match column {
        Column::Objectives => Constraint::Fill(1),
        _ => Constraint::Length(width),
    });
    let headings = columns
        .iter()
        .map(|&(column, heading, _)| align(column, heading.into()));
    let table = Table::new(lines, widths)
        .header(widgets::Row::new(headings).dim())
        .column_spacing(SPACING)
        .row_highlight_style(Style::new().bold().underlined());
    let mut state = TableState::new().with_selected(cursor - first);
    frame.render_stateful_widget(table, area, &mut state);
    first
}

/// `room` is the width that the objectives have.
fn cell(column: Column, view: &View, row: &Row, room: u16) -> Line<'static> {
    let class = row.class;
    match column {
        Column::Class if row.has_missed() => human::plain(&row.indented_name()).red().into(),
        Column::Class => human::plain(&row.indented_name()).into(),
        Column::Rate => {
            human::rate(rate(class.sent_bytes, view.status.report.elapsed_seconds)).into()
        }
        Column::Trend => {
            let link = view.shown_link().map_or("", |(name, _)| name);
            let rates = view
                .history
                .last(link, row.name, TREND_SAMPLES.into(), |sample| sample.bps);
            sparkline(&rates).cyan().into()
        }
        Column::Allocated => class
            .allocated_bps
            .map(|bps| human::rate(bps as f64))
            .unwrap_or_default()
            .into(),
        Column::Queue => human::count(class.queued_packets).into(),
        Column::Median => human::time(class.delay_seconds.p50).into(),
        Column::P99 => human::time(class.delay_seconds.p99).into(),
        Column::Loss => human::share(classes::loss(class)).into(),
        Column::Objectives => {
            let mut objectives: Vec<_> = class.objectives.iter().collect();
            objectives.sort_by_key(|(_, objective)| objective.met);
            objectives
                .into_iter()
                .take((room / LEAST_OBJECTIVES_WIDTH).into())
                .map(|(&kind, objective)| brief(kind, objective))
                .collect()
        }
    }
}

/// As `✓ delay 3.1 ms/8 ms`.
fn brief(kind: ObjectiveKind, objective: &Objective) -> Span<'static> {
    let name = match kind {
        ObjectiveKind::MaxDelay => "delay",
        ObjectiveKind::MaxLoss => "loss",
        ObjectiveKind::MinRate => "rate",
        ObjectiveKind::DelayRatio | ObjectiveKind::LossRatio => kind.name(),
    };
    let target = human::objective(kind, objective.target);
    let got = objective
        .measured
        .map_or("-".into(), |got| human::objective(kind, got));
    let unit = target.find(' ').map_or("", |space| &target[space..]);
    let got = got.strip_suffix(unit).unwrap_or(&got);
    let (mark, style) = mark(objective);
    let width = usize::from(LEAST_OBJECTIVES_WIDTH) - 3;
    Span::styled(
        format!(" {mark} {:width$}", format!("{name} {got}/{target}")),
        style,
    )
}

/// A sign of the verdict that needs no colour, and its colour.
pub fn mark(objective: &Objective) -> (char, Style) {
    match (objective.met, objective.measured) {
        (false, _) => ('✗', Style::new().red().bold()),
        (true, None) => ('·', Style::new().dim()),
        (true, Some(_)) => ('✓', Style::new().green()),
    }
}
