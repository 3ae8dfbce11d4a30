//! Described traffic: seeded sources, each of one or more flows.

mod generator;
mod header;
mod open_loop;
mod read;
mod sizes;
mod tcp;

use std::path::Path;

use rand::RngExt;
use weir_config::yaml::Document;
use weir_config::{Diagnostics, Framing};
use weir_schedulers::{Nanos, Rate, SECOND};

pub(crate) use self::generator::Generator;
use self::header::Fields;
use self::open_loop::Pattern;
use self::sizes::Sizes;
use crate::NEVER;

/// Its stream is fixed by its definition, so a seed means the same in every release.
type Random = rand_pcg::Pcg64Mcg;

/// A traffic file, checked.
#[derive(Clone, Debug)]
pub struct Traffic {
    duration: Nanos,
    seed: u64,
    sources: Vec<Source>,
}

/// Flows that behave alike.
#[derive(Clone, Debug)]
struct Source {
    model: Model,
    flows: u32,
    activity: Activity,
    sizes: Sizes,
    fields: Fields,
}

#[derive(Clone, Debug)]
enum Model {
    /// Sends at `rate` by `pattern`, whatever becomes of its packets.
    OpenLoop {
        rate: Rate,
        pattern: Pattern,
    },
    Tcp(tcp::Settings),
}

/// When a source sends: from `start` to `stop`, and so again every `repeat`.
#[derive(Clone, Copy, Debug)]
struct Activity {
    start: Nanos,
    stop: Nanos,
    repeat: Option<Nanos>,
}

/// How far a time strays either way, as a share of itself.
#[derive(Clone, Copy, Debug, Default)]
struct Jitter(f64);

impl Traffic {
    /// Reads the traffic file at `path`.
    pub fn load(path: &Path) -> Result<Self, Diagnostics> {
        read::traffic(&Document::load(path)?)
    }

    /// Reads `text`, which came from `path`.
    pub fn parse(text: &str, path: &Path) -> Result<Self, Diagnostics> {
        read::traffic(&Document::parse(text, path)?)
    }

    /// How long the sources send.
    pub fn duration(&self) -> Nanos {
        self.duration
    }

    /// The same sources, with other random numbers.
    #[must_use]
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    pub(crate) fn shortest_frame(&self) -> u32 {
        let sources = self.sources.iter();
        sources.map(Source::shortest_frame).min().unwrap_or(1)
    }

    /// More packets than can be queued at once, but for wild chance.
    pub(crate) fn most_packets(&self, framing: Framing) -> u64 {
        let seconds = self.duration as f64 / SECOND as f64;
        let of_flow = |source: &Source| match &source.model {
            Model::OpenLoop { rate, pattern } => {
                let bytes = pattern.peak_rate().unwrap_or(*rate).bps() as f64 / 8.0 * seconds;
                bytes / f64::from(framing.wire_bytes(source.shortest_frame()))
            }
            Model::Tcp(settings) => settings.window as f64,
        };
        let sources = self.sources.iter();
        let packets = sources.map(|source| f64::from(source.flows) * (2.0 * of_flow(source) + 2.0));
        packets.sum::<f64>() as u64
    }
}

impl Source {
    fn shortest_frame(&self) -> u32 {
        match self.model {
            Model::OpenLoop {
                pattern: Pattern::Video(_),
                ..
            } => self.fields.header_bytes(),
            _ => self.sizes.least(),
        }
    }
}

impl Activity {
    /// The start and end of the span of sending that `time` is in, or else of the next.
    fn span(self, time: Nanos) -> (Nanos, Nanos) {
        match (time.checked_sub(self.stop), self.repeat) {
            (None, _) => (self.start, self.stop),
            (Some(_), None) => (NEVER, NEVER),
            (Some(since), Some(repeat)) => {
                let shift = (since / repeat + 1).saturating_mul(repeat);
                (
                    self.start.saturating_add(shift),
                    self.stop.saturating_add(shift),
                )
            }
        }
    }
}

impl Jitter {
    #[inline]
    fn vary(self, time: f64, random: &mut Random) -> f64 {
        if self.0 == 0.0 {
            return time;
        }
        time * (1.0 + self.0 * (2.0 * random.random::<f64>() - 1.0))
    }
}
