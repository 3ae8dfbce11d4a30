//! The words of a command, read from left to right.

use std::fmt::Display;
use std::ops::RangeInclusive;

use crate::Problem;
use crate::text::quoted;
use crate::units::parse_integer;

#[derive(Clone, Debug)]
pub(super) struct Words<'a> {
    rest: &'a [String],
    /// The word before them, for errors.
    last: &'a str,
}

impl<'a> Words<'a> {
    pub fn new(rest: &'a [String]) -> Self {
        Self { rest, last: "" }
    }

    pub fn peek(&self) -> Option<&'a str> {
        self.rest.first().map(String::as_str)
    }

    /// The next word, in lower case.
    pub fn keyword(&mut self) -> Option<String> {
        self.value().ok().map(str::to_ascii_lowercase)
    }

    /// Takes the next word if it is `keyword`.
    pub fn take(&mut self, keyword: &str) -> bool {
        self.peek()
            .is_some_and(|word| word.eq_ignore_ascii_case(keyword))
            && self.value().is_ok()
    }

    /// The next word, which must be there.
    pub fn value(&mut self) -> Result<&'a str, Problem> {
        let Some((word, rest)) = self.rest.split_first() else {
            let problem = format!("the command ends too soon, after {}", quoted(self.last));
            return Err(Problem::new(problem, "add what is missing"));
        };
        (self.last, self.rest) = (word, rest);
        Ok(word)
    }

    /// The next word, as a whole number in decimal or with `0x`.
    pub fn integer<T>(&mut self, range: RangeInclusive<T>) -> Result<T, Problem>
    where
        T: TryFrom<i128> + PartialOrd + Display,
    {
        parse_integer(self.value()?, range)
    }

    /// The option just read, with the next word if that is a number: for one that is not known.
    pub fn option(&mut self) -> String {
        let option = self.last;
        match self.peek() {
            Some(next) if next.starts_with(|c: char| c.is_ascii_digit()) => {
                self.rest = &self.rest[1..];
                format!("{option} {next}")
            }
            _ => option.into(),
        }
    }

    /// The word just read and all that follow, which are then used up.
    pub fn remainder(&mut self) -> String {
        let rest = std::mem::take(&mut self.rest).iter().map(String::as_str);
        Vec::from_iter([self.last].into_iter().chain(rest)).join(" ")
    }
}

/// Reads a number with one of `units` after it, in any case. `what` names it, with an example.
pub(super) fn quantity(text: &str, units: &[(&str, f64)], what: &str) -> Result<u64, Problem> {
    let lower = text.to_ascii_lowercase();
    let read = |&(unit, scale): &(&str, f64)| {
        let digits = lower.strip_suffix(unit)?;
        let number = match digits.strip_prefix("0x") {
            Some(hex) => u64::from_str_radix(hex, 16).ok()? as f64,
            None => digits.parse().ok()?,
        };
        Some((number * scale).round()).filter(|number| (0.0..=1e15).contains(number))
    };
    let number = units.iter().find_map(read).map(|number| number as u64);
    number.ok_or_else(|| {
        Problem::new(
            format!("cannot read {}", quoted(text)),
            format!("give {what}"),
        )
    })
}
