//! Commands that need no running weir.

use std::fs::{self, File};
use std::net::TcpListener;
use std::process::Command;

use crate::weir::{BINARY, QUIET, Site, assert_has, failure, succeed};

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
    for (row, cause) in [
        ("b,10.0.0.1,home,,", "10.0.0.1"),
        ("b,10.0.0.2,home,nowhere,", "nowhere"),
        ("b,10.0.0.2,home,,3Mbit", "3Mbit"),
    ] {
        let table = format!("id,addresses,plan,parent,upload_min\na,10.0.0.1,home,,\n{row}\n");
        site.write("table.csv", &table);
        let verdict = site.fails("check weir.yaml", 2);
        assert_has(&verdict, &["table.csv:3", cause, "help:"]);
        assert_eq!(
            site.fails("run weir.yaml --listen off --socket weir.sock", 2),
            verdict
        );
        assert_eq!(site.fails("doctor weir.yaml", 2), verdict);
    }
}

#[test]
fn input_past_the_limits_is_refused_under_a_cap_on_memory_and_time() {
    let site = Site::new(QUIET);
    let level = |n: usize| format!("a{n}: &a{n} [{}]\n", format!("*a{},", n - 1).repeat(10));
    let aliases: String = (1..30).map(level).collect();
    site.write("aliases.yaml", &format!("a0: &a0 x\n{aliases}"));
    site.write("deep.yaml", &"- ".repeat(100_000));
    site.write(
        "loops.sh",
        "for n in {1..9999999999}; do tc qdisc show; done",
    );
    for (line, cause) in [
        ("check /dev/zero", "larger than"),
        ("check aliases.yaml", "more than 1000000 values"),
        ("check deep.yaml", "nested more than"),
        ("sim weir.yaml --traffic /dev/zero", "larger than"),
        ("sim weir.yaml --pcap /dev/zero", "pcap"),
        ("import altq /dev/zero -o out", "larger than"),
        ("import tc loops.sh -o out", "loops.sh"),
    ] {
        let mut command = Command::new("prlimit");
        command.args(["--data=268435456", "--cpu=30", BINARY]);
        command.args(line.split(' ')).current_dir(site.path(""));
        assert_has(&failure(command.output().unwrap(), 2), &[cause, "help:"]);
    }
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
