//! Reads `scheduler`.

use weir_schedulers::{
    AdqSettings, AdqVariant, FqCodelSettings, JobsSettings, Kind, LossWindow, Relax, XdelaySettings,
};

use super::terms::{byte_count, span};
use crate::units::{parse_choice, parse_integer, parse_share, parse_switch};
use crate::yaml::{Map, Value};
use crate::{Problem, describe, keys};

/// Every discipline, with its default options.
pub(crate) fn all() -> [Kind; 10] {
    [
        Kind::Fifo,
        Kind::Jobs(JobsSettings::default()),
        Kind::Hpd,
        Kind::Adq(AdqSettings::default()),
        Kind::Tree,
        Kind::Xdelay(XdelaySettings::default()),
        Kind::Priority,
        Kind::Wfq,
        Kind::Drr,
        Kind::FqCodel(FqCodelSettings::default()),
    ]
}

/// The discipline of this name, with its default options.
pub(crate) fn by_name(name: &str) -> Result<Kind, Problem> {
    parse_choice(name, "scheduler", &all().map(|kind| (kind.name(), kind)))
}

/// A name, or a map with `type` and options.
pub(super) fn scheduler(value: &Value<'_>) -> Option<Kind> {
    if !value.is_map() {
        return value.parse(by_name);
    }
    let map = value.map(keys::SCHEDULER);
    let kind = map.need("type")?.parse(by_name)?;
    for other in all().into_iter().filter(|&other| other != kind) {
        for value in describe::option_keys(other).filter_map(|key| map.get(key)) {
            let problem = format!("this is an option of {}, not {}", other.name(), kind.name());
            value.error(Problem::new(problem, "remove it, or change `type`"));
        }
    }
    Some(match kind {
        Kind::Jobs(default) => Kind::Jobs(jobs(&map, default)),
        Kind::Adq(default) => Kind::Adq(adq(&map, default)),
        Kind::FqCodel(default) => Kind::FqCodel(fq_codel(&map, default)),
        Kind::Xdelay(default) => Kind::Xdelay(XdelaySettings {
            reserve: map
                .parse("reserve", parse_switch)
                .unwrap_or(default.reserve),
        }),
        plain => plain,
    })
}

fn jobs(map: &Map<'_>, default: JobsSettings) -> JobsSettings {
    let bounds = [("delay", Relax::Delay), ("loss", Relax::Loss)];
    let sample_every = map.parse("sample_every", |text| parse_integer(text, 1..=1_000_000));
    let relax = map.parse("relax", |text| parse_choice(text, "bound", &bounds));
    let loss_window = map.parse("loss_window", |text| {
        if text.starts_with(char::is_alphabetic) {
            parse_choice(text, "window", &[("busy_period", LossWindow::BusyPeriod)])
        } else {
            span(text).map(LossWindow::Fading)
        }
    });
    JobsSettings {
        sample_every: sample_every.unwrap_or(default.sample_every),
        relax: relax.unwrap_or(default.relax),
        loss_window: loss_window.unwrap_or(default.loss_window),
    }
}

fn adq(map: &Map<'_>, default: AdqSettings) -> AdqSettings {
    let variants = [("joint", AdqVariant::Joint), ("scfq", AdqVariant::Scfq)];
    let variant = map.parse("variant", |text| parse_choice(text, "variant", &variants));
    AdqSettings {
        variant: variant.unwrap_or(default.variant),
        excess_share: (map.parse("excess_share", parse_share)).unwrap_or(default.excess_share),
        keep_order: (map.parse("keep_order", parse_switch)).unwrap_or(default.keep_order),
    }
}

fn fq_codel(map: &Map<'_>, default: FqCodelSettings) -> FqCodelSettings {
    let flows = map.parse("flows", |text| parse_integer(text, 1..=65_536));
    FqCodelSettings {
        target: map.parse("target", span),
        interval: map.parse("interval", span),
        flows: flows.unwrap_or(default.flows),
        quantum: map.parse("quantum", |text| byte_count(text, 64..=1 << 20)),
        ecn: map.parse("ecn", parse_switch).unwrap_or(default.ecn),
    }
}
