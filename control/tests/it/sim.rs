//! `weir sim`: its options, its files and its exit codes.

use std::fs;

use crate::weir::{QUIET, Site, assert_balanced, assert_has};

const TRAFFIC: &str = "
duration: 1s
sources:
  - { type: constant, dscp: EF, rate: 1Mbit, size: 200B }
  - { type: poisson, rate: 120Mbit }
";

fn site() -> Site {
    let site = Site::new(QUIET);
    site.write("t.yaml", TRAFFIC);
    site
}

#[test]
fn what_a_simulation_wrote_replays_without_loss() {
    let site = site();
    let first = site.json("sim weir.yaml --traffic t.yaml --write out.pcap");
    let again = site.json("sim weir.yaml --pcap out.pcap --link upload");
    assert_balanced(&first);
    let [first, again] = [&first, &again].map(|run| &run["links"]["upload"]["classes"]["bulk"]);
    assert!(first["dropped_packets"].as_u64() > Some(0));
    assert_eq!(again["sent_packets"], first["sent_packets"]);
    assert_eq!(again["dropped_packets"], 0);
}

#[test]
fn schedulers_are_compared_in_a_table_in_json_and_on_a_page() {
    let site = site();
    let line = "sim weir.yaml --traffic t.yaml --compare jobs,fifo --html page.html";
    assert_has(&site.ok(line), &["MISSED", "1 of 1", "0 of 1"]);
    let document = site.json(line);
    for (scheduler, met) in [("jobs", true), ("fifo", false)] {
        let voice = &document["schedulers"][scheduler]["links"]["upload"]["classes"]["voice"];
        assert_eq!(voice["objectives"]["max_delay"]["met"], met);
    }
    let page = fs::read_to_string(site.path("page.html")).unwrap();
    assert_has(&page, &["under jobs", "under fifo", "<svg"]);
}

#[test]
fn a_refused_simulation_exits_2_and_changes_no_file() {
    let site = site();
    site.ok("sim weir.yaml --traffic t.yaml --write in.pcap");
    let capture = fs::read(site.path("in.pcap")).unwrap();
    fs::hard_link(site.path("in.pcap"), site.path("alias.pcap")).unwrap();
    let cases = [
        ("--pcap in.pcap --write alias.pcap", "would overwrite"),
        ("--pcap in.pcap --html weir.yaml", "would overwrite"),
        ("--pcap t.yaml --write in.pcap", "neither a pcap"),
        ("--pcap absent.pcap", "cannot read"),
        ("--traffic weir.yaml", "this is a config"),
        ("--pcap in.pcap --link uplaod", "`upload`"),
        ("--pcap in.pcap --compare jobs,fiffo", "`fifo`"),
    ];
    for (options, words) in cases {
        let error = site.fails(&format!("sim weir.yaml {options}"), 2);
        assert_has(&error, &[words]);
    }
    assert_eq!(fs::read(site.path("in.pcap")).unwrap(), capture);
    assert_eq!(fs::read_dir(site.path("")).unwrap().count(), 4);
}
