//! Commands that need no running weir.

use std::fs::{self, File};
use std::net::TcpListener;
use std::process::Command;

use crate::weir::{QUIET, Site, assert_has, failure, succeed};

#[test]
fn check_shows_rates_objectives_and_memory() {
    let site = Site::new(QUIET);
    assert_has(
        &site.ok("check weir.yaml"),
        &[
            "100000000 bit/s",
            "max_delay 8ms (enforced)",
            "packet buffers",
        ],
    );
    let checked = site.json("check weir.yaml");
    assert_eq!(checked["links"]["upload"]["rate_bps"], 100_000_000);
    assert!(checked["memory"]["mbufs"].as_u64().unwrap() >= 16_383);
}

#[test]
fn every_command_gives_one_verdict_on_a_bad_config() {
    let site = Site::with_subscribers(3);
    site.write(
        "table.csv",
        "id,addresses,plan\na,10.0.0.1,home\nb,10.0.0.1,home\n",
    );
    let verdict = site.fails("check weir.yaml", 2);
    assert_has(&verdict, &["table.csv:3", "10.0.0.1", "help:"]);
    assert_eq!(
        site.fails("run weir.yaml --listen off --socket weir.sock", 2),
        verdict
    );
    assert_eq!(site.fails("doctor weir.yaml", 2), verdict);
}

#[test]
fn bad_usage_exits_with_2_and_a_missing_weir_with_1() {
    let site = Site::new("links: { upload: { rate: 1Mbit } }");
    assert_has(
        &site.fails("run weir.yaml", 2),
        &["weir.yaml:1", "no ports"],
    );
    assert_has(
        &site.fails("run weir.yaml --duration 10", 2),
        &["--duration", "unit"],
    );
    assert_has(&site.fails("check absent.yaml", 2), &["absent.yaml"]);
    assert_has(&site.fails("set upload voice", 2), &["KEY=VALUE"]);
    assert_has(
        &site.fails("set upload rate=1Mbit rate=2Mbit", 2),
        &["second time"],
    );
    for command in ["status", "reload", "health", "top", "set upload rate=1Mbit"] {
        assert_has(
            &site.fails(command, 1),
            &["cannot reach weir", "weir.sock", "--socket"],
        );
    }
}

#[test]
fn a_full_disk_is_an_error_and_a_closed_pipe_is_not() {
    let site = Site::new(QUIET);
    let full = || File::options().write(true).open("/dev/full").unwrap();
    for line in [
        "check weir.yaml",
        "check weir.yaml --json",
        "schema",
        "man",
        "completions bash",
    ] {
        let stderr = failure(site.command(line).stdout(full()).output().unwrap(), 1);
        assert_has(
            &stderr,
            &["cannot write to standard output", "No space left"],
        );

        let (_, closed) = std::io::pipe().unwrap();
        assert_eq!(
            failure(site.command(line).stdout(closed).output().unwrap(), 0),
            ""
        );
    }
    let mut silenced = site.command("run weir.yaml --duration 1ms --listen off --socket weir.sock");
    failure(silenced.stdout(full()).stderr(full()).output().unwrap(), 1);
}

#[test]
fn completions_man_pages_and_the_schema_follow_the_code() {
    let site = Site::new(QUIET);
    for shell in ["bash", "zsh", "fish"] {
        assert_has(
            &site.ok(&format!("completions {shell}")),
            &["doctor", "dry-run"],
        );
    }
    site.write("weir.bash", &site.ok("completions bash"));
    succeed(Command::new("bash").arg("-n").arg(site.path("weir.bash")));

    assert_has(&site.ok("man"), &[".TH weir 1", "reload"]);
    site.ok("man -o pages");
    assert_has(
        &fs::read_to_string(site.path("pages/weir-run.1")).unwrap(),
        &["duration"],
    );

    let schema: serde_json::Value = serde_json::from_str(&site.ok("schema")).unwrap();
    assert!(schema["properties"]["links"].is_object());
}

#[test]
fn doctor_names_a_busy_port_and_a_missing_core_and_passes_once_they_are_mended() {
    let busy = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = busy.local_addr().unwrap();
    let site = Site::new(&format!("{QUIET}metrics: {{ listen: \"{address}\" }}"));
    site.edit("mode: single_core", "cores: [60000], socket: weir.sock");
    let output = site.command("doctor weir.yaml").output().unwrap();
    let findings = String::from_utf8(output.stdout.clone()).unwrap();
    assert_has(
        &findings,
        &[
            "CPU 60000 does not exist",
            "runtime.cores",
            "in use",
            "ss -ltnp",
        ],
    );
    assert_has(&failure(output, 1), &["2 problems"]);

    site.edit("cores: [60000], ", "");
    site.edit(&address.to_string(), "127.0.0.1:0");
    assert_eq!(site.json("doctor weir.yaml")["ready"], true);
    assert_has(&site.ok("doctor"), &["hugepages", "iommu", "cores"]);
}
