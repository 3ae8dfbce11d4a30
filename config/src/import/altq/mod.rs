//! ALTQ's `altq.conf`: its commands, read into interfaces.

mod class;
mod filter;
mod link;

use std::collections::{HashMap, HashSet};

use weir_schedulers::Rate;

use self::class::Class;
use self::filter::Filter;
use super::draft::DraftLink;
use super::remarks::Remarks;
use super::words::{Words, quantity};
use crate::read::{class::too_deep, too_many};
use crate::text::quoted;
use crate::units::parse_choice;
use crate::{Problem, limits};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Discipline {
    Jobs,
    Priq,
    Cbq,
    Hfsc,
    Fifo,
    Wfq,
    /// A single queue with a dropper that weir lacks.
    Dropper,
}

const DISCIPLINES: &[(&str, Discipline)] = &[
    ("jobs", Discipline::Jobs),
    ("priq", Discipline::Priq),
    ("cbq", Discipline::Cbq),
    ("cbq-wrr", Discipline::Cbq),
    ("cbq-prr", Discipline::Cbq),
    ("hfsc", Discipline::Hfsc),
    ("fifoq", Discipline::Fifo),
    ("wfq", Discipline::Wfq),
    ("red", Discipline::Dropper),
    ("rio", Discipline::Dropper),
    ("blue", Discipline::Dropper),
];

#[derive(Default)]
struct Interface {
    name: String,
    line: u32,
    discipline: Option<Discipline>,
    bandwidth: Option<u64>,
    qlimit: Option<u32>,
    separate: bool,
    /// A parent stands before its classes.
    classes: Vec<Class>,
    by_name: HashMap<String, usize>,
    conditioners: HashSet<String>,
    /// Each with the index of its class.
    filters: Vec<(Filter, usize)>,
}

pub(super) fn links(text: &str, rate: Option<Rate>, remarks: &mut Remarks) -> Vec<DraftLink> {
    let mut interfaces = Vec::new();
    for (line, words) in commands(text) {
        if let Err(problem) = command(&mut interfaces, line, &mut Words::new(&words), remarks) {
            remarks.error(line, problem);
        }
    }
    let links: Vec<_> = (interfaces.iter())
        .filter_map(|interface| link::build(interface, rate, remarks))
        .collect();
    if links.is_empty() && !remarks.has_errors() {
        let cure = "import an altq.conf with a line like  interface em0 bandwidth 10M cbq";
        remarks.error(0, Problem::new("no interface here queues anything", cure));
    }
    links
}

/// The words of each command, with the line that it starts on.
fn commands(text: &str) -> Vec<(u32, Vec<String>)> {
    let mut commands: Vec<(u32, Vec<String>)> = Vec::new();
    let mut goes_on = false;
    for (line, number) in text.lines().zip(1..) {
        let code = line.split('#').next().unwrap_or_default().trim_end();
        if !goes_on {
            commands.push((number, Vec::new()));
        }
        goes_on = code.ends_with('\\');
        let words = code.trim_end_matches('\\').split_whitespace();
        if let Some((_, command)) = commands.last_mut() {
            command.extend(words.map(String::from));
        }
    }
    commands
}

fn command(
    interfaces: &mut Vec<Interface>,
    line: u32,
    words: &mut Words,
    remarks: &mut Remarks,
) -> Result<(), Problem> {
    const KNOWN: [&str; 5] = ["interface", "class", "filter", "filter6", "conditioner"];
    let Some(keyword) = words.keyword() else {
        return Ok(());
    };
    match keyword.as_str() {
        "interface" => add_interface(interfaces, line, words, remarks),
        "class" => {
            let discipline = parse_choice(words.value()?, "discipline", DISCIPLINES)?;
            find(interfaces, words)?.add_class(discipline, line, words, remarks)
        }
        "filter" | "filter6" => {
            find(interfaces, words)?.add_filter(keyword == "filter6", line, words, remarks)
        }
        "conditioner" => {
            let interface = find(interfaces, words)?;
            let name = words.value()?;
            interface.conditioners.insert(name.into());
            remarks.note(
                line,
                format!("the conditioner {} is not carried over", quoted(name)),
                "a class's `set_dscp` and `max_rate` can mark and limit traffic",
            );
            Ok(())
        }
        "red" | "rio" | "delete" | "altq" => {
            remarks.left_out(line, &words.remainder(), NO_EQUAL);
            Ok(())
        }
        // A listing copied from a paper numbers its commands.
        label if is_label(label) && !words.peek().is_some_and(is_label) => {
            command(interfaces, line, words, remarks)
        }
        _ => Err(Problem::unknown("command", &keyword, KNOWN)),
    }
}

const NO_EQUAL: &str = "weir has no such setting";

fn is_label(word: &str) -> bool {
    let inside = word
        .strip_prefix('(')
        .and_then(|word| word.strip_suffix(')'));
    inside.is_some_and(|number| number.parse::<u32>().is_ok())
}

fn find<'a>(
    interfaces: &'a mut [Interface],
    words: &mut Words,
) -> Result<&'a mut Interface, Problem> {
    let name = words.value()?;
    match interfaces.iter().position(|known| known.name == name) {
        Some(index) => Ok(&mut interfaces[index]),
        None => Err(Problem::unknown(
            "interface",
            name,
            interfaces.iter().map(|i| &i.name),
        )),
    }
}

fn add_interface(
    interfaces: &mut Vec<Interface>,
    line: u32,
    words: &mut Words,
    remarks: &mut Remarks,
) -> Result<(), Problem> {
    let name = words.value()?;
    if let Some(first) = interfaces.iter().find(|known| known.name == name) {
        return Err(defined_twice(name, first.line));
    }
    if interfaces.len() == limits::LINKS {
        return Err(too_many("interfaces", limits::LINKS));
    }
    let mut interface = Interface {
        name: name.into(),
        line,
        ..Interface::default()
    };
    // It is kept even if an option is bad, so that its classes are not all errors too.
    let result = interface.read_options(words, remarks);
    interfaces.push(interface);
    result
}

fn defined_twice(name: &str, first_line: u32) -> Problem {
    let problem = format!("{} is defined on line {first_line} already", quoted(name));
    Problem::new(problem, "remove or rename one of them")
}

fn bits_a_second(text: &str) -> Result<u64, Problem> {
    let units = [("", 1.0), ("k", 1e3), ("m", 1e6), ("g", 1e9)];
    // ALTQ reads no further than the first letter, so people write `10Mbps` too.
    let lower = text.to_ascii_lowercase();
    let ending = ["bps", "bit/s", "bit", "b"]
        .into_iter()
        .find(|end| lower.ends_with(end));
    let short = &text[..text.len()
        - ending
            .filter(|_| !lower.starts_with("0x"))
            .map_or(0, str::len)];
    quantity(short, &units, "bit/s, as in 128K or 1.5M")
}

fn queue_limit(words: &mut Words) -> Result<Option<u32>, Problem> {
    Ok(Some(words.integer(0..=1_000_000_000)?).filter(|&packets| packets > 0))
}

impl Interface {
    fn read_options(&mut self, words: &mut Words, remarks: &mut Remarks) -> Result<(), Problem> {
        while let Some(option) = words.keyword() {
            let discipline = DISCIPLINES.iter().find(|(name, _)| *name == option);
            match option.as_str() {
                "bandwidth" => self.bandwidth = Some(bits_a_second(words.value()?)?),
                "qlimit" => self.qlimit = queue_limit(words)?,
                "separate" => self.separate = true,
                _ if discipline.is_some() => self.discipline = discipline.map(|found| found.1),
                _ => remarks.left_out(self.line, &words.option(), NO_EQUAL),
            }
        }
        Ok(())
    }

    fn class(&self, name: &str) -> Result<usize, Problem> {
        let known = || self.classes.iter().map(|class| &class.name);
        (self.by_name.get(name).copied()).ok_or_else(|| Problem::unknown("class", name, known()))
    }

    fn add_class(
        &mut self,
        discipline: Discipline,
        line: u32,
        words: &mut Words,
        remarks: &mut Remarks,
    ) -> Result<(), Problem> {
        use Discipline::{Cbq, Hfsc, Jobs, Priq};
        let (name, parent) = (words.value()?, words.value()?);
        if *self.discipline.get_or_insert(discipline) != discipline
            || !matches!(discipline, Cbq | Hfsc | Jobs | Priq)
        {
            return Err(Problem::new(
                format!("{} has no classes of that discipline", quoted(&self.name)),
                format!(
                    "name the same one of jobs, priq, cbq and hfsc here and on line {}",
                    self.line
                ),
            ));
        }
        if let Some(&first) = self.by_name.get(name) {
            return Err(defined_twice(name, self.classes[first].line));
        }
        let is_top = !self.by_name.contains_key(parent)
            && (parent.eq_ignore_ascii_case("null")
                || parent.eq_ignore_ascii_case("root") && discipline != Cbq);
        let mut class = Class::new(name, line);
        let index = self.classes.len();
        if !is_top {
            if matches!(discipline, Jobs | Priq) {
                return Err(Problem::new(
                    "these classes cannot nest",
                    "write NULL as the parent",
                ));
            }
            let parent = self.class(parent)?;
            let parent = &mut self.classes[parent];
            class.depth = parent.depth + 1;
            // One level is kept for a `.self` leaf.
            if class.depth + 2 > limits::CLASS_DEPTH {
                return Err(too_deep());
            }
            parent.children.push(index);
        }
        let result = class.read_options(discipline, parent, words, remarks);
        if class.is_control {
            self.filters
                .extend(Filter::for_control(line).map(|filter| (filter, index)));
        }
        self.by_name.insert(name.into(), index);
        self.classes.push(class);
        result
    }

    fn add_filter(
        &mut self,
        is_v6: bool,
        line: u32,
        words: &mut Words,
        remarks: &mut Remarks,
    ) -> Result<(), Problem> {
        let name = words.value()?;
        if self.conditioners.contains(name) {
            let what = format!(
                "the filter of the conditioner {} is not carried over",
                quoted(name)
            );
            remarks.note(line, what, "give a class this match if it needs one");
            return Ok(());
        }
        let class = self.class(name)?;
        let filter = Filter::read(is_v6, line, words, remarks)?;
        self.filters.extend(filter.map(|filter| (filter, class)));
        Ok(())
    }
}
