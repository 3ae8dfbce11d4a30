//! Virtual time is exact.

use weir_schedulers::{MICROSECOND, MILLISECOND, Nanos, SECOND};
use weir_sim::{Simulation, Window};

use crate::support::*;

fn bulk(times: impl IntoIterator<Item = Nanos>) -> Vec<Record> {
    let numbered = times.into_iter().zip(1000..);
    numbered
        .map(|(time, port)| Record::udp(time, 0, 1000, port))
        .collect()
}

#[test]
fn a_burst_leaves_at_the_links_rate_and_is_drained_after_the_last_arrival() {
    let run = replay(&two_classes(), &pcap(&bulk([0; 4])));
    assert_eq!(run.times(), [0, 1, 2, 3].map(|n| n * MILLISECOND));
    assert_eq!(run.outcome.snapshot.elapsed, 4 * MILLISECOND);
    let class = &report(&run.outcome).classes["bulk"];
    assert_eq!((class.sent_packets, class.queued_packets), (4, 0));
    assert_eq!(
        (class.delay_seconds.mean, class.delay_seconds.max),
        (0.0015, 0.003)
    );
}

#[test]
fn an_idle_link_earns_no_credit() {
    let hour = 3600 * SECOND;
    let run = replay(&two_classes(), &pcap(&bulk([0, 0, hour, hour, hour])));
    let expected = [
        0,
        MILLISECOND,
        hour,
        hour + MILLISECOND,
        hour + 2 * MILLISECOND,
    ];
    assert_eq!(run.times(), expected);
}

#[test]
fn what_arrives_at_an_instant_is_queued_before_the_link_chooses_then() {
    let first_ports = |voice_at| {
        let mut input = bulk([0, 0]);
        input.push(Record::udp(voice_at, EF, 1000, 7));
        let sent = replay(&two_classes(), &pcap(&input)).sent();
        sent.iter()
            .position(|record| record.bytes == input[2].bytes)
    };
    assert_eq!(first_ports(0), Some(0));
    assert_eq!(first_ports(1), Some(1));
    assert_eq!(first_ports(MILLISECOND), Some(1));
    assert_eq!(first_ports(MILLISECOND + 1), Some(2));
}

#[test]
fn a_fifo_agrees_with_lindleys_recursion_under_random_arrivals() {
    let link = link("rate: 7Mbit, buffer: 100000 packets");
    let traffic = traffic("5s", "{ type: poisson, rate: 6.8Mbit, size: imix }");
    let (mut free_at, mut packets) = (0.0_f64, 0);
    let simulation = Simulation::new(&link).on_sent(|start, packet| {
        let expected = free_at.max(packet.arrival as f64);
        assert!(
            (start as f64 - expected).abs() < 1.01,
            "{start}, not {expected}"
        );
        free_at = expected + f64::from(packet.wire_bytes) * 8e9 / 7e6;
        packets += 1;
    });
    simulation.generate(&traffic).unwrap();
    assert!(packets > 10_000);
}

#[test]
fn rates_hold_where_a_packet_takes_less_than_a_nanosecond() {
    let link = link("rate: 1Tbit, buffer: 100000 packets");
    let traffic = traffic(
        "10us",
        "{ type: constant, flows: 2, rate: 1Tbit, size: 60B }",
    );
    let outcome = Simulation::new(&link).generate(&traffic).unwrap();
    let bytes = report(&outcome).classes["default"].sent_bytes;
    assert_near(bytes as f64, 2.5e6, 0.001);
    assert_near(outcome.snapshot.elapsed as f64, 20_000.0, 0.001);
}

#[test]
fn only_the_configured_buffers_drop() {
    let traffic = traffic("200ms", "{ type: constant, rate: 480Mbit, size: 60B }");
    for (buffer, held) in [
        ("150000 packets", 150_000),
        ("6MB", 100_000),
        ("3 packets", 3),
    ] {
        let (report, _) = generate(&link(&format!("rate: 1kbit, buffer: {buffer}")), &traffic);
        let class = &report.classes["default"];
        assert_eq!(
            (class.received_packets, class.sent_packets),
            (200_000, held + 1)
        );
        assert_eq!(class.drops.keys().collect::<Vec<_>>(), ["overflow"]);
    }
}

#[test]
fn jumbo_and_offloaded_frames_are_charged_in_full_and_never_cut() {
    let lengths = [9018, 64_000, 100];
    let input = lengths.map(|length| Record::udp(0, 0, length, 1000));
    let run = replay(&two_classes(), &pcap(&input));
    assert_eq!(run.times(), [0, 9018 * MICROSECOND, 73_018 * MICROSECOND]);
    assert!(
        run.sent()
            .iter()
            .map(|record| record.bytes.len())
            .eq(lengths)
    );
    run.assert_warns("2 packets were larger than the link's mtu");
}

#[test]
fn a_class_that_waits_out_its_cap_is_drained_too() {
    let link = link("rate: 8Mbit, scheduler: xdelay, classes: [{ name: slow, gap: 10s }]");
    let run = replay(&link, &pcap(&bulk([0; 3])));
    assert_eq!(run.times(), [0, 10 * SECOND, 20 * SECOND]);
}

#[test]
fn the_timeline_stays_small_and_loses_no_packet() {
    let traffic = traffic(
        "100s",
        "{ type: poisson, flows: 2, dscp: [EF, 0], rate: 5Mbit }",
    );
    let outcome = Simulation::new(&two_classes())
        .timeline(1)
        .generate(&traffic)
        .unwrap();
    let timeline = outcome.timeline.as_ref().unwrap();
    for name in ["voice", "bulk"] {
        let (windows, class) = (timeline.of(name).unwrap(), &report(&outcome).classes[name]);
        assert!((128..=256).contains(&windows.len()));
        let sum: Window = windows.iter().sum();
        assert_eq!(
            (sum.sent_bytes, sum.dropped_packets),
            (class.sent_bytes, class.dropped_packets)
        );
        assert_near(sum.mean_delay().unwrap(), class.delay_seconds.mean, 1e-9);
    }
}

#[test]
fn progress_rises_toward_one() {
    let traffic = traffic("1s", "{ type: constant, rate: 96Mbit, size: 60B }");
    let (link, mut shares) = (link("rate: 1Gbit"), Vec::new());
    let simulation = Simulation::new(&link).on_progress(|share| shares.push(share.unwrap()));
    simulation.generate(&traffic).unwrap();
    assert!(shares.len() > 2 && shares.is_sorted(), "{shares:?}");
    assert!((0.8..=1.0).contains(&shares[shares.len() - 1]));
}

#[test]
fn ratios_are_judged_by_the_times_of_load() {
    // Overload for two seconds in four. Between, only `bulk` sends, and never waits for long.
    let traffic = traffic(
        "20s",
        "{ type: poisson, dscp: EF, rate: 6Mbit, size: 250B, stop: 2s, repeat: 4s }, \
         { type: poisson, rate: 6Mbit, size: 250B }",
    );
    for (scheduler, met) in [("jobs", true), ("fifo", false)] {
        let link = link(&format!(
            "rate: 10Mbit, scheduler: {scheduler}, buffer: 100 packets, classes: [\
             {{ name: gold, match: {{ dscp: EF }}, delay_ratio: 1, loss_ratio: 1 }}, \
             {{ name: bulk, default: true, delay_ratio: 2, loss_ratio: 2 }}]"
        ));
        let (report, _) = generate(&link, &traffic);
        for objective in report.classes["bulk"].objectives.values() {
            assert!(
                objective.measured.is_some() && objective.met == met,
                "{objective:?} under {scheduler}"
            );
        }
    }
}
