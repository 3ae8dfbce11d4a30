//! The TCP model does what theory says that TCP does.

use std::collections::HashMap;

use weir_config::Link;
use weir_schedulers::{MILLISECOND, SECOND};
use weir_sim::Simulation;

use crate::support::*;

/// The rate of new data and its headers, without what was sent again.
fn goodput(link: &Link, seconds: u32, source: &str) -> f64 {
    let (traffic, mut file) = (traffic(&format!("{seconds}s"), source), Vec::new());
    Simulation::new(link)
        .write(&mut file)
        .generate(&traffic)
        .unwrap();
    let sent = records(&file, 0).into_iter();
    let distinct: HashMap<_, _> = sent.map(|record| (record.bytes, record.length)).collect();
    8.0 * distinct.into_values().map(f64::from).sum::<f64>() / f64::from(seconds)
}

#[test]
fn slow_start_doubles_the_window_each_round_trip() {
    let (_, sent) = generate(
        &link("rate: 100Gbit"),
        &traffic("450ms", "{ type: tcp, rtt: 100ms }"),
    );
    let rounds = sent.chunk_by(|one, next| next.arrival - one.arrival < 50 * MILLISECOND);
    assert_eq!(
        rounds.map(<[_]>::len).collect::<Vec<_>>(),
        [10, 20, 40, 80, 160]
    );
}

#[test]
fn a_small_window_gives_a_window_a_round_trip() {
    let source = "{ type: tcp, rtt: 50ms, size: 1054B, window: 20kB }";
    assert_near(
        goodput(&link("rate: 1Gbit"), 10, source),
        20.0 * 1054.0 * 8.0 / 0.05,
        0.01,
    );
}

#[test]
fn a_buffer_of_one_round_trip_keeps_the_link_full_and_a_tiny_one_three_quarters() {
    let source = "{ type: tcp, rtt: 40ms }";
    assert_near(
        goodput(&link("rate: 20Mbit, buffer: 45ms"), 60, source),
        20e6,
        0.03,
    );
    assert_near(
        goodput(&link("rate: 20Mbit, buffer: 3 packets"), 60, source),
        0.77 * 20e6,
        0.06,
    );
}

#[test]
fn loss_follows_the_square_root_law() {
    // The window swings from 50 to 100 packets, so one in 3/8 × 100² is lost.
    let link = link("rate: 12.112Mbit, buffer: 49 packets");
    let lost = |duration| {
        let (report, _) = generate(&link, &traffic(duration, "{ type: tcp, rtt: 50ms }"));
        report.classes["default"].dropped_packets
    };
    assert_near(
        (lost("210s") - lost("10s")) as f64,
        200_000.0 / 3750.0,
        0.15,
    );
}

#[test]
fn like_flows_share_alike_and_a_longer_round_trip_gets_less() {
    let link = link(
        "rate: 20Mbit, buffer: 30 packets, classes: [{ name: a, match: { dscp: 1 } }, { name: b, default: true }]",
    );
    let ratio = |rtts: &str| {
        let source = format!("{{ type: tcp, flows: 8, dscp: [1, 2], rtt: {rtts} }}");
        let (report, _) = generate(&link, &traffic("60s", &source));
        report.classes["a"].sent_bytes as f64 / report.classes["b"].sent_bytes as f64
    };
    assert_near(ratio("30ms"), 1.0, 0.15);
    assert!(ratio("[20ms, 80ms]") > 2.0);
}

#[test]
fn ecn_marks_hold_the_queue_down_without_loss() {
    let link = link("rate: 20Mbit, scheduler: fq_codel, buffer: 5000 packets");
    let class = |ecn: bool| {
        let source = format!("{{ type: tcp, flows: 4, rtt: 20ms, ecn: {ecn} }}");
        generate(&link, &traffic("20s", &source)).0.classes["default"].clone()
    };
    let (marked, dropped) = (class(true), class(false));
    assert!(
        marked.marked_packets > 50 && marked.dropped_packets == 0,
        "{marked:?}"
    );
    assert!(
        dropped.marked_packets == 0 && dropped.dropped_packets > 50,
        "{dropped:?}"
    );
    assert!(marked.delay_seconds.p50 < 0.01, "{marked:?}");
    assert_near(marked.sent_bytes as f64 * 8.0, 20.0 * 20e6, 0.07);
}

#[test]
fn a_flow_backs_off_while_it_is_starved_and_comes_back() {
    let sources = "{ type: tcp }, { type: constant, dscp: EF, rate: 8Mbit, start: 2s, stop: 6s }";
    let (link, traffic) = (two_classes(), traffic("16s", sources));
    let outcome = Simulation::new(&link)
        .timeline(SECOND)
        .generate(&traffic)
        .unwrap();
    let windows = outcome.timeline.as_ref().unwrap().of("bulk").unwrap();
    assert!(windows[4].sent_packets + windows[4].dropped_packets < 3);
    assert_near(windows[15].bps(SECOND), 8e6, 0.02);
}

#[test]
fn transfers_pause_between_them_and_keep_to_their_times() {
    let source = "{ type: tcp, rtt: 10ms, size: 1054B, transfer: 8kB, pause: 90ms, stop: 950ms, repeat: 2s }";
    let (_, sent) = generate(&link("rate: 100Gbit"), &traffic("4s", source));
    let transfers = sent.chunk_by(|one, next| next.arrival - one.arrival < 50 * MILLISECOND);
    let transfers: Vec<_> = transfers
        .map(|run| (run[0].arrival / (100 * MILLISECOND), run.len()))
        .collect();
    assert_eq!(
        transfers,
        (0..10)
            .chain(20..30)
            .map(|tenth| (tenth, 8))
            .collect::<Vec<_>>()
    );
}
