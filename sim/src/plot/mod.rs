//! Line charts as small SVG images, for the page and for the docs.
//!
//! They are drawn here and not by a charting crate, so that a page's style sheet can theme them
//! and pick out a class, and so that a chart takes a few kilobytes.

mod axis;

use std::fmt::{self, Display, Write};

use weir_engine::Delays;
use weir_schedulers::SECOND;

use self::axis::Scale;
pub use self::axis::{Axis, Unit};
use crate::markup::Text;

/// Told apart on white and on black, and by most colour-blind readers.
pub(crate) const COLOURS: [&str; 10] = [
    "#3b7dd8", "#e8871e", "#2ca58d", "#d1495b", "#9467bd", "#8c6d46", "#e377c2", "#9aa527",
    "#17becf", "#7f8c99",
];

const WIDTH: f64 = 440.0;
/// The edges of the area that lines are drawn in.
const LEFT: f64 = 68.0;
const RIGHT: f64 = WIDTH - 22.0;
const TOP: f64 = 32.0;
const BOTTOM: f64 = 212.0;
const LINE_HEIGHT: f64 = 17.0;
/// The points of a distribution's body, and of each tenfold step into its tail.
const BODY_POINTS: usize = 45;
const TAIL_POINTS: usize = 10;

/// A chart. It displays as an SVG image.
#[derive(Clone, Debug)]
pub struct Plot {
    /// Above it.
    pub title: String,
    /// The axis across.
    pub x: Axis,
    /// The axis upward.
    pub y: Axis,
    /// What it shows.
    pub lines: Vec<Line>,
    /// Whether the lines' names stand under it.
    pub legend: bool,
}

/// One line of a chart.
#[derive(Clone, Debug)]
pub struct Line {
    /// What it is of.
    pub name: String,
    /// Its place in the palette.
    pub colour: usize,
    /// Whether it is what was asked for, which is dashed, and not what was measured.
    pub is_target: bool,
    /// From left to right. The line has a gap where there is no value.
    pub points: Vec<(f64, Option<f64>)>,
}

impl Line {
    /// A measured line.
    pub fn new<Y: Into<Option<f64>>>(
        name: impl Into<String>,
        colour: usize,
        points: impl IntoIterator<Item = (f64, Y)>,
    ) -> Self {
        Self {
            name: name.into(),
            colour,
            is_target: false,
            points: points.into_iter().map(|(x, y)| (x, y.into())).collect(),
        }
    }

    /// The same line as a target.
    #[must_use]
    pub fn target(self) -> Self {
        Self {
            is_target: true,
            ..self
        }
    }

    /// For each delay in seconds, the share of the packets that waited no longer.
    pub fn distribution(name: impl Into<String>, colour: usize, delays: &Delays) -> Self {
        let shares: [f64; BODY_POINTS + 3 * TAIL_POINTS + 1] =
            std::array::from_fn(|point| match point.checked_sub(BODY_POINTS) {
                None => 0.9 * point as f64 / BODY_POINTS as f64,
                Some(step) => 1.0 - 0.1_f64.powf(1.0 + step as f64 / TAIL_POINTS as f64),
            });
        let seconds = delays
            .quantiles(shares)
            .map(|delay| delay as f64 / SECOND as f64);
        // Further out than one packet, there is nothing to show.
        let count = delays.count() as f64;
        let points = seconds.into_iter().zip(shares);
        let points = points.filter(|&(_, share)| (1.0 - share) * count >= 1.0);
        Self::new(name, colour, points)
    }

    /// For each delay in seconds, the share of the packets that waited longer.
    pub fn tail(name: impl Into<String>, colour: usize, delays: &Delays) -> Self {
        let mut line = Self::distribution(name, colour, delays);
        for (_, share) in &mut line.points {
            *share = share.map(|share| 1.0 - share);
        }
        line
    }

    fn path(&self, x: &Scale, y: &Scale) -> Result<String, fmt::Error> {
        let mut path = String::new();
        for run in self.points.split(|(_, y)| y.is_none()) {
            let places = run
                .iter()
                .filter_map(|point| Some((x.place(point.0), y.place(point.1?))));
            for (index, (x, y)) in places.enumerate() {
                write!(path, "{}{x:.1} {y:.1}", if index == 0 { 'M' } else { ' ' })?;
            }
            if run.len() == 1 {
                path.push_str("h.1");
            }
        }
        Ok(path)
    }
}

impl Plot {
    /// A chart with a legend, whose axes cover its lines.
    pub fn new(title: impl Into<String>, x: Axis, y: Axis, lines: Vec<Line>) -> Self {
        let mut plot = Self {
            title: title.into(),
            x,
            y,
            lines,
            legend: true,
        };
        for &(x, y) in plot.lines.iter().flat_map(|line| &line.points) {
            plot.x.cover(x);
            plot.y.cover(y.unwrap_or(f64::NAN));
        }
        plot
    }

    /// Gives `plots` the same axes, so that they can be compared by eye.
    pub(crate) fn align(plots: &mut [Self]) {
        let axes: Vec<_> = plots.iter().map(|plot| (plot.x, plot.y)).collect();
        for plot in plots {
            for (x, y) in &axes {
                plot.x.cover_axis(x);
                plot.y.cover_axis(y);
            }
        }
    }

    /// Each named line with where its entry starts: across, and in which row.
    fn entries(&self) -> impl Iterator<Item = (&Line, f64, f64)> {
        let named = self
            .lines
            .iter()
            .filter(|line| self.legend && !line.name.is_empty());
        named.scan((LEFT, 0.0), |(left, row), line| {
            let width = 34.0 + 6.2 * line.name.chars().count() as f64;
            if *left + width > WIDTH {
                (*left, *row) = (LEFT, *row + 1.0);
            }
            *left += width;
            Some((line, *left - width, *row))
        })
    }

    fn draw_axes(&self, f: &mut fmt::Formatter, x: &Scale, y: &Scale) -> fmt::Result {
        f.write_str(r##"<path class="grid" stroke="#e3e6ea" d=""##)?;
        for &tick in &y.ticks {
            write!(f, "M{LEFT} {:.1}H{RIGHT}", y.place(tick))?;
        }
        for &tick in &x.ticks {
            write!(f, "M{:.1} {TOP}V{BOTTOM}", x.place(tick))?;
        }
        f.write_str(r#""/><g text-anchor="end">"#)?;
        for &tick in &y.ticks {
            let (label, at) = (self.y.unit.show(tick), y.place(tick) + 4.0);
            write!(
                f,
                r#"<text x="{}" y="{at:.0}">{}</text>"#,
                LEFT - 6.0,
                Text(&label)
            )?;
        }
        f.write_str(r#"</g><g text-anchor="middle">"#)?;
        for &tick in &x.ticks {
            let (label, at) = (self.x.unit.show(tick), x.place(tick));
            write!(
                f,
                r#"<text x="{at:.0}" y="{}">{}</text>"#,
                BOTTOM + LINE_HEIGHT,
                Text(&label)
            )?;
        }
        f.write_str("</g>")
    }
}

fn draw(f: &mut fmt::Formatter, line: &Line, path: &str) -> fmt::Result {
    let dashes = if line.is_target {
        r#" stroke-dasharray="4 5" stroke-width="1""#
    } else {
        ""
    };
    writeln!(
        f,
        r#"<path class="line c{}" fill="none" stroke="{}"{dashes} d="{path}"><title>{}</title></path>"#,
        line.colour,
        COLOURS[line.colour % COLOURS.len()],
        Text(&line.name),
    )
}

impl Display for Plot {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let rows = self.entries().last().map_or(0.0, |(_, _, row)| row + 1.0);
        let height = BOTTOM + (rows + 1.0) * LINE_HEIGHT + 11.0;
        let title = Text(&self.title);
        writeln!(
            f,
            r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" width="{WIDTH}" role="img" aria-label="{title}" font-family="sans-serif" font-size="11" fill="#59636e">
<rect width="100%" height="100%" fill="#fff"/><text class="title" x="8" y="18" font-size="12" font-weight="bold" fill="#1f2328">{title}</text>"##
        )?;
        let (x, y) = (self.x.scale(LEFT, RIGHT), self.y.scale(BOTTOM, TOP));
        self.draw_axes(f, &x, &y)?;
        f.write_str(r#"<g stroke-width="1.5" stroke-linecap="round" stroke-linejoin="round">"#)?;
        for line in &self.lines {
            draw(f, line, &line.path(&x, &y)?)?;
        }
        for (line, left, row) in self.entries() {
            let level = BOTTOM + (row + 2.0) * LINE_HEIGHT;
            draw(f, line, &format!("M{left:.0} {}h14", level - 2.0))?;
            write!(
                f,
                r#"<text x="{:.0}" y="{}">{}</text>"#,
                left + 19.0,
                level + 2.0,
                Text(&line.name)
            )?;
        }
        writeln!(f, "</g></svg>")
    }
}
