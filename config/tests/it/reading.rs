use weir_config::{Match, Summary};
use weir_schedulers::Kind;

use crate::{assert_says, class, clean, error, link_with, only, parse, warning};

#[test]
fn a_rate_is_all_that_a_link_needs() {
    let config = clean(parse("links:\n  up:\n    rate: 1Mbit\n"));
    let link = &config.links[0];
    assert_eq!(
        (link.mtu, link.frame_bytes(), link.control_share),
        (1500, 1538, Some(0.02))
    );
    assert_eq!(link.root.service.kind, Kind::Fifo);
    assert_eq!(&*only(link.leaves()).class.name, "default");
    assert_says(
        &config.require_routes().unwrap_err(),
        "weir.yaml:2: links.up: the link has no ports",
    );
}

#[test]
fn all_errors_come_at_once_in_file_order() {
    let text = "\
links:
  up:
    classes:
      - name: voice
        max_dealy: 8ms
        match: { dscp: AF99, port: 90-80 }
    rate: 100
    mtu: 1500
    mtu: 9000
runtime: { idle: nap }
";
    let errors = parse(text).unwrap_err().errors;
    let places: Vec<_> = errors
        .iter()
        .map(|e| (e.line.unwrap(), e.key.as_deref()))
        .collect();
    let expected = [
        (5, Some("links.up.classes[0].max_dealy")),
        (6, Some("links.up.classes[0].match.dscp")),
        (6, Some("links.up.classes[0].match.port")),
        (7, Some("links.up.rate")),
        (9, None),
        (10, Some("runtime.idle")),
    ];
    assert_eq!(places, expected);
    assert_eq!(errors[0].cure, "did you mean `max_delay`?");
    assert_eq!(errors[4].problem, "the key `mtu` is also on line 8");
    let json = serde_json::to_value(&errors[3]).unwrap();
    assert_eq!(
        (&json["file"], &json["line"]),
        (&"weir.yaml".into(), &7.into())
    );
}

#[test]
fn slips_in_a_link_get_their_cure() {
    for (keys, words) in [
        ("shceduler: jobs", "did you mean `scheduler`?"),
        ("Buffer: 1ms", "did you mean `buffer`?"),
        ("scheduler: fqcodel", "did you mean `fq_codel`?"),
        ("scheduler: htb", "use one of: fifo, jobs"),
        ("scheduler: { sample_every: 1 }", "`type` is missing"),
        (
            "scheduler: { type: hpd, relax: loss }",
            "an option of jobs, not hpd",
        ),
        ("scheduler: { type: jobs, sample_every: 0 }", "out of range"),
        ("buffer: 2,5ms", "a comma ends a value"),
        ("mtu:9000", "space after the colon"),
        ("classes: { name: a }", "expected a list"),
        ("classes: [voice]", "expected a map"),
        ("classes: [{ default: true }]", "`name` is missing"),
        ("classes: [{ name: control }]", "reserved"),
        ("classes: [{ name: unmatched }]", "reserved"),
        (
            "classes: [{ name: a, classes: [{ name: a }] }]",
            "also named `a`",
        ),
        (
            "classes: [{ name: a, default: true }, { name: b, default: true }]",
            "the default already",
        ),
        ("classes: [{ name: a, weight: 0 }]", "out of range"),
        ("classes: [{ name: a, delay_ratio: .nan }]", "not a number"),
        (
            "classes: [{ name: a, match: { dscp: [] } }]",
            "the list is empty",
        ),
        ("classes: [{ name: a, match: }]", "the match is empty"),
        (
            "classes: [{ name: a, match: { src: 10.0.0.0/33 } }]",
            "not an address",
        ),
        ("classes: [{ name: a, match: { port: !22 } }]", "YAML tag"),
        (
            "classes: [{ name: bulk }], rules: [{ match: {}, class: bulks }]",
            "did you mean `bulk`?",
        ),
    ] {
        let refused = parse(&link_with(keys)).expect_err(keys);
        assert_says(&refused, words);
    }
}

#[test]
fn slips_in_a_file_get_their_cure() {
    for (text, words) in [
        ("", "`links` is missing"),
        ("links:", "there is no link"),
        ("version: 2\nnovel: 1", "reads version 1"),
        ("links:\n\tup: {}", "not tabs"),
        ("links:\n  up: { rate: 1Mbit\n", "not valid YAML"),
        (
            "links: { up: { rate: 1Mbit } }\n---\nlinks:",
            "second YAML document",
        ),
        ("links: &a { up: *a }", "its own anchor"),
    ] {
        assert_says(&error(text), words);
    }
    for (more, words) in [
        ("ports: { a: { pci: 3b.00.0 } }", "not a PCI address"),
        (
            "ports: { a: { interface: ../eth0 } }",
            "not the name of an interface",
        ),
        ("ports: { a: {} }", "exactly one of"),
        (
            "ports: { a: { vdev: net_null0, interface: eth0 } }",
            "exactly one of",
        ),
        (
            "ports: { a: { vdev: net_null0,size=64 } }",
            "put the value in quotes",
        ),
        (
            "ports: { a: { pci: '3b:00.0' }, b: { pci: '0000:3B:00.0' } }",
            "also the port `a`",
        ),
        ("runtime: { mode: pipeline, cores: [1] }", "needs two cores"),
        (
            "metrics: { listen: 127.0.0.1 }",
            "not an address and a port",
        ),
    ] {
        assert_says(&error(&format!("{}\n{more}", link_with(""))), words);
    }
}

#[test]
fn a_port_serves_each_end_of_one_link() {
    let with_second = |ends: &str| {
        format!(
            "ports: {{ lan: {{ vdev: net_null0 }}, wan: {{ vdev: net_null1 }} }}\n\
             links: {{ a: {{ rate: 1Mbit, from: lan, to: wan }}, b: {{ rate: 1Mbit, {ends} }} }}"
        )
    };
    let config = clean(parse(&with_second("from: wan, to: lan")));
    assert_eq!(config.require_routes(), Ok(()));
    assert_says(
        &error(&with_second("from: lan, to: lan")),
        "also the `from` of the link `a`",
    );
    assert_says(
        &error(&with_second("from: wan, to: wan")),
        "also the `to` of the link `a`",
    );
    assert_says(&error(&with_second("from: wan")), "`to` is missing");
    assert_says(
        &error(&with_second("from: wan, to: lam")),
        "did you mean `lan`?",
    );
    assert_says(&warning(&link_with("from: lan, to: wan")), "not run");
}

#[test]
fn framing_presets_charge_a_full_frame() {
    // A 1,500-byte packet with PPPoE and LLC/SNAP takes 33 ATM cells.
    let charges = [
        ("ethernet", 1538),
        ("RAW", 1514),
        ("docsis", 1518),
        ("pppoe-ptm", 1554),
        ("pppoe-atm", 33 * 53),
    ];
    for (preset, bytes) in charges {
        let config = clean(parse(&link_with(&format!("framing: {preset}"))));
        assert_eq!(config.links[0].frame_bytes(), bytes, "{preset}");
    }
}

#[test]
fn anchors_merges_and_json_are_yaml_too() {
    let plain = clean(parse(
        "links: { a: { rate: 1Mbit, mtu: 900 }, b: { rate: 2Mbit, mtu: 900 } }",
    ));
    let merged = "---\nlinks:\n  a: &a { rate: 1Mbit, mtu: 900 }\n  b: { <<: *a, rate: 2Mbit }\n";
    let json =
        r#"{"links":{"a":{"rate":"1Mbit","mtu":900},"b":{"rate":"2Mbit","mtu":900}},"ports":null}"#;
    assert_eq!(clean(parse(merged)), plain);
    assert_eq!(clean(parse(json)), plain);
}

#[test]
fn names_stay_as_written() {
    let keys = "classes: [{ name: 007, match: { port: 1 } }, { name: no, match: { port: 2 } }, { name: 1.10, match: {} }]";
    let config = clean(parse(&link_with(keys)));
    let names: Vec<&str> = config.links[0]
        .root
        .descendants()
        .map(|c| &*c.name)
        .collect();
    assert_eq!(names, ["007", "no", "1.10"]);
    assert_eq!(*class(&config.links[0], "1.10").matches, [Match::default()]);
}

#[test]
fn users_text_cannot_act_on_a_terminal() {
    let keys = r#"classes: [{ name: "a\e[2J\nb\u202e" }, { name: "=<script>'" }]"#;
    let loaded = parse(&link_with(keys)).unwrap();
    let other = clean(parse(&link_with("")));
    for shown in [
        only(loaded.warnings).to_string(),
        Summary::of(&loaded.config).to_string(),
        weir_config::Config::diff(&other, &loaded.config).to_string(),
    ] {
        assert_says(&shown, r"a\u{1b}[2J\nb\u{202e}");
    }
    assert_eq!(&*loaded.config.links[0].root.classes[1].name, "=<script>'");
}

#[test]
fn the_summary_lines_up_names_of_wide_characters() {
    let keys = "classes: [{ name: 音声, match: { dscp: EF } }, { name: other, default: true }]";
    let summary = Summary::of(&clean(parse(&link_with(keys)))).to_string();
    assert_says(&summary, "音声   match");
    assert_says(&summary, "other  default");
}
