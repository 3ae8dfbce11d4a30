//! Decimal numbers, read and written exactly.

use crate::Problem;
use crate::text::quoted;

/// The number `digits` / 10^`places`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Decimal {
    digits: u128,
    places: u32,
}

impl Decimal {
    /// Later digits are far below a bit or a nanosecond.
    const MOST_PLACES: usize = 18;

    /// Splits `text` into a number and the unit after it. `example` is a good value, for errors.
    pub fn split<'a>(text: &'a str, example: &str) -> Result<(Self, &'a str), Problem> {
        let text = text.trim();
        let bad = |what| Problem::new(format!("{} {what}", quoted(text)), write_as(example));
        let signless = text.strip_prefix(['+', '-']).unwrap_or(text);
        let end = signless.find(|c| !matches!(c, '0'..='9' | '.' | ',' | '_'));
        let (number, unit) = signless.split_at(end.unwrap_or(signless.len()));
        if is_grouped(number, ',') {
            return Err(Problem::new(
                format!(
                    "the comma in {} may mark thousands or decimals",
                    quoted(text)
                ),
                format!(
                    "write {}{unit} or {}{unit}",
                    number.replace(',', ""),
                    number.replace(',', ".")
                ),
            ));
        }
        let (exponent, unit) = split_exponent(unit);
        let number = Self::parse(number, exponent).ok_or_else(|| bad("is not a number"))?;
        if text.starts_with('-') {
            return Err(bad("is negative"));
        }
        Ok((number, unit.trim_start()))
    }

    fn parse(number: &str, exponent: i8) -> Option<Self> {
        let (whole, fraction) = number.split_once(['.', ',']).unwrap_or((number, ""));
        if !number.contains(|c: char| c.is_ascii_digit()) || fraction.contains(['.', ',', '_']) {
            return None;
        }
        let fraction = &fraction[..fraction.len().min(Self::MOST_PLACES)];
        let all = whole.bytes().chain(fraction.bytes());
        let digits = all.filter(u8::is_ascii_digit).fold(0u128, |sum, digit| {
            sum.saturating_mul(10).saturating_add((digit - b'0').into())
        });
        let places = fraction.len() as i32 - i32::from(exponent);
        Some(Self {
            digits: digits.saturating_mul(10u128.saturating_pow((-places).max(0) as u32)),
            places: places.max(0) as u32,
        })
    }

    pub fn is_zero(self) -> bool {
        self.digits == 0
    }

    /// The nearest whole number to `self` × `unit`; `u64::MAX` if that is more.
    pub fn times(self, unit: u64) -> u64 {
        let Some(one) = 10u128.checked_pow(self.places) else {
            return 0;
        };
        let product = self.digits.saturating_mul(unit.into());
        (product.saturating_add(one / 2) / one)
            .try_into()
            .unwrap_or(u64::MAX)
    }

    /// `self` / 10^`more_places`.
    pub fn to_f64(self, more_places: u32) -> f64 {
        self.digits as f64 / 10f64.powi((self.places + more_places) as i32)
    }
}

/// Whether `number` reads as thousands that `mark` sets off, as `1,500` does.
pub(crate) fn is_grouped(number: &str, mark: char) -> bool {
    number.split_once(mark).is_some_and(|(head, tail)| {
        (1..=3).contains(&head.len()) && !head.starts_with('0') && tail.len() == 3
    })
}

/// Takes an exponent, as `e6`, off the start of `text`.
fn split_exponent(text: &str) -> (i8, &str) {
    let split = text.strip_prefix(['e', 'E']).and_then(|rest| {
        let end = rest.find(|c| !matches!(c, '0'..='9' | '+' | '-'));
        let (exponent, unit) = rest.split_at(end.unwrap_or(rest.len()));
        Some((exponent.parse().ok()?, unit))
    });
    split.unwrap_or((0, text))
}

pub(super) fn write_as(example: &str) -> String {
    format!("write it as in {example}")
}

/// `value` in the largest of `units` that it fills, with every digit. Each is 1,000 of the last.
pub(super) fn show(value: u64, units: &[&str]) -> String {
    let step = (value.max(1).ilog10() as usize / 3).min(units.len() - 1);
    let one = 1000u64.pow(step as u32);
    let digits = format!("{}.{:0width$}", value / one, value % one, width = step * 3);
    let digits = digits.trim_end_matches('0').trim_end_matches('.');
    format!("{digits}{}", units[step])
}
