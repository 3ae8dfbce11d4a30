//! What the fuzz targets share. `docs/testing.md` says how to run them.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use weir_config::import::Imported;
use weir_config::{Config, Diagnostics, Link};
use weir_engine::craft::Craft;
use weir_engine::{Classifier, Scope, Shaper, Snapshot, Switch};
use weir_schedulers::{Burst, Convoy, MOST_BURSTS, Nanos, Poll, Sorter, Timing};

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

/// Runs the links of `config` one after another, by reloads, as an lcore would. `script` steers the
/// traffic, the clock and how much the port takes. Every packet must come out, sent or dropped.
pub fn drive(config: &Config, script: &[u8]) {
    let mut link = &config.links[0];
    let mut shaper = Shaper::new(link, 300, Timing::EXACT);
    let (mut now, mut held, mut outbox): (Nanos, usize, _) = (0, 0, Burst::new());
    let (mut convoys, mut sorter) = ([const { Convoy::new() }; MOST_BURSTS], Sorter::default());
    for next in config.links.iter().cycle().skip(1).take(config.links.len()) {
        let classifier = Classifier::new(link);
        for &step in script {
            let convoys = &mut convoys[..shaper.appetite()];
            for convoy in &mut *convoys {
                convoy.burst.payloads.extend(frames(step));
                classifier.classify_convoy(now, convoy, &mut sorter, |_| ());
                held += convoy.len();
            }
            shaper.enqueue_convoys(now, convoys, |_, _, _| held -= 1);
            let (poll, taken) = shaper.transmit(
                now,
                &mut outbox,
                |frames| frames.drain(..frames.len().min(step.into())).count(),
                |_, _, _| held -= 1,
            );
            held -= taken;
            match poll {
                Poll::Sent { .. } => {}
                Poll::Until(time) => {
                    assert!(time > now);
                    now = time;
                }
                Poll::Empty => assert_eq!(held, 0),
            }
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
            &mut outbox.packets,
        );
        while shaper.settle(now, |_, _, _| held -= 1).is_none() {}
        link = next;
    }
    assert_eq!(shaper.close() as usize + outbox.len(), held);
}

/// The burst of one step of a script. Some are long enough to be queued as trains.
fn frames(step: u8) -> impl Iterator<Item = Vec<u8>> {
    (0..step % 24).map(move |n| {
        let frame = Craft::udp([10, 0, 0, step], 5060, [100, 64, 0, n], 5060);
        let length = [60, 200, 1514, 9018][usize::from(n % 4)];
        frame
            .tos(step.wrapping_mul(n % 8 + 1))
            .length(length)
            .build()
    })
}
