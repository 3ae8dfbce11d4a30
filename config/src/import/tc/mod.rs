//! Linux tc: its commands, applied to a model of each device as the kernel would.

mod class;
mod expand;
mod filter;
mod flower;
mod framing;
mod lexer;
mod link;
mod qdisc;
mod route;
mod selector;
mod shell;
mod units;

use std::collections::HashMap;

use weir_schedulers::Rate;

use self::expand::{as_written, unknown_in};
use self::qdisc::Qdisc;
use self::units::Id;
use super::draft::DraftLink;
use super::remarks::Remarks;
use super::words::Words;
use crate::read::too_many;
use crate::text::quoted;
use crate::{Framing, Problem, limits};

const NO_EQUAL: &str = "weir has no such setting";

#[derive(Default)]
struct Device {
    name: String,
    /// By handle.
    qdiscs: HashMap<u16, Qdisc>,
    /// The handle of the qdisc in each class, and under `None` that of the root.
    attached: HashMap<Option<Id>, u16>,
    /// How many qdiscs have been given a handle for want of one.
    unnamed: u16,
    /// Whether a command has deleted the root. That alone deletes nothing here: a script's last
    /// commands are often those that stop it.
    is_cleared: bool,
    framing: Option<Framing>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Verb {
    Add,
    /// `change` or `replace`.
    Change,
    Delete,
}

/// One command, after its verb.
struct Command<'a> {
    verb: Verb,
    line: u32,
    words: Words<'a>,
    remarks: &'a mut Remarks,
}

impl Command<'_> {
    /// Notes that the option just read is left out.
    fn leave_out(&mut self) {
        self.remarks
            .left_out(self.line, &self.words.option(), NO_EQUAL);
    }
}

pub(super) fn links(text: &str, rate: Option<Rate>, remarks: &mut Remarks) -> Vec<DraftLink> {
    let mut devices = Vec::new();
    shell::read(text, remarks, |line, arguments, remarks| {
        if let Err(problem) = apply(&mut devices, line, arguments, remarks) {
            remarks.error(line, problem);
        }
    });
    if remarks.has_errors() {
        return Vec::new();
    }
    let links = Vec::from_iter(
        devices
            .iter()
            .filter_map(|device| link::build(device, rate, remarks)),
    );
    if links.is_empty() && !remarks.has_errors() {
        let cure = "import the commands that set it up, from  tc qdisc add dev eth0 root  on";
        remarks.error(0, Problem::new("no device here gets a root qdisc", cure));
    }
    links
}

/// Which of `choices` a word names. tc takes any start of one.
fn abbreviated<T: Copy>(word: Option<&String>, choices: &[(&str, T)]) -> Option<T> {
    let word = word.filter(|word| !word.is_empty())?.to_ascii_lowercase();
    Some(choices.iter().find(|(name, _)| name.starts_with(&word))?.1)
}

fn apply(
    devices: &mut Vec<Device>,
    line: u32,
    all: &[String],
    remarks: &mut Remarks,
) -> Result<(), Problem> {
    type Handler = fn(&mut Device, &mut Command) -> Result<(), Problem>;
    let objects: [(_, (Handler, _)); 3] = [
        ("qdisc", (qdisc::apply, true)),
        ("class", (class::apply, true)),
        ("filter", (filter::apply, false)),
    ];
    let verbs = [
        ("add", Some(Verb::Add)),
        ("change", Some(Verb::Change)),
        ("replace", Some(Verb::Change)),
        ("delete", Some(Verb::Delete)),
        ("show", None),
        ("list", None),
        ("ls", None),
    ];
    let mut words = all;
    while let [option, rest @ ..] = words
        && option.starts_with('-')
    {
        let has_value = ["-n", "-netns", "-b", "-batch"].contains(&option.as_str());
        words = rest.get(usize::from(has_value)..).unwrap_or_default();
    }
    let Some((handler, is_needed)) = abbreviated(words.first(), &objects) else {
        let advice = "only `qdisc`, `class` and `filter` commands in this file are read";
        remarks.left_out(line, &as_written(&format!("tc {}", all.join(" "))), advice);
        return Ok(());
    };
    let verb = words.get(1).map(|word| {
        let unknown = || Problem::unknown("command", &as_written(word), verbs.map(|verb| verb.0));
        abbreviated(Some(word), &verbs).ok_or_else(unknown)
    });
    let Some(verb) = verb.transpose()?.flatten() else {
        return Ok(());
    };
    let mut words = words[2..].to_vec();
    let device = find_device(devices, &mut words)?;
    if let Some(unknown) = words.iter().find_map(|word| unknown_in(word)) {
        let problem = format!(
            "{} has no value without running the script",
            quoted(unknown)
        );
        let cure = "set it above with a plain NAME=value, or write its value here";
        if is_needed && verb != Verb::Delete {
            return Err(Problem::new(problem, cure));
        }
        remarks.note(
            line,
            format!("the command is not carried over: {problem}"),
            cure,
        );
        return Ok(());
    }
    let words = Words::new(&words);
    handler(
        device,
        &mut Command {
            verb,
            line,
            words,
            remarks,
        },
    )
}

/// Takes `dev NAME` out of `words`.
fn find_device<'a>(
    devices: &'a mut Vec<Device>,
    words: &mut Vec<String>,
) -> Result<&'a mut Device, Problem> {
    let at = words
        .windows(2)
        .position(|pair| pair[0].eq_ignore_ascii_case("dev"));
    let at = at.ok_or_else(|| Problem::new("the command names no device", "add  dev NAME"))?;
    // A device that the script takes as an argument is named after that.
    let name = as_written(&words[at + 1]);
    words.drain(at..at + 2);
    let index = devices.iter().position(|device| device.name == name);
    let index = index.unwrap_or(devices.len());
    if index == limits::LINKS {
        return Err(too_many("devices", limits::LINKS));
    }
    if index == devices.len() {
        devices.push(Device {
            name,
            ..Device::default()
        });
    }
    Ok(&mut devices[index])
}

impl Device {
    /// The qdisc in the class `parent`, or at the root.
    fn qdisc_in(&self, parent: Option<Id>) -> Option<&Qdisc> {
        self.qdiscs.get(self.attached.get(&parent)?)
    }

    /// The qdisc with this handle; the root's if it is 0.
    fn qdisc(&mut self, handle: u16) -> Result<&mut Qdisc, Problem> {
        let root = self.attached.get(&None).filter(|_| handle == 0);
        let name = &self.name;
        self.qdiscs.get_mut(root.unwrap_or(&handle)).ok_or_else(|| {
            let problem = format!("{} has no qdisc {handle:x}:", quoted(name));
            Problem::new(problem, "add the qdisc before its classes and filters")
        })
    }

    /// Removes the qdisc in `parent`, with all below it.
    fn detach(&mut self, parent: Option<Id>) {
        let qdisc = (self.attached.remove(&parent)).and_then(|handle| self.qdiscs.remove(&handle));
        for id in qdisc.iter().flat_map(Qdisc::places) {
            self.detach(Some(id));
        }
    }
}
