//! Packets get through, in order, at the rate, and are all counted.

use std::alloc::System;
use std::time::{Duration, Instant};

use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};
use weir_dataplane::{Dataplane, Options, Stream};
use weir_engine::Scope;
use weir_engine::craft::Craft;
use weir_schedulers::Rate;

use crate::harness::*;

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

in_both_modes!(every_scheduler_forwards_a_flood_without_allocating);
fn every_scheduler_forwards_a_flood_without_allocating(runtime: &str) {
    let hosts = Hosts::new([FLOOD; SENDERS]);
    let start = Instant::now();
    // No class is ever removed, or its packets might wait at the end, counted in none.
    let first = format!(
        "rate: 100Mbit, buffer: 30000 packets, {}",
        classes(&[""; 2])
    );
    let mut dataplane = hosts.start(config(&first, runtime));
    for (name, link) in every_scheduler() {
        dataplane.reload(config(&link, runtime)).unwrap();
        let before = dataplane.snapshot(Scope::All);
        let region = Region::new(ALLOCATOR);
        hosts.await_more(4000);
        let change = region.change();
        assert_eq!(
            (
                change.allocations,
                change.reallocations,
                change.deallocations
            ),
            (0, 0, 0),
            "{name}"
        );

        let window = dataplane.snapshot(Scope::All).since(&before);
        let total = &window.links[0].total;
        assert!(
            total.sent_packets > 0 && total.dropped_packets() > 0,
            "{name}: {total:?}"
        );
    }
    balanced(dataplane.stop());
    let bits = hosts.delivered().iter().sum::<u64>() * WIRE_BYTES * 8;
    assert!(bits as f64 <= 100e6 * start.elapsed().as_secs_f64());
}

in_both_modes!(a_standing_queue_is_shared_by_weight_and_counted);
fn a_standing_queue_is_shared_by_weight_and_counted(runtime: &str) {
    let classes = classes(&["weight: 4", "weight: 3", "weight: 2", "weight: 1"]);
    let hosts = Hosts::new([500; SENDERS]);
    let dataplane = hosts.start(config(
        &format!("rate: 20Mbit, scheduler: wfq, buffer: 4000 packets, {classes}"),
        runtime,
    ));
    hosts.await_more(500);
    let shares = hosts.await_more(5000);
    let unit = shares.iter().sum::<u64>() as f64 / 10.0;
    for (share, weight) in shares.into_iter().zip([4.0, 3.0, 2.0, 1.0]) {
        assert!(
            (share as f64 / unit / weight - 1.0).abs() < 0.05,
            "{shares:?}"
        );
    }
    for class in &hosts.finish(dataplane)[..SENDERS] {
        assert_eq!(
            (class.dropped_packets, class.sent_bytes),
            (0, class.sent_packets * WIRE_BYTES)
        );
        assert!(class.delay_seconds.p50 > 0.05, "{class:?}");
    }
}

#[test]
fn several_receivers_feed_one_sender() {
    alone(|| {
        let cpus = dpdk::os::allowed_cpus().unwrap();
        let cores: Vec<_> = cpus.iter().cycle().take(4).collect();
        let link = format!(
            "rate: 200Mbit, scheduler: drr, {}",
            classes(&["buffer: 300 packets"; 4])
        );
        let config = config(&link, &format!("cores: {cores:?}"));
        let hosts = Hosts::new([200; SENDERS]);
        let mut hooks = hosts.hooks_with(|all| all);
        hooks.sources = vec![
            hosts.source(&[0]),
            hosts.source(&[1]),
            hosts.source(&[2, 3]),
        ];
        let mut dataplane = Dataplane::start(config.clone(), hooks.into()).unwrap();
        assert_eq!(
            dataplane
                .lcores()
                .iter()
                .filter(|lcore| lcore.role.contains("rx up"))
                .count(),
            3
        );
        for mbit in 1..=10 {
            let mut next = config.clone();
            next.links[0].rate = Rate::clamped((200 + mbit) * 1_000_000);
            dataplane.reload(next).unwrap();
            hosts.await_more(2000);
        }
        for class in &hosts.finish(dataplane)[..SENDERS] {
            assert!(
                class.sent_packets > 200 && class.dropped_packets == 0,
                "{class:?}"
            );
        }
    });
}

in_both_modes!(links_and_relays_run_side_by_side);
fn links_and_relays_run_side_by_side(mode: &str) {
    let cpus = dpdk::os::allowed_cpus().unwrap();
    let cores: Vec<_> = cpus.iter().cycle().take(4).collect();
    let config = parse(&format!(
        "version: 1
ports: {{ a: {{ vdev: net_null0 }}, b: {{ vdev: net_null1 }}, c: {{ vdev: net_null2 }}, d: {{ vdev: net_null3 }} }}
links:
  up: {{ from: a, to: b, rate: 10Mbit }}
  down: {{ from: b, to: a, rate: 20Mbit }}
  side: {{ from: c, to: d, rate: 30Mbit }}
runtime: {{ hugepages: off, cores: {cores:?}, {mode} }}"
    ));
    let dataplane = Dataplane::start(config, Options::default()).unwrap();
    wait_until("every port sends", || {
        dataplane
            .snapshot(Scope::All)
            .ports
            .values()
            .all(|port| port.sent_packets > 5000)
    });
    let outcome = dataplane.stop();
    let report = outcome.snapshot.report();
    for (name, to) in [("up", "b"), ("down", "a"), ("side", "d")] {
        let (link, class) = (&report.links[name], &report.links[name].classes["default"]);
        assert_eq!(class.sent_packets, report.ports[to].sent_packets);
        assert!(
            class.sent_bytes as f64 * 8.0 <= link.rate_bps as f64 * (report.elapsed_seconds + 0.5),
            "{name}"
        );
    }
    assert_eq!(
        report.ports["c"].sent_packets,
        report.ports["d"].received_packets
    );
    balanced(outcome);
}

#[test]
fn built_in_traffic_comes_in_the_streams_proportions() {
    alone(|| {
        let stream = |dscp, mbit: u64| Stream {
            frame: Craft::udp([10, 0, 0, 1], 4000, [10, 0, 0, 2], 9)
                .dscp(dscp)
                .length(976)
                .build(),
            rate: Rate::clamped(mbit * 1_000_000),
        };
        let options = Options {
            traffic: vec![stream(0, 100), stream(1, 300)],
            ..Options::default()
        };
        let dataplane = Dataplane::start(
            config(&format!("rate: 1Gbit, {}", classes(&["", ""])), ""),
            options,
        )
        .unwrap();
        wait_until("traffic flows", || {
            class(&dataplane, "c0").received_packets > 5000
        });
        let classes = balanced(dataplane.stop());
        let ratio = classes[1].received_packets as f64 / classes[0].received_packets as f64;
        assert!((2.8..3.2).contains(&ratio), "{ratio}");
    });
}

in_both_modes!(an_idle_dataplane_sleeps_and_wakes);
fn an_idle_dataplane_sleeps_and_wakes(runtime: &str) {
    let cpu_time = || Duration::from_nanos(dpdk::os::cpu_time());
    let hosts = Hosts::new([0; SENDERS]);
    let dataplane = hosts.start(config("rate: 100Mbit", runtime));
    let (start, before) = (Instant::now(), cpu_time());
    std::thread::sleep(Duration::from_secs(2));
    let share = (cpu_time() - before).as_secs_f64() / start.elapsed().as_secs_f64();
    // The benchmark has the figure. This tells sleeping from spinning, which takes a whole core.
    assert!(share < 0.15, "{share}");
    hosts.set_windows([1; SENDERS]);
    hosts.await_more(100);
    hosts.finish(dataplane);
}
