//! Axes, and where their ticks go.

use weir_engine::human;

/// More labels than this would touch each other.
const MOST_STEPS: f64 = 6.0;

/// What an axis measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    /// A time.
    Seconds,
    /// A rate in bit/s.
    Bps,
    /// From 0 to 1.
    Share,
    /// A plain number.
    Number,
}

impl Unit {
    pub(super) fn show(self, value: f64) -> String {
        match self {
            Self::Seconds if value >= 1000.0 => format!("{value:.0} s"),
            Self::Seconds => human::time(value),
            Self::Bps if value == 0.0 => "0".into(),
            Self::Bps => human::rate(value).replace("/s", ""),
            Self::Share => human::share(value),
            Self::Number => human::digits(value),
        }
    }

    /// What an axis reaches when it has nothing to show.
    fn usual(self) -> f64 {
        match self {
            Self::Seconds | Self::Share => 0.01,
            Self::Bps => 1e6,
            Self::Number => 1.0,
        }
    }
}

/// One direction of a chart. Values beyond its ends are drawn at them.
#[derive(Clone, Copy, Debug)]
pub struct Axis {
    pub(super) unit: Unit,
    /// For a logarithmic axis, the most powers of ten that it spans.
    decades: Option<i32>,
    /// The least positive value to show, and the greatest.
    low: f64,
    high: f64,
    /// Whether a value is zero, which a logarithmic axis must keep apart from the least other.
    has_zero: bool,
    end: Option<f64>,
}

impl Axis {
    /// From zero to a round number.
    pub fn linear(unit: Unit) -> Self {
        Self {
            unit,
            decades: None,
            low: f64::INFINITY,
            high: 0.0,
            has_zero: false,
            end: None,
        }
    }

    /// Over the top `decades` powers of ten at most.
    pub fn log(unit: Unit, decades: i32) -> Self {
        Self {
            decades: Some(decades),
            ..Self::linear(unit)
        }
    }

    /// The same axis, ending exactly at `end`.
    #[must_use]
    pub fn until(self, end: f64) -> Self {
        Self {
            end: Some(end).filter(|&end| end > 0.0),
            ..self
        }
    }

    pub(super) fn cover(&mut self, value: f64) {
        self.has_zero |= value == 0.0;
        if value > 0.0 && value.is_finite() {
            (self.low, self.high) = (self.low.min(value), self.high.max(value));
        }
    }

    pub(super) fn cover_axis(&mut self, other: &Self) {
        (self.low, self.high) = (self.low.min(other.low), self.high.max(other.high));
        self.has_zero |= other.has_zero;
    }

    /// Lays the axis out between two places in the image.
    pub(super) fn scale(&self, from: f64, to: f64) -> Scale {
        let high = self.end.or(Some(self.high).filter(|&high| high > 0.0));
        let high = high.unwrap_or(self.unit.usual());
        let (ticks, low, high) = match self.decades {
            None => {
                // A hair over a round number is not worth another step.
                let reach = high * self.end.map_or(0.985, |_| 1.0);
                let step = round_step(reach / MOST_STEPS);
                let high = self.end.unwrap_or((reach / step).ceil() * step);
                let steps = 0..=(high / step + 1e-6) as u32;
                (steps.map(|n| f64::from(n) * step).collect(), 0.0, high)
            }
            Some(decades) => {
                let top = (high.log10() - 1e-9).ceil() as i32;
                let low = self.low.min(high) / if self.has_zero { 2.0 } else { 1.0 };
                let bottom = (low.log10() + 1e-9).floor() as i32;
                let bottom = bottom.clamp(top - decades, top - 1);
                let ticks = (bottom..=top).map(|power| 10_f64.powi(power));
                (ticks.collect(), 10_f64.powi(bottom), 10_f64.powi(top))
            }
        };
        Scale {
            ticks,
            is_log: self.decades.is_some(),
            values: [low, high],
            places: [from, to],
        }
    }
}

/// The least of 1, 2 or 5 times a power of ten that is `least` or more.
fn round_step(least: f64) -> f64 {
    let power = 10_f64.powf(least.log10().floor());
    let mut steps = [1.0, 2.0, 5.0].into_iter().map(|factor| factor * power);
    steps
        .find(|&step| step >= least * 0.98)
        .unwrap_or(10.0 * power)
}

pub(super) struct Scale {
    pub ticks: Vec<f64>,
    is_log: bool,
    values: [f64; 2],
    places: [f64; 2],
}

impl Scale {
    pub fn place(&self, value: f64) -> f64 {
        let ([low, high], [from, to]) = (self.values, self.places);
        let value = value.max(low).min(high);
        let share = if self.is_log {
            (value / low).ln() / (high / low).ln()
        } else {
            value / high
        };
        from + share * (to - from)
    }
}
