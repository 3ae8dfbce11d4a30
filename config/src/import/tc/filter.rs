//! `tc filter`.

use std::collections::BTreeMap;

use super::qdisc::INGRESS;
use super::selector::{Keys, Node, Table};
use super::units::Id;
use super::{Command, Device, Verb, flower};
use crate::import::filter::keep_to_family;
use crate::import::remarks::Remarks;
use crate::text::quoted;
use crate::units::parse_ethertype;
use crate::{Match, Problem};

/// The kernel gives a filter without a priority this one, or else the next below all from
/// [`LEAST_GIVEN`] up. So of several such filters, the last is tried first.
const FIRST_GIVEN: u32 = 0xc000;
const LEAST_GIVEN: u32 = 0x8000;

/// The filters on one qdisc or class, by priority.
pub(super) type Filters = BTreeMap<u32, Vec<Filter>>;

pub(super) struct Filter {
    pub line: u32,
    pub protocol: Protocol,
    pub test: Test,
    pub class: Option<Id>,
}

pub(super) enum Test {
    Fields(Box<Match>),
    U32(Node),
}

/// A filter's `protocol`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Protocol {
    All,
    Ip { is_v6: bool },
    Vlan,
    Other(u16),
}

impl Protocol {
    pub fn parse(text: &str) -> Result<Self, Problem> {
        let ethertype = match text.to_ascii_lowercase().as_str() {
            "all" => return Ok(Self::All),
            "802.1q" | "802.1ad" => 0x8100,
            "ppp_ses" => 0x8864,
            "ppp_disc" => 0x8863,
            "mpls_uc" => 0x8847,
            _ => parse_ethertype(text)?,
        };
        Ok(match ethertype {
            0x0800 => Self::Ip { is_v6: false },
            0x86dd => Self::Ip { is_v6: true },
            0x8100 | 0x88a8 => Self::Vlan,
            other => Self::Other(other),
        })
    }

    /// Keeps `rule` to this protocol.
    pub fn restrict(self, rule: &mut Match) {
        match self {
            Self::Ip { is_v6 } => keep_to_family(rule, is_v6),
            Self::Vlan if rule.vlan.is_empty() => rule.vlan = vec![0..=4095],
            Self::Other(ethertype) => rule.ethertype = vec![ethertype],
            Self::All | Self::Vlan => {}
        }
    }
}

/// Why a filter cannot be read.
pub(super) enum Refusal {
    /// tc too would refuse it.
    Bad(Problem),
    /// It tests this, and weir cannot.
    Untestable(String),
}

impl From<Problem> for Refusal {
    fn from(problem: Problem) -> Self {
        Self::Bad(problem)
    }
}

pub(super) fn note_untestable(remarks: &mut Remarks, line: u32, test: &str) {
    let what = format!(
        "the filter is not carried over, as weir cannot test {}",
        quoted(test)
    );
    remarks.note(
        line,
        what,
        "its packets go on to the next; give the class a match if need be",
    );
}

pub(super) fn apply(device: &mut Device, command: &mut Command) -> Result<(), Problem> {
    let (mut parent, mut priority, mut protocol, mut handle) =
        (Id::default(), 0, Protocol::All, "");
    let kind = loop {
        let words = &mut command.words;
        match words.keyword().unwrap_or_default().as_str() {
            "root" => parent = Id::default(),
            "parent" if words.take("root") => parent = Id::default(),
            "parent" => parent = Id::parse(words.value()?)?,
            "ingress" | "egress" => parent.major = INGRESS,
            "prio" | "pref" | "priority" | "preference" => priority = words.integer(0..=0xffff)?,
            "protocol" | "proto" => protocol = Protocol::parse(words.value()?)?,
            "handle" => handle = words.value()?,
            "chain" if words.take("0") => {}
            kind => break kind.to_owned(),
        }
    };
    if command.verb == Verb::Delete {
        delete(device, parent, priority, handle, command);
        return Ok(());
    }
    if parent.major == INGRESS {
        let what = "a filter on `ingress` or `clsact` is not carried over";
        (command.remarks).note(
            command.line,
            what,
            "weir shapes with a link in each direction",
        );
        return Ok(());
    }
    let filters = device
        .qdisc(parent.major)?
        .filters
        .entry(parent.minor)
        .or_default();
    if priority == 0 {
        let given = filters.range(LEAST_GIVEN..).next();
        priority = given.map_or(FIRST_GIVEN, |(least, _)| least - 1);
    }
    let alike = filters.entry(priority).or_default();
    match read(&kind, protocol, handle, command) {
        Ok(filter) => alike.extend(filter),
        Err(Refusal::Untestable(test)) => note_untestable(command.remarks, command.line, &test),
        Err(Refusal::Bad(problem)) => return Err(problem),
    }
    Ok(())
}

fn delete(device: &mut Device, parent: Id, priority: u32, handle: &str, command: &mut Command) {
    let qdisc = device.qdisc(parent.major).ok();
    let Some(filters) = qdisc.and_then(|qdisc| qdisc.filters.get_mut(&parent.minor)) else {
        return;
    };
    if handle.is_empty() {
        filters.retain(|&own, _| priority != 0 && own != priority);
    } else {
        let advice = "remove the command that adds it instead";
        (command.remarks).note(
            command.line,
            "deleting one filter is not carried over",
            advice,
        );
    }
}

/// The filter, unless the command only makes a hash table or acts without classifying.
fn read(
    kind: &str,
    protocol: Protocol,
    handle: &str,
    command: &mut Command,
) -> Result<Option<Filter>, Refusal> {
    let mut test = match kind {
        "u32" => Test::U32(Node {
            table: Table::parse(handle)?,
            keys: Keys::default(),
            link: None,
        }),
        "flower" | "matchall" => Test::Fields(Box::default()),
        "fw" => return Err(Refusal::Untestable("a firewall mark".into())),
        "" => return Err(Problem::new("the filter has no kind", "add u32 or flower").into()),
        _ => return Err(Refusal::Untestable(kind.into())),
    };
    let (mut class, mut inner) = (None, None);
    while let Some(option) = command.words.keyword() {
        match (option.as_str(), &mut test) {
            ("flowid" | "classid", _) => class = Some(Id::parse(command.words.value()?)?),
            ("divisor", _) => return Ok(None),
            ("skip_hw" | "skip_sw", _) => {}
            ("action" | "police", _) => leave_out_action(option, command)?,
            ("vlan_ethtype" | "cvlan_ethtype", _) => {
                inner = Some(Protocol::parse(command.words.value()?)?)
            }
            (_, Test::U32(node)) => node.read(&option, &mut command.words)?,
            (_, Test::Fields(rule)) => flower::read(&option, &mut command.words, rule)?,
        }
    }
    if let (Some(inner), Test::Fields(rule)) = (inner, &mut test) {
        inner.restrict(rule);
    }
    let leads_on = class.is_some() || matches!(&test, Test::U32(node) if node.link.is_some());
    if !leads_on {
        let advice = "weir's rules only choose a class";
        (command.remarks).note(
            command.line,
            "a filter without `flowid` is not carried over",
            advice,
        );
    }
    Ok(leads_on.then_some(Filter {
        line: command.line,
        protocol,
        test,
        class,
    }))
}

fn leave_out_action(mut action: String, command: &mut Command) -> Result<(), Problem> {
    let is_end = |word: &str| {
        ["flowid", "classid"]
            .iter()
            .any(|end| end.eq_ignore_ascii_case(word))
    };
    while command.words.peek().is_some_and(|word| !is_end(word)) {
        action.push(' ');
        action += command.words.value()?;
    }
    let advice = "weir's rules only choose a class, which may have `max_rate` or `set_dscp`";
    command.remarks.left_out(command.line, &action, advice);
    Ok(())
}
