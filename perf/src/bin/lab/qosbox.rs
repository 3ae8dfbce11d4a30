//! The QoSbox paper's experiment: its objectives and its traffic, with the kernel's TCP.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::Result;
use serde_json::{Value, json};
use weir_engine::Report;
use weir_perf::lab::{Background, Network, Setup};

use crate::{print_heading, sources};

const CONFIG: &str = include_str!("../../../papers/qosbox/weir.yaml");
const LINK: &str = "bottleneck";
const WINDOW: Duration = Duration::from_millis(500);

pub fn measure(weir: &Path, save: Option<&Path>) -> Result<()> {
    let network = Network::new()?;
    let setup = Setup::new(weir, CONFIG, "single_core")?;
    let weir = setup.start(&network)?;
    let this = std::env::current_exe()?;
    let _sinks = Background::start(network.server.command(&this).arg("qosbox-sinks"))?;
    network.server.wait_for_listener(sources::PORT)?;

    let mut senders = Background::start(network.client.command(&this).arg("qosbox-sources"))?;
    let start = Instant::now();
    let mut windows = vec![weir.status()?];
    while start.elapsed() < sources::DURATION {
        std::thread::sleep((WINDOW * windows.len() as u32).saturating_sub(start.elapsed()));
        windows.push(weir.status()?);
    }
    senders.finish()?;
    let (report, _) = weir.stop()?;

    print(&report);
    if let Some(path) = save {
        let result = json!({
            "method": "60 s through weir on one core, between network namespaces, \
                with Linux's Reno and no added round trip.",
            "report": report,
            "windows": windows.iter().map(abridged).collect::<Vec<_>>(),
        });
        std::fs::write(path, format!("{result}\n"))?;
    }
    Ok(())
}

fn print(report: &Report) {
    print_heading(
        "The QoSbox experiment, live",
        &["Class", "Mbit/s", "Delay, mean", "Longest", "Late", "Lost"],
    );
    let classes = report.links[LINK].classes.iter();
    for (name, class) in classes.filter(|(name, _)| &***name != "control") {
        println!(
            "| {name} | {:.1} | {:.2} ms | {:.1} ms | {:.3}% | {:.2}% |",
            class.sent_bytes as f64 * 8e-6 / sources::DURATION.as_secs_f64(),
            class.delay_seconds.mean * 1e3,
            class.delay_seconds.max * 1e3,
            class.late_packets as f64 * 100.0 / class.sent_packets as f64,
            class.dropped_packets as f64 * 100.0 / class.received_packets as f64,
        );
    }
}

/// Only what a window's rates, delays and losses are worked out from.
fn abridged(report: &Report) -> Value {
    let classes = report.links[LINK].classes.iter().map(|(name, class)| {
        let counts = json!({
            "sent_packets": class.sent_packets,
            "sent_bytes": class.sent_bytes,
            "dropped_packets": class.dropped_packets,
            "delay_seconds": { "mean": class.delay_seconds.mean },
        });
        (name.to_string(), counts)
    });
    json!({
        "elapsed_seconds": report.elapsed_seconds,
        "links": { LINK: { "classes": classes.collect::<Value>() } },
    })
}
