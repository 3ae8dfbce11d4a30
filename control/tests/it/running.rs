//! Starting and stopping.

use std::net::TcpListener;
use std::os::unix::net::UnixDatagram;
use std::time::Duration;

use rustix::process::Signal;

use crate::weir::{PATIENCE, QUIET, Site, Weir};
use crate::weir::{assert_balanced, assert_has, eventually, flooded};

#[test]
fn a_signal_ends_the_run_with_a_balanced_report() {
    for (signal, mode) in [(Signal::INT, "single_core"), (Signal::TERM, "pipeline")] {
        let site = Site::new(&flooded().replace("single_core", mode));
        let weir = site.run();
        let sent = r#"weir_class_sent_packets_total{link="upload",class="bulk"}"#;
        eventually("traffic", || (weir.metric(sent) > 100.0).then_some(()));
        let report = weir.stop(signal);
        assert_balanced(&report);
        let bytes = report["links"]["upload"]["classes"]["bulk"]["sent_bytes"]
            .as_f64()
            .unwrap();
        let bps = bytes * 8.0 / report["elapsed_seconds"].as_f64().unwrap();
        assert!(bps > 0.0 && bps < 101e6, "{bps} bit/s");
        assert!(!site.path("weir.sock").exists());
    }
}

#[test]
fn a_process_that_was_stopped_for_seconds_does_not_make_them_up() {
    /// 1 Mbit of 64-byte frames, with their framing.
    const PACKETS_A_SECOND: f64 = 1e6 / (8.0 * 88.0);
    for mode in ["single_core", "pipeline"] {
        let site = Site::new(&flooded().replace("single_core", mode));
        site.edit("100Mbit", "1Mbit");
        let weir = site.run();
        let sent = || weir.metric(r#"weir_link_sent_packets_total{link="upload"}"#);
        eventually("traffic", || (sent() > 0.0).then_some(()));
        weir.process.signal(Signal::STOP);
        std::thread::sleep(Duration::from_secs(2));
        weir.process.signal(Signal::CONT);
        let resumed = sent();
        eventually("more traffic", || (sent() > resumed + 500.0).then_some(()));

        let report = weir.stop(Signal::INT);
        assert_balanced(&report);
        let sent = &report["links"]["upload"]["classes"]["bulk"]["sent_packets"];
        let busy = sent.as_f64().unwrap() / PACKETS_A_SECOND;
        let elapsed = report["elapsed_seconds"].as_f64().unwrap();
        assert!(busy < elapsed - 1.5, "{mode}: busy {busy} s of {elapsed}");
    }
}

#[test]
fn the_demo_needs_no_root_and_runs_beside_another() {
    // If this fails, the port is busy all the same.
    let _usual_port = TcpListener::bind("127.0.0.1:9470");
    let site = Site::new("");
    site.give_away();
    let demo = || Weir::start(site.unprivileged("demo --json --duration 5min"));
    let (first, second) = (demo(), demo());
    assert!(site.path("weir/weir.sock").exists());
    assert!(
        site.path(&format!("weir/weir-{}.sock", second.process.id()))
            .exists()
    );
    let mut status = site.unprivileged("status");
    assert_has(
        &crate::weir::succeed(status.env_remove("WEIR_SOCKET")),
        &["voice", "max_delay"],
    );
    first.stop(Signal::HUP);

    let dropped =
        r#"weir_class_dropped_packets_total{link="upload",class="bulk",reason="overflow"}"#;
    eventually("overload", || {
        (second.metric(dropped) > 200.0).then_some(())
    });
    let report = second.stop(Signal::INT);
    assert_balanced(&report);
    let classes = &report["links"]["upload"]["classes"];
    let median = |class: &str| classes[class]["delay_seconds"]["p50"].as_f64().unwrap();
    assert!(
        median("voice") < median("gold") && median("gold") < median("bulk"),
        "{classes:#}"
    );
    assert_eq!(classes["voice"]["objectives"]["max_loss"]["met"], true);
}

#[test]
fn each_failure_to_start_has_its_own_message_and_cure() {
    let cases = [
        (
            "mode: single_core",
            "cores: [1000]",
            ["CPU 1000 does not exist", "runtime.cores"],
        ),
        (
            "net_null0,no-rx=1",
            "net_absent0",
            ["net_absent0", "apt-get install librte-net-absent"],
        ),
        (
            "vdev: \"net_null0,no-rx=1\"",
            "pci: \"fffe:ff:1f.7\"",
            ["no network device", "take the address from"],
        ),
        (
            "vdev: \"net_null0,no-rx=1\"",
            "interface: weir-absent",
            ["weir-absent", "ip -brief link"],
        ),
    ];
    for (from, to, words) in cases {
        let site = Site::new(QUIET);
        site.edit(from, to);
        let stderr = site.fails(
            "run weir.yaml --duration 1ms --listen off --socket weir.sock",
            1,
        );
        assert_has(&stderr, &words);
        assert_eq!(stderr.matches("help:").count(), 0, "{stderr}");
        assert!(!stderr.contains("EAL: Detected"), "{stderr}");
        assert!(!site.path("weir.sock").exists());
    }
}

#[test]
fn a_busy_metrics_port_fails_before_any_port_is_touched() {
    let busy = TcpListener::bind("127.0.0.1:0").unwrap();
    let site = Site::new(&QUIET.replace("net_null1,no-rx=1", "net_pcap0,tx_pcap=out.pcap"));
    let line = format!(
        "run weir.yaml --socket weir.sock --listen {}",
        busy.local_addr().unwrap()
    );
    assert_has(
        &site.fails(&line, 1),
        &["in use", "ss -ltnp", "metrics.listen"],
    );
    assert!(!site.path("out.pcap").exists());
}

#[test]
fn a_live_socket_is_refused_and_one_left_by_a_killed_weir_is_not() {
    let site = Site::new(QUIET);
    let first = site.run();
    let stderr = site.fails(
        "run weir.yaml --duration 1ms --listen off --socket weir.sock",
        1,
    );
    assert_has(&stderr, &["another weir", "runtime.socket"]);
    assert_eq!(site.ok("health"), "ok\n");

    drop(first);
    assert!(site.path("weir.sock").exists());
    site.fails("health", 1);
    let _second = site.run();
    assert_eq!(site.ok("health"), "ok\n");
}

#[test]
fn systemd_hears_of_readiness_reloads_health_and_the_end() {
    let site = Site::new(QUIET);
    let systemd = UnixDatagram::bind(site.path("notify")).unwrap();
    systemd.set_read_timeout(Some(PATIENCE)).unwrap();
    let next = || {
        let mut message = [0; 256];
        let length = systemd.recv(&mut message).unwrap();
        String::from_utf8_lossy(&message[..length]).into_owned()
    };
    let next_news = || {
        std::iter::repeat_with(next)
            .find(|message| message != "WATCHDOG=1\n")
            .unwrap()
    };

    // systemd names the process that it watches, which only that process knows beforehand.
    let mut command = std::process::Command::new("sh");
    let line = "WATCHDOG_PID=$$ exec \"$0\" run weir.yaml --json --duration 5min --listen 127.0.0.1:0 --socket weir.sock";
    command
        .args(["-c", line, crate::weir::BINARY])
        .current_dir(site.path(""));
    command
        .env("NOTIFY_SOCKET", site.path("notify"))
        .env("WATCHDOG_USEC", "400000");
    let weir = Weir::start(command);
    assert_eq!([next(), next()], ["READY=1\n", "WATCHDOG=1\n"]);
    weir.process.signal(Signal::HUP);
    assert!(next_news().starts_with("RELOADING=1\nMONOTONIC_USEC="));
    assert_eq!(next_news(), "READY=1\n");
    weir.process.signal(Signal::TERM);
    assert_eq!(next_news(), "STOPPING=1\n");
}
