//! The outcome of one or more runs as a web page that needs no other file and runs no script.

mod charts;

use std::fmt::{self, Display, Formatter};

use weir_engine::human::{self, Standing};
use weir_schedulers::{MILLISECOND, Nanos};

use self::charts::Charts;
use crate::markup::Text;
use crate::plot::COLOURS;
use crate::{Comparison, Outcome, Score};

/// The most classes in a table. The JSON report has them all.
const MOST_CLASSES: usize = 60;

const HEAD: &str = r#"<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">"#;

/// A page that displays as HTML. Its size is bounded, however many classes and however long a run.
pub struct Page<'a> {
    input: &'a str,
    outcomes: &'a [Outcome],
    comparison: Comparison,
}

impl<'a> Page<'a> {
    /// The page of `outcomes`, which are runs of one link on the file named `input`. Those with a
    /// timeline get charts over time.
    pub fn new(input: &'a str, outcomes: &'a [Outcome]) -> Self {
        Self {
            input,
            outcomes,
            comparison: Comparison::new(outcomes, MOST_CLASSES),
        }
    }

    /// The window to ask a timeline for, for a run of `duration` if that is known.
    pub fn window(duration: Option<Nanos>) -> Nanos {
        // Either leaves the timeline room to double as the run goes on or its queues drain.
        duration.map_or(MILLISECOND / 64, |duration| duration.div_ceil(120))
    }

    fn scores(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(f, r#"<div class="scores">"#)?;
        for (link, score) in self.comparison.links().zip(self.comparison.scores()) {
            let Score {
                met,
                missed,
                untried,
            } = score;
            let headline = match (met, missed, untried) {
                (0, 0, 0) => "The config sets no objective".into(),
                (0, 0, _) => "No objective was put to the test".into(),
                (_, 0, 0) => "Every objective met".into(),
                _ => format!("{met} of {} objectives met", met + missed),
            };
            let (style, scheduler) = (style(score.standing()), &link.scheduler);
            write!(
                f,
                r#"<div class="score {style}"><span>{scheduler}</span><b>{headline}</b>"#
            )?;
            if untried > 0 && met + missed > 0 {
                write!(f, "<span>{untried} more not put to the test</span>")?;
            }
            writeln!(f, "</div>")?;
        }
        writeln!(f, "</div>")
    }

    fn verdicts(&self, f: &mut Formatter) -> fmt::Result {
        let goals = self.comparison.goals();
        if goals.is_empty() {
            return Ok(());
        }
        f.write_str(r#"<div class="sheet"><table id="verdicts"><tr><th>Class<th>Objective<th class="n">Target"#)?;
        for link in self.comparison.links() {
            write!(f, r#"<th class="n run">Got<th>under {}"#, link.scheduler)?;
        }
        let mut last = None;
        for goal in &goals {
            let class = last
                .replace(goal.class)
                .is_none_or(|last| last != goal.class);
            let (row, class) = if class {
                ("first", goal.class)
            } else {
                ("more", "")
            };
            write!(
                f,
                "\n<tr class=\"{row}\"><td class=\"name\">{}",
                Text(class)
            )?;
            write!(
                f,
                r#"<td><code>{}</code><td class="n">{}"#,
                goal.key,
                Text(&goal.target)
            )?;
            for result in &goal.results {
                let Some(result) = result else {
                    f.write_str(r#"<td class="run"><td>"#)?;
                    continue;
                };
                let (got, style) = (Text(&result.got), style(result.standing));
                let verdict = Text(&result.verdict);
                write!(
                    f,
                    r#"<td class="n run">{got}<td><span class="verdict {style}">{verdict}</span>"#
                )?;
            }
        }
        writeln!(f, "</table></div>")?;
        let ratios = goals.iter().filter(|goal| goal.key.ends_with("_ratio"));
        let mut results = ratios.flat_map(|goal| &goal.results).flatten();
        if results.any(|result| result.standing == Standing::Missed) {
            writeln!(
                f,
                "<p>Ratios are judged on the means of the whole run, which quiet spells dilute. \
                 The last charts show them over time.</p>"
            )?;
        }
        self.omitted(f)
    }

    fn omitted(&self, f: &mut Formatter) -> fmt::Result {
        match self.comparison.omitted() {
            0 => Ok(()),
            more => writeln!(
                f,
                "<p>Classes that missed an objective come first, then the busiest. \
                 <code>--json</code> lists the other {more} too.</p>"
            ),
        }
    }

    fn totals(&self, f: &mut Formatter) -> fmt::Result {
        f.write_str(
            r#"<h2>Totals</h2><div class="sheet"><table id="totals"><tr><th>Class<th>Scheduler"#,
        )?;
        for measure in Comparison::MEASURES {
            write!(f, r#"<th class="n">{measure}"#)?;
        }
        for class in self.comparison.classes() {
            let runs = self.comparison.links().zip(self.comparison.measures(class));
            for (index, (link, measures)) in runs.enumerate() {
                let (row, class) = if index == 0 {
                    ("first", &**class)
                } else {
                    ("more", "")
                };
                write!(
                    f,
                    "\n<tr class=\"{row}\"><td class=\"name\">{}<td>{}",
                    Text(class),
                    link.scheduler
                )?;
                for measure in &measures {
                    write!(f, r#"<td class="n">{}"#, Text(measure))?;
                }
            }
        }
        writeln!(f, "</table></div>")?;
        self.omitted(f)
    }
}

fn style(standing: Standing) -> &'static str {
    match standing {
        Standing::Met => "met",
        Standing::Missed => "missed",
        Standing::Untried => "untried",
    }
}

impl Display for Page<'_> {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let Some(first) = self.outcomes.first() else {
            return Ok(());
        };
        let link = &first.snapshot.links[0];
        let (name, input) = (Text(&link.name), Text(self.input));
        writeln!(f, "{HEAD}\n<title>{name}: {input}</title>")?;
        writeln!(f, "<style>\n{}", include_str!("page.css"))?;
        for (index, colour) in COLOURS.iter().enumerate() {
            writeln!(f, ".legend .c{index} {{ --colour: {colour} }}")?;
            writeln!(
                f,
                "main:has(li.c{index}:hover) .line:not(.c{index}) {{ opacity: .1 }}"
            )?;
        }
        writeln!(
            f,
            "</style>\n<main>\n<h1>{name} at {}</h1>\n<p>{} of <code>{input}</code>, simulated by weir {}</p>",
            human::rate(link.rate.bps() as f64),
            human::time(self.comparison.reports()[0].elapsed_seconds),
            env!("CARGO_PKG_VERSION"),
        )?;
        self.scores(f)?;
        self.verdicts(f)?;
        for warning in Outcome::warnings_of(self.outcomes) {
            writeln!(f, r#"<p class="warning">Warning: {}</p>"#, Text(warning))?;
        }
        Charts::new(self.outcomes, &self.comparison).fmt(f)?;
        self.totals(f)?;
        writeln!(f, "</main>\n</html>")
    }
}
