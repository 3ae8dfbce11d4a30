//! Traffic files: the released format, and what is said about bad ones.

use std::path::Path;

use weir_sim::Traffic;

use crate::support::*;

pub const VERSION_1: &str = include_str!("../fixtures/traffic-v1.yaml");

#[test]
fn a_version_1_file_still_means_the_same() {
    let classes = (1..=8).map(|dscp| format!("{{ name: c{dscp}, match: {{ dscp: {dscp} }} }}"));
    let link = link(&format!(
        "rate: 10Gbit, classes: [{{ name: c0, match: {{ dscp: EF, vlan: 100, dst_port: 5004 }} }}, \
         {}, {{ name: c9, default: true }}]",
        classes.collect::<Vec<_>>().join(", ")
    ));
    let traffic = Traffic::parse(VERSION_1, "traffic-v1.yaml".as_ref()).unwrap();
    let (report, _) = generate(&link, &traffic);
    let megabits = [0.4, 1.0, 1.0, 5.0, 10.0, 1.0, 3.0, 6.324, 0.843, 0.1];
    for (class, megabits) in report.classes.values().zip(megabits) {
        assert_near(class.sent_bytes as f64 * 8.0 / 20e6, megabits, 0.06);
    }
}

#[test]
fn a_file_saved_on_windows_gives_the_same_packets() {
    let text = "duration: 1s\nsources:\n  - name: café\n    type: Poisson\n    rate: 1 Mbit/s\n";
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("traffic.yaml");
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let expected = generate(
        &two_classes(),
        &traffic("1s", "{ type: poisson, rate: 1Mbit }"),
    );
    for bytes in [text.as_bytes(), windows.as_bytes(), &utf16] {
        std::fs::write(&path, bytes).unwrap();
        assert_eq!(
            generate(&two_classes(), &Traffic::load(&path).unwrap()),
            expected
        );
    }
}

fn refusal(text: &str) -> String {
    Traffic::parse(text, Path::new("t.yaml"))
        .unwrap_err()
        .to_string()
}

#[test]
fn a_bad_source_is_refused_with_its_line_key_and_cure() {
    let cases = [
        (
            "type: poison, rate: 1Mbit",
            ".type",
            "did you mean `poisson`?",
        ),
        (
            "type: poisson, rate: 1Mbit, dcsp: EF",
            ".dcsp",
            "did you mean `dscp`?",
        ),
        ("type: poisson", "", "`rate` is missing"),
        ("type: poisson, rate: 100mbps", ".rate", "100Mbit"),
        (
            "type: poisson, rate: 1Mbit, size: 20B",
            ".size",
            "from 42B to",
        ),
        (
            "type: poisson, rate: 1Mbit, size: []",
            ".size",
            "there is no size",
        ),
        (
            "type: poisson, rate: 1Mbit, size: { 64B: 0 }",
            ".size.64B",
            "help: ",
        ),
        (
            "type: poisson, rate: 1Mbit, rtt: 1ms",
            ".rtt",
            "of tcp sources only",
        ),
        (
            "type: poisson, rate: 1Mbit, start: 10s",
            ".start",
            "raise `duration`",
        ),
        (
            "type: poisson, rate: 1Mbit, start: 2s, stop: 1s",
            ".stop",
            "not a length",
        ),
        (
            "type: poisson, rate: 1Mbit, repeat: 1s",
            ".repeat",
            "add `stop`",
        ),
        (
            "type: poisson, rate: 1Mbit, stop: 2s, repeat: 1s",
            ".repeat",
            "from one start to the next",
        ),
        (
            "type: poisson, rate: 1Mbit, src: 10.0.0.1, dst: '::1'",
            ".dst",
            "one source of each",
        ),
        (
            "type: poisson, rate: 1Mbit, ethertype: arp, dscp: EF",
            ".dscp",
            "remove `ethertype`",
        ),
        (
            "type: on_off, rate: 1kbit, on_time: 1ms, off_time: 1s",
            ".on_time",
            "raise `rate`",
        ),
        (
            "type: on_off, rate: 1Mbit, burst: 5, off_time: 1s, shape: 2",
            ".shape",
            "lengths: pareto",
        ),
        (
            "type: video, rate: 2Mbit, peak_rate: 1Mbit",
            ".peak_rate",
            "below the mean rate",
        ),
        ("type: tcp, size: imix", ".size", "one size"),
        ("type: tcp, rtt: 0", ".rtt", "1us or more"),
        ("type: tcp, pause: 1s", ".pause", "add `transfer`"),
        ("type: tcp, flows: 0", ".flows", "help: "),
    ];
    for (keys, key, words) in cases {
        let error = refusal(&format!("duration: 10s\nsources:\n  - {{ {keys} }}\n"));
        assert!(
            error.starts_with(&format!("t.yaml:3: sources[0]{key}: ")),
            "{keys}: {error}"
        );
        assert!(
            error.contains(words) && error.lines().count() == 2,
            "{keys}: {error}"
        );
    }
}

#[test]
fn a_bad_file_is_refused_with_all_its_errors() {
    assert!(refusal("version: 2\nflows: []").contains("of version 1, not `2`"));
    assert!(refusal("version: 1\nlinks: {}").contains("this is a config"));
    assert!(refusal("duration: 1s\nsources: []").contains("there is no source"));
    let many = "{ type: tcp, flows: 2000000 }";
    assert!(refusal(&format!("duration: 1s\nsources: [{many}, {many}]")).contains("4000000 flows"));
    let error = refusal("duration: 10\nsources:\n  - { type: tcp, dscp: 64 }\n  - { rate: 1Mbit }");
    let lines = error
        .lines()
        .filter_map(|line| line.strip_prefix("t.yaml:")?.split(':').next());
    assert_eq!(lines.collect::<Vec<_>>(), ["1", "3", "4"]);
}

#[test]
fn every_traffic_file_in_the_manual_is_good() {
    let manual = include_str!("../../../docs/simulator.md");
    let blocks = manual
        .split("```yaml\n")
        .skip(1)
        .filter_map(|rest| rest.split("```").next());
    let files: Vec<&str> = blocks.filter(|block| block.contains("sources:")).collect();
    assert!(!files.is_empty());
    for file in files {
        Traffic::parse(file, "simulator.md".as_ref()).unwrap_or_else(|errors| panic!("{errors}"));
    }
}
