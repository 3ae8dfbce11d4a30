//! Prints the runs of `--compare` side by side.

use anyhow::Result;
use serde::{Serialize, Serializer};
use weir_engine::human::Standing;
use weir_sim::{Attained, Comparison, Outcome};

use crate::output;
use crate::view::grid::{BOLD, Cell, Grid};
use crate::view::{human, report};

const MOST_CLASSES: usize = 40;
/// Three to say what a row is, and one for each scheduler that there is. Empty ones are not shown.
const COLUMNS: usize = 13;

#[derive(Serialize)]
struct Document<'a> {
    #[serde(serialize_with = "by_scheduler")]
    schedulers: &'a Comparison,
}

fn by_scheduler<S: Serializer>(comparison: &Comparison, to: S) -> Result<S::Ok, S::Error> {
    let names = comparison.links().map(|link| &link.scheduler);
    to.collect_map(names.zip(comparison.reports()))
}

pub fn print(outcomes: &[Outcome], as_json: bool) -> Result<()> {
    let comparison = Comparison::new(outcomes, MOST_CLASSES);
    if as_json {
        return output::json(&Document {
            schedulers: &comparison,
        });
    }
    let link = &outcomes[0].snapshot.links[0];
    let (name, rate) = (
        human::plain(&link.name),
        human::rate(link.rate.bps() as f64),
    );
    let omitted = match comparison.omitted() {
        0 => String::new(),
        more => format!("{more} more classes; --json lists them all\n"),
    };
    output::text(&report::paragraphs([
        format!("{BOLD}{name}{BOLD:#} at {rate}\n{}", measures(&comparison)),
        objectives(&comparison),
        omitted,
    ]))
}

fn grid(comparison: &Comparison, first: [&str; 3]) -> Grid<COLUMNS> {
    let schedulers = comparison.links().map(|link| link.scheduler.as_str());
    let mut headings = first.into_iter().chain(schedulers);
    Grid::new(std::array::from_fn(|_| headings.next().unwrap_or_default()))
}

fn row(first: [&str; 3], results: impl IntoIterator<Item = Cell>) -> [Cell; COLUMNS] {
    let mut cells = first.into_iter().map(Cell::from).chain(results);
    std::array::from_fn(|_| cells.next().unwrap_or_else(|| "".into()))
}

fn measures(comparison: &Comparison) -> String {
    let mut grid = grid(comparison, ["CLASS", "MEASURE", ""]);
    for class in comparison.classes() {
        let runs = comparison.measures(class);
        for (index, measure) in Comparison::MEASURES.into_iter().enumerate() {
            let class = if index == 0 { class } else { "" };
            grid.push(row(
                [class, measure, ""],
                runs.iter().map(|run| (&run[index]).into()),
            ));
        }
    }
    grid.to_string()
}

fn objectives(comparison: &Comparison) -> String {
    let goals = comparison.goals();
    if goals.is_empty() {
        return String::new();
    }
    let mut grid = grid(comparison, ["CLASS", "OBJECTIVE", ">TARGET"]);
    for goals in goals.chunk_by(|one, other| one.class == other.class) {
        for (index, goal) in goals.iter().enumerate() {
            let class = if index == 0 { goal.class } else { "" };
            let results = goal
                .results
                .iter()
                .map(|result| result.as_ref().map_or("-".into(), cell));
            grid.push(row([class, goal.key, &goal.target], results));
        }
    }
    let scores = comparison.scores().map(|score| {
        let text = format!("{} of {}", score.met, score.met + score.missed);
        Cell::styled(text, report::style(score.standing()))
    });
    grid.push(row(["all", "met", ""], scores));
    grid.to_string()
}

fn cell(result: &Attained) -> Cell {
    let text = match result.standing {
        Standing::Met => format!("met {}", result.got),
        Standing::Missed => format!("MISSED {}", result.got),
        Standing::Untried => result.verdict.clone(),
    };
    Cell::styled(text, report::style(result.standing))
}
