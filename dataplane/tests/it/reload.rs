//! Reloads and small changes under a standing queue.

use std::collections::HashMap;
use std::sync::atomic::Ordering::Relaxed;

use weir_engine::Scope;

use crate::harness::*;

const RATE: &str = "rate: 100Mbit, buffer: 4000 packets";

/// The nth of a round of configs that change, add, remove and move classes. Senders 0 to 2 always
/// have their class; sender 3's comes and goes, and then its packets go to `spare`.
fn variant(n: usize) -> String {
    let leaf = |n: usize, keys: &str| format!("{{ name: c{n}, match: {{ dscp: {n} }}, {keys} }}");
    let [a, b, c, d] = [0, 1, 2, 3].map(|n| leaf(n, ""));
    let spare = "{ name: spare, default: true }";
    let (scheduler, classes) = match n % 7 {
        0 => ("wfq", format!("{a}, {b}, {c}, {d}, {spare}")),
        1 => (
            "jobs",
            format!(
                "{}, {}, {c}, {spare}",
                leaf(1, "delay_ratio: 1"),
                leaf(0, "delay_ratio: 2")
            ),
        ),
        2 => (
            "tree",
            format!(
                "{{ name: site, max_rate: 60Mbit, scheduler: tree, classes: [{a}, {b}] }}, {c}, {d}, {spare}"
            ),
        ),
        3 => (
            "tree",
            format!("{a}, {{ name: site, scheduler: drr, classes: [{c}, {b}] }}, {spare}"),
        ),
        4 => ("fifo", format!("{d}, {c}, {b}, {a}, {spare}")),
        5 => (
            "drr",
            format!("{{ name: site, scheduler: hpd, classes: [{a}, {d}] }}, {b}, {c}, {spare}"),
        ),
        _ => ("priority", format!("{spare}, {c}, {b}, {a}")),
    };
    format!("{RATE}, scheduler: {scheduler}, classes: [{classes}]")
}

in_both_modes!(a_hundred_reloads_lose_and_reorder_nothing);
fn a_hundred_reloads_lose_and_reorder_nothing(runtime: &str) {
    let hosts = Hosts::new([200; SENDERS]);
    let mut dataplane = hosts.start(config(&variant(0), runtime));
    let mut last = HashMap::new();
    for n in 1..=100 {
        hosts.await_more(150);
        dataplane.reload(config(&variant(n), runtime)).unwrap();
        let snapshot = dataplane.snapshot(Scope::All);
        let sent: HashMap<_, _> = snapshot.links[0]
            .classes
            .iter()
            .map(|entry| (entry.name.clone(), entry.tally.sent_packets))
            .collect();
        for (name, sent) in &sent {
            assert!(
                last.get(name).is_none_or(|last| last <= sent),
                "{name} went back at reload {n}"
            );
        }
        last = sent;
    }

    hosts.set_windows([0; SENDERS]);
    let offered = || hosts.0.each_ref().map(|flow| flow.offered.load(Relaxed));
    wait_until("every packet, a removed class's too, has arrived", || {
        hosts.delivered() == offered()
    });
    let report = dataplane.snapshot(Scope::All).report();
    assert!(
        report.links[0].classes["c0"].delay_seconds.max > 0.005,
        "no queue stood"
    );
    let outcome = dataplane.stop();
    let report = outcome.snapshot.report();
    for n in 0..3 {
        let class = &report.links[0].classes[&*format!("c{n}")];
        assert_eq!(
            (class.sent_packets, class.dropped_packets),
            (hosts.delivered()[n], 0)
        );
        assert_eq!(hosts.0[n].misordered.load(Relaxed), 0);
    }
    balanced(outcome);
}

fn weighted(first: u32, second: u32) -> String {
    let classes = classes(&[&format!("weight: {first}"), &format!("weight: {second}")]);
    format!("rate: 20Mbit, buffer: 4000 packets, scheduler: wfq, {classes}")
}

#[track_caller]
fn assert_ratio(hosts: &Hosts, expected: f64) {
    hosts.await_more(100);
    let [first, second, ..] = hosts.await_more(2000);
    let ratio = first as f64 / second as f64;
    assert!(
        (ratio / expected - 1.0).abs() < 0.05,
        "{ratio}, not {expected}"
    );
}

in_both_modes!(going_back_to_a_config_is_like_starting_with_it);
fn going_back_to_a_config_is_like_starting_with_it(runtime: &str) {
    let hosts = Hosts::new([800, 800, 0, 0]);
    let first = config(&weighted(3, 1), runtime);
    let mut dataplane = hosts.start(first.clone());
    assert_ratio(&hosts, 3.0);
    dataplane.reload(config(&weighted(1, 4), runtime)).unwrap();
    assert_ratio(&hosts, 0.25);
    dataplane.set("up", Some("c0"), &[("weight", "8")]).unwrap();
    assert_ratio(&hosts, 2.0);
    dataplane.reload(first.clone()).unwrap();
    assert_ratio(&hosts, 3.0);
    assert_eq!(dataplane.config(), &first);
    hosts.finish(dataplane);
}

in_both_modes!(a_new_rate_and_bound_hold_at_once);
fn a_new_rate_and_bound_hold_at_once(runtime: &str) {
    let hosts = Hosts::new([300, 300, 0, 0]);
    let mut dataplane = hosts.start(config(&weighted(1, 1), runtime));
    hosts.await_more(1000);
    dataplane.set("up", None, &[("rate", "2Mbit")]).unwrap();
    dataplane
        .set("up", Some("c1"), &[("max_delay", "1ms")])
        .unwrap();
    let start = std::time::Instant::now();
    let packets: u64 = hosts.await_more(200).iter().sum();
    assert!(
        packets as f64 <= 1000.0 * (start.elapsed().as_secs_f64() + 0.01),
        "{packets}"
    );
    let classes = hosts.finish(dataplane);
    assert!(
        classes[0].late_packets == 0 && classes[1].late_packets >= 90,
        "{classes:?}"
    );
}

#[test]
fn a_change_that_needs_a_restart_changes_nothing() {
    alone(|| {
        let hosts = Hosts::new([10; SENDERS]);
        let first = config(RATE, "");
        let mut dataplane = hosts.start(first.clone());
        let mut renamed = first.clone();
        renamed.links[0].name = "other".into();
        for next in [config("rate: 100Mbit, buffer: 400000 packets", ""), renamed] {
            let error = dataplane.reload(next).unwrap_err();
            assert!(
                error.is_bad_config() && error.to_string().contains("restart"),
                "{error}"
            );
        }
        assert!(dataplane.set("up", None, &[("rate", "100")]).is_err());
        assert_eq!(dataplane.config(), &first);
        hosts.await_more(100);
        hosts.finish(dataplane);
    });
}
