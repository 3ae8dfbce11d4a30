//! The configs that are measured, written as a user would write them.

use std::fmt::Write;
use std::fs;
use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use serde::{Deserialize, Serialize};
use weir_config::Config;

use crate::hosts::FIRST_ADDRESS;

/// A rate that no contender reaches.
pub const OPEN_BPS: u64 = 400_000_000_000;
/// A plan that no subscriber reaches.
const PLAN_BPS: u64 = 1_000_000_000;
/// The most packets that stand in any contender's queues.
pub const STANDING: u32 = 32_768;
const MBUFS: u32 = 65_535;
const SUBSCRIBERS_A_POINT: u32 = 64;
const POINTS_A_SITE: u32 = 16;

/// What weir is asked to do.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Workload {
    Classes {
        scheduler: String,
        classes: u32,
        sample_every: u32,
    },
    /// Under sites and access points, each with a queue of this kind.
    Subscribers { count: u32, queue: String },
    /// Likewise, but the rate is shared out among their plans, and the link has room to spare.
    Plans { count: u32, queue: String },
}

impl Workload {
    pub fn four_classes(scheduler: &str) -> Self {
        Self::Classes {
            scheduler: scheduler.into(),
            classes: 4,
            sample_every: 32,
        }
    }
}

/// The ports and cores, which are the same for every contender.
#[derive(Debug)]
pub struct Bed {
    pub folder: tempfile::TempDir,
    /// The device that receives.
    pub device: String,
    pub two_cores: bool,
    pub idle: &'static str,
    pub hugepages: &'static str,
}

impl Bed {
    pub fn new(two_cores: bool) -> Result<Self> {
        Ok(Self {
            folder: tempfile::tempdir()?,
            device: "net_null0".into(),
            two_cores,
            idle: "sleep",
            hugepages: "auto",
        })
    }

    /// Writes the config of `workload` on the link `download` at `bps`, and returns its path. A
    /// table of subscribers can be given an `upload` link too.
    pub fn write(&self, workload: &Workload, bps: u64, both_ways: bool) -> Result<PathBuf> {
        let (bps, plan_bps) = match workload {
            Workload::Plans { count, .. } => (OPEN_BPS, bps / u64::from(*count)),
            _ => (bps, PLAN_BPS),
        };
        let (link, rest) = match workload {
            Workload::Classes {
                scheduler,
                classes,
                sample_every,
            } => (
                classed(scheduler, *classes, *sample_every, bps),
                String::new(),
            ),
            Workload::Subscribers { count, queue } | Workload::Plans { count, queue } => {
                fs::write(
                    self.folder.path().join("table.csv"),
                    table(*count, both_ways),
                )?;
                let plan =
                    format!("{{ min_rate: 10kbit, max_rate: {plan_bps}bit, scheduler: {queue} }}");
                (
                    sites(*count),
                    format!("subscribers: table.csv\nplans: {{ home: {plan} }}"),
                )
            }
        };
        let upload = if both_ways {
            format!("upload: {{ from: b, to: a, rate: {bps}bit, {link} }}")
        } else {
            String::new()
        };
        let mode = if self.two_cores {
            "pipeline"
        } else {
            "single_core"
        };
        let mbufs = if both_ways { 2 * MBUFS } else { MBUFS };
        let text = format!(
            "version: 1
ports: {{ a: {{ vdev: '{}' }}, b: {{ vdev: 'net_null1,no-rx=1' }} }}
links:
  download: {{ from: a, to: b, rate: {bps}bit, {link} }}
  {upload}
runtime: {{ mode: {mode}, idle: {}, hugepages: {}, mbufs: {mbufs} }}
{rest}
",
            self.device, self.idle, self.hugepages
        );
        let path = self.folder.path().join("weir.yaml");
        fs::write(&path, text)?;
        Ok(path)
    }

    pub fn config(&self, workload: &Workload, bps: u64) -> Result<Config> {
        load(&self.write(workload, bps, false)?)
    }
}

pub fn load(path: &Path) -> Result<Config> {
    Ok(Config::load(path)
        .map_err(|errors| anyhow!("{errors}"))?
        .config)
}

fn classed(scheduler: &str, count: u32, sample_every: u32, bps: u64) -> String {
    // A part of what a class would get if each four had an equal share of the link.
    let percent = |part: u64| format!("{}bit", bps * part / 100 / u64::from(count / 4));
    let keys = |n: u32| match (scheduler, n % 4) {
        // The kinds of objective in Table 1 of the QoSbox paper.
        ("jobs", 0) => "max_delay: 8ms, max_loss: 1%".into(),
        ("jobs", 1) => format!("min_rate: {}, delay_ratio: 1, loss_ratio: 1", percent(35)),
        ("jobs", n) => format!("delay_ratio: {0}, loss_ratio: {0}", 1 << (n - 1)),
        ("hpd", 0) => "max_delay: 8ms, delay_ratio: 1".into(),
        ("hpd", n) => format!("delay_ratio: {}", 1 << n),
        ("adq", 0) => format!(
            "max_delay: 100us, contract: {{ rate: {}, burst: 30kB }}",
            percent(20)
        ),
        ("tree", n) => format!(
            "min_rate: {}, max_rate: {}",
            percent(5 * u64::from(n + 1)),
            percent(80)
        ),
        ("wfq" | "drr", n) => format!("weight: {}", n + 1),
        ("xdelay", n) => format!("gap: {n}us"),
        _ => String::new(),
    };
    let options = match scheduler {
        "jobs" => format!("sample_every: {sample_every}"),
        "xdelay" => "reserve: false".into(),
        _ => String::new(),
    };
    // `adq` has just two classes, so its second takes three quarters of the packets.
    let count = if scheduler == "adq" { 2 } else { count };
    let classes: Vec<String> = (0..count)
        .map(|n| format!("{{ name: c{n}, match: {{ dscp: {n} }}, {} }}", keys(n)))
        .collect();
    format!(
        "buffer: 512 packets, scheduler: {{ type: {scheduler}, {options} }}, classes: [{}]",
        classes.join(", ")
    )
}

fn sites(subscribers: u32) -> String {
    let points: Vec<String> = (0..subscribers.div_ceil(SUBSCRIBERS_A_POINT))
        .map(|n| format!("{{ name: ap{n}, max_rate: 10Gbit }}"))
        .collect();
    let site = |(n, points): (usize, &[String])| {
        format!(
            "{{ name: site{n}, max_rate: 40Gbit, classes: [{}] }}",
            points.join(", ")
        )
    };
    let sites: Vec<String> = points
        .chunks(POINTS_A_SITE as usize)
        .enumerate()
        .map(site)
        .collect();
    format!(
        "buffer: {STANDING} packets, scheduler: tree, classes: [{}]",
        sites.join(", ")
    )
}

fn table(subscribers: u32, with_ipv6: bool) -> String {
    let mut table = String::from("id,name,parent,plan,addresses\n");
    for n in 0..subscribers {
        let (point, address) = (n / SUBSCRIBERS_A_POINT, Ipv4Addr::from(FIRST_ADDRESS + n));
        let _ = write!(table, "s{n},Subscriber {n},ap{point},home,{address}");
        if with_ipv6 {
            let _ = write!(table, " 2001:db8:{:x}:{:x}00::/56", n >> 8, n & 0xff);
        }
        table.push('\n');
    }
    table
}

/// One line on where the figures come from.
pub fn machine() -> Result<String> {
    let cpuinfo = fs::read_to_string("/proc/cpuinfo")?;
    let model = cpuinfo
        .lines()
        .find_map(|line| line.strip_prefix("model name")?.split(':').nth(1));
    let config = Bed::new(false)?.config(&Workload::four_classes("fifo"), OPEN_BPS)?;
    let pages = if weir_dataplane::memory(&config)?.hugepages {
        "hugepages"
    } else {
        "no hugepages"
    };
    let cpus = dpdk::os::allowed_cpus()?.len();
    Ok(format!(
        "{cpus} CPUs,{}, {pages}, virtual devices. Medians, with the least and the most.",
        model.unwrap_or(" unknown")
    ))
}
