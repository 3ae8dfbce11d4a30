//! `tc qdisc`.

use std::collections::HashMap;

use weir_schedulers::{Buffer, FqCodelSettings, Kind};

use super::class::Class;
use super::filter::Filters;
use super::units::{self, Id, hex};
use super::{Command, Device, Verb, framing};
use crate::import::draft::guarantee;
use crate::read::{class::too_deep, too_many};
use crate::text::quoted;
use crate::{Framing, Problem, limits};

/// The handle of the ingress qdisc, whose filters see what comes in.
pub(super) const INGRESS: u16 = 0xffff;
/// The band for each of Linux's sixteen packet priorities, unless `priomap` says otherwise.
const USUAL_PRIOMAP: [u16; 16] = [1, 2, 2, 2, 1, 2, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1];

pub(super) struct Qdisc {
    pub handle: u16,
    pub line: u32,
    /// The most levels of weir's that its classes can stand under.
    pub depth: usize,
    pub discipline: Discipline,
    pub classes: HashMap<u16, Class>,
    /// The minors of the classes under each class, in the order added; under 0, the top ones.
    pub children: HashMap<u16, Vec<u16>>,
    /// By the minor of the class that they are on; under 0, its own.
    pub filters: HashMap<u16, Filters>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Discipline {
    Htb {
        default: u16,
        r2q: u64,
    },
    Hfsc {
        default: u16,
    },
    Prio {
        bands: u16,
        priomap: [u16; 16],
    },
    /// One queue, perhaps held to a rate in bit/s. Another qdisc may take the queue's place.
    Queue {
        kind: Kind,
        buffer: Option<Buffer>,
        rate: Option<u64>,
    },
}

impl Qdisc {
    pub fn id(&self, minor: u16) -> Id {
        let major = self.handle;
        Id { major, minor }
    }

    /// The classes that may hold another qdisc.
    pub fn places(&self) -> Vec<Id> {
        let minors = match self.discipline {
            Discipline::Prio { bands, .. } => Vec::from_iter(1..=bands),
            Discipline::Queue { .. } => vec![1],
            _ => self.classes.keys().copied().collect(),
        };
        minors.into_iter().map(|minor| self.id(minor)).collect()
    }

    /// How deep the class `minor` stands, if there is one.
    pub fn depth_of(&self, minor: u16) -> Option<usize> {
        match self.discipline {
            Discipline::Prio { bands, .. } => (1..=bands).contains(&minor).then_some(self.depth),
            Discipline::Queue { .. } => (minor == 1).then_some(self.depth),
            _ => Some(self.classes.get(&minor)?.depth),
        }
    }

    pub fn children_of(&self, minor: u16) -> &[u16] {
        self.children.get(&minor).map_or(&[], Vec::as_slice)
    }
}

pub(super) fn no_class(id: Id) -> Problem {
    Problem::new(
        format!("there is no class {id}"),
        "add it before this command",
    )
}

pub(super) fn apply(device: &mut Device, command: &mut Command) -> Result<(), Problem> {
    let (mut parent, mut handle, mut found) = (None, 0, Framing::RAW);
    let name = loop {
        let Some(word) = command.words.keyword() else {
            break String::new();
        };
        match word.as_str() {
            "root" => parent = None,
            "parent" if command.words.take("root") => parent = None,
            "parent" => parent = Some(Id::parse(command.words.value()?)?),
            "handle" => handle = Id::parse(command.words.value()?)?.major,
            "stab" => {}
            "mtu" | "tsize" => drop(command.words.value()?),
            "estimator" | "est" => drop((command.words.value()?, command.words.value()?)),
            _ if framing::read(&word, command, &mut found)? => {}
            _ => break word,
        }
    };
    if ["ingress", "clsact"].contains(&name.as_str()) {
        if command.verb != Verb::Delete {
            let advice = "shape what comes in with a link in the other direction";
            command.remarks.left_out(command.line, &name, advice);
        }
        return Ok(());
    }
    if command.verb == Verb::Delete {
        device.is_cleared |= parent.is_none();
        parent
            .into_iter()
            .for_each(|parent| device.detach(Some(parent)));
        return Ok(());
    }
    let discipline = discipline(&name, command, &mut found)?;
    attach(device, parent, handle, discipline, command)?;
    framing::adopt(&mut device.framing, found, command);
    Ok(())
}

fn attach(
    device: &mut Device,
    mut parent: Option<Id>,
    mut handle: u16,
    discipline: Discipline,
    command: &mut Command,
) -> Result<(), Problem> {
    let mut depth = 2;
    if let Some(id) = &mut parent {
        let above = device.qdisc(id.major)?;
        let is_single = matches!(above.discipline, Discipline::Queue { .. });
        *id = above.id(id.minor.max(is_single.into()));
        depth += above.depth_of(id.minor).ok_or_else(|| no_class(*id))?;
    }
    if depth > limits::CLASS_DEPTH {
        return Err(too_deep());
    }
    let was_cleared = parent.is_none() && std::mem::take(&mut device.is_cleared);
    if let Some(old) = device
        .attached
        .get(&parent)
        .and_then(|old| device.qdiscs.get_mut(old))
    {
        let same_kind =
            std::mem::discriminant(&old.discipline) == std::mem::discriminant(&discipline);
        if command.verb == Verb::Change
            && !was_cleared
            && same_kind
            && [0, old.handle].contains(&handle)
        {
            old.discipline = discipline;
            return Ok(());
        }
        let what = format!("this qdisc takes the place of the one on line {}", old.line);
        (command.remarks).note(command.line, what, "remove the one that is not meant");
        device.detach(parent);
        device.framing = device.framing.filter(|_| parent.is_some());
    }
    if let Some(other) = device.qdiscs.get(&handle) {
        let problem = format!(
            "the qdisc on line {} has the handle {handle:x}: already",
            other.line
        );
        return Err(Problem::new(problem, "give this one another"));
    }
    while handle == 0 || device.qdiscs.contains_key(&handle) {
        device.unnamed += u16::from(device.unnamed < 0x8000);
        handle =
            (0x8000u16.checked_add(device.unnamed)).ok_or_else(|| too_many("qdiscs", 0x7fff))?;
    }
    device.attached.insert(parent, handle);
    let qdisc = Qdisc {
        handle,
        line: command.line,
        depth,
        discipline,
        classes: HashMap::new(),
        children: HashMap::new(),
        filters: HashMap::new(),
    };
    device.qdiscs.insert(handle, qdisc);
    Ok(())
}

fn discipline(
    name: &str,
    command: &mut Command,
    framing: &mut Framing,
) -> Result<Discipline, Problem> {
    match name {
        "htb" | "hfsc" => hierarchy(name == "htb", command),
        "prio" | "pfifo_fast" => prio(command),
        "tbf" => tbf(command, framing),
        "cake" => cake(command, framing),
        "pfifo" | "bfifo" | "fq_codel" | "sfq" | "fq" | "codel" | "fq_pie" => queue(name, command),
        "netem" | "red" | "gred" | "pie" | "choke" | "sfb" | "pfifo_head_drop" | "noqueue" => {
            let advice = "a plain queue takes its place";
            command
                .remarks
                .left_out(command.line, &command.words.remainder(), advice);
            queue("pfifo", command)
        }
        _ => Err(Problem::new(
            format!("the qdisc {} cannot be imported", quoted(name)),
            "use htb, hfsc, prio, tbf, cake, fq_codel, sfq, pfifo or bfifo",
        )),
    }
}

fn hierarchy(is_htb: bool, command: &mut Command) -> Result<Discipline, Problem> {
    let (mut default, mut r2q) = (0, 10);
    while let Some(option) = command.words.keyword() {
        match option.as_str() {
            "default" => {
                default = hex(command
                    .words
                    .value()?
                    .rsplit(':')
                    .next()
                    .unwrap_or_default())?
            }
            "r2q" => r2q = command.words.integer(0..=u64::MAX)?.max(1),
            _ => command.leave_out(),
        }
    }
    Ok(match is_htb {
        true => Discipline::Htb { default, r2q },
        false => Discipline::Hfsc { default },
    })
}

fn prio(command: &mut Command) -> Result<Discipline, Problem> {
    let (mut bands, mut priomap) = (3, USUAL_PRIOMAP);
    while let Some(option) = command.words.keyword() {
        match option.as_str() {
            "bands" => bands = command.words.integer(2..=16)?,
            "priomap" => {
                for band in &mut priomap {
                    if command
                        .words
                        .peek()
                        .is_some_and(|word| word.parse::<u16>().is_ok())
                    {
                        *band = command.words.integer(0..=15)?;
                    }
                }
            }
            _ => command.leave_out(),
        }
    }
    let priomap = priomap.map(|band| band.min(bands - 1));
    Ok(Discipline::Prio { bands, priomap })
}

fn tbf(command: &mut Command, framing: &mut Framing) -> Result<Discipline, Problem> {
    let (mut bps, mut limit, mut latency, mut burst) = (0, 0, 0, 0);
    while let Some(option) = command.words.keyword() {
        match option.as_str() {
            "rate" => bps = units::rate(&mut command.words)?,
            "limit" => limit = units::size(&mut command.words)?,
            "latency" => latency = units::time(&mut command.words)?,
            "burst" | "buffer" | "maxburst" => {
                burst = units::size(&mut command.words.clone())?;
                let advice = "traffic is paced evenly at the rate";
                command
                    .remarks
                    .left_out(command.line, &command.words.option(), advice);
            }
            _ if framing::read(&option, command, framing)? => {}
            _ => command.leave_out(),
        }
    }
    let rate = guarantee(bps)
        .ok_or_else(|| Problem::new("tbf has no rate", "add one, as in  rate 10mbit"))?;
    if latency > 0 {
        limit = rate.bytes_in(latency).saturating_add(burst);
    }
    Ok(Discipline::Queue {
        kind: Kind::Fifo,
        buffer: (limit > 0).then_some(Buffer::Bytes(limit)),
        rate: Some(bps),
    })
}

fn cake(command: &mut Command, framing: &mut Framing) -> Result<Discipline, Problem> {
    let (mut settings, mut rate) = (FqCodelSettings::default(), None);
    let mut has_tins = true;
    while let Some(option) = command.words.keyword() {
        match option.as_str() {
            "bandwidth" if command.words.take("unlimited") => rate = None,
            "bandwidth" => rate = Some(units::rate(&mut command.words)?).filter(|&bps| bps > 0),
            "unlimited" => rate = None,
            "rtt" => {
                let interval = units::time(&mut command.words)?;
                (settings.interval, settings.target) = (Some(interval), Some(interval / 20));
            }
            "besteffort" => has_tins = false,
            "flows" | "internet" | "nonat" | "nowash" | "no-ack-filter" | "split-gso"
            | "egress" => {}
            _ if framing::read_cake(&option, command, framing)? => {}
            _ => command.leave_out(),
        }
    }
    let lost = if has_tins {
        "tins or fairness among hosts"
    } else {
        "fairness among hosts"
    };
    let what = format!("`cake` becomes `fq_codel`, without its {lost}");
    (command.remarks).note(
        command.line,
        what,
        "classes or a subscriber table can do the same",
    );
    Ok(Discipline::Queue {
        kind: Kind::FqCodel(settings),
        buffer: None,
        rate,
    })
}

fn queue(name: &str, command: &mut Command) -> Result<Discipline, Problem> {
    let (mut fq, mut limit) = (FqCodelSettings::default(), 0);
    let is_fifo = name.ends_with("fifo");
    while let Some(option) = command.words.keyword() {
        let words = &mut command.words;
        match option.as_str() {
            "limit" if name == "bfifo" => limit = units::size(words)?,
            "limit" => limit = words.integer(0..=1_000_000_000)?,
            _ if is_fifo => command.leave_out(),
            "target" => fq.target = Some(units::time(words)?),
            "interval" => fq.interval = Some(units::time(words)?),
            "flows" | "divisor" => fq.flows = words.integer(1..=65_536)?,
            "quantum" => fq.quantum = Some(units::size(words)?.clamp(256, 65_535) as u32),
            "ecn" | "noecn" => fq.ecn = option == "ecn",
            _ => command.leave_out(),
        }
    }
    if !is_fifo && name != "fq_codel" {
        let advice = "it shares evenly among flows, and keeps their queues short";
        (command.remarks).note(command.line, format!("`{name}` becomes `fq_codel`"), advice);
    }
    let buffer = match name {
        "bfifo" => Buffer::Bytes(limit),
        _ => Buffer::Packets(limit as u32),
    };
    Ok(Discipline::Queue {
        kind: if is_fifo {
            Kind::Fifo
        } else {
            Kind::FqCodel(fq)
        },
        buffer: (limit > 0).then_some(buffer),
        rate: None,
    })
}
