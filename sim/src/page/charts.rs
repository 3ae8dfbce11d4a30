//! The page's charts.

use std::cmp::Reverse;
use std::fmt::{self, Display, Formatter};

use weir_engine::{Entry, human};
use weir_schedulers::{Nanos, SECOND, Terms};

use crate::markup::Text;
use crate::plot::{Axis, COLOURS, Line, Plot, Unit};
use crate::{Comparison, Outcome, Series, Timeline, Window};

/// Drops are rarer than packets, so their ratios need this many windows to mean something.
const WINDOWS_A_LOSS_RATIO: usize = 4;
const OTHERS: &str = "all other classes";

/// A class that has lines. Its place among them is its colour.
struct Shown<'a> {
    name: &'a str,
    class: Option<&'a str>,
}

/// One class in one run.
struct Track<'a> {
    name: &'a str,
    colour: usize,
    entry: Option<&'a Entry>,
    terms: Terms,
    window: Nanos,
    windows: &'a [Window],
}

pub(super) struct Charts<'a> {
    outcomes: &'a [Outcome],
    shown: Vec<Shown<'a>>,
    /// How many with traffic have no lines.
    omitted: usize,
    /// For each run.
    tracks: Vec<Vec<Track<'a>>>,
    seconds: f64,
}

type Chart<'a> = (&'static str, fn(&Charts<'a>, &[Track]) -> Option<Plot>);

fn seconds(time: Nanos) -> f64 {
    time as f64 / SECOND as f64
}

impl<'a> Charts<'a> {
    pub fn new(outcomes: &'a [Outcome], comparison: &Comparison) -> Self {
        let timelines = || {
            outcomes
                .iter()
                .filter_map(|outcome| outcome.timeline.as_ref())
        };
        let all = timelines().next().map_or(&[][..], Timeline::series);
        let is_busy =
            |series: &&Series| series.windows.iter().any(|window| window.loss().is_some());
        let mut busy: Vec<_> = all.iter().filter(is_busy).enumerate().collect();
        busy.sort_by_cached_key(|(_, series)| {
            let rank = series.class.as_deref().map(|class| comparison.rank(class));
            (rank.is_some(), Reverse(rank))
        });
        let omitted = busy.len().saturating_sub(COLOURS.len());
        busy.truncate(COLOURS.len());
        busy.sort_by_key(|&(place, _)| place);
        let classes = busy.iter().map(|(_, series)| series.class.as_deref());
        let shown = classes.map(|class| Shown {
            name: class.unwrap_or(OTHERS),
            class,
        });
        let shown: Vec<Shown> = shown.collect();
        let elapsed = outcomes.iter().map(|outcome| outcome.snapshot.elapsed);
        Self {
            outcomes,
            tracks: outcomes.iter().map(|run| tracks(run, &shown)).collect(),
            shown,
            omitted,
            seconds: seconds(elapsed.max().unwrap_or(0)),
        }
    }

    /// A line for each class over time, and a dashed one at each class's target.
    fn over_time(
        &self,
        tracks: &[Track],
        y: Axis,
        value: impl Fn(&Window, Nanos) -> Option<f64>,
        target: impl Fn(&Terms) -> Option<f64>,
    ) -> Option<Plot> {
        let measured = tracks.iter().map(|track| {
            track.line(
                1,
                track
                    .windows
                    .iter()
                    .map(|window| value(window, track.window)),
            )
        });
        let targets = tracks
            .iter()
            .filter_map(|track| Some(self.level(track, target(&track.terms)?)));
        Some(self.plot(y, measured.chain(targets).collect()))
    }

    fn plot(&self, y: Axis, lines: Vec<Line>) -> Plot {
        Plot::new(
            "",
            Axis::linear(Unit::Seconds).until(self.seconds),
            y,
            lines,
        )
    }

    fn level(&self, track: &Track, target: f64) -> Line {
        Line::new(
            track.name,
            track.colour,
            [(0.0, target), (self.seconds, target)],
        )
        .target()
    }

    fn throughput(&self, tracks: &[Track]) -> Option<Plot> {
        let floor = |terms: &Terms| Some(terms.min_rate?.bps() as f64);
        self.over_time(
            tracks,
            Axis::linear(Unit::Bps),
            |window, time| Some(window.bps(time)),
            floor,
        )
    }

    fn loss(&self, tracks: &[Track]) -> Option<Plot> {
        self.over_time(
            tracks,
            Axis::log(Unit::Share, 4),
            |window, _| window.loss(),
            |terms| terms.max_loss,
        )
    }

    fn mean_delay(&self, tracks: &[Track]) -> Option<Plot> {
        self.over_time(
            tracks,
            Axis::linear(Unit::Seconds),
            |window, _| window.mean_delay(),
            |_| None,
        )
    }

    fn longest_delay(&self, tracks: &[Track]) -> Option<Plot> {
        let longest = |window: &Window, _| window.mean_delay().map(|_| seconds(window.max_delay));
        let bound = |terms: &Terms| terms.max_delay.map(seconds);
        self.over_time(tracks, Axis::log(Unit::Seconds, 4), longest, bound)
    }

    fn distribution(&self, tracks: &[Track]) -> Option<Plot> {
        let line = |track: &Track, entry: &Entry| {
            Line::distribution(track.name, track.colour, &entry.tally.delays)
        };
        Some(over_delay(tracks, Axis::linear(Unit::Share), line))
    }

    fn tail(&self, tracks: &[Track]) -> Option<Plot> {
        let line = |track: &Track, entry: &Entry| {
            Line::tail(track.name, track.colour, &entry.tally.delays)
        };
        Some(over_delay(tracks, Axis::log(Unit::Share, 4), line))
    }

    fn delay_ratios(&self, tracks: &[Track]) -> Option<Plot> {
        self.ratios(tracks, 1, |terms| terms.delay_ratio, Window::mean_delay)
    }

    fn loss_ratios(&self, tracks: &[Track]) -> Option<Plot> {
        self.ratios(
            tracks,
            WINDOWS_A_LOSS_RATIO,
            |terms| terms.loss_ratio,
            Window::loss,
        )
    }

    /// Each class against the sibling with the next lower ratio, over `merged` windows at a time.
    fn ratios(
        &self,
        tracks: &[Track],
        merged: usize,
        ratio: fn(&Terms) -> Option<f64>,
        value: fn(&Window) -> Option<f64>,
    ) -> Option<Plot> {
        let rated = tracks
            .iter()
            .filter_map(|track| Some((ratio(&track.terms)?, track)));
        let mut rated: Vec<_> = rated.collect();
        rated
            .sort_by(|(a, one), (b, other)| one.parent().cmp(&other.parent()).then(a.total_cmp(b)));
        let (mut lines, mut highest) = (Vec::new(), 0.0_f64);
        for (&(low, base), &(high, track)) in rated.iter().zip(rated.iter().skip(1)) {
            if base.parent() != track.parent() {
                continue;
            }
            let [bases, own] = [base, track].map(|track| {
                let chunks = track.windows.chunks(merged);
                chunks.map(|chunk| value(&chunk.iter().sum()))
            });
            let ratios = own
                .zip(bases)
                .map(|(own, base)| Some(own? / base.filter(|&b| b > 0.0)?));
            lines.push(Line {
                name: format!("{} / {}", track.name, base.name),
                ..track.line(merged, ratios)
            });
            lines.push(self.level(track, high / low));
            highest = highest.max(high / low);
        }
        (!lines.is_empty())
            .then(|| self.plot(Axis::linear(Unit::Number).until(2.0 * highest), lines))
    }

    /// One heading with its charts. Runs stand side by side, on the same axes.
    fn section(
        &self,
        f: &mut Formatter,
        heading: &str,
        note: &str,
        charts: &[Chart<'a>],
    ) -> fmt::Result {
        let mut rows: Vec<Vec<Plot>> = Vec::new();
        for (title, chart) in charts {
            let runs = self.outcomes.iter().zip(&self.tracks);
            let plots = runs.filter_map(|(outcome, tracks)| {
                let title = match self.outcomes.len() {
                    1 => title.to_string(),
                    _ => format!("{}: {title}", outcome.snapshot.links[0].scheduler),
                };
                let legend = false;
                Some(Plot {
                    title,
                    legend,
                    ..chart(self, tracks)?
                })
            });
            let mut plots: Vec<Plot> = plots.collect();
            Plot::align(&mut plots);
            rows.extend((!plots.is_empty()).then_some(plots));
        }
        if rows.is_empty() {
            return Ok(());
        }
        if self.outcomes.len() == 1 {
            rows = vec![rows.concat()];
        }
        writeln!(f, "<h2>{heading}</h2>\n<p>{note}</p>")?;
        let columns = if matches!(self.outcomes.len(), 1 | 2 | 4) {
            "two"
        } else {
            "three"
        };
        for plots in rows {
            writeln!(f, r#"<div class="charts {columns}">"#)?;
            plots.iter().try_for_each(|plot| plot.fmt(f))?;
            writeln!(f, "</div>")?;
        }
        Ok(())
    }
}

/// A line for each class over its delays, and a dashed one at each delay bound.
fn over_delay(tracks: &[Track], y: Axis, line: impl Fn(&Track, &Entry) -> Line) -> Plot {
    let measured = tracks
        .iter()
        .filter_map(|track| Some(line(track, track.entry?)));
    let bounds = tracks.iter().filter_map(|track| {
        let bound = seconds(track.terms.max_delay?);
        Some(Line::new(track.name, track.colour, [(bound, 0.0), (bound, 1.0)]).target())
    });
    Plot::new(
        "",
        Axis::log(Unit::Seconds, 4),
        y.until(1.0),
        measured.chain(bounds).collect(),
    )
}

fn tracks<'a>(outcome: &'a Outcome, shown: &[Shown<'a>]) -> Vec<Track<'a>> {
    let entries = &outcome.snapshot.links[0].classes;
    let track = |(colour, shown): (usize, &Shown<'a>)| {
        let timeline = outcome.timeline.as_ref()?;
        let series = timeline
            .series()
            .iter()
            .find(|series| series.class.as_deref() == shown.class)?;
        let entry = entries
            .iter()
            .find(|entry| Some(&*entry.name) == shown.class);
        // A last window that the run does not fill would show a fall in rate that is not there.
        let whole = (outcome.snapshot.elapsed / timeline.window()).max(1) as usize;
        Some(Track {
            name: shown.name,
            colour,
            entry,
            terms: entry.map(|entry| entry.service.terms).unwrap_or_default(),
            window: timeline.window(),
            windows: &series.windows[..whole.min(series.windows.len())],
        })
    };
    shown.iter().enumerate().filter_map(track).collect()
}

impl Track<'_> {
    fn parent(&self) -> Option<&str> {
        self.entry?.parent.as_deref()
    }

    /// A line through `values`, each of which is of `merged` windows.
    fn line(&self, merged: usize, values: impl Iterator<Item = Option<f64>>) -> Line {
        let step = seconds(self.window) * merged as f64;
        let middles = (0..).map(|index| (f64::from(index) + 0.5) * step);
        Line::new(self.name, self.colour, middles.zip(values))
    }
}

impl Display for Charts<'_> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let Some(track) = self.tracks.iter().flatten().next() else {
            return Ok(());
        };
        f.write_str(r#"<section><ul class="legend">"#)?;
        for (colour, shown) in self.shown.iter().enumerate() {
            write!(f, r#"<li class="c{colour}">{}"#, Text(shown.name))?;
        }
        f.write_str(r#"<li class="target">objective"#)?;
        if self.omitted > 0 {
            write!(f, r#"<li class="more">{} more not drawn"#, self.omitted)?;
        }
        writeln!(f, "</ul>")?;
        let window = human::time(seconds(track.window));
        self.section(
            f,
            "Throughput and loss",
            &format!("Each point covers {window}. Rates are in wire bits a second. No loss lies on the bottom edge."),
            &[("Throughput", Self::throughput), ("Loss", Self::loss)],
        )?;
        self.section(
            f,
            "Delay",
            "From a packet's arrival to the start of its transmission.",
            &[
                ("Mean delay", Self::mean_delay),
                ("Longest delay", Self::longest_delay),
            ],
        )?;
        self.section(
            f,
            "Delay distributions",
            "Over the whole run.",
            &[
                ("Packets that waited no longer", Self::distribution),
                ("Packets that waited longer", Self::tail),
            ],
        )?;
        self.section(
            f,
            "Ratios",
            "Each class against the one with the next lower ratio. They can hold only while the link is loaded.",
            &[("Delay ratios", Self::delay_ratios), ("Loss ratios", Self::loss_ratios)],
        )?;
        writeln!(f, "</section>")
    }
}
