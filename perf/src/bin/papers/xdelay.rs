//! The Coimbra scheduler's tests: what a class gets as its gap grows.

use anyhow::Result;
use weir_config::Link;
use weir_engine::human::{rate, share, time};
use weir_schedulers::{Buffer, Kind, MICROSECOND, Nanos, SECOND, XdelaySettings};
use weir_sim::Traffic;
use weir_sim::plot::{Axis, Line, Plot, Unit};

use crate::experiment::{self, Run, neighbours, seconds};
use crate::section::{Check, Section};

const FOLDER: &str = "xdelay";
const GAPS_MICROS: [Nanos; 7] = [0, 250, 350, 500, 1000, 2000, 3000];
/// Some are shorter than a packet's time on the link, so that the link's rate is the limit.
const GAPS_ALONE_MICROS: [Nanos; 7] = [0, 50, 112, 150, 500, 1000, 10_000];
const PACKET_BITS: f64 = 1400.0 * 8.0;

#[derive(Clone, Copy)]
struct Variant {
    reserve: bool,
    packets: u32,
}

/// What the delayed class got at each gap.
struct Sweep {
    variant: Variant,
    rates: Vec<f64>,
    delays: Vec<f64>,
}

impl Variant {
    fn run(self, link: &Link, traffic: &Traffic, gap_micros: Nanos) -> Result<Run> {
        let (mut link, reserve) = (link.clone(), self.reserve);
        experiment::service(&mut link.root).kind = Kind::Xdelay(XdelaySettings { reserve });
        for class in &mut link.root.classes {
            experiment::service(class).buffer = Some(Buffer::Packets(self.packets));
        }
        experiment::service(&mut link.root.classes[1]).terms.gap = gap_micros * MICROSECOND;
        Run::new(&link, traffic, SECOND / 10)
    }

    fn sweep(self, link: &Link, traffic: &Traffic) -> Result<Sweep> {
        let runs = GAPS_MICROS.iter().map(|&gap| self.run(link, traffic, gap));
        let runs = runs.collect::<Result<Vec<Run>>>()?;
        Ok(Sweep {
            variant: self,
            rates: runs.iter().map(|run| run.bps("delayed")).collect(),
            delays: runs
                .iter()
                .map(|run| run.class("delayed").delay_seconds.mean)
                .collect(),
        })
    }

    fn name(self) -> String {
        format!(
            "reserve {}, {} packets",
            if self.reserve { "on" } else { "off" },
            self.packets
        )
    }
}

impl Sweep {
    fn check(&self) -> Check {
        // Without `reserve` the class gets what the other leaves, however long its gap: a level.
        let (least_step, required) = match self.variant.reserve {
            true => (1.0, "so at every step"),
            false => (0.995, "so, down to what the other class leaves"),
        };
        let intervals: Vec<f64> = self.rates.iter().map(|rate| rate.recip()).collect();
        let rises = |values: &[f64]| {
            let steps = neighbours(values);
            steps.iter().all(|&step| step > least_step) && steps.iter().product::<f64>() > 2.0
        };
        let ends = |values: &[f64], show: fn(f64) -> String| {
            format!("{} to {}", show(values[0]), show(values[values.len() - 1]))
        };
        let what = format!("Rate and delay, {}", self.variant.name());
        Check::new(
            [&what, "the rate falls and the delay rises", required],
            format!("{}; {}", ends(&self.rates, rate), ends(&self.delays, time)),
            rises(&intervals) && rises(&self.delays),
        )
    }
}

fn alone(link: &Link) -> Result<Check> {
    let traffic = experiment::traffic(FOLDER, "alone.yaml")?;
    let variant = Variant {
        reserve: true,
        packets: 50,
    };
    let mut worst: f64 = 0.0;
    for gap in GAPS_ALONE_MICROS {
        let expected = (PACKET_BITS / seconds(gap * MICROSECOND)).min(link.rate.bps() as f64);
        let got = variant.run(link, &traffic, gap)?.bps("delayed");
        worst = worst.max((got / expected - 1.0).abs());
    }
    let what = "A class alone, against one packet a gap or the link's rate";
    Ok(Check::new(
        [what, "held to its gap", "within 2%"],
        format!("within {}", share(worst)),
        worst <= 0.02,
    ))
}

fn plot(title: &str, unit: Unit, sweeps: &[Sweep], values: fn(&Sweep) -> &[f64]) -> Plot {
    let gaps = GAPS_MICROS.map(|gap| seconds(gap * MICROSECOND));
    let line = |(colour, sweep): (usize, &Sweep)| {
        Line::new(
            sweep.variant.name(),
            colour,
            gaps.into_iter().zip(values(sweep).iter().copied()),
        )
    };
    let lines = sweeps.iter().enumerate().map(line).collect();
    Plot::new(
        title,
        Axis::linear(Unit::Seconds),
        Axis::linear(unit),
        lines,
    )
}

pub fn run() -> Result<Section> {
    let link = experiment::links(FOLDER)?.remove(0);
    let traffic = experiment::traffic(FOLDER, "traffic.yaml")?;
    let variants = [(true, 50), (false, 50), (true, 20), (false, 20)];
    let sweeps =
        variants.map(|(reserve, packets)| Variant { reserve, packets }.sweep(&link, &traffic));
    let sweeps = sweeps.into_iter().collect::<Result<Vec<Sweep>>>()?;
    Ok(Section {
        title: "xdelay: a gap between packets",
        folder: FOLDER,
        arguments: "--traffic traffic.yaml",
        setting: "\
Quadros, Alves, Monteiro and Boavida, *An Effective Scheduler for IP Routers*, section 4. Two classes each
offer 80 Mbit/s in 1,400-byte packets to a 100 Mbit/s link, and one's gap grows from 0 to 3 ms.",
        source: "Paper",
        checks: sweeps.iter().map(Sweep::check).chain([alone(&link)?]).collect(),
        plots: vec![
            // The size of the buffer has no bearing on the rate.
            plot("Rate of the delayed class, by gap", Unit::Bps, &sweeps[..2], |sweep| &sweep.rates),
            plot("Its mean delay, by gap", Unit::Seconds, &sweeps, |sweep| &sweep.delays),
        ],
        departures: &[
            "The paper's results are graphs from one testbed, so only their direction is compared.",
            "In the paper, classes often fare alike without its second module, which is `reserve`. Here the link\n  \
             itself is overloaded and both queues stay full, so the gap tells without it too.",
        ],
        ..Section::default()
    })
}
