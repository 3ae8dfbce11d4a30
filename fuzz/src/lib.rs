//! What the fuzz targets share. `docs/testing.md` says how to run them.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use weir_config::import::Imported;
use weir_config::{Config, Diagnostics, Link};
use weir_engine::craft::Craft;
use weir_engine::{Classifier, Scope, Shaper, Snapshot, Switch};
use weir_schedulers::{Burst, Nanos, Poll, Timing};

/// Writes `bytes` to a file of this process's own folder.
pub fn file(name: &str, bytes: &[u8]) -> PathBuf {
    static FOLDER: LazyLock<tempfile::TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());
    let path = FOLDER.path().join(name);
    std::fs::write(&path, bytes).unwrap();
    path
}

/// A link that uses every kind of match and treatment.
pub static RICH: LazyLock<Link> = LazyLock::new(|| {
    let text = "version: 1
links:
  up:
    rate: 10Mbit
    scheduler: drr
    classes:
      - { name: a, match: { dscp: EF, port: 5000-5100 }, set_dscp: CS1 }
      - { name: b, match: [{ host: '2001:db8::/32' }, { src: 10.0.0.0/8, protocol: tcp }], set_dscp: AF11 }
      - { name: c, match: [{ vlan: 7, inner_vlan: 8, pcp: 1 }, { mpls_tc: 3 }, { dst_mac: '02:00:00:00:00:01' }] }
      - { name: d, default: true, scheduler: fq_codel, set_dscp: 0 }";
    Config::parse(text, Path::new("rich.yaml"))
        .unwrap()
        .config
        .links
        .remove(0)
});

/// Checks that what an importer wrote is a config that loads.
pub fn check_import(result: Result<Imported, Diagnostics>) {
    let Ok(imported) = result else { return };
    let paths = imported
        .files
        .iter()
        .map(|made| file(made.name, made.text.as_bytes()));
    Config::load(paths.collect::<Vec<_>>().last().unwrap()).unwrap();
}

/// Runs the links of `config` one after another, by reloads, on traffic that `script` steers.
/// Every packet must come out, sent or dropped.
pub fn drive(config: &Config, script: &[u8]) {
    let mut link = &config.links[0];
    let mut shaper = Shaper::new(link, 300, Timing::EXACT);
    let (mut now, mut held, mut burst): (Nanos, i64, _) = (0, 0, Burst::new());
    for next in config.links.iter().cycle().skip(1).take(config.links.len()) {
        let classifier = Classifier::new(link);
        for &step in script {
            for n in 0..step % 8 {
                let frame = Craft::udp([10, 0, 0, step], 5060, [100, 64, 0, n], 5060);
                let length = [60, 200, 1514, 9018][usize::from(n % 4)];
                burst
                    .payloads
                    .push(frame.tos(step.wrapping_mul(n + 1)).length(length).build());
            }
            classifier.classify(now, &mut burst);
            held += burst.len() as i64;
            shaper.enqueue(now, &mut burst, |_, _, _| held -= 1);
            match shaper.dequeue(now, &mut burst, |_, _, _| held -= 1) {
                Poll::Sent { start } => shaper.sent(start, &burst.packets),
                Poll::Until(time) => {
                    assert!(time > now);
                    now = time;
                }
                Poll::Empty => assert_eq!(held, 0),
            }
            held -= burst.len() as i64;
            burst.clear();
            now += 1 << (step % 32);
        }
        let links = vec![shaper.ledger().snapshot(link, Scope::All)];
        Snapshot {
            elapsed: now,
            links,
            ..Snapshot::default()
        }
        .report();
        shaper.switch(
            Switch::new(link, shaper.ledger(), next, Timing::EXACT),
            &mut [],
        );
        while shaper.settle(now, |_, _, _| held -= 1).is_none() {}
        link = next;
    }
    assert_eq!(shaper.close() as i64, held);
}
