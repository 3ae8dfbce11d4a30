//! Turns a YAML document into [`Traffic`].

mod fields;
mod models;

use std::ops::RangeInclusive;

use weir_config::text::quoted;
use weir_config::units::{parse_choice, parse_integer, parse_number, parse_size, parse_time};
use weir_config::units::{show_size, show_time};
use weir_config::yaml::{Document, Map, Value};
use weir_config::{Diagnostics, Problem};
use weir_schedulers::{MICROSECOND, Nanos};

use self::models::{KINDS, Kind};
use super::{Activity, Sizes, Source, Traffic};
use crate::NEVER;

/// A flow takes some 300 bytes. This is two for each of a million subscribers.
const MOST_FLOWS: u32 = 2_000_000;
/// A full frame at the usual MTU.
const USUAL_LENGTH: u32 = 1514;
/// An IP header can tell of no more.
const LONGEST_LENGTH: u32 = 65_535;

const TOP_KEYS: [&str; 4] = ["version", "duration", "seed", "sources"];
const SOURCE_KEYS: [&str; 7] = ["name", "type", "flows", "start", "stop", "repeat", "size"];

pub(super) fn traffic(document: &Document) -> Result<Traffic, Diagnostics> {
    let (traffic, _) = document.finish(top(&document.root()))?;
    Ok(traffic)
}

fn top(root: &Value) -> Option<Traffic> {
    // The keys of another version, or of a config, would each be an error.
    if let Some(version) = root.get("version") {
        version.parse(check_version)?;
    }
    if let Some(links) = root.get("links") {
        let cure = "give the config first, and a file of `sources` after --traffic";
        links.error(Problem::new("this is a config, not a traffic file", cure));
        return None;
    }
    let map = root.map(&TOP_KEYS);
    let duration = map.need("duration").and_then(|value| value.parse(span));
    let seed = map.parse("seed", |text| parse_integer(text, 0..=u64::MAX));
    let list = map.need("sources")?;
    if list.is_empty() || (list.is_list() && list.list().is_empty()) {
        let cure = "add one, as in  - { type: poisson, rate: 10Mbit }";
        list.error(Problem::new("there is no source", cure));
    }
    let read = |value| source(value, duration.unwrap_or(NEVER));
    let sources: Vec<Source> = list.list().iter().filter_map(read).collect();
    let flows: u64 = sources.iter().map(|source| u64::from(source.flows)).sum();
    if flows > MOST_FLOWS.into() {
        let problem = format!("there are {flows} flows in all, and the most is {MOST_FLOWS}");
        list.error(Problem::new(problem, "use fewer flows at higher rates"));
    }
    Some(Traffic {
        duration: duration?,
        seed: seed.unwrap_or(1),
        sources,
    })
}

fn check_version(text: &str) -> Result<(), Problem> {
    parse_number(text, 1.0..=1.0).map(drop).map_err(|_| {
        let problem = format!(
            "this weir reads traffic files of version 1, not {}",
            quoted(text)
        );
        Problem::new(problem, "write  version: 1  or use a newer weir")
    })
}

fn source(value: &Value, duration: Nanos) -> Option<Source> {
    let options = KINDS.iter().flat_map(|(_, kind)| kind.keys());
    let mut keys = Vec::from(SOURCE_KEYS);
    for key in options.chain(&fields::KEYS) {
        keys.extend((!keys.contains(key)).then_some(key));
    }
    let map = value.map(&keys);
    map.get("name").and_then(|name| name.text());
    let kind = map.need("type");
    let kind = kind.and_then(|kind| kind.parse(|text| parse_choice(text, "type", &KINDS)));
    let flows = map.parse("flows", |text| parse_integer(text, 1..=MOST_FLOWS));
    let activity = activity(&map, duration);
    let fields = fields::read(&map, kind == Some(Kind::Tcp));
    // TCP counts its data in whole segments, so each must carry some.
    let least = fields.header_bytes() + u32::from(kind == Some(Kind::Tcp));
    let sizes = match map.get("size") {
        Some(value) => sizes(&value, least)?,
        None => Sizes::new(&[(USUAL_LENGTH, 1.0)]),
    };
    Some(Source {
        model: kind?.read(&map, &sizes, &fields)?,
        flows: flows.unwrap_or(1),
        activity,
        sizes,
        fields,
    })
}

fn activity(map: &Map, duration: Nanos) -> Activity {
    let start = map.parse("start", |text| match parse_time(text)? {
        start if start < duration => Ok(start),
        _ => Err(Problem::new(
            format!("the run has ended by then, at {}", show_time(duration)),
            "start sooner, or raise `duration`",
        )),
    });
    let start = start.unwrap_or(0);
    let stop = map.parse("stop", |text| match parse_time(text)? {
        stop if stop > start => Ok(stop),
        _ => Err(Problem::new(
            format!(
                "the source stops no later than it starts, at {}",
                show_time(start)
            ),
            "give a time since the start of the run, not a length",
        )),
    });
    let repeat = map.parse("repeat", |text| match (span(text)?, stop) {
        (_, None) if map.get("stop").is_none() => Err(Problem::new(
            "a source that never stops cannot repeat",
            "add `stop`, or remove `repeat`",
        )),
        (repeat, Some(stop)) if repeat < stop - start => Err(Problem::new(
            format!(
                "the source is still sending then, for {} in all",
                show_time(stop - start)
            ),
            "give the time from one start to the next",
        )),
        (repeat, _) => Ok(repeat),
    });
    Activity {
        start,
        stop: stop.unwrap_or(duration),
        repeat,
    }
}

/// One size, `imix`, a list of equally common sizes, or a map of sizes to weights.
fn sizes(value: &Value, least: u32) -> Option<Sizes> {
    let length = |text: &str| length(text, least..=LONGEST_LENGTH);
    let mix: Vec<Option<(u32, f64)>> = match value.as_text() {
        Some(text) if text.trim().eq_ignore_ascii_case("imix") => {
            let fit = |(length, weight): (u32, f64)| Some((length.max(least), weight));
            Sizes::IMIX.map(fit).into()
        }
        _ if value.is_map() => {
            let entry =
                |(size, value): (_, Value)| value.accept(length(size)).zip(value.parse(weight));
            value.entries().into_iter().map(entry).collect()
        }
        _ => {
            let item = |value: Value| Some((value.parse(length)?, 1.0));
            value.one_or_many().into_iter().map(item).collect()
        }
    };
    if mix.is_empty() {
        value.error(Problem::new(
            "there is no size",
            "write one, as in  size: 500B",
        ));
        return None;
    }
    Some(Sizes::new(&mix.into_iter().collect::<Option<Vec<_>>>()?))
}

/// A number or a share: only their proportions count.
fn weight(text: &str) -> Result<f64, Problem> {
    parse_number(text.trim_end_matches(['%', ' ']), 1e-6..=1e9)
}

fn length(text: &str, range: RangeInclusive<u32>) -> Result<u32, Problem> {
    let length = u32::try_from(parse_size(text)?).ok();
    length
        .filter(|length| range.contains(length))
        .ok_or_else(|| {
            let [least, most] = [range.start(), range.end()].map(|&bytes| show_size(bytes.into()));
            Problem::new(
                format!("a frame of {} cannot be sent", quoted(text)),
                format!("give its length with its headers and without FCS, from {least} to {most}"),
            )
        })
}

/// A time that is not next to nothing.
fn span(text: &str) -> Result<Nanos, Problem> {
    match parse_time(text)? {
        ..MICROSECOND => Err(Problem::new(
            format!("{} is too short", quoted(text)),
            "give 1us or more",
        )),
        time => Ok(time),
    }
}
