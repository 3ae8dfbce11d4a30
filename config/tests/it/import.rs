//! What the importers note, refuse and survive. The engine's tests replay their results.

use std::path::{Path, PathBuf};

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use weir_config::import::{self, Imported};
use weir_config::{Config, Diagnostic, Diagnostics};
use weir_schedulers::Rate;

const HEADER: &str = "Circuit ID,Circuit Name,Parent Node,IPv4,Download Min Mbps,Upload Min Mbps,\
                      Download Max Mbps,Upload Max Mbps\n";
const FIXTURES: [&str; 6] = [
    "campus.altq",
    "jobs.altq",
    "office.tc",
    "devices.tc",
    "ShapedDevices.csv",
    "network.json",
];

fn fixture(name: &str) -> String {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/import");
    std::fs::read_to_string(folder.join(name)).unwrap()
}

/// Imports files of these names and contents. Of LibreQoS's two, the one not given is the fixture.
fn run(files: &[(&str, &[u8])], rate: Option<Rate>) -> Result<Imported, Diagnostics> {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| -> PathBuf {
        let given = files.iter().find(|file| file.0 == name);
        let bytes = given.map_or_else(|| fixture(name).into(), |file| file.1.to_vec());
        std::fs::write(folder.path().join(name), bytes).unwrap();
        folder.path().join(name)
    };
    match files[0].0 {
        name if name.ends_with("altq") => import::altq(&path(name), rate),
        name if name.ends_with("tc") => import::tc(&path(name), rate),
        _ => import::libreqos(&path("ShapedDevices.csv"), &path("network.json"), rate),
    }
}

fn one(name: &str, text: &str) -> Result<Imported, Diagnostics> {
    run(&[(name, text.as_bytes())], None)
}

fn load(imported: &Imported) -> Config {
    let folder = tempfile::tempdir().unwrap();
    for file in &imported.files {
        std::fs::write(folder.path().join(file.name), &file.text).unwrap();
    }
    let loaded = Config::load(&folder.path().join("weir.yaml"));
    loaded
        .unwrap_or_else(|errors| panic!("{errors}\n{:?}", imported.files))
        .config
}

fn names(config: &Config) -> Vec<String> {
    let mut names = Vec::new();
    config.links[0].walk(|class, _| names.push(class.name.to_string()));
    names
}

/// Checks that there is a remark on each line that holds the words, and no other.
#[track_caller]
fn assert_remarks(remarks: &[Diagnostic], expected: &[(u32, &str)]) {
    let agrees = |(remark, (line, words)): (&Diagnostic, &(u32, &str))| {
        remark.line.unwrap_or(0) == *line && remark.to_string().contains(words)
    };
    let all = remarks.len() == expected.len() && remarks.iter().zip(expected).all(agrees);
    assert!(
        all,
        "{}",
        String::from_iter(remarks.iter().map(|r| format!("{r}\n")))
    );
}

#[test]
fn what_is_not_carried_over_is_noted_by_line_and_in_the_output() {
    #[rustfmt::skip]
    let cases: [(&str, &[(u32, &str)]); 4] = [
        ("jobs.altq", &[]),
        ("campus.altq", &[
            (3, "in0"), (4, "police"), (5, "police"), (7, "tbrsize 3000"), (11, "`red`"),
            (22, "intranet.example"), (33, "[rt 8M 10 3M]"), (40, "fq_codel"),
        ]),
        ("office.tc", &[
            (18, "perturb 10"), (18, "sfq"), (26, "byte 33"), (27, "mark"), (30, "iptables"),
        ]),
        ("ShapedDevices.csv", &[
            (2, "MAC"), (5, "cake"), (7, "older layout"), (8, "Ridge"), (0, "--rate"),
        ]),
    ];
    for (name, expected) in cases {
        let imported = one(name, &fixture(name)).unwrap();
        assert_remarks(&imported.notes, expected);
        for note in imported.notes.iter().filter(|note| note.line.is_some()) {
            let comment = format!("#   {name} line {}: {}", note.line.unwrap(), note.problem);
            assert!(imported.files.last().unwrap().text.contains(&comment));
        }
    }
}

#[test]
fn all_bad_lines_are_reported_at_once() {
    let altq = "interface a bandwidth 1M cbq\nclass cbq a x nobody\nfilter b x 0 0 0 0 0\n\
                class cbq a y NULL pbandwidth 140\nfilter a y 0 0 10.0.0.300 0 0\nfliter a y\n";
    let expected = [
        (2, "nobody"),
        (3, "interface `b`"),
        (4, "140"),
        (5, "10.0.0.300"),
        (6, "`filter`?"),
    ];
    assert_remarks(&one("bad.altq", altq).unwrap_err().errors, &expected);

    let tc = "tc qdisc add dev a root handle 1: htb\ntc class add dev a classid 1:1 htb rate 9furlongs\n\
              tc class add dev a parent 1:7 classid 1:2 htb rate 1mbit\n\
              tc class add dev a classid 1:3 htb rate $SPEED\ntc qdisc add dev b root cbq\n";
    let expected = [(2, "9furlongs"), (3, "1:7"), (4, "$SPEED"), (5, "cbq")];
    assert_remarks(&one("bad.tc", tc).unwrap_err().errors, &expected);

    let rows = "1,,,10.0.0.1,1,1,5,5\n2,,,10.0.0.1,1,1,5,5\n3,,,10.0.0.3,9,1,5,5\n\
                4,,,10.0.0.4,1,1,fast,5\n,,,10.0.0.5,1,1,5,5\n";
    let expected = [
        (3, "line 2"),
        (4, "above"),
        (5, "row 5, Download Max Mbps"),
        (6, "no id"),
    ];
    let refused = one("ShapedDevices.csv", &format!("{HEADER}{rows}")).unwrap_err();
    assert_remarks(&refused.errors, &expected);

    let json = "{\n\"a\": {\n\"children\": {\n\"b\": 7 } } }";
    assert_remarks(
        &one("network.json", json).unwrap_err().errors,
        &[(4, "an object")],
    );
}

#[test]
fn a_given_rate_serves_where_the_source_has_none() {
    let given = Rate::clamped(7_000_000);
    let cases = [
        (
            "a.altq",
            "interface a priq\nclass priq a x NULL default",
            "interface a bandwidth 1.5M fifoq",
        ),
        (
            "a.tc",
            "tc qdisc add dev a root prio",
            "tc qdisc add dev a root tbf rate 187500bps",
        ),
    ];
    for (name, without, with) in cases {
        assert_remarks(&one(name, without).unwrap_err().errors, &[(1, "--rate")]);
        let import = |text: &str| run(&[(name, text.as_bytes())], Some(given)).unwrap();
        assert_eq!(load(&import(without)).links[0].rate, given);
        assert_eq!(load(&import(with)).links[0].rate.bps(), 1_500_000);
        assert_remarks(&import(with).notes, &[(1, "not --rate")]);
    }
}

#[test]
fn a_script_is_read_and_never_run() {
    let folder = tempfile::tempdir().unwrap();
    let touch = format!("touch {}", folder.path().join("ran").display());
    let script =
        format!("{touch}\nX=$({touch})\nY=`{touch}`\ntc qdisc add dev a root tbf rate 1mbit");
    assert_remarks(
        &one("a.tc", &script).unwrap().notes,
        &[(1, "nothing is run")],
    );
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn scripts_that_would_never_end_are_refused() {
    let start =
        "tc qdisc add dev a root handle 1: htb\ntc class add dev a classid 1:1 htb rate 1mbit\n";
    let cases = [
        (
            "A=xx\n".to_owned() + &"A=$A$A\n".repeat(64) + "tc class add dev a $A",
            "very long",
        ),
        ("for i in 1 2; do ".repeat(100), "nest too deep"),
        (
            "tc filter add dev a prio 1 u32 link 2:\ntc filter add dev a prio 1 u32 ht 2: link 2:"
                .into(),
            "in a circle",
        ),
    ];
    for (rest, words) in cases {
        let refused = one("a.tc", &format!("{start}{rest}")).unwrap_err();
        assert!(refused.to_string().contains(words), "{refused}");
    }
}

#[test]
fn names_stay_names_whatever_they_hold() {
    let words = [
        "<script>",
        "=1+1",
        "@a",
        "it's",
        "\"q\"",
        "a:b",
        "{x},[y]",
        "*x",
        "~",
        "no",
        "007",
        "1e3",
        "é\u{1b}[2J",
    ];
    let classes =
        words.map(|word| format!("class priq -: {word} NULL\nfilter -: {word} 0 1 0 0 0\n"));
    let config = load(
        &one(
            "a.altq",
            &format!("interface -: bandwidth 1M priq\n{}", classes.concat()),
        )
        .unwrap(),
    );
    assert_eq!(
        (config.links[0].name.as_str(), names(&config)),
        ("-:", words.map(String::from).into())
    );

    for word in words
        .into_iter()
        .chain(["two\nlines", "# a; b", "x: y # z"])
    {
        let (site, cell) = (format!("{word}!"), word.replace('"', "\"\""));
        let json = serde_json::json!({ &site: {} }).to_string();
        let csv = format!("{HEADER}\"{cell}\",\"{cell}\",\"{cell}!\",10.0.0.1,1,1,5,5\n");
        let files = [
            ("network.json", json.as_bytes()),
            ("ShapedDevices.csv", csv.as_bytes()),
        ];
        let imported = run(&files, None).unwrap();
        let config = load(&imported);
        assert_eq!(names(&config), [&site, word, "unmatched"]);
        assert_eq!(
            &*config.links[0].leaves()[0]
                .class
                .subscriber
                .as_ref()
                .unwrap()
                .name,
            word
        );
        let starts_formula = |cell: &str| cell.trim_start_matches('"').starts_with(['=', '@']);
        assert!(
            !imported.files[0]
                .text
                .split([',', '\n'])
                .any(starts_formula)
        );
    }
}

#[test]
fn names_that_weir_cannot_take_are_changed_with_a_note() {
    let altq = "interface a bandwidth 1M cbq\nclass cbq a control NULL pbandwidth 50\n\
                class cbq a x NULL pbandwidth 50 default\nclass cbq a x.self x";
    let imported = one("a.altq", altq).unwrap();
    assert_eq!(
        names(&load(&imported)),
        ["control.2", "x", "x.self", "x.self.3"]
    );
    assert_remarks(&imported.notes, &[(2, "control.2"), (3, "x.self.3")]);
}

#[test]
fn files_as_people_save_them_give_the_same_result() {
    let texts = |result: Result<Imported, _>| {
        Vec::from_iter(result.unwrap().files.into_iter().map(|f| f.text))
    };
    for name in FIXTURES {
        let clean = fixture(name);
        let windows = clean.replace('\n', " \r\n");
        let mut variants: Vec<Vec<u8>> = vec![
            format!("\u{feff}{windows}").into(),
            format!("\u{feff}{windows}")
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect(),
            encoding_rs::WINDOWS_1252.encode(&clean).0.into(),
        ];
        if name.ends_with("csv") {
            let cells = clean
                .replace(", ", "\0")
                .replace(',', ";")
                .replace('\0', ", ");
            variants.push(
                cells
                    .replace(".5;", ",5;")
                    .replace(";0,5;", "; 0,5 ;")
                    .replace("64.0,5", "64.0.5")
                    .into(),
            );
        }
        for variant in variants {
            assert_eq!(
                texts(run(&[(name, &variant)], None)),
                texts(one(name, &clean)),
                "{name}"
            );
        }
    }
}

#[test]
fn a_comment_that_a_spreadsheet_quoted_is_no_circuit_in_silence() {
    let rows = "\"# From billing\"\n\"# 2\",Gone,,10.0.0.2,1,1,8,2\n";
    let imported = one("ShapedDevices.csv", &format!("{HEADER}{rows}")).unwrap();
    let table = &imported.files[0].text;
    assert!(
        table.contains("Gone") && !table.contains("billing"),
        "{table}"
    );
    crate::assert_says(
        &imported.notes[0],
        "ShapedDevices.csv:3: the row's `#` is in quotes",
    );
}

#[test]
fn another_code_page_gets_a_note() {
    for (name, word) in [
        ("ShapedDevices.csv", "Dairy"),
        ("network.json", "Valley"),
        ("campus.altq", "#"),
        ("office.tc", "#"),
    ] {
        let text = fixture(name).replacen(word, &format!("{word}北京"), 1);
        let bytes = encoding_rs::GBK.encode(&text.replace('é', "e")).0.to_vec();
        let notes = run(&[(name, &bytes)], None).unwrap().notes;
        let is_doubt = |note: &Diagnostic| note.problem.contains("not UTF-8");
        assert!(notes.iter().any(is_doubt), "{name}: {notes:?}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1500,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_damaged_file_is_refused_with_a_cure_or_gives_a_config_that_loads(
        name in select(&FIXTURES[..]),
        edits in vec((any::<Index>(), any::<Index>(), 0..4, select(vec![
            "", "0", "-1", "1", "65535", "4294967296", "1e300", "nan", "0x", "é", "$", "${", "$((", "`", "\"",
            "'", "\\", "\n", "(", "[", "{", ":", "1:", "ffff:ffff", "::", "root", "NULL", "default",
            "del", "replace", "control", "\u{ffff}",
        ])), 1..4),
    ) {
        let clean = fixture(name);
        let is_mark = |c| " ,\n".contains(c);
        let mut words = Vec::from_iter(clean.split_inclusive(is_mark).map(String::from));
        for (at, other, how, odd) in edits {
            let (at, other) = (at.index(words.len()), words[other.index(words.len())].clone());
            let mark = words[at].trim_start_matches(|c| !is_mark(c)).to_owned();
            words[at] = match how {
                0 => other.trim_end_matches(is_mark).to_owned() + &mark,
                1 => other + &words[at],
                2 => odd.to_owned() + &mark,
                _ => odd.to_owned() + &words[at],
            };
        }
        match one(name, &words.concat()) {
            Ok(imported) => prop_assert!(!load(&imported).links.is_empty()),
            Err(refused) => {
                let helps = |error: &Diagnostic| error.file.is_some() && !error.cure.is_empty();
                prop_assert!(!refused.is_empty() && refused.errors.iter().all(helps));
            }
        }
    }
}
