//! Reads what a class asks of its parent.

use std::ops::RangeInclusive;

use weir_schedulers::{Contract, Estimator, MICROSECOND, Nanos, SECOND, Terms};

use crate::units::{self, out_of_range, parse_integer, parse_number, parse_rate, parse_share};
use crate::yaml::{Map, Value};
use crate::{Problem, keys};

/// Schedulers multiply times by rates and ratios, and rely on these bounds.
const LONGEST: Nanos = 3600 * SECOND;
const RELATIVE: RangeInclusive<f64> = 1e-6..=1e9;

/// Lays the terms that `map` gives over `terms`.
pub(super) fn read(map: &Map<'_>, terms: &mut Terms) {
    for key in keys::TERMS {
        let Some(value) = map.get(key.name) else {
            continue;
        };
        match key.name {
            "contract" => terms.contract = contract(&value, map.get("excess").is_some()),
            "estimator" if value.is_map() => terms.estimator = estimator(&value),
            name => drop(value.parse(|text| assign(terms, name, Some(text)))),
        }
    }
}

/// Sets one of the terms that are single values; with no `text`, to what it is when left out.
pub(crate) fn assign(terms: &mut Terms, key: &str, text: Option<&str>) -> Result<(), Problem> {
    fn given<T>(
        text: Option<&str>,
        parser: impl FnOnce(&str) -> Result<T, Problem>,
    ) -> Result<Option<T>, Problem> {
        text.map(parser).transpose()
    }
    let relative = |text: &str| parse_number(text, RELATIVE);
    match key {
        "max_delay" => terms.max_delay = given(text, span)?,
        "max_loss" => terms.max_loss = given(text, parse_share)?,
        "min_rate" => terms.min_rate = given(text, parse_rate)?,
        "max_rate" => terms.max_rate = given(text, parse_rate)?,
        "delay_ratio" => terms.delay_ratio = given(text, relative)?,
        "loss_ratio" => terms.loss_ratio = given(text, relative)?,
        "weight" => terms.weight = given(text, relative)?,
        "priority" => terms.priority = given(text, |text| parse_integer(text, 0..=65_535))?,
        "burst" => terms.burst = given(text, burst)?,
        "lend" => terms.isolated = given(text, units::parse_switch)? == Some(false),
        "gap" => terms.gap = given(text, |text| time_from(text, 0))?.unwrap_or(0),
        "history_weight" => terms.history_weight = given(text, |text| fraction(text, 0.0))?,
        "estimator" => terms.estimator = given(text, estimator_by_name)?.unwrap_or_default(),
        _ => return Err(Problem::unknown("key", key, keys::TERMS)),
    }
    Ok(())
}

/// A time that is not zero.
pub(super) fn span(text: &str) -> Result<Nanos, Problem> {
    time_from(text, MICROSECOND)
}

fn time_from(text: &str, least: Nanos) -> Result<Nanos, Problem> {
    Some(units::parse_time(text)?)
        .filter(|time| (least..=LONGEST).contains(time))
        .ok_or_else(|| out_of_range(text, units::show_time(least), "1h"))
}

pub(crate) fn burst(text: &str) -> Result<u64, Problem> {
    Some(units::parse_size(text)?)
        .filter(|bytes| (1..=1 << 32).contains(bytes))
        .ok_or_else(|| out_of_range(text, "1B", "4GiB"))
}

/// A size where no other unit than bytes could be meant, so that a bare number will do.
pub(super) fn byte_count(text: &str, range: RangeInclusive<u32>) -> Result<u32, Problem> {
    match units::parse_size(text) {
        Ok(bytes) => parse_integer(&bytes.to_string(), range),
        Err(_) => parse_integer(text, range),
    }
}

fn fraction(text: &str, least: f64) -> Result<f64, Problem> {
    match parse_share(text) {
        Ok(share) if share >= least => Ok(share),
        _ => parse_number(text, least..=1.0),
    }
}

fn contract(value: &Value<'_>, sender_marks: bool) -> Option<Contract> {
    let map = value.map(keys::CONTRACT);
    let rate = map.need("rate").and_then(|rate| rate.parse(parse_rate));
    let burst = map.need("burst").and_then(|size| size.parse(burst));
    Some(Contract {
        rate: rate?,
        burst: burst?,
        sender_marks,
    })
}

fn estimator_by_name(text: &str) -> Result<Estimator, Problem> {
    let (gain, packets, idle, steps) = (None, None, None, None);
    let choices = [
        ("ewma", Estimator::Ewma { gain }),
        (
            "restart",
            Estimator::Restart {
                gain,
                packets,
                idle,
            },
        ),
        ("error", Estimator::Error { gain, steps }),
    ];
    units::parse_choice(text, "estimator", &choices)
}

fn estimator(value: &Value<'_>) -> Estimator {
    let map = value.map(keys::ESTIMATOR);
    let gain = map.parse("gain", |text| fraction(text, 1e-9));
    let packets = map.parse("packets", |text| parse_integer(text, 1..=1_000_000));
    let idle = map.parse("idle", |text| time_from(text, 0));
    let steps = map.parse("steps", |text| parse_integer(text, 1..=1000));
    let (estimator, unused): (_, &[&str]) =
        match map.parse("type", estimator_by_name).unwrap_or_default() {
            Estimator::Ewma { .. } => (Estimator::Ewma { gain }, &["packets", "idle", "steps"]),
            Estimator::Restart { .. } => (
                Estimator::Restart {
                    gain,
                    packets,
                    idle,
                },
                &["steps"],
            ),
            Estimator::Error { .. } => (Estimator::Error { gain, steps }, &["packets", "idle"]),
        };
    for value in unused.iter().filter_map(|key| map.get(key)) {
        let cure = "`packets` and `idle` go with restart, and `steps` with error";
        value.warn(Problem::new("this type of estimator ignores it", cure));
    }
    estimator
}
