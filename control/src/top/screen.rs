//! The whole screen: links above, classes, the class under the cursor, lcores and ports, keys.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout};
use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Span, Text};
use weir_engine::{LcoreCounts, LinkReport, PortCounts, Report};

use super::{View, detail, table};
use crate::daemon::STALLED_SECONDS;
use crate::socket::protocol::Order;
use crate::view::report::rate;
use crate::view::{classes, human};

/// The table keeps this many lines before the detail and the lcores get any.
const LEAST_TABLE_LINES: u16 = 7;
const LOAD_BAR_CELLS: usize = 10;
/// Beyond this load, bursts are lost.
const SATURATED: f64 = 0.9;

pub fn draw(frame: &mut Frame, view: &mut View) {
    let area = frame.area();
    let report = &view.status.report;
    let machine = machine(report, area.width.into());
    let spare = area.height.saturating_sub(LEAST_TABLE_LINES + 2);
    let machine_lines = (machine.len() as u16).min(spare).min(area.height / 4);
    let detail_lines = Some(detail::LINES).filter(|&lines| lines + machine_lines <= spare);
    let [top, middle, below, bottom, last] = Layout::vertical([
        Constraint::Length(1),
        Constraint::Fill(1),
        Constraint::Length(detail_lines.unwrap_or(0)),
        Constraint::Length(machine_lines),
        Constraint::Length(1),
    ])
    .areas(area);

    frame.render_widget(links(view), top);
    frame.render_widget(Text::from(machine), bottom);
    frame.render_widget(keys(view), last);
    let (rows, cursor) = view.rows();
    if let Some(row) = rows.get(cursor) {
        detail::draw(frame, below, view, row);
    }
    view.scroll = table::draw(frame, middle, view, &rows, cursor);
}

/// The link that is shown, and then the others' names.
fn links(view: &View) -> Line<'static> {
    let report = &view.status.report;
    let Some((name, link)) = view.shown_link() else {
        return "waiting for the first report".dim().into();
    };
    let bytes = view.status.link_sent_bytes.get(name).copied().unwrap_or(0);
    let mut line = Line::from(vec![
        format!(" {} ", human::plain(name)).bold().reversed(),
        match verdicts(link) {
            (0, _) => "".into(),
            (all, 0) => format!(" {all} of {all} objectives met ").green(),
            (all, missed) => format!(" {missed} of {all} objectives MISSED ")
                .red()
                .bold(),
        },
        format!(
            " {}, {} of {}",
            human::plain(&link.scheduler),
            human::rate(rate(bytes, report.elapsed_seconds)),
            human::rate(link.rate_bps as f64),
        )
        .into(),
    ]);
    let others = report.links.iter().cycle().skip(view.link + 1);
    for (name, link) in others.take(report.links.len() - 1) {
        let name = Span::from(format!("  [{}]", human::plain(name)));
        line.push_span(if verdicts(link).1 > 0 {
            name.red()
        } else {
            name.dim()
        });
    }
    line
}

/// How many objectives a link has, and how many of them were missed.
fn verdicts(link: &LinkReport) -> (usize, usize) {
    let classes = link.parents.values().chain(link.classes.values());
    let objectives = classes.flat_map(|class| class.objectives.values());
    objectives.fold((0, 0), |(all, missed), objective| {
        (all + 1, missed + usize::from(!objective.met))
    })
}

/// The lcores and the ports, as many to a line as fit.
fn machine(report: &Report, width: usize) -> Vec<Line<'static>> {
    let seconds = report.elapsed_seconds.max(1e-9);
    let lcores = report.lcores.iter().map(|counts| lcore(counts, seconds));
    let ports = report
        .ports
        .iter()
        .map(|(name, counts)| port(name, counts, seconds));
    let mut lines: Vec<Line> = Vec::new();
    for item in lcores.chain(ports) {
        match lines.last_mut() {
            Some(line) if line.width() + 3 + item.width() <= width => {
                line.push_span("   ");
                line.extend(item);
            }
            _ => lines.push(item),
        }
    }
    lines
}

fn lcore(counts: &LcoreCounts, seconds: f64) -> Line<'static> {
    let load = (counts.busy_seconds / seconds).clamp(0.0, 1.0);
    let cells = (load * LOAD_BAR_CELLS as f64).round() as usize;
    Line::from(vec![
        format!("cpu {} ", counts.cpu).bold(),
        format!("{} ", human::plain(&counts.role)).into(),
        "━".repeat(cells).fg(if load < SATURATED {
            Color::Green
        } else {
            Color::Red
        }),
        "━".repeat(LOAD_BAR_CELLS - cells).dark_gray(),
        if counts.stalled_seconds < STALLED_SECONDS {
            format!(" {:3.0}%", load * 100.0).into()
        } else {
            " STALLED".red().bold()
        },
    ])
}

fn port(name: &str, counts: &PortCounts, seconds: f64) -> Line<'static> {
    let pps = |packets: u64| human::count((packets as f64 / seconds) as u64);
    let drops = classes::drops(&counts.drops);
    Line::from(vec![
        format!("{} ", human::plain(name)).bold(),
        if counts.up {
            format!(
                "in {} out {} pps",
                pps(counts.received_packets),
                pps(counts.sent_packets)
            )
            .into()
        } else {
            "DOWN".red().bold()
        },
        if drops.is_empty() {
            "".into()
        } else {
            format!(", lost: {drops}").red()
        },
    ])
}

fn keys(view: &View) -> Line<'static> {
    let search = human::plain(&view.search);
    if let Some(trouble) = &view.trouble {
        let first = trouble.lines().next().unwrap_or_default();
        return format!("trying again: {}", human::plain(first))
            .red()
            .bold()
            .into();
    }
    if view.is_typing {
        return Line::from(vec![
            format!("/{search}▏").into(),
            "  Enter keeps, Esc clears".dim(),
        ]);
    }
    let order = match view.order {
        None => "config",
        Some(Order::Rate) => "rate",
        Some(Order::Delay) => "delay",
        Some(Order::Loss) => "loss",
        Some(Order::Queue) => "queue",
    };
    let keys = [
        ("q", "quit".into()),
        ("s", format!("sort: {order}")),
        (
            "/",
            if search.is_empty() {
                "search".into()
            } else {
                format!("search: {search}")
            },
        ),
        (
            "space",
            if view.is_paused { "PAUSED" } else { "pause" }.into(),
        ),
        ("↑↓", "class".into()),
        ("Tab", "link".into()),
    ];
    let spans = keys
        .into_iter()
        .flat_map(|(key, job)| [key.cyan().bold(), format!(" {job}  ").into()]);
    let mut line: Line = spans.collect();
    if view.status.subscribers_left_out > 0 {
        line.push_span(format!("{} more subscribers", view.status.subscribers_left_out).dim());
    }
    line
}
