//! Results in the words that every table and page uses, with values rounded to three digits.

use crate::{ClassReport, Objective, ObjectiveKind};

/// A rate in bit/s, as `35.2 Mbit/s`.
pub fn rate(bps: f64) -> String {
    scaled(bps, &[" bit/s", " kbit/s", " Mbit/s", " Gbit/s", " Tbit/s"])
}

/// A time in seconds, as `1.25 ms`.
pub fn time(seconds: f64) -> String {
    match seconds {
        0.0 => "0".into(),
        ..1000.0 => scaled(seconds * 1e9, &[" ns", " us", " ms", " s"]),
        ..60_000.0 => format!("{} min", digits(seconds / 60.0)),
        ..360_000.0 => format!("{} h", digits(seconds / 3600.0)),
        _ => format!("{} days", digits(seconds / 86_400.0)),
    }
}

/// A size in bytes, as `64 MB`.
pub fn size(bytes: f64) -> String {
    scaled(bytes, &[" B", " kB", " MB", " GB", " TB"])
}

/// A count: exact below 100,000, then as `1.25M`.
pub fn count(count: u64) -> String {
    match count {
        ..100_000 => count.to_string(),
        _ => scaled(count as f64, &["", "k", "M", "G", "T", "P"]),
    }
}

/// A share from 0 to 1, as `0.25%`.
pub fn share(share: f64) -> String {
    match share * 100.0 {
        0.0 => "0%".into(),
        ..0.001 => "<0.001%".into(),
        percent => format!("{}%", digits(percent)),
    }
}

/// The target of an objective, or what was measured against it.
pub fn objective(kind: ObjectiveKind, value: f64) -> String {
    match kind {
        ObjectiveKind::MaxDelay => time(value),
        ObjectiveKind::MaxLoss => share(value),
        ObjectiveKind::MinRate => rate(value),
        ObjectiveKind::DelayRatio | ObjectiveKind::LossRatio => digits(value),
    }
}

/// How an objective stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    /// It was met.
    Met,
    /// It was missed.
    Missed,
    /// The traffic did not put it to the test.
    Untried,
}

/// How `objective`, which is of this `kind` and `class`, stands, and a few words that say so.
pub fn verdict(
    class: &ClassReport,
    kind: ObjectiveKind,
    objective: &Objective,
) -> (Standing, String) {
    use ObjectiveKind::{MaxDelay, MinRate};
    match (kind, objective.measured) {
        (MaxDelay, _) if !objective.met => {
            let late = class.late_packets as f64 / class.sent_packets.max(1) as f64;
            (Standing::Missed, format!("MISSED: {} late", share(late)))
        }
        _ if !objective.met => (Standing::Missed, "MISSED".into()),
        _ if class.received_packets == 0 => (Standing::Untried, "no traffic".into()),
        (_, None) => (Standing::Untried, "too little to tell".into()),
        (MinRate, Some(got)) if got < 0.99 * objective.target => {
            (Standing::Met, "met: it offered less".into())
        }
        _ => (Standing::Met, "met".into()),
    }
}

/// `units` go up by thousands.
fn scaled(mut value: f64, units: &[&str]) -> String {
    let mut unit = 0;
    while value >= 999.5 && unit + 1 < units.len() {
        value /= 1000.0;
        unit += 1;
    }
    format!("{}{}", digits(value), units[unit])
}

/// A number that has no unit.
pub fn digits(value: f64) -> String {
    let text = match value {
        99.95.. => return format!("{value:.0}"),
        9.995.. => format!("{value:.1}"),
        0.1.. => format!("{value:.2}"),
        _ => format!("{value:.3}"),
    };
    text.trim_end_matches('0').trim_end_matches('.').into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_keep_three_digits_and_change_unit_when_rounding_reaches_it() {
        assert_eq!(rate(0.0), "0 bit/s");
        assert_eq!(rate(35_240_000.0), "35.2 Mbit/s");
        assert_eq!(rate(100e6), "100 Mbit/s");
        assert_eq!(rate(999_700_000.0), "1 Gbit/s");
        assert_eq!(time(0.008), "8 ms");
        assert_eq!(time(0.000_251), "251 us");
        assert_eq!(time(7.0 * 86_400.0), "7 days");
        assert_eq!(count(99_999), "99999");
        assert_eq!(count(1_254_000), "1.25M");
    }

    #[test]
    fn a_little_loss_is_not_shown_as_none() {
        assert_eq!(share(0.0), "0%");
        assert_eq!(share(1e-9), "<0.001%");
        assert_eq!(share(0.0005), "0.05%");
    }
}
