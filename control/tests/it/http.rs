//! `/metrics` and `/healthz`.

use std::fs::File;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::{io, thread};

use rustix::fs::{CWD, Mode, mkfifoat};
use rustix::process::Signal;

use crate::weir::{PATIENCE, QUIET, Site, assert_has, eventually, exchange, flooded, get, succeed};

fn assert_promtool_passes(site: &Site, scrape: &str) {
    site.write("scrape", scrape);
    let scrape = File::open(site.path("scrape")).unwrap();
    succeed(
        Command::new("promtool")
            .args(["check", "metrics"])
            .stdin(scrape),
    );
}

#[test]
fn a_live_scrape_passes_promtool_and_the_manual_lists_all_of_it() {
    let site = Site::new("");
    let weir = site.demo();
    let sent = r#"weir_class_delay_seconds_count{link="upload",class="voice"}"#;
    eventually("traffic", || (weir.metric(sent) > 0.0).then_some(()));
    let scrape = eventually("the scheduler's state", || {
        Some(weir.scrape()).filter(|scrape| scrape.contains("allocated_rate"))
    });
    assert_promtool_passes(&site, &scrape);
    assert_has(
        &scrape,
        &[
            "weir_link_rate_bytes_per_second{link=\"upload\"} 12500000\n",
            "weir_class_max_loss_ratio{link=\"upload\",class=\"voice\"} 0.01\n",
            "weir_class_objective_met{link=\"upload\",class=\"voice\",objective=\"max_loss\"} 1\n",
            "weir_port_up{port=\"lan\"} 1\n",
        ],
    );
    let manual = include_str!("../../../docs/metrics.md");
    for line in scrape
        .lines()
        .filter_map(|line| line.strip_prefix("# TYPE "))
    {
        let name = line.split(' ').next().unwrap();
        assert!(
            manual.contains(&format!("`{name}`")),
            "the manual lacks {name}"
        );
    }
}

#[test]
fn nothing_can_be_changed_and_bad_requests_are_refused() {
    let site = Site::new(QUIET);
    let weir = site.run();
    site.edit("100Mbit", "1Mbit");
    let status = |request: &str| exchange(weir.address, request).0;
    for start in ["POST /-/reload", "PUT /metrics", "DELETE /healthz"] {
        assert_eq!(
            status(&format!(
                "{start} HTTP/1.1\r\nContent-Length: 2\r\n\r\n{{}}"
            )),
            405
        );
    }
    assert_eq!(get(weir.address, "/-/reload").0, 404);
    assert_eq!(status("{\"command\": \"reload\"}\n"), 400);
    assert_eq!(get(weir.address, &"/a".repeat(20_000)).0, 431);
    assert_eq!(
        exchange(weir.address, "HEAD /metrics HTTP/1.1\r\n\r\n"),
        (200, String::new())
    );
    assert_eq!(get(weir.address, "/healthz"), (200, "ok\n".into()));
    assert_eq!(
        weir.metric(r#"weir_link_rate_bytes_per_second{link="upload"}"#),
        12.5e6
    );
}

#[test]
fn health_fails_while_an_lcore_is_stuck_and_metrics_are_still_served() {
    // The lcore blocks in writing its capture to a pipe that nobody reads.
    let site = Site::new(&flooded().replace("net_null1,no-rx=1", "net_pcap0,tx_pcap=pipe"));
    mkfifoat(CWD, site.path("pipe"), Mode::RWXU).unwrap();
    let pipe = site.path("pipe");
    let opened = thread::spawn(|| File::open(pipe).unwrap());
    let weir = site.run();
    let health =
        |wanted| Some(get(weir.address, "/healthz")).filter(|(status, _)| *status == wanted);
    assert_has(
        &eventually("a stall", || health(503)).1,
        &["has not turned"],
    );
    assert_has(&site.fails("health", 1), &["has not turned"]);
    assert_has(&weir.scrape(), &["weir_lcore_stalled_seconds"]);

    let mut pipe = opened.join().unwrap();
    thread::spawn(move || io::copy(&mut pipe, &mut io::sink()));
    eventually("recovery", || health(200));
    weir.stop(Signal::TERM);
}

#[test]
fn stalled_clients_keep_nobody_out_and_are_dropped() {
    let site = Site::new(QUIET);
    let weir = site.run();
    let stall = |_| {
        let mut stream = TcpStream::connect(weir.address).unwrap();
        stream.write_all(b"GET /metr").unwrap();
        stream
    };
    let mut stalled: Vec<_> = (0..100).map(stall).collect();
    assert_has(&weir.scrape(), &["weir_build_info"]);

    // The scrape did not wait for their time to run out.
    let mut last = stalled.pop().unwrap();
    last.set_nonblocking(true).unwrap();
    assert_eq!(
        last.read(&mut [0]).unwrap_err().kind(),
        io::ErrorKind::WouldBlock
    );
    last.set_nonblocking(false).unwrap();
    last.set_read_timeout(Some(PATIENCE)).unwrap();
    assert_eq!(last.read(&mut [0]).unwrap(), 0);
}

#[test]
fn series_do_not_grow_with_subscribers_beyond_the_number_asked_for() {
    let site = Site::with_subscribers(20_000);
    let weir = site.run();
    let scrape = weir.scrape();
    assert!(scrape.lines().count() < 300, "{scrape}");
    assert_has(
        &scrape,
        &[r#"weir_class_sent_bytes_total{link="upload",class="north",aggregate="true"}"#],
    );

    site.edit(
        "subscribers: table.csv",
        "subscribers: table.csv\nmetrics: { subscribers: 3 }",
    );
    site.ok("reload");
    let scrape = weir.scrape();
    assert!(scrape.contains("class=\"s3\"}") && !scrape.contains("class=\"s4\"}"));
    assert_promtool_passes(&site, &scrape);
}

#[test]
fn odd_names_stay_text_in_labels_and_on_terminals() {
    let site = Site::new(&QUIET.replace("name: voice", r#"name: "=a\"}\\ <script>\n\e[2J""#));
    let weir = site.run();
    let scrape = weir.scrape();
    assert_promtool_passes(&site, &scrape);
    assert_has(&scrape, &[r#"class="=a\"}\\ <script>\n"#]);
    for line in ["status", "check weir.yaml"] {
        assert_has(&site.ok(line), &[r#"=a"}\ <script>\n\u{1b}[2J"#]);
    }
    let classes = &site.json("status")["links"]["upload"]["classes"];
    assert!(classes["=a\"}\\ <script>\n\u{1b}[2J"].is_object());
}
