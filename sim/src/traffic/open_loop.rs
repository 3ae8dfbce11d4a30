//! Flows that send whatever becomes of their packets.

use rand::RngExt;
use rand_distr::{Exp1, OpenClosed01, StandardNormal};
use weir_config::Framing;
use weir_schedulers::{Nanos, Rate, SECOND};

use super::{Jitter, Random, Source};

/// How a flow spreads its packets over time.
#[derive(Clone, Copy, Debug)]
pub(super) enum Pattern {
    Constant(Jitter),
    Poisson,
    OnOff(OnOff),
    Video(Video),
}

/// Sends at its rate for a while, and then nothing for a while.
#[derive(Clone, Copy, Debug)]
pub(super) struct OnOff {
    pub on: Spell,
    pub off: Nanos,
    pub lengths: Lengths,
}

/// The mean length of a spell of sending.
#[derive(Clone, Copy, Debug)]
pub(super) enum Spell {
    Time(Nanos),
    Packets(u32),
}

/// How the lengths of spells and pauses vary about their means.
#[derive(Clone, Copy, Debug)]
pub(super) enum Lengths {
    Fixed(Jitter),
    Exponential,
    Pareto { shape: f64 },
}

/// Sends a picture at a time, with a large one now and then.
#[derive(Clone, Copy, Debug)]
pub(super) struct Video {
    pub fps: f64,
    pub keyframe_every: u32,
    /// A keyframe's size against another picture's.
    pub keyframe_ratio: f64,
    /// The standard deviation of a picture's size, as a share of its mean.
    pub variation: f64,
    pub peak_rate: Rate,
}

impl Pattern {
    pub fn peak_rate(&self) -> Option<Rate> {
        match self {
            Self::Video(video) => Some(video.peak_rate),
            _ => None,
        }
    }
}

impl Lengths {
    fn draw(self, mean: f64, random: &mut Random) -> f64 {
        match self {
            Self::Fixed(jitter) => jitter.vary(mean, random),
            Self::Exponential => mean * random.sample::<f64, _>(Exp1),
            Self::Pareto { shape } => {
                let chance: f64 = random.sample(OpenClosed01);
                mean * (shape - 1.0) / shape * chance.powf(-1.0 / shape)
            }
        }
    }
}

impl OnOff {
    fn draw_spell(&self, random: &mut Random) -> f64 {
        match (self.on, self.lengths) {
            (Spell::Packets(packets), Lengths::Fixed(_)) => packets.into(),
            (on, lengths) => lengths.draw(on.mean(), random),
        }
    }
}

impl Spell {
    /// In nanoseconds or in packets.
    fn mean(self) -> f64 {
        match self {
            Self::Time(time) => time as f64,
            Self::Packets(packets) => packets.into(),
        }
    }
}

impl Video {
    fn interval(&self) -> f64 {
        SECOND as f64 / self.fps
    }

    /// The size of the picture of this number against the mean. Sizes are log-normal.
    fn draw(&self, picture: u32, random: &mut Random) -> f64 {
        let group = f64::from(self.keyframe_every);
        let is_key = picture.is_multiple_of(self.keyframe_every);
        let weight = if is_key { self.keyframe_ratio } else { 1.0 };
        let variance = self.variation.powi(2).ln_1p();
        let normal: f64 = random.sample(StandardNormal);
        let chance = (normal * variance.sqrt() - variance / 2.0).exp();
        chance * weight * group / (self.keyframe_ratio + group - 1.0)
    }
}

/// A time that keeps its fraction of a nanosecond, so that rates are exact.
#[derive(Clone, Copy, Default)]
struct Clock {
    whole: Nanos,
    fraction: f64,
}

impl Clock {
    #[inline]
    fn advance(&mut self, nanos: f64) {
        let sum = self.fraction + nanos;
        let whole = sum as i64;
        self.whole = self.whole.saturating_add(whole as Nanos);
        self.fraction = sum - whole as f64;
    }
}

pub(super) struct OpenLoop<'a> {
    source: &'a Source,
    pattern: &'a Pattern,
    framing: Framing,
    /// The time of one wire byte at the source's rate, and of the mean packet.
    byte_nanos: f64,
    mean_gap: f64,
    /// How far into a cycle it starts, from 0 to 1, so that a source's flows are not in step.
    phase: f64,
    /// When it sends next.
    clock: Clock,
    /// The end of the present span of activity.
    until: Nanos,
    /// What remains of the present spell, or the wire bytes that remain of the present picture.
    left: f64,
    picture: u32,
    next_picture: Clock,
}

impl<'a> OpenLoop<'a> {
    pub fn new(
        source: &'a Source,
        (rate, pattern): (Rate, &'a Pattern),
        framing: Framing,
        phase: f64,
        random: &mut Random,
    ) -> Self {
        let byte_nanos = 8.0 * SECOND as f64 / rate.bps() as f64;
        let mut flow = Self {
            source,
            pattern,
            framing,
            byte_nanos,
            mean_gap: byte_nanos * source.sizes.mean_wire_bytes(framing),
            phase,
            clock: Clock::default(),
            until: 0,
            left: 0.0,
            picture: 0,
            next_picture: Clock::default(),
        };
        flow.begin_span(random);
        flow
    }

    #[inline]
    pub fn next_time(&self) -> Nanos {
        self.clock.whole
    }

    /// Sends a packet, unless the span of activity has ended, and returns its length.
    #[inline]
    pub fn step(&mut self, random: &mut Random) -> Option<u32> {
        if self.clock.whole >= self.until {
            self.begin_span(random);
            return None;
        }
        let mut length = self.source.sizes.draw(random);
        let gap = self.byte_nanos * f64::from(self.framing.wire_bytes(length));
        match self.pattern {
            Pattern::Constant(jitter) => self.clock.advance(jitter.vary(gap, random)),
            Pattern::Poisson => self.await_chance(random),
            Pattern::OnOff(on_off) => self.spend_spell(on_off, gap, random),
            Pattern::Video(video) => length = self.cut_picture(video, length, random),
        }
        self.clock.whole = self.clock.whole.min(self.until);
        Some(length)
    }

    #[cold]
    fn begin_span(&mut self, random: &mut Random) {
        let (whole, until) = self.source.activity.span(self.until);
        // With half a nanosecond in hand, the whole part is the nearest and not the one below.
        self.clock = Clock {
            whole,
            fraction: 0.5,
        };
        self.until = until;
        match self.pattern {
            Pattern::Constant(_) => self.clock.advance(self.phase * self.mean_gap),
            Pattern::Poisson => self.await_chance(random),
            Pattern::OnOff(on_off @ OnOff { on, off, .. }) => {
                let on_nanos = match on {
                    Spell::Time(_) => on.mean(),
                    Spell::Packets(_) => on.mean() * self.mean_gap,
                };
                self.clock.advance(self.phase * (on_nanos + *off as f64));
                self.left = on_off.draw_spell(random);
            }
            Pattern::Video(video) => {
                self.clock.advance(self.phase * video.interval());
                self.picture = (self.phase * f64::from(video.keyframe_every)) as u32;
                (self.next_picture, self.left) = (self.clock, 0.0);
                self.await_picture(video, random);
            }
        }
        self.clock.whole = self.clock.whole.min(self.until);
    }

    #[inline]
    fn await_chance(&mut self, random: &mut Random) {
        self.clock
            .advance(self.mean_gap * random.sample::<f64, _>(Exp1));
    }

    /// What a spell overruns is taken from the next, which keeps the mean rate.
    fn spend_spell(&mut self, on_off: &OnOff, gap: f64, random: &mut Random) {
        self.clock.advance(gap);
        self.left -= match on_off.on {
            Spell::Time(_) => gap,
            Spell::Packets(_) => 1.0,
        };
        while self.left <= 0.0 {
            self.clock
                .advance(on_off.lengths.draw(on_off.off as f64, random));
            self.left += on_off.draw_spell(random);
        }
    }

    /// Takes up to `longest` from the present picture.
    fn cut_picture(&mut self, video: &Video, longest: u32, random: &mut Random) -> u32 {
        let length = (self.left.ceil() as u32).clamp(self.source.fields.header_bytes(), longest);
        let wire_bytes = f64::from(self.framing.wire_bytes(length));
        self.left -= wire_bytes;
        let peak_bps = video.peak_rate.bps() as f64;
        self.clock
            .advance(wire_bytes * 8.0 * SECOND as f64 / peak_bps);
        self.await_picture(video, random);
        length
    }

    fn await_picture(&mut self, video: &Video, random: &mut Random) {
        while self.left <= 0.0 {
            if self.next_picture.whole > self.clock.whole {
                self.clock = self.next_picture;
            }
            self.next_picture.advance(video.interval());
            self.left += video.draw(self.picture, random) * video.interval() / self.byte_nanos;
            self.picture = (self.picture + 1) % video.keyframe_every;
        }
    }
}
