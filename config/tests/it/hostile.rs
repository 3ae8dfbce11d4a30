//! Input past the limits, and input that is damaged at random.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use weir_config::{Config, Diagnostics, Loaded, Summary, limits};
use weir_schedulers::Schedule;

use crate::subscribers::{CONFIG, TABLE, many};
use crate::{assert_says, clean, error, link_with, load, only, parse};

const EVERY_KEY: &str = include_str!("../released/v1.yaml");
const ITS_TABLE: &str = include_str!("../released/v1.csv");

pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

fn nested(levels: usize) -> String {
    let wrap = |inner, n| format!("scheduler: tree, classes: [{{ name: c{n}, {inner} }}]");
    link_with(&(0..levels).fold("match: [{ port: [1] }]".into(), wrap))
}

#[test]
fn classes_nest_to_32_levels() {
    clean(parse(&nested(32)));
    assert_says(&error(&nested(33)), "more than 32 levels");
    let with_table = nested(32).replace("up:", "upload:") + "\nsubscribers: table.csv";
    let row = |parent| format!("id,addresses,parent,upload\n1,10.0.0.1,{parent},1Mbit");
    assert!(load(&with_table, row("c1")).is_ok());
    assert_says(
        &load(&with_table, row("c0")).unwrap_err(),
        "more than 32 levels",
    );
}

#[test]
fn yaml_that_would_fill_the_stack_or_the_memory_is_refused() {
    let chain = |body: &dyn Fn(String) -> String| {
        let link = |n: usize| format!("a{n}: &a{n} {}\n", body(format!("*a{}", n - 1)));
        "a0: &a0 x\n".to_owned() + &(1..200).map(link).collect::<String>()
    };
    let laughs = chain(&|alias| format!("[{}]", [&*alias; 10].join(", ")));
    assert_says(&error(&laughs), "more than 1000000 values");
    let empty_maps = format!("a: &a [{}]\nb: [{}]", "{},".repeat(1000), "*a,".repeat(400));
    assert_says(&error(&empty_maps), "more than 1000000 values");
    assert_says(
        &error(&chain(&|alias| format!("[{alias}]"))),
        "nested more than 128 deep",
    );
    assert_says(&error(&"- ".repeat(100_000)), "nested more than 128 deep");
    assert!(parse(&"[".repeat(100_000)).is_err());
}

#[test]
fn a_file_past_its_size_is_refused_unread() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(limits::FILE_BYTES + 1).unwrap();
    assert_says(&Config::load(file.path()).unwrap_err(), "larger than 16MiB");
}

#[test]
fn too_many_of_anything_is_one_error() {
    let past = |most: usize| vec!["a"; most + 1].join(",");
    let classes = link_with(&format!("classes: [{}]", past(limits::CLASSES)));
    assert_says(&error(&classes), "more than 65536 classes");
    let rules = link_with(&format!("rules: [{}]", past(limits::RULES)));
    assert_says(&error(&rules), "more than 65536 rules");
    let links: String = (0..65)
        .map(|n| format!("  l{n}: {{ rate: 1Mbit }}\n"))
        .collect();
    assert_says(&error(&format!("links:\n{links}")), "more than 64 links");
    let name = link_with(&format!("classes: [{{ name: {} }}]", "x".repeat(256)));
    assert_says(&error(&name), "1 to 255 bytes");

    let classes: String = (0..1000).map(|n| format!("{{ name: c{n} }},")).collect();
    let config = CONFIG.replace("home: {", &format!("home: {{ classes: [{classes}],"));
    let refusal = only(load(config, many(5000)).unwrap_err().errors);
    assert_says(&refusal, "more than 10000000 classes");
}

#[test]
fn a_table_that_is_wrong_throughout_gives_a_bounded_report() {
    let refused = load(CONFIG, many(25_000).replace("home", "lost")).unwrap_err();
    assert_eq!(refused.errors.len(), 10_000);
    assert_says(&refused, "and at least 10000 more");
    let doubtful = many(500).replace("\ns", "\n#");
    let warnings = load(CONFIG, doubtful).unwrap().warnings;
    assert_says(warnings.last().unwrap(), "401 more warnings");
}

#[rustfmt::skip]
const SPLINTERS: &[&str] = &[
    "", "0", "1", "-1", "0%", "100%", "1kbit", "1Tbit", "1us", "1h", "1B", "4GiB", "1e9", "65535",
    "99999999999999999999999999999999999999999", "adq", "tree", "jobs", "fifo", "unmatched", "site",
    "~", "[]", "{}", "[", "}", ",", ";", ":", "\"", "'", "#", "\n", "\t", " ", "- ", "&a ", "*a",
    "<<: ", "é", "\u{feff}", "\u{1b}", "/", "::/0",
];

/// `text` with a few of its words replaced by splinters or by its other words.
fn damaged(text: &'static str) -> impl Strategy<Value = String> {
    let edit = (any::<Index>(), any::<Index>(), select(SPLINTERS), 0..4);
    prop::collection::vec(edit, 1..4).prop_map(move |edits| {
        let mut words: Vec<&str> = text.split_inclusive([' ', ',', '\n']).collect();
        words = (words.iter())
            .flat_map(|word| <[&str; 2]>::from(word.split_at(word.len() - 1)))
            .collect();
        let full: Vec<usize> = (0..words.len())
            .filter(|&i| !words[i].trim().is_empty())
            .collect();
        for (place, other, splinter, choice) in edits {
            words[*place.get(&full)] = if choice == 0 {
                words[*other.get(&full)]
            } else {
                splinter
            };
        }
        words.concat()
    })
}

/// An error must be of use, and a config must be safe to use.
fn exercise(result: Result<Loaded, Diagnostics>) {
    match result {
        Ok(Loaded { config, .. }) => {
            assert!(!Summary::of(&config).to_string().contains('\u{1b}'));
            assert!(Config::diff(&config, &config.clone()).is_empty());
            for link in &config.links {
                Schedule::new(&link.root.spec(), link.rate, link.frame_bytes());
            }
        }
        Err(refused) => {
            assert!(!refused.is_empty() && !refused.to_string().contains('\u{1b}'));
            assert!((refused.errors.iter()).all(|e| e.file.is_some() && !e.cure.is_empty()));
        }
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn no_damaged_config_panics(text in damaged(EVERY_KEY)) {
        exercise(load(text.replace("v1.csv", "table.csv"), ITS_TABLE));
    }

    #[test]
    fn no_damaged_table_panics(table in damaged(TABLE)) {
        exercise(load(CONFIG, table));
    }

    #[test]
    fn no_bytes_panic(bytes in any::<Vec<u8>>(), cells in "[\"#,;\n é1 ]{0,40}") {
        exercise(load(&bytes, ""));
        exercise(load(CONFIG, [TABLE.as_bytes(), cells.as_bytes(), &bytes].concat()));
    }
}
