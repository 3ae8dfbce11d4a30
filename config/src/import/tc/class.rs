//! `tc class`, for HTB and H-FSC.

use super::qdisc::{Discipline, no_class};
use super::units::{self, Id};
use super::{Command, Device, Verb, framing};
use crate::import::hfsc::Curves;
use crate::read::class::too_deep;
use crate::text::quoted;
use crate::{Framing, Problem, limits};

#[derive(Debug, Default)]
pub(super) struct Class {
    pub line: u32,
    /// The minor of its parent; 0 at the top.
    pub parent: u16,
    pub depth: usize,
    /// HTB's `rate` counts as the link share, and its `ceil` as the limit.
    pub curves: Curves,
    pub burst: Option<u64>,
    pub priority: u32,
    pub quantum: Option<u64>,
}

pub(super) fn apply(device: &mut Device, command: &mut Command) -> Result<(), Problem> {
    let (mut parent, mut id) = (None, Id::default());
    let name = loop {
        match command.words.keyword().unwrap_or_default().as_str() {
            "root" => parent = Some(Id::default()),
            "parent" if command.words.take("root") => parent = Some(Id::default()),
            "parent" => parent = Some(Id::parse(command.words.value()?)?),
            "classid" => id = Id::parse(command.words.value()?)?,
            "estimator" | "est" => drop((command.words.value()?, command.words.value()?)),
            name => break name.to_owned(),
        }
    };
    let above = parent.unwrap_or_default();
    if command.verb == Verb::Delete {
        delete(device, id.within(above.major));
        return Ok(());
    }
    let qdisc = device.qdisc(id.within(above.major).major)?;
    let id = qdisc.id(id.minor);
    if id.minor == 0 || above.within(id.major).major != id.major {
        let cure = format!(
            "give one in its parent's qdisc, as in  classid {:x}:10",
            id.major
        );
        return Err(Problem::new("the class has no valid id", cure));
    }
    let mut class = Class {
        line: command.line,
        parent: above.minor,
        depth: qdisc.depth,
        ..Class::default()
    };
    if let Some(old) = qdisc.classes.get(&id.minor) {
        if command.verb == Verb::Add {
            let problem = format!("the class {id} is added on line {} already", old.line);
            return Err(Problem::new(
                problem,
                "give this one another id, or use `change`",
            ));
        }
        (class.parent, class.depth) = (old.parent, old.depth);
    } else {
        if above.minor != 0 {
            class.depth = 1 + qdisc.depth_of(above.minor).ok_or_else(|| no_class(above))?;
        }
        if class.depth > limits::CLASS_DEPTH {
            return Err(too_deep());
        }
        qdisc
            .children
            .entry(class.parent)
            .or_default()
            .push(id.minor);
    }
    let mut found = Framing::RAW;
    let result = match (name.as_str(), qdisc.discipline) {
        ("htb", Discipline::Htb { .. }) => class.read_htb(command, &mut found),
        ("hfsc", Discipline::Hfsc { .. }) => class.read_hfsc(command),
        _ => Err(Problem::new(
            format!(
                "the qdisc on line {} takes no {} class",
                qdisc.line,
                quoted(&name)
            ),
            "name htb or hfsc, the same for the qdisc and its classes",
        )),
    };
    // It is kept even if an option is bad, so that what refers to it is not an error too.
    qdisc.classes.insert(id.minor, class);
    framing::adopt(&mut device.framing, found, command);
    result
}

/// As in the kernel, only a class without classes can go.
fn delete(device: &mut Device, id: Id) {
    if let Ok(qdisc) = device.qdisc(id.major)
        && qdisc.children_of(id.minor).is_empty()
        && let Some(class) = qdisc.classes.remove(&id.minor)
    {
        let id = qdisc.id(id.minor);
        (qdisc.children.entry(class.parent).or_default()).retain(|&minor| minor != id.minor);
        device.detach(Some(id));
    }
}

impl Class {
    fn read_htb(&mut self, command: &mut Command, framing: &mut Framing) -> Result<(), Problem> {
        const LAST_PRIORITY: u32 = 7;
        while let Some(option) = command.words.keyword() {
            let words = &mut command.words;
            match option.as_str() {
                "rate" => self.curves.link_share = units::rate(words)?,
                "ceil" => self.curves.limit = units::rate(words)?,
                "burst" | "buffer" | "maxburst" => {
                    self.burst = Some(units::size(words)?).filter(|&bytes| bytes > 0);
                }
                "prio" => self.priority = words.integer(0..=u32::MAX)?.min(LAST_PRIORITY),
                "quantum" => self.quantum = Some(units::size(words)?).filter(|&bytes| bytes > 0),
                _ if framing::read(&option, command, framing)? => {}
                _ => command.leave_out(),
            }
        }
        let rate = self.curves.link_share;
        if rate == 0 {
            return Err(Problem::new(
                "the class has no rate",
                "add one, as in  rate 10mbit",
            ));
        }
        if self.parent == 0 && self.curves.limit > rate {
            let advice = "a class at the top has nothing to borrow from, so tc too stops at `rate`";
            command.remarks.left_out(command.line, "ceil", advice);
            self.curves.limit = rate;
        } else if self.curves.limit == 0 {
            self.curves.limit = rate;
        }
        Ok(())
    }

    fn read_hfsc(&mut self, command: &mut Command) -> Result<(), Problem> {
        let (mut curve, mut is_bent) = (String::new(), false);
        while let Some(option) = command.words.keyword() {
            let words = &mut command.words;
            match option.as_str() {
                "sc" | "rt" | "ls" | "ul" => (curve, is_bent) = (option, false),
                "m1" | "umax" => drop(words.value()?),
                "d" | "dmax" => is_bent = units::time(words)? > 0,
                "m2" | "rate" => {
                    let bps = units::rate(words)?;
                    self.curves.set(&curve, bps)?;
                    if is_bent {
                        command.remarks.two_piece_curve(command.line, &curve);
                    }
                }
                _ => command.leave_out(),
            }
        }
        Ok(())
    }
}
