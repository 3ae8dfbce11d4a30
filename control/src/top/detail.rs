//! All that is known of the class under the cursor.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Style, Stylize};
use ratatui::text::{Line, Span, Text};
use ratatui::widgets::{Block, Borders, RenderDirection, Sparkline};

use super::history::Sample;
use super::{View, table};
use crate::view::classes::Row;
use crate::view::human;

/// The rules above and below, four lines of facts, and charts with their titles.
pub const LINES: u16 = 2 + FACT_LINES + 4;
const FACT_LINES: u16 = 4;

/// A chart's title, its value, how that is written, and its colour.
type Chart = (&'static str, fn(&Sample) -> f64, fn(f64) -> String, Color);

const CHARTS: [Chart; 3] = [
    ("rate", |sample| sample.bps, human::rate, Color::Cyan),
    (
        "p99",
        |sample| sample.p99_seconds,
        human::time,
        Color::Yellow,
    ),
    ("loss", |sample| sample.loss, human::share, Color::Magenta),
];

pub fn draw(frame: &mut Frame, area: Rect, view: &View, row: &Row) {
    let block = Block::new()
        .borders(Borders::TOP | Borders::BOTTOM)
        .border_style(Style::new().dark_gray())
        .title(format!("{} ", human::plain(row.name)).reset().bold());
    let parts = Layout::vertical([Constraint::Length(FACT_LINES), Constraint::Fill(1)]);
    let [above, below] = parts.areas(block.inner(area));
    frame.render_widget(block, area);
    frame.render_widget(facts(row), above);
    let thirds: [Rect; 3] = Layout::horizontal([Constraint::Fill(1); 3])
        .spacing(2)
        .areas(below);
    let link = view.shown_link().map_or("", |(name, _)| name);
    for ((name, value, show, colour), area) in CHARTS.into_iter().zip(thirds) {
        let values = view.history.last(link, row.name, area.width.into(), value);
        let most = values.iter().copied().fold(0.0, f64::max);
        let heights = values
            .iter()
            .rev()
            .map(|value| (value / most * 1000.0) as u64);
        let chart = Sparkline::default()
            .block(Block::new().title(format!("{name}, up to {}", show(most))))
            .data(heights)
            .direction(RenderDirection::RightToLeft)
            .fg(colour);
        frame.render_widget(chart, area);
    }
}

fn facts(row: &Row) -> Text<'static> {
    let (class, delay) = (row.class, row.class.delay_seconds);
    let objectives = class.objectives.iter().map(|(&kind, objective)| {
        let (mark, style) = table::mark(objective);
        let got = objective
            .measured
            .map(|got| format!(", got {}", human::objective(kind, got)));
        let target = human::objective(kind, objective.target);
        Span::styled(
            format!(
                "{mark} {} {target}{}  ",
                kind.name(),
                got.unwrap_or_default()
            ),
            style,
        )
    });
    let delays = [
        ("mean", delay.mean),
        ("p50", delay.p50),
        ("p99", delay.p99),
        ("p99.9", delay.p999),
        ("max", delay.max),
    ];
    let delays = delays.map(|(name, seconds)| format!("{name} {}  ", human::time(seconds)).into());
    let counts = [
        ("sent", class.sent_packets),
        ("late", class.late_packets),
        ("marked", class.marked_packets),
        ("dropped", class.dropped_packets),
    ];
    let counts = counts.map(|(name, count)| format!("{name} {}  ", human::count(count)).into());
    let reasons = (class.dropped_packets > 0).then(|| format!("({})", row.drops()).into());
    let state = [
        class
            .allocated_bps
            .map(|bps| format!("allocated {}  ", human::rate(bps as f64))),
        class
            .average_delay_seconds
            .map(|seconds| format!("average delay {}  ", human::time(seconds))),
        Some(format!("queued {}", human::count(class.queued_packets))),
    ];
    Text::from(vec![
        labelled("objectives", objectives),
        labelled("delay", delays),
        labelled("packets", counts.into_iter().chain(reasons)),
        labelled("scheduler", state.into_iter().flatten().map(Span::from)),
    ])
}

fn labelled(label: &str, spans: impl IntoIterator<Item = Span<'static>>) -> Line<'static> {
    [format!("{label:11}").dim()]
        .into_iter()
        .chain(spans)
        .collect()
}
