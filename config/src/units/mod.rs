//! Quantities and names as users write them. What a `show_` function writes, its `parse_`
//! function reads back to the same value.
//!
//! ```
//! use weir_config::units::{parse_rate, show_rate};
//!
//! let rate = parse_rate("2.5 MB/s")?;
//! assert_eq!(show_rate(rate), "20Mbit");
//! assert!(parse_rate("100mbps").is_err());
//! # Ok::<(), weir_config::Problem>(())
//! ```

mod decimal;
mod names;

use std::fmt::Display;
use std::ops::RangeInclusive;

use weir_schedulers::{Buffer, MICROSECOND, MILLISECOND, Nanos, Rate, SECOND};

pub(crate) use self::decimal::is_grouped;
use self::decimal::{Decimal, show, write_as};
pub use self::names::{
    parse_dscp, parse_ethertype, parse_mac, parse_prefix, parse_protocol, parse_range, show_dscp,
    show_protocol,
};
use crate::Problem;
pub use crate::read::settings::parse_listen;
use crate::text::quoted;

/// Reads a rate, as `64kbit`, `2.5 Mbit/s`, `100Mbps` or `2MB/s`.
pub fn parse_rate(text: &str) -> Result<Rate, Problem> {
    const EXAMPLE: &str = "64kbit, 100Mbit or 2MB/s";
    let (number, unit) = Decimal::split(text, EXAMPLE)?;
    let (scale, base) = split_prefix(unit);
    let capital = unit.starts_with(['K', 'M', 'G', 'T']);
    let bits = match (base, base.to_ascii_lowercase().as_str()) {
        (_, "bit" | "bits" | "bit/s" | "bits/s" | "bit/sec" | "bits/sec") => 1,
        ("B/s" | "Bps", _) | (_, "byte/s" | "bytes/s") => 8,
        ("bps" | "b/s", _) if capital => 1,
        ("b/s", _) if !unit.starts_with(['m', 'g', 't']) => 1,
        (_, "bps" | "b/s") => return Err(bits_or_bytes(text, number.times(scale))),
        _ => return Err(bad_unit(text, unit, "rate", EXAMPLE)),
    };
    Rate::from_bps(number.times(scale * bits))
        .ok_or_else(|| out_of_range(text, show_rate(Rate::MIN), show_rate(Rate::MAX)))
}

fn bits_or_bytes(text: &str, count: u64) -> Problem {
    let (as_bits, as_bytes) = (show_bps(count), show_bps(count.saturating_mul(8)));
    let bytes = show(count, &["B/s", "kB/s", "MB/s", "GB/s"]);
    Problem::new(
        format!(
            "{} is bits to most people ({as_bits}) and bytes to tc ({as_bytes})",
            quoted(text)
        ),
        format!("write {as_bits} for bits, or {bytes} for bytes"),
    )
}

/// Takes `k`, `Mi` or the like, in any case, off the start of `unit`.
fn split_prefix(unit: &str) -> (u64, &str) {
    let first = unit.bytes().next().map(|byte| byte.to_ascii_lowercase());
    let Some(index) = b"kmgt".iter().position(|&letter| Some(letter) == first) else {
        return (1, unit);
    };
    let power = index as u32 + 1;
    match unit[1..].strip_prefix(['i', 'I']) {
        Some(base) => (1024u64.pow(power), base),
        None => (1000u64.pow(power), &unit[1..]),
    }
}

/// Writes a rate, as `2.5Mbit`.
pub fn show_rate(rate: Rate) -> String {
    show_bps(rate.bps())
}

/// Writes any number of bits a second, as [`show_rate`] does.
pub fn show_bps(bps: u64) -> String {
    show(bps, &["bit", "kbit", "Mbit", "Gbit", "Tbit"])
}

/// Reads a time of up to ten years, as `250us`, `8ms`, `1.5s`, `20min` or `0`.
pub fn parse_time(text: &str) -> Result<Nanos, Problem> {
    const EXAMPLE: &str = "250us, 8ms or 1.5s";
    const LONGEST: Nanos = 3653 * 86_400 * SECOND;
    let (number, unit) = Decimal::split(text, EXAMPLE)?;
    let scale = time_unit(unit).or((unit.is_empty() && number.is_zero()).then_some(1));
    let time = number.times(scale.ok_or_else(|| bad_unit(text, unit, "time", EXAMPLE))?);
    (time <= LONGEST)
        .then_some(time)
        .ok_or_else(|| out_of_range(text, 0, "ten years"))
}

fn time_unit(unit: &str) -> Option<Nanos> {
    Some(match unit.to_lowercase().as_str() {
        "ns" | "nsec" => 1,
        "us" | "\u{b5}s" | "\u{3bc}s" | "usec" => MICROSECOND,
        "ms" | "msec" => MILLISECOND,
        "s" | "sec" | "second" | "seconds" => SECOND,
        "min" | "minute" | "minutes" => 60 * SECOND,
        "h" | "hour" | "hours" => 3600 * SECOND,
        "d" | "day" | "days" => 86_400 * SECOND,
        _ => return None,
    })
}

/// Writes a time, as `1.5ms`.
pub fn show_time(time: Nanos) -> String {
    match time {
        0 => "0s".into(),
        _ => show(time, &["ns", "us", "ms", "s"]),
    }
}

/// Reads a share, as `0.05%`, into a number from 0 to 1.
pub fn parse_share(text: &str) -> Result<f64, Problem> {
    const EXAMPLE: &str = "1% or 0.05%";
    let (number, unit) = Decimal::split(text, EXAMPLE)?;
    if unit != "%" && !(unit.is_empty() && number.is_zero()) {
        return Err(bad_unit(text, unit, "share", EXAMPLE));
    }
    Some(number.to_f64(2))
        .filter(|&share| share <= 1.0)
        .ok_or_else(|| out_of_range(text, "0%", "100%"))
}

/// Writes a share from 0 to 1, as `0.05%`.
pub fn show_share(share: f64) -> String {
    let digits = format!("{:.12}", share * 100.0);
    format!("{}%", digits.trim_end_matches('0').trim_end_matches('.'))
}

/// Reads a size in bytes of up to 1 TiB, as `3000B`, `64kB` or `1MiB`.
pub fn parse_size(text: &str) -> Result<u64, Problem> {
    const EXAMPLE: &str = "3000B, 64kB or 1MiB";
    let (number, unit) = Decimal::split(text, EXAMPLE)?;
    let scale = size_unit(unit).ok_or_else(|| bad_unit(text, unit, "size", EXAMPLE))?;
    Some(number.times(scale))
        .filter(|&bytes| bytes <= 1 << 40)
        .ok_or_else(|| out_of_range(text, "0B", "1TiB"))
}

fn size_unit(unit: &str) -> Option<u64> {
    let (scale, base) = split_prefix(unit);
    let bytes = base == "B" || matches!(base.to_ascii_lowercase().as_str(), "byte" | "bytes");
    bytes.then_some(scale)
}

/// Writes a size, as `64kB` or `1MiB`.
pub fn show_size(bytes: u64) -> String {
    let binary = [(30, "GiB"), (20, "MiB"), (10, "KiB")];
    let whole = binary
        .iter()
        .find(|(bits, _)| bytes.trailing_zeros() >= *bits);
    match whole {
        Some((bits, unit)) if !bytes.is_multiple_of(1000) => format!("{}{unit}", bytes >> bits),
        _ if bytes < 10_000 => format!("{bytes}B"),
        _ => show(bytes, &["B", "kB", "MB", "GB"]),
    }
}

/// Reads a buffer: `200 packets`, a size or a time.
pub fn parse_buffer(text: &str) -> Result<Buffer, Problem> {
    const EXAMPLE: &str = "200 packets, 64kB or 50ms";
    const MOST_PACKETS: u64 = 1_000_000_000;
    let (number, unit) = Decimal::split(text, EXAMPLE)?;
    let buffer = match unit.to_ascii_lowercase().as_str() {
        "p" | "pkt" | "pkts" | "packet" | "packets" => {
            let packets = number.times(1);
            if packets > MOST_PACKETS || number.times(1000) != packets * 1000 {
                return Err(Problem::new(
                    format!("{} is not a possible number of packets", quoted(text)),
                    format!("give a whole number from 1 to {MOST_PACKETS}"),
                ));
            }
            Buffer::Packets(packets as u32)
        }
        _ if size_unit(unit).is_some() => Buffer::Bytes(parse_size(text)?),
        _ if time_unit(unit).is_some() => Buffer::Time(parse_time(text)?),
        _ => return Err(bad_unit(text, unit, "buffer", EXAMPLE)),
    };
    match buffer {
        Buffer::Packets(0) | Buffer::Bytes(0) | Buffer::Time(0) => Err(Problem::new(
            format!("a buffer of {} holds nothing", quoted(text)),
            "give it 1 packet at least",
        )),
        _ => Ok(buffer),
    }
}

/// Writes a buffer.
pub fn show_buffer(buffer: Buffer) -> String {
    match buffer {
        Buffer::Packets(1) => "1 packet".into(),
        Buffer::Packets(packets) => format!("{packets} packets"),
        Buffer::Bytes(bytes) => show_size(bytes),
        Buffer::Time(time) => show_time(time),
    }
}

/// Reads a number that has no unit.
pub fn parse_number(text: &str, range: RangeInclusive<f64>) -> Result<f64, Problem> {
    const EXAMPLE: &str = "1 or 0.5";
    let (number, unit) = Decimal::split(text, EXAMPLE)?;
    if !unit.is_empty() {
        let problem = format!("{} is not a plain number", quoted(text));
        return Err(Problem::new(problem, write_as(EXAMPLE)));
    }
    Some(number.to_f64(0))
        .filter(|number| range.contains(number))
        .ok_or_else(|| out_of_range(text, range.start(), range.end()))
}

/// Reads a whole number, in decimal or as `0x1f`.
pub fn parse_integer<T>(text: &str, range: RangeInclusive<T>) -> Result<T, Problem>
where
    T: TryFrom<i128> + PartialOrd + Display,
{
    let digits = text.trim().replace('_', "").to_ascii_lowercase();
    let number = match digits.strip_prefix("0x") {
        Some(hex) => i128::from_str_radix(hex, 16),
        None => digits.strip_suffix(".0").unwrap_or(&digits).parse(),
    };
    let (least, most) = (range.start(), range.end());
    let number = number.map_err(|_| {
        Problem::new(
            format!("{} is not a whole number", quoted(text)),
            format!("give one from {least} to {most}"),
        )
    })?;
    (T::try_from(number).ok())
        .filter(|number| range.contains(number))
        .ok_or_else(|| out_of_range(text, least, most))
}

/// Reads `true` or `false`, also as `yes`, `no`, `on` and `off`.
pub fn parse_switch(text: &str) -> Result<bool, Problem> {
    match text.trim().to_ascii_lowercase().as_str() {
        "true" | "yes" | "on" => Ok(true),
        "false" | "no" | "off" => Ok(false),
        _ => Err(Problem::new(
            format!("{} is neither true nor false", quoted(text)),
            "write true or false",
        )),
    }
}

/// Reads one of the names of `choices`, ignoring case and taking `-` and `_` alike. `thing` says
/// what they are, for errors.
pub fn parse_choice<T: Clone>(
    text: &str,
    thing: &str,
    choices: &[(&str, T)],
) -> Result<T, Problem> {
    let plain = |name: &str| name.trim().to_ascii_lowercase().replace('-', "_");
    let wanted = plain(text);
    match choices.iter().find(|(name, _)| plain(name) == wanted) {
        Some((_, choice)) => Ok(choice.clone()),
        None => Err(Problem::unknown(thing, text, choices.iter().map(|c| c.0))),
    }
}

fn bad_unit(text: &str, unit: &str, kind: &str, example: &str) -> Problem {
    let problem = match unit {
        "" => format!("{} has no unit", quoted(text)),
        _ => format!(
            "{} is not a {kind}: unknown unit {}",
            quoted(text),
            quoted(unit)
        ),
    };
    Problem::new(problem, write_as(example))
}

pub(crate) fn out_of_range(text: &str, least: impl Display, most: impl Display) -> Problem {
    Problem::new(
        format!("{} is out of range", quoted(text)),
        format!("give a value from {least} to {most}"),
    )
}
