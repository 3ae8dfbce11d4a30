//! Imported configs treat traffic as their sources did, by replay in virtual time.

mod altq;
mod libreqos;
mod tc;

use std::path::{Path, PathBuf};

use weir_config::import::Imported;
use weir_config::{Config, Link};
use weir_engine::craft::Craft;
use weir_engine::{Classifier, Shaper};
use weir_schedulers::{Burst, MILLISECOND, Nanos, Poll, Rate, SECOND, Timing};

fn fixture(name: &str) -> PathBuf {
    let folder = "../../config/tests/fixtures/import";
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join(folder)
        .join(name)
}

fn link(imported: &Imported, name: &str) -> Link {
    let folder = tempfile::tempdir().unwrap();
    for file in &imported.files {
        std::fs::write(folder.path().join(file.name), &file.text).unwrap();
    }
    let loaded = Config::load(&folder.path().join("weir.yaml")).unwrap();
    let mut links = loaded.config.links.into_iter();
    links.find(|link| link.name == name).unwrap()
}

fn udp(dst: &str, dst_port: u16) -> Craft {
    let dst: std::net::IpAddr = dst.parse().unwrap();
    Craft::udp([192, 0, 2, 1], 40_000, dst, dst_port)
}

fn tcp(dst: &str, dst_port: u16) -> Craft {
    udp(dst, dst_port).protocol(6)
}

#[track_caller]
fn assert_classes(link: &Link, cases: &[(Craft, &str)]) {
    let (classifier, leaves) = (Classifier::new(link), link.leaves());
    for (packet, expected) in cases {
        let mut burst = Burst::new();
        burst.payloads.push(packet.build());
        classifier.classify(0, &mut burst);
        let class = leaves[burst.packets[0].class.index()].class;
        assert_eq!(&*class.name, *expected, "{packet:?}");
    }
}

/// What a source got.
#[derive(Clone, Copy, Debug, Default)]
struct Got {
    mbit: f64,
    mean_delay_ms: f64,
}

/// Offers each packet at its rate in Mbit/s, and measures the last of three seconds.
fn replay(link: &Link, sources: &[(Craft, f64)]) -> Vec<Got> {
    const FRAME_BYTES: usize = 1000;
    const SOURCE_AT: usize = FRAME_BYTES - 1;
    let frames = Vec::from_iter(sources.iter().zip(0..).map(|((packet, _), index)| {
        let mut frame = packet.clone().length(FRAME_BYTES).build();
        frame[SOURCE_AT] = index;
        frame
    }));
    let gap = |mbit: f64| Rate::clamped((mbit * 1e6) as u64).time_for(FRAME_BYTES as u64);
    let mut due = Vec::from_iter((0..sources.len() as u64).map(|index| index * 7919));
    let mut delays: Vec<Vec<Nanos>> = vec![Vec::new(); sources.len()];

    let (classifier, mut shaper) = (
        Classifier::new(link),
        Shaper::new(link, 1 << 14, Timing::EXACT),
    );
    let (mut burst, mut now) = (Burst::new(), 0);
    while now < 3 * SECOND {
        for (index, due) in due.iter_mut().enumerate().filter(|(_, due)| **due <= now) {
            *due += gap(sources[index].1);
            burst.payloads.push(frames[index].clone());
        }
        classifier.classify(now, &mut burst);
        shaper.enqueue(now, &mut burst, |_, _, _| ());
        let arrival = due.iter().copied().min().unwrap();
        match shaper.dequeue(now, &mut burst, |_, _, _| ()) {
            Poll::Sent { start } => shaper.sent(start, &burst.packets),
            Poll::Until(time) => now = time.min(arrival),
            _ => now = arrival,
        }
        for (frame, packet) in burst.payloads.drain(..).zip(burst.packets.drain(..)) {
            if now >= 2 * SECOND {
                delays[usize::from(frame[SOURCE_AT])].push(now - packet.arrival);
            }
        }
    }
    let got = |delays: &Vec<Nanos>| Got {
        mbit: (delays.len() * FRAME_BYTES * 8) as f64 / 1e6,
        mean_delay_ms: delays.iter().sum::<Nanos>() as f64
            / (delays.len() as u64 * MILLISECOND) as f64,
    };
    delays.iter().map(got).collect()
}

/// Floods the link with each packet, and checks the Mbit/s that each gets to 2% and a frame.
#[track_caller]
fn assert_shares(link: &Link, cases: &[(Craft, f64)]) {
    let flood = link.rate.bps() as f64 / 1e6 * 1.1;
    let sources = Vec::from_iter(cases.iter().map(|(packet, _)| (packet.clone(), flood)));
    let got = Vec::from_iter(replay(link, &sources).iter().map(|got| got.mbit));
    let expected = Vec::from_iter(cases.iter().map(|case| case.1));
    let is_near = |(got, expected): (&f64, &f64)| (got - expected).abs() <= 0.02 * expected + 0.009;
    assert!(
        got.iter().zip(&expected).all(is_near),
        "{got:?}, not {expected:?}"
    );
}
