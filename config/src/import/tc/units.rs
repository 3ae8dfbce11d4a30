//! Ids and quantities as tc reads them.

use std::fmt;

use weir_schedulers::Nanos;

use crate::Problem;
use crate::import::words::{Words, quantity};
use crate::text::quoted;

/// `MAJOR:MINOR`, in hex. A qdisc's minor is 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Id {
    pub major: u16,
    pub minor: u16,
}

impl Id {
    /// Either part may be left out, and is then 0.
    pub fn parse(text: &str) -> Result<Self, Problem> {
        let (major, minor) = text.split_once(':').unwrap_or((text, ""));
        Ok(Self {
            major: hex(major)?,
            minor: hex(minor)?,
        })
    }

    /// The id in the qdisc `major`, if it names none.
    pub fn within(self, major: u16) -> Self {
        Self {
            major: if self.major == 0 { major } else { self.major },
            ..self
        }
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:x}:{:x}", self.major, self.minor)
    }
}

/// A number in hex, with or without `0x`; 0 if it is left out.
pub(super) fn hex<T: TryFrom<u64>>(text: &str) -> Result<T, Problem> {
    let digits = text.to_ascii_lowercase();
    let number = u64::from_str_radix(&format!("0{}", digits.trim_start_matches("0x")), 16);
    (number.ok().and_then(|number| number.try_into().ok())).ok_or_else(|| {
        let problem = format!("{} is not a hex number that fits here", quoted(text));
        Problem::new(problem, "write ids as in 1:1a, and masks as in 0xfc")
    })
}

const KI: f64 = 1024.0;

/// Bits a second. To tc, `kbps` and `mbps` are bytes, in any case.
pub(super) fn rate(words: &mut Words) -> Result<u64, Problem> {
    #[rustfmt::skip]
    const UNITS: &[(&str, f64)] = &[
        ("", 1.0), ("bit", 1.0), ("kbit", 1e3), ("mbit", 1e6), ("gbit", 1e9), ("tbit", 1e12),
        ("bps", 8.0), ("kbps", 8e3), ("mbps", 8e6), ("gbps", 8e9), ("tbps", 8e12),
        ("kibit", KI), ("mibit", KI * KI), ("gibit", KI * KI * KI),
        ("kibps", 8.0 * KI), ("mibps", 8.0 * KI * KI), ("gibps", 8.0 * KI * KI * KI),
    ];
    quantity(words.value()?, UNITS, "a rate, as in 512kbit or 10mbit")
}

/// Bytes. A cell size after a slash is passed over.
pub(super) fn size(words: &mut Words) -> Result<u64, Problem> {
    #[rustfmt::skip]
    const UNITS: &[(&str, f64)] = &[
        ("", 1.0), ("b", 1.0), ("k", KI), ("kb", KI), ("m", KI * KI), ("mb", KI * KI),
        ("g", KI * KI * KI), ("gb", KI * KI * KI), ("kbit", KI / 8.0), ("mbit", KI * KI / 8.0),
    ];
    let text = words.value()?.split('/').next().unwrap_or_default();
    quantity(text, UNITS, "a size, as in 1500 or 15k")
}

/// A bare number is microseconds.
pub(super) fn time(words: &mut Words) -> Result<Nanos, Problem> {
    #[rustfmt::skip]
    const UNITS: &[(&str, f64)] = &[
        ("", 1e3), ("us", 1e3), ("usec", 1e3), ("usecs", 1e3), ("ms", 1e6), ("msec", 1e6),
        ("msecs", 1e6), ("s", 1e9), ("sec", 1e9), ("secs", 1e9),
    ];
    quantity(words.value()?, UNITS, "a time, as in 50ms")
}
