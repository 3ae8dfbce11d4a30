//! `weir import`: what it writes, and where.

use std::fs;

use crate::weir::{Site, assert_has};

const SCRIPT: &str = "\
tc qdisc add dev eth0 root handle 1: htb default 20
tc class add dev eth0 parent 1: classid 1:1 htb rate 10mbit
tc class add dev eth0 parent 1:1 classid 1:10 htb rate 4mbit ceil 10mbit
tc class add dev eth0 parent 1:1 classid 1:20 htb rate 6mbit ceil 10mbit
";

#[test]
fn each_source_gives_a_folder_that_passes_check() {
    let site = Site::new("");
    site.write("shape.sh", SCRIPT);
    site.write(
        "altq.conf",
        "interface fxp0 priq\nclass priq fxp0 rest NULL priority 1 default\n",
    );
    site.write("network.json", "{}");
    site.write(
        "devices.csv",
        "Circuit ID,Circuit Name,Device ID,Device Name,Parent Node,MAC,IPv4,IPv6,Download Min Mbps,\
         Upload Min Mbps,Download Max Mbps,Upload Max Mbps,Comment\n7,Hill Farm,1,CPE,,,100.64.0.7,,1,1,50,10,\n",
    );
    for (line, rate) in [
        ("tc shape.sh", 10_000_000),
        ("altq altq.conf --rate 3Mbit", 3_000_000),
        (
            "libreqos devices.csv network.json --rate 1Gbit",
            1_000_000_000,
        ),
    ] {
        assert_has(
            &site.ok(&format!("import {line} -o new/out")),
            &["new/out/weir.yaml"],
        );
        let checked = site.json("check new/out/weir.yaml");
        let mut links = checked["links"].as_object().unwrap().values();
        assert_eq!(links.next().unwrap()["rate_bps"], rate, "{line}");
    }
}

#[test]
fn a_config_that_was_there_is_never_lost() {
    let site = Site::new("mine");
    site.write(
        "shape.sh",
        "tc class add dev eth0 parent 1: classid 1:1 htb rate fast\n",
    );
    assert_has(&site.fails("import tc shape.sh -o .", 2), &["shape.sh"]);
    assert_eq!(fs::read_to_string(site.path("weir.yaml")).unwrap(), "mine");

    site.write("shape.sh", SCRIPT);
    site.ok("import tc shape.sh -o .");
    site.write("weir.yaml", "mine too");
    site.ok("import tc shape.sh -o .");
    assert_eq!(
        fs::read_to_string(site.path("weir.yaml.old")).unwrap(),
        "mine"
    );
    assert_eq!(
        fs::read_to_string(site.path("weir.yaml.old2")).unwrap(),
        "mine too"
    );
    assert_has(
        &site.fails("import tc shape.sh -o shape.sh", 1),
        &["cannot write to"],
    );
}
