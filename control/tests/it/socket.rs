//! Looking at a running weir, and changing it.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;

use rustix::fs::inotify;
use rustix::process::Signal;
use serde_json::{Value, json};

use crate::weir::{PATIENCE, QUIET, Site, assert_balanced, assert_has, eventually};
use crate::weir::{failure, flooded, is_root};

/// Speaks the protocol as another program would.
struct Client(BufReader<UnixStream>);

impl Client {
    fn new(site: &Site) -> Self {
        let stream = UnixStream::connect(site.path("weir.sock")).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        Self(BufReader::new(stream))
    }

    fn ask(&mut self, request: &[u8]) -> Value {
        self.0
            .get_mut()
            .write_all(&[request, b"\n"].concat())
            .unwrap();
        let mut answer = String::new();
        self.0.read_line(&mut answer).unwrap();
        serde_json::from_str(&answer).unwrap()
    }
}

fn rate(site: &Site) -> Value {
    site.json("status")["links"]["upload"]["rate_bps"].take()
}

fn names(status: &Value) -> Vec<&str> {
    let classes = status["links"]["upload"]["classes"].as_object().unwrap();
    classes.keys().map(String::as_str).collect()
}

#[test]
fn a_reload_applies_the_file_and_a_dry_run_only_says_how() {
    let site = Site::new(QUIET);
    let mut weir = site.run();
    assert_has(&site.ok("status"), &["voice", "weir.yaml is what runs"]);

    site.edit("100Mbit", "50Mbit");
    let change = "links.upload.rate: 100Mbit -> 50Mbit";
    assert_has(&site.ok("reload --dry-run"), &[change]);
    assert_has(&site.ok("status"), &["differs from what runs", change]);
    assert_eq!(rate(&site), 100_000_000);
    assert_has(&site.ok("reload"), &[change]);
    assert_eq!(rate(&site), 50_000_000);

    site.edit("name: voice", "name: calls");
    weir.process.signal(Signal::HUP);
    weir.process.logs("classes.calls");
    assert_eq!(names(&site.json("status")), ["bulk", "calls", "control"]);
    assert_eq!(
        weir.metric(r#"weir_config_reloads_total{result="success"}"#),
        2.0
    );
}

#[test]
fn a_bad_reload_reaches_the_caller_and_the_old_config_forwards_on() {
    let site = Site::new(&flooded());
    let weir = site.run();
    site.edit("100Mbit", "100mbps");
    for line in ["reload --dry-run", "reload"] {
        assert_has(
            &site.fails(line, 2),
            &["weir.yaml:10", "links.upload.rate", "help:"],
        );
    }
    site.edit("100mbps", "1Gbit");
    site.edit("single_core", "pipeline");
    for line in ["reload --dry-run", "reload"] {
        assert_has(&site.fails(line, 1), &["runtime.mode", "needs a restart"]);
    }
    assert_eq!(rate(&site), 100_000_000);
    assert_has(&site.ok("status"), &["The last reload failed"]);
    assert_eq!(
        weir.metric(r#"weir_config_reloads_total{result="failure"}"#),
        2.0
    );
    assert_eq!(weir.metric("weir_config_last_reload_successful"), 0.0);
    let sent = || weir.metric(r#"weir_link_sent_packets_total{link="upload"}"#);
    let before = sent();
    eventually("more traffic", || (sent() > before).then_some(()));

    site.edit("pipeline", "single_core");
    site.ok("reload");
    assert_eq!(weir.metric("weir_config_last_reload_successful"), 1.0);
    assert_balanced(&weir.stop(Signal::TERM));
}

#[test]
fn set_changes_values_until_the_next_reload() {
    let site = Site::new(QUIET);
    let weir = site.run();
    site.ok("set upload rate=30Mbit");
    site.ok("set upload voice max_delay=5ms max_loss=1%");
    assert_has(
        &site.fails("set upload voice max_delay=1ms max_loss=2", 2),
        &["max_loss"],
    );
    assert_has(
        &site.fails("set upload vioce max_delay=1ms", 2),
        &["did you mean `voice`"],
    );
    assert_eq!(rate(&site), 30_000_000);
    let bound = r#"weir_class_max_delay_seconds{link="upload",class="voice"}"#;
    assert_eq!(weir.metric(bound), 0.005);
    assert_has(
        &site.ok("status"),
        &["rate: 30Mbit -> 100Mbit", "max_delay: 5ms -> 8ms"],
    );

    site.ok("reload");
    assert_eq!(weir.metric(bound), 0.008);
    assert_has(&site.ok("status"), &["is what runs"]);
}

#[test]
fn status_follows_sets_without_reading_the_file_each_time() {
    let site = Site::new(QUIET);
    let _weir = site.run();
    let watch = inotify::init(inotify::CreateFlags::NONBLOCK).unwrap();
    inotify::add_watch(&watch, site.path("weir.yaml"), inotify::WatchFlags::OPEN).unwrap();
    let mut rates = (1..100).cycle();
    // A file that was only just written is read again, as its time may not show a change.
    eventually("a status that leaves the file alone", || {
        let rate = format!("{}Mbit", rates.next()?);
        site.ok(&format!("set upload rate={rate}"));
        assert_has(&site.ok("status"), &[&format!("rate: {rate} -> 100Mbit")]);
        rustix::io::read(&watch, &mut [0; 4096]).err()
    });
    site.edit("100Mbit", "200Mbit");
    assert_has(&site.ok("status"), &["-> 200Mbit"]);
}

#[test]
fn a_subscriber_is_found_by_id_name_or_address_and_tables_stay_short() {
    let site = Site::with_subscribers(500);
    let weir = site.run();
    assert_eq!(names(&site.json("status")).len(), 502);
    let table = site.ok("status");
    assert!(table.lines().count() < 60, "{table}");
    assert_has(&table, &["north", "480 more left out"]);

    for key in ["s300", "Mill Lane 300", "100.64.1.44"] {
        let found = crate::weir::succeed(site.command("status --json").arg(key));
        assert_eq!(names(&serde_json::from_str(&found).unwrap()), ["s300"]);
    }
    assert_eq!(
        names(&site.json("status --search S49 --over 1ms")).len(),
        11
    );
    assert_has(
        &site.fails("status 192.0.2.1", 2),
        &["unknown class or subscriber"],
    );

    site.ok("set upload s300 max_rate=1Mbit");
    assert_has(&site.ok("status"), &["s300.max_rate: 1Mbit -> 2Mbit"]);
    assert_eq!(names(&weir.stop(Signal::TERM)).len(), 502);
}

#[test]
fn one_connection_carries_many_requests_and_outlives_bad_ones() {
    let site = Site::new(QUIET);
    let _weir = site.run();
    let mut client = Client::new(&site);
    for megabits in 1..=100 {
        let request = json!({ "command": "set", "link": "upload", "values": { "rate": format!("{megabits}Mbit") } });
        assert_eq!(
            client.ask(request.to_string().as_bytes()),
            json!({ "result": {} })
        );
    }
    let bad: [&[u8]; 6] = [
        b"status",
        b"\xff\x00",
        br#"{"command": "stop"}"#,
        br#"{"command": "reload", "dryrun": true}"#,
        br#"{"command": "set", "link": "upload", "values": {"rate": 5}}"#,
        &[b'['; 10_000],
    ];
    for request in bad {
        assert_eq!(
            client.ask(request)["error"]["bad_input"],
            true,
            "{}",
            request.escape_ascii()
        );
    }
    let status = client.ask(br#"{"command": "status", "class": "voice"}"#);
    assert_eq!(names(&status["result"]), ["voice"]);

    let refusal = client.ask(&[b' '; 70_000]);
    assert_has(
        refusal["error"]["message"].as_str().unwrap(),
        &["longer than"],
    );
    assert!(client.0.fill_buf().unwrap().is_empty());
}

#[test]
fn every_mangled_request_gets_an_answer_and_forwarding_goes_on() {
    const REQUESTS: [&str; 5] = [
        r#"{"command":"set","link":"upload","values":{"rate":"25Mbit"}}"#,
        r#"{"command":"set","link":"upload","class":"bulk","values":{"min_rate":"5Mbit","delay_ratio":2}}"#,
        r#"{"command":"set","link":"upload","class":"voice","values":{"max_delay":"2ms","max_loss":"1%"}}"#,
        r#"{"command":"watch","search":"o","subscribers":1,"order":"loss"}"#,
        r#"{"command":"reload","dry_run":false}"#,
    ];
    const PIECES: [&str; 12] = [
        "", "0", "-", "9999999", "e308", ".0000001", "\"", "{", "null", "é", r"\u0000", r"\ud800",
    ];
    let site = Site::new(&flooded());
    let weir = site.run();
    let mut client = Client::new(&site);
    let mut random = fastrand::Rng::with_seed(1);
    let mut taken = 0;
    for _ in 0..1000 {
        let mut request = REQUESTS[random.usize(..REQUESTS.len())].to_owned();
        // The values are at the end, and are the part that reaches the dataplane.
        let place = random
            .usize(..request.len())
            .max(request.len() - random.usize(1..30));
        request.replace_range(
            place..place + random.usize(..2),
            PIECES[random.usize(..PIECES.len())],
        );
        let answer = client.ask(request.as_bytes());
        taken += usize::from(answer["result"].is_object());
        assert!(
            answer["result"].is_object() || answer["error"]["bad_input"] == true,
            "{request}: {answer}"
        );
    }
    assert!((50..950).contains(&taken), "{taken} were taken");
    assert_balanced(&weir.stop(Signal::TERM));
}

#[test]
fn another_user_can_change_nothing() {
    if !is_root() {
        return;
    }
    let site = Site::new(QUIET);
    let _weir = site.run();
    site.edit("100Mbit", "1Mbit");
    for line in ["set upload rate=1Mbit", "reload", "status"] {
        let stderr = failure(site.unprivileged(line).output().unwrap(), 1);
        assert_has(&stderr, &["Permission denied", "join the group"]);
    }
    assert_eq!(rate(&site), 100_000_000);

    std::os::unix::fs::chown(site.path("weir.sock"), None, Some(crate::weir::NOBODY)).unwrap();
    crate::weir::succeed(&mut site.unprivileged("reload"));
    assert_eq!(rate(&site), 1_000_000);
}
