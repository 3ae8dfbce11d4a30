//! Reads the keys that depend on a source's `type`.

use weir_config::Problem;
use weir_config::units::{parse_choice, parse_integer, parse_number, parse_rate, parse_share};
use weir_config::units::{parse_size, parse_time, show_rate, show_time};
use weir_config::yaml::{Map, Value};
use weir_schedulers::{MILLISECOND, Nanos, Rate, SECOND};

use super::span;
use crate::traffic::open_loop::{Lengths, OnOff, Pattern, Spell, Video};
use crate::traffic::tcp::{Settings, Transfer};
use crate::traffic::{Fields, Jitter, Model, Sizes};

const USUAL_RTT: Nanos = 20 * MILLISECOND;
/// Beyond this the retransmission timer, which stops at a minute, leaves too little room.
const LONGEST_RTT: Nanos = 10 * SECOND;
/// The most that Linux's receive buffer grows to by default.
const USUAL_WINDOW_BYTES: u64 = 6 << 20;
/// The most that TCP's window scaling can express.
const LARGEST_WINDOW_BYTES: u64 = 1 << 30;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Constant,
    Poisson,
    OnOff,
    Video,
    Tcp,
}

pub(super) const KINDS: [(&str, Kind); 5] = [
    ("constant", Kind::Constant),
    ("poisson", Kind::Poisson),
    ("on_off", Kind::OnOff),
    ("video", Kind::Video),
    ("tcp", Kind::Tcp),
];

impl Kind {
    pub fn keys(self) -> &'static [&'static str] {
        match self {
            Self::Constant => &["rate", "jitter"],
            Self::Poisson => &["rate"],
            Self::OnOff => &[
                "rate", "on_time", "burst", "off_time", "lengths", "shape", "jitter",
            ],
            Self::Video => &[
                "rate",
                "peak_rate",
                "fps",
                "keyframe_every",
                "keyframe_ratio",
                "variation",
            ],
            Self::Tcp => &["rtt", "window", "transfer", "pause", "jitter"],
        }
    }

    pub fn read(self, map: &Map, sizes: &Sizes, fields: &Fields) -> Option<Model> {
        self.refuse_others(map);
        if self == Self::Tcp {
            return tcp(map, sizes, fields).map(Model::Tcp);
        }
        let rate = map.need("rate")?.parse(parse_rate)?;
        let pattern = match self {
            Self::Constant => Pattern::Constant(jitter(map)),
            Self::OnOff => Pattern::OnOff(on_off(map, rate, sizes)?),
            Self::Video => Pattern::Video(video(map, rate)),
            Self::Poisson | Self::Tcp => Pattern::Poisson,
        };
        Some(Model::OpenLoop { rate, pattern })
    }

    fn refuse_others(self, map: &Map) {
        for (key, value) in map.value().entries() {
            let owners = KINDS.iter().filter(|(_, kind)| kind.keys().contains(&key));
            let owners: Vec<&str> = owners.map(|&(name, _)| name).collect();
            if !owners.is_empty() && !self.keys().contains(&key) {
                let problem = format!("this is a key of {} sources only", owners.join(", "));
                value.error(Problem::new(problem, "remove it, or change `type`"));
            }
        }
    }
}

fn jitter(map: &Map) -> Jitter {
    Jitter(map.parse("jitter", parse_share).unwrap_or(0.0))
}

/// Refuses `key`, which means nothing without `needed`.
fn refuse_without(map: &Map, key: &str, needed: &str) {
    if let Some(value) = map.get(key) {
        let problem = format!("this has no effect without `{needed}`");
        value.error(Problem::new(
            problem,
            format!("add `{needed}`, or remove it"),
        ));
    }
}

fn on_off(map: &Map, rate: Rate, sizes: &Sizes) -> Option<OnOff> {
    let lengths = lengths(map);
    let off = map.need("off_time").and_then(|value| value.parse(span));
    let on = match (map.get("burst"), map.get("on_time")) {
        (Some(burst), None) => Spell::Packets(burst.parse(packets)?),
        (Some(burst), Some(_)) => {
            let problem = "`burst` and `on_time` both say how long it sends";
            burst.error(Problem::new(problem, "remove one of them"));
            return None;
        }
        (None, _) => Spell::Time(on_time(&map.need("on_time")?, rate, sizes)?),
    };
    Some(OnOff {
        on,
        off: off?,
        lengths: lengths?,
    })
}

fn on_time(value: &Value, rate: Rate, sizes: &Sizes) -> Option<Nanos> {
    let packet = rate.time_for(sizes.mean_wire_bytes(weir_config::Framing::RAW) as u64);
    value.parse(|text| match span(text)? {
        time if time >= packet => Ok(time),
        _ => Err(Problem::new(
            format!(
                "one packet takes longer at this rate: {}",
                show_time(packet)
            ),
            "raise `rate`, which holds while the source is on, or give `burst` in packets",
        )),
    })
}

fn packets(text: &str) -> Result<u32, Problem> {
    let text = text.to_ascii_lowercase();
    let count = text.trim_end_matches("packets").trim_end_matches("packet");
    parse_integer(count.trim(), 1..=1_000_000_000)
}

fn lengths(map: &Map) -> Option<Lengths> {
    // At 1 the mean is infinite; a little above it, no run is long enough to show the mean.
    let shape = map.parse("shape", |text| parse_number(text, 1.05..=100.0));
    let shape = shape.unwrap_or(1.5);
    let choices = [
        ("exponential", Lengths::Exponential),
        ("pareto", Lengths::Pareto { shape }),
        ("fixed", Lengths::Fixed(jitter(map))),
    ];
    let lengths = match map.get("lengths") {
        Some(value) => value.parse(|text| parse_choice(text, "distribution", &choices))?,
        None => Lengths::Exponential,
    };
    if !matches!(lengths, Lengths::Pareto { .. }) {
        refuse_without(map, "shape", "lengths: pareto");
    }
    if !matches!(lengths, Lengths::Fixed(_)) {
        refuse_without(map, "jitter", "lengths: fixed");
    }
    Some(lengths)
}

fn video(map: &Map, rate: Rate) -> Video {
    let peak_rate = map.parse("peak_rate", |text| match parse_rate(text)? {
        peak if peak >= rate => Ok(peak),
        _ => Err(Problem::new(
            format!("this is below the mean rate, {}", show_rate(rate)),
            "give the rate at which one picture's packets leave",
        )),
    });
    let fps = map.parse("fps", |text| parse_number(text, 0.01..=1000.0));
    let keyframe_every = map.parse("keyframe_every", |text| parse_integer(text, 1..=100_000));
    let keyframe_ratio = map.parse("keyframe_ratio", |text| parse_number(text, 1.0..=1000.0));
    Video {
        fps: fps.unwrap_or(25.0),
        keyframe_every: keyframe_every.unwrap_or(12),
        keyframe_ratio: keyframe_ratio.unwrap_or(3.0),
        variation: map.parse("variation", parse_share).unwrap_or(0.25),
        peak_rate: peak_rate.unwrap_or(Rate::clamped(10 * rate.bps())),
    }
}

fn tcp(map: &Map, sizes: &Sizes, fields: &Fields) -> Option<Settings> {
    let Some(length) = sizes.only() else {
        let problem = Problem::new("a TCP source has one size", "give that of its full frames");
        map.get("size")?.error(problem);
        return None;
    };
    let segment_bytes = u64::from(length - fields.header_bytes());
    let segments = |bytes: u64| bytes.div_ceil(segment_bytes).max(1);
    let rtts = map.get("rtt").map_or(Vec::new(), |rtts| rtts.one_or_many());
    let mut rtts: Vec<Nanos> = rtts.iter().filter_map(|value| value.parse(rtt)).collect();
    rtts.extend(rtts.is_empty().then_some(USUAL_RTT));
    let window = map
        .parse("window", parse_size)
        .unwrap_or(USUAL_WINDOW_BYTES);
    if map.get("transfer").is_none() {
        refuse_without(map, "pause", "transfer");
        refuse_without(map, "jitter", "transfer");
    }
    let transfer = map.parse("transfer", parse_size).map(|bytes| Transfer {
        segments: segments(bytes),
        pause: map.parse("pause", parse_time).unwrap_or(0),
        jitter: jitter(map),
    });
    Some(Settings {
        rtts,
        window: segments(window.min(LARGEST_WINDOW_BYTES)),
        transfer,
    })
}

fn rtt(text: &str) -> Result<Nanos, Problem> {
    match span(text)? {
        rtt @ ..=LONGEST_RTT => Ok(rtt),
        _ => Err(Problem::new(
            "no TCP works over so long a round trip",
            format!("give up to {}", show_time(LONGEST_RTT)),
        )),
    }
}
