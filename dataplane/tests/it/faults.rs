//! Ports that refuse or stall, lcores that pause or die, and more packets than CPU.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use weir_dataplane::{Dataplane, Options};

use crate::harness::*;

const SMALL_POOL: u64 = 16_383;

in_both_modes!(a_port_that_takes_half_of_each_burst_loses_no_buffer);
fn a_port_that_takes_half_of_each_burst_loses_no_buffer(mode: &str) {
    let hosts = Hosts::new([FLOOD; SENDERS]);
    let link = format!("rate: 100Gbit, scheduler: drr, {}", classes(&[""; 4]));
    let config = config(&link, &format!("mbufs: {SMALL_POOL}, {mode}"));
    let dataplane =
        Dataplane::start(config, hosts.hooks_with(|all| all.div_ceil(2)).into()).unwrap();
    hosts.await_more(6 * SMALL_POOL);
    hosts.finish(dataplane);
}

in_both_modes!(a_stalled_port_never_stops_receiving);
fn a_stalled_port_never_stops_receiving(mode: &str) {
    let hosts = Hosts::new([FLOOD; SENDERS]);
    let stalled = Arc::new(AtomicBool::new(true));
    let port = stalled.clone();
    let hooks = hosts.hooks_with(move |all| if port.load(Relaxed) { 0 } else { all });
    // At this rate the default buffer is far more than the pool.
    let config = config("rate: 100Gbit", &format!("mbufs: {SMALL_POOL}, {mode}"));
    let dataplane = Dataplane::start(config, hooks.into()).unwrap();
    wait_until("the pool's limit drops", || {
        class(&dataplane, "default")
            .drops
            .get("pool")
            .is_some_and(|&drops| drops > 2 * SMALL_POOL)
    });
    assert_eq!(class(&dataplane, "default").sent_packets, 0);
    stalled.store(false, Relaxed);
    hosts.await_more(2 * SMALL_POOL);
    hosts.finish(dataplane);
}

in_both_modes!(a_paused_lcore_makes_up_only_milliseconds);
fn a_paused_lcore_makes_up_only_milliseconds(runtime: &str) {
    const PACKETS_A_SECOND: f64 = 10_000.0;
    let hosts = Hosts::new([500; SENDERS]);
    let (resumed, resumption) = mpsc::channel();
    let mut sent = 0;
    let hooks = hosts.hooks_with(move |all| {
        if sent < 1000 && sent + all >= 1000 {
            std::thread::sleep(Duration::from_secs(2));
            resumed.send((Instant::now(), sent + all)).unwrap();
        }
        sent += all;
        all
    });
    let dataplane = Dataplane::start(
        config("rate: 20Mbit, buffer: 4000 packets", runtime),
        hooks.into(),
    )
    .unwrap();
    let (at, sent_before) = resumption.recv().unwrap();
    wait_until("the queue has turned over", || {
        let after = hosts
            .delivered()
            .iter()
            .sum::<u64>()
            .saturating_sub(sent_before as u64);
        let allowed = PACKETS_A_SECOND * (at.elapsed().as_secs_f64() + 0.005) + 1.0;
        assert!(
            after as f64 <= allowed,
            "{after} packets, of {allowed} allowed"
        );
        after > 2000
    });
    hosts.finish(dataplane);
}

#[test]
fn out_of_cpu_a_flood_is_dropped_in_its_own_lane() {
    alone(|| {
        let hosts = Hosts::new([8, FLOOD, FLOOD, FLOOD]);
        let slow = |all| {
            std::thread::sleep(Duration::from_micros(500));
            all
        };
        let classes = classes(&["max_delay: 10ms, max_loss: 1%", "", "", ""]);
        let config = config(
            &format!("rate: 100Gbit, scheduler: jobs, buffer: 2000 packets, {classes}"),
            "mode: pipeline",
        );
        let dataplane = Dataplane::start(config, hosts.hooks_with(slow).into()).unwrap();
        wait_until("the bounded class gets through", || {
            hosts.delivered()[0] > 500
        });
        let classes = hosts.finish(dataplane);
        assert_eq!(classes[0].dropped_packets, 0);
        assert!(
            classes[1..SENDERS]
                .iter()
                .all(|class| class.drops["lane"] > 0)
        );
    });
}

in_both_modes!(a_dead_lcore_is_reported);
fn a_dead_lcore_is_reported(runtime: &str) {
    let hooks = Hosts::new([1; SENDERS]).hooks_with(|_| panic!("on purpose"));
    let mut dataplane = Dataplane::start(config("rate: 1Gbit", runtime), hooks.into()).unwrap();
    wait_until("the death is seen", || dataplane.tend().is_err());
    let error = dataplane
        .reload(config("rate: 2Gbit", runtime))
        .unwrap_err();
    assert!(error.to_string().contains("has died"), "{error}");
}

#[test]
fn a_core_or_interface_that_is_not_there_is_named() {
    alone(|| {
        let error = Dataplane::start(config("rate: 1Gbit", "cores: [1000]"), Options::default())
            .unwrap_err();
        assert!(
            error.to_string().contains("CPU 1000 does not exist"),
            "{error}"
        );
        let start = |device| {
            let text = format!(
                "version: 1\nports: {{ a: {{ {device} }} }}\nlinks: {{ up: {{ from: a, to: a, rate: 1Gbit }} }}\nruntime: {{ hugepages: off }}"
            );
            Dataplane::start(parse(&text), Options::default())
                .unwrap_err()
                .to_string()
        };
        let error = start("interface: weir-none0");
        assert!(
            error.contains("no interface") && error.contains("weir-none0"),
            "{error}"
        );
        let error = start("vdev: net_none0");
        assert!(
            error.contains("net_none0") && error.contains("librte-net"),
            "{error}"
        );
    });
}
