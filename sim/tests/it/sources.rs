//! The open-loop sources send what they are told to.

use std::collections::HashSet;

use weir_config::{Framing, Link};
use weir_engine::craft::Craft;
use weir_schedulers::{MILLISECOND, Nanos, Packet, SECOND};
use weir_sim::Simulation;

use crate::support::*;

fn wide() -> Link {
    link("rate: 100Gbit")
}

fn packets(duration: &str, sources: &str) -> Vec<Packet> {
    generate(&wide(), &traffic(duration, sources)).1
}

fn arrivals(duration: &str, sources: &str) -> Vec<Nanos> {
    packets(duration, sources)
        .iter()
        .map(|packet| packet.arrival)
        .collect()
}

fn bits(packets: &[Packet]) -> f64 {
    packets
        .iter()
        .map(|packet| 8.0 * f64::from(packet.wire_bytes))
        .sum()
}

/// The runs of packets with less than `pause` between them.
fn spells(packets: &[Packet], pause: Nanos) -> Vec<&[Packet]> {
    packets
        .chunk_by(|one, next| next.arrival - one.arrival < pause)
        .collect()
}

#[test]
fn a_constant_source_keeps_its_remainders_and_counts_wire_bytes() {
    let link = Link {
        framing: Framing::ETHERNET,
        ..wide()
    };
    let (_, sent) = generate(
        &link,
        &traffic("10s", "{ type: constant, rate: 3Mbit, size: 101B }"),
    );
    assert_eq!((sent.len(), sent[0].wire_bytes), (30_000, 125));
    assert!(sent[29_997].arrival.abs_diff(9_999 * MILLISECOND) <= 1);
}

#[test]
fn constant_flows_interleave_evenly() {
    let times = arrivals(
        "2ms",
        "{ type: constant, flows: 4, rate: 8Mbit, size: 1000B }",
    );
    assert_eq!(
        times,
        [0, 1, 2, 3, 4, 5, 6, 7].map(|step| step * MILLISECOND / 4)
    );
}

#[test]
fn a_source_starts_stops_and_repeats_on_time() {
    let source =
        "{ type: constant, rate: 8Mbit, size: 1000B, start: 3ms, stop: 5ms, repeat: 10ms }";
    assert_eq!(
        arrivals("24ms", source),
        [3, 4, 13, 14, 23].map(|ms| ms * MILLISECOND)
    );
}

#[test]
fn poisson_arrivals_wait_as_the_pollaczek_khinchine_formula_says() {
    let link = link("rate: 8Mbit, buffer: 1000 packets");
    let (report, sent) = generate(
        &link,
        &traffic("200s", "{ type: poisson, rate: 5.6Mbit, size: 1000B }"),
    );
    assert_near(bits(&sent), 200.0 * 5.6e6, 0.01);
    assert_near(
        report.classes["default"].delay_seconds.mean,
        0.001 * 0.7 / (2.0 * 0.3),
        0.04,
    );
}

#[test]
fn a_size_mix_keeps_its_proportions_and_the_rate() {
    let sent = packets(
        "20s",
        "{ type: constant, rate: 8Mbit, size: { 100B: 75%, 1500B: 25% } }",
    );
    let small = sent
        .iter()
        .filter(|packet| packet.wire_bytes == 100)
        .count();
    assert_near(small as f64 / sent.len() as f64, 0.75, 0.01);
    assert_near(bits(&sent), 20.0 * 8e6, 0.001);
}

#[test]
fn on_off_sources_keep_their_mean_and_pareto_has_the_long_tail() {
    let longest = |lengths: &str, tolerance| {
        let keys = "type: on_off, rate: 8Mbit, size: 1000B, on_time: 10ms, off_time: 30ms";
        let sent = packets("400s", &format!("{{ {keys}, lengths: {lengths} }}"));
        assert_near(bits(&sent), 400.0 * 2e6, tolerance);
        spells(&sent, MILLISECOND + 2)
            .iter()
            .map(|spell| spell.len())
            .max()
            .unwrap()
    };
    assert_eq!(longest("fixed", 0.001), 10);
    assert!((60..200).contains(&longest("exponential", 0.04)));
    assert!(longest("pareto, shape: 1.6", 0.15) > 400);
}

#[test]
fn a_burst_is_counted_in_packets() {
    let source = "{ type: on_off, rate: 100Mbit, size: imix, burst: 20 packets, off_time: 100ms, lengths: fixed, jitter: 50% }";
    let sent = packets("5s", source);
    let bursts = spells(&sent, 40 * MILLISECOND);
    assert!(bursts.len() > 40 && bursts[..40].iter().all(|burst| burst.len() == 20));
}

#[test]
fn video_comes_a_picture_at_a_time_with_larger_keyframes() {
    let source = "{ type: video, rate: 4Mbit, peak_rate: 200Mbit, fps: 50, keyframe_every: 10, keyframe_ratio: 6 }";
    let sent = packets("60s", source);
    assert_near(bits(&sent), 60.0 * 4e6, 0.03);
    let pictures = spells(&sent, MILLISECOND);
    assert_eq!(pictures.len(), 3000);
    assert!(
        pictures
            .iter()
            .all(|picture| picture[0].arrival % (SECOND / 50) == 0)
    );
    let size = |place| {
        pictures
            .iter()
            .skip(place)
            .step_by(10)
            .map(|picture| bits(picture))
            .sum::<f64>()
    };
    assert_near(size(0) / size(1), 6.0, 0.08);
}

#[test]
fn the_seed_alone_decides_what_open_loop_sources_offer() {
    let traffic = traffic(
        "2s",
        "{ type: poisson, rate: 5Mbit, dscp: EF }, { type: tcp }",
    );
    let voice = |link: &Link, seed| -> Vec<Nanos> {
        let (_, sent) = generate(link, &traffic.clone().with_seed(seed));
        let voice = sent.iter().filter(|packet| packet.class.0 == 0);
        voice.map(|packet| packet.arrival).collect()
    };
    let slower = Link {
        rate: weir_schedulers::Rate::clamped(7_000_000),
        ..two_classes()
    };
    assert_eq!(voice(&two_classes(), 1), voice(&slower, 1));
    assert_ne!(voice(&two_classes(), 1), voice(&two_classes(), 2));
}

#[test]
fn each_header_field_reaches_the_class_that_matches_it() {
    let fields = [
        "dscp: AF31",
        "src: 10.1.0.0/16",
        "dst: '2001:db8:7::/48'",
        "src_port: 5000-5100",
        "dst_port: 443, protocol: tcp",
        "protocol: gre",
        "vlan: 7, inner_vlan: 8",
        "vlan: 9",
        "pcp: 5",
        "mpls_tc: 3",
        "ethertype: 0x88b5",
        "src_mac: '02:00:00:00:00:77'",
        "dst_mac: '02:00:00:00:00:78'",
    ];
    let each = |form: fn(usize, &str) -> String| {
        let items = fields
            .iter()
            .enumerate()
            .map(|(index, keys)| form(index, keys));
        items.collect::<Vec<_>>().join(", ")
    };
    let classes = each(|index, keys| format!("{{ name: c{index}, match: {{ {keys} }} }}"));
    let sources = each(|index, keys| {
        format!(
            "{{ type: constant, rate: {}Mbit, size: 125B, {keys} }}",
            index + 1
        )
    });
    let link = link(&format!(
        "rate: 1Gbit, classes: [{classes}, {{ name: rest, default: true }}]"
    ));
    let (report, _) = generate(&link, &traffic("8ms", &sources));
    for (index, keys) in fields.iter().enumerate() {
        let sent = report.classes[&*format!("c{index}")].sent_packets;
        assert!(sent.abs_diff(8 * (index as u64 + 1)) <= 1, "{keys}: {sent}");
    }
    assert_eq!(report.classes["rest"].received_packets, 0);
}

fn written(sources: &str) -> Vec<Record> {
    let (link, traffic, mut file) = (wide(), traffic("1ms", sources), Vec::new());
    Simulation::new(&link)
        .write(&mut file)
        .generate(&traffic)
        .unwrap();
    records(&file, 0)
}

#[test]
fn flows_take_addresses_in_turn_and_each_has_a_port() {
    let sent = written(
        "{ type: constant, flows: 6, rate: 8Mbit, size: 1000B, dst: [10.0.0.4/30, 10.9.9.9] }",
    );
    let last_bytes: Vec<u8> = sent.iter().map(|record| record.bytes[33]).collect();
    assert_eq!(last_bytes, [4, 5, 6, 7, 9, 4]);
    let ports: HashSet<_> = sent.iter().map(|record| &record.bytes[34..36]).collect();
    assert_eq!(ports.len(), 6);
}

#[test]
fn written_headers_have_true_lengths_and_checksums() {
    for length in [60, 1514, 65_535] {
        let keys = "type: constant, rate: 1kbit, src: 255.1.2.3, dst: 250.5.6.7, src_port: 7";
        let sent = &written(&format!("{{ {keys}, size: {length}B }}"))[0];
        let real = Craft::udp([255, 1, 2, 3], 7, [250, 5, 6, 7], 9)
            .length(length)
            .build();
        assert_eq!(sent.length as usize, length);
        assert_eq!(
            (&sent.bytes[12..18], &sent.bytes[26..40]),
            (&real[12..18], &real[26..40])
        );
        let words = sent.bytes[14..34]
            .chunks(2)
            .map(|word| u32::from(word[0]) << 8 | u32::from(word[1]));
        assert_eq!(words.sum::<u32>() % 0xffff, 0);
    }
}
