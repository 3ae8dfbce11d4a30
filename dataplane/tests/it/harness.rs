//! Hosts at both ends of a link, which number their packets and check what arrives.

use std::path::Path;
use std::process::Command;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use dpdk::Mbuf;
use weir_config::Config;
use weir_dataplane::rig::{Hooks, Sink, Source};
use weir_dataplane::{Dataplane, Outcome};
use weir_engine::craft::Craft;
use weir_engine::{ClassReport, Frame, Scope};
use weir_schedulers::{BURST, Nanos};

/// Senders, each of which marks its packets with its own number as the DSCP.
pub const SENDERS: usize = 4;
pub const FRAME_BYTES: usize = 226;
pub const WIRE_BYTES: u64 = 250;
const TOS: usize = 15;
const NUMBER: std::ops::Range<usize> = 42..50;
/// Longer than any wait takes on a loaded machine.
const PATIENCE: Duration = Duration::from_secs(60);

/// Runs `test` in a process of its own, as EAL starts once in each; and one at a time, as each spins.
pub fn alone(test: impl FnOnce()) {
    const CHILD: &str = "WEIR_TEST_ALONE";
    static TURN: Mutex<()> = Mutex::new(());
    if std::env::var_os(CHILD).is_some() {
        return test();
    }
    let thread = std::thread::current();
    let mut command = Command::new(std::env::current_exe().unwrap());
    command
        .args(["--exact", thread.name().unwrap(), "--nocapture"])
        .env(CHILD, "1");
    let output = {
        let _turn = TURN.lock();
        command.output().unwrap()
    };
    let (out, err) = (
        String::from_utf8_lossy(&output.stdout),
        String::from_utf8_lossy(&output.stderr),
    );
    assert!(
        output.status.success() && out.contains("1 passed"),
        "{}\n{out}{err}",
        output.status
    );
}

/// Makes a test of `$body` in each mode, in a module called `$name`.
macro_rules! in_both_modes {
    ($name:ident) => {
        mod $name {
            #[test]
            fn pipeline() {
                crate::harness::alone(|| super::$name("mode: pipeline"));
            }

            #[test]
            fn single_core() {
                crate::harness::alone(|| super::$name("mode: single_core"));
            }
        }
    };
}
pub(crate) use in_both_modes;

pub fn parse(text: &str) -> Config {
    Config::parse(text, Path::new("test.yaml"))
        .unwrap_or_else(|errors| panic!("{errors}\n{text}"))
        .config
}

/// A config with the link `up` between two `net_null` ports, of which only the first receives.
pub fn config(link: &str, runtime: &str) -> Config {
    parse(&format!(
        "version: 1\n\
         ports: {{ a: {{ vdev: net_null0 }}, b: {{ vdev: 'net_null1,no-rx=1' }} }}\n\
         links:\n  up: {{ from: a, to: b, {link} }}\n\
         runtime: {{ hugepages: off, {runtime} }}\n"
    ))
}

/// The classes `c0`, `c1` and so on, each for the sender of its number, with these further keys.
pub fn classes(keys: &[&str]) -> String {
    let classes = keys
        .iter()
        .enumerate()
        .map(|(n, keys)| format!("{{ name: c{n}, match: {{ dscp: {n} }}, {keys} }}"));
    format!("classes: [{}]", classes.collect::<Vec<_>>().join(", "))
}

/// One sender's packets, as the hosts count them.
#[derive(Debug, Default)]
pub struct Flow {
    /// The most that it has in flight.
    pub window: AtomicU64,
    pub offered: AtomicU64,
    pub delivered: AtomicU64,
    pub misordered: AtomicU64,
}

#[derive(Clone, Debug, Default)]
pub struct Hosts(pub Arc<[Flow; SENDERS]>);

/// A window that never closes.
pub const FLOOD: u64 = u64::MAX;

impl Hosts {
    pub fn new(windows: [u64; SENDERS]) -> Self {
        let hosts = Self::default();
        hosts.set_windows(windows);
        hosts
    }

    pub fn set_windows(&self, windows: [u64; SENDERS]) {
        self.0
            .iter()
            .zip(windows)
            .for_each(|(flow, window)| flow.window.store(window, Relaxed));
    }

    pub fn delivered(&self) -> [u64; SENDERS] {
        self.0.each_ref().map(|flow| flow.delivered.load(Relaxed))
    }

    /// Waits until `more` further packets have arrived, and returns how many of each sender's.
    pub fn await_more(&self, more: u64) -> [u64; SENDERS] {
        let before = self.delivered();
        let since = || {
            let now = self.delivered();
            std::array::from_fn(|n| now[n] - before[n])
        };
        wait_until("packets arrive", || since().iter().sum::<u64>() >= more);
        since()
    }

    /// The source of these senders.
    pub fn source(&self, senders: &[usize]) -> Box<dyn Source> {
        let frame = |n| {
            Craft::udp([10, 0, 0, 1], 4000 + n as u16, [10, 0, 0, 2], 9)
                .dscp(n as u8)
                .length(FRAME_BYTES)
                .build()
        };
        let frames = senders.iter().map(|&n| (n, frame(n))).collect();
        Box::new(Senders {
            hosts: self.clone(),
            frames,
            next: 0,
        })
    }

    /// Hooks with all the senders, and a port that takes as many of each burst as `takes` says.
    pub fn hooks_with(&self, takes: impl FnMut(usize) -> usize + Send + 'static) -> Hooks {
        let sink = Receivers {
            hosts: self.clone(),
            expected: [0; SENDERS],
            takes: Box::new(takes),
        };
        Hooks {
            sources: vec![self.source(&[0, 1, 2, 3])],
            sink: Some(Box::new(sink)),
        }
    }

    pub fn start(&self, config: Config) -> Dataplane {
        Dataplane::start(config, self.hooks_with(|all| all).into()).unwrap()
    }

    /// Stops the dataplane, and checks all that holds after every run against the hosts' own counts.
    pub fn finish(&self, dataplane: Dataplane) -> Vec<ClassReport> {
        let classes = balanced(dataplane.stop());
        for (n, flow) in self.0.iter().enumerate() {
            assert_eq!(flow.misordered.load(Relaxed), 0, "sender {n}");
        }
        let offered: u64 = self.0.iter().map(|flow| flow.offered.load(Relaxed)).sum();
        assert_eq!(
            classes
                .iter()
                .map(|class| class.received_packets)
                .sum::<u64>(),
            offered
        );
        assert_eq!(
            classes.iter().map(|class| class.sent_packets).sum::<u64>(),
            self.delivered().iter().sum::<u64>()
        );
        classes
    }
}

/// Checks that no packet or buffer went missing, and returns the first link's classes.
pub fn balanced(outcome: Outcome) -> Vec<ClassReport> {
    assert_eq!(outcome.buffers_lost, 0);
    let queued: u64 = outcome
        .snapshot
        .links
        .iter()
        .map(|link| link.total.queued_packets)
        .sum();
    assert_eq!(queued, outcome.packets_queued);
    outcome.snapshot.report().links[0]
        .classes
        .values()
        .cloned()
        .collect()
}

pub fn class(dataplane: &Dataplane, name: &str) -> ClassReport {
    dataplane.snapshot(Scope::Named(name)).report().links[0].classes[name].clone()
}

pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE, "waited in vain until {what}");
        std::thread::sleep(Duration::from_millis(2));
    }
}

#[derive(Debug)]
struct Senders {
    hosts: Hosts,
    frames: Vec<(usize, Vec<u8>)>,
    next: usize,
}

impl Senders {
    fn room(&self, index: usize) -> u64 {
        let flow = &self.hosts.0[self.frames[index].0];
        let in_flight = flow.offered.load(Relaxed) - flow.delivered.load(Relaxed);
        flow.window
            .load(Relaxed)
            .saturating_sub(in_flight)
            .min(BURST as u64)
    }
}

impl Source for Senders {
    fn due(&mut self, _now: Nanos) -> usize {
        (0..self.frames.len())
            .map(|index| self.room(index) as usize)
            .sum()
    }

    fn fill(&mut self, frames: &mut [Mbuf]) {
        let count = self.frames.len();
        for mbuf in frames {
            let mut turns = (1..=count).map(|step| (self.next + step) % count);
            self.next = turns
                .find(|&index| self.room(index) > 0)
                .unwrap_or(self.next);
            let (sender, frame) = &self.frames[self.next];
            let number = self.hosts.0[*sender].offered.fetch_add(1, Relaxed);
            mbuf.overwrite(frame);
            mbuf.bytes_mut()[NUMBER].copy_from_slice(&number.to_le_bytes());
        }
    }
}

struct Receivers {
    hosts: Hosts,
    expected: [u64; SENDERS],
    takes: Box<dyn FnMut(usize) -> usize + Send>,
}

impl std::fmt::Debug for Receivers {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.hosts.fmt(f)
    }
}

impl Sink for Receivers {
    fn accepts(&mut self, frames: &[Mbuf]) -> usize {
        let taken = (self.takes)(frames.len());
        for frame in &frames[..taken] {
            let sender = usize::from(frame.bytes()[TOS] >> 2);
            let number = u64::from_le_bytes(frame.bytes()[NUMBER].try_into().unwrap());
            let flow = &self.hosts.0[sender];
            flow.misordered
                .fetch_add((number < self.expected[sender]).into(), Relaxed);
            flow.delivered.fetch_add(1, Relaxed);
            self.expected[sender] = number + 1;
        }
        taken
    }
}

/// A link of each scheduler, at 100 Mbit, with four classes but for `adq`, which comes first.
pub fn every_scheduler() -> Vec<(&'static str, String)> {
    let table = [
        "max_delay: 50ms, max_loss: 1%",
        "min_rate: 35Mbit, delay_ratio: 1, loss_ratio: 1",
        "delay_ratio: 2, loss_ratio: 2",
        "delay_ratio: 4, loss_ratio: 4",
    ];
    let ratios = [
        "delay_ratio: 1",
        "delay_ratio: 2",
        "delay_ratio: 4",
        "delay_ratio: 8",
    ];
    let weights = ["weight: 4", "weight: 3", "weight: 2", "weight: 1"];
    let links = [
        ("fifo", classes(&[""; 4])),
        ("fq_codel", classes(&[""; 4])),
        ("priority", classes(&[""; 4])),
        ("jobs", classes(&table)),
        ("hpd", classes(&ratios)),
        ("wfq", classes(&weights)),
        ("drr", classes(&weights)),
        (
            "tree",
            classes(&[
                "min_rate: 40Mbit",
                "min_rate: 30Mbit",
                "max_rate: 20Mbit",
                "scheduler: fq_codel",
            ]),
        ),
        (
            "xdelay",
            classes(&["", "gap: 50us", "gap: 100us", "gap: 200us"]),
        ),
        (
            "adq",
            classes(&[
                "max_delay: 20ms, contract: { rate: 30Mbit, burst: 30kB }",
                "default: true",
            ]),
        ),
    ];
    links
        .into_iter()
        .rev()
        .map(|(name, classes)| (name, format!("rate: 100Mbit, scheduler: {name}, {classes}")))
        .collect()
}
