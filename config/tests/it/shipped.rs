//! The examples, the manual, the schema, and the files of the released format.

use std::fs;
use std::path::PathBuf;

use serde_json::Value;
use weir_config::{Config, Match, Rule, Summary, schema};

use crate::{clean, load, shipped};

fn examples() -> Vec<PathBuf> {
    let entries = fs::read_dir(shipped("examples")).unwrap();
    let paths = entries.map(|entry| entry.unwrap().path());
    paths
        .filter(|path| path.extension() == Some("yaml".as_ref()))
        .collect()
}

fn text(path: &str) -> String {
    fs::read_to_string(shipped(path)).unwrap()
}

#[test]
fn every_example_loads_without_a_warning_and_every_scheduler_has_one() {
    for path in examples() {
        clean(Config::load(&path));
    }
    let schedulers = schema()["definitions"]["scheduler"]["anyOf"][0]["enum"].take();
    for name in serde_json::from_value::<Vec<String>>(schedulers).unwrap() {
        let config = clean(Config::load(&shipped(&format!("examples/{name}.yaml"))));
        assert_eq!(config.links[0].root.service.kind.name(), name);
    }
}

#[test]
fn a_version_1_file_keeps_its_meaning() {
    let config = clean(Config::load(&shipped("tests/released/v1.yaml")));
    let settings = Config::diff(&Config::default(), &config).differences;
    let settings = settings
        .iter()
        .map(|d| format!("{}: {}\n", d.key, d.new.as_ref().unwrap()));
    let meaning = format!("{}\n{}", Summary::of(&config), settings.collect::<String>());
    assert_eq!(meaning, text("tests/released/v1.txt"), "\n{meaning}");

    let matches = vec![Match {
        host: vec!["192.0.2.1/32".parse().unwrap()],
        port: vec![179..=179],
        ..Match::default()
    }];
    let class = "strict".into();
    assert_eq!(config.links[0].rules, [Rule { matches, class }]);
}

/// The first block of `language` on a page of the manual.
fn block(page: &str, language: &str) -> String {
    let (_, rest) = page.split_once(&format!("```{language}\n")).unwrap();
    rest.split_once("```").unwrap().0.into()
}

#[test]
fn the_manuals_examples_load() {
    clean(load(block(&text("../docs/configuration.md"), "yaml"), ""));
    let page = text("../docs/subscribers.md");
    let config = block(&page, "yaml").replace("subscribers.csv", "table.csv");
    clean(load(config, block(&page, "csv")));
}

#[test]
fn the_manual_has_every_key() {
    fn visit(schema: &Value, manual: &str) {
        for key in schema["properties"]
            .as_object()
            .into_iter()
            .flat_map(|keys| keys.keys())
        {
            assert!(manual.contains(&format!("`{key}`")), "{key}");
        }
        match schema {
            Value::Array(items) => items.iter().for_each(|item| visit(item, manual)),
            Value::Object(map) => map.values().for_each(|item| visit(item, manual)),
            _ => {}
        }
    }
    visit(
        &schema(),
        &(text("../docs/configuration.md") + &text("../docs/subscribers.md")),
    );
}

/// Whether `value` fits `schema`. It knows the keywords that our schema uses, and panics on others.
fn fits(value: &Value, schema: &Value, root: &Value) -> bool {
    let all = |rule: &'_ Value| {
        rule.as_array()
            .cloned()
            .unwrap_or_else(|| vec![rule.clone()])
    };
    let entries = || value.as_object().into_iter().flatten();
    let holds = |(keyword, rule): (&String, &Value)| match keyword.as_str() {
        "$ref" => fits(
            value,
            root.pointer(&rule.as_str().unwrap()[1..]).unwrap(),
            root,
        ),
        "allOf" => all(rule).iter().all(|schema| fits(value, schema, root)),
        "anyOf" => all(rule).iter().any(|schema| fits(value, schema, root)),
        "enum" | "const" => all(rule).contains(value),
        "type" => all(rule)
            .iter()
            .any(|name| is_of_type(value, name.as_str().unwrap())),
        "pattern" => value.as_str().is_none_or(|text| {
            regex_lite::Regex::new(rule.as_str().unwrap())
                .unwrap()
                .is_match(text)
        }),
        "items" => value
            .as_array()
            .into_iter()
            .flatten()
            .all(|item| fits(item, rule, root)),
        "required" => all(rule)
            .iter()
            .all(|key| value.get(key.as_str().unwrap()).is_some()),
        "properties" => {
            entries().all(|(key, item)| rule.get(key).is_none_or(|own| fits(item, own, root)))
        }
        "additionalProperties" => entries()
            .filter(|(key, _)| schema["properties"].get(key).is_none())
            .all(|(_, item)| rule.is_object() && fits(item, rule, root)),
        "$schema" | "title" | "description" | "examples" | "definitions" => true,
        other => panic!("unknown keyword {other}"),
    };
    schema.as_object().unwrap().iter().all(holds)
}

fn is_of_type(value: &Value, name: &str) -> bool {
    match value {
        Value::Number(number) => name == "number" || (name == "integer" && !number.is_f64()),
        Value::String(_) => name == "string",
        Value::Array(_) => name == "array",
        Value::Object(_) => name == "object",
        Value::Bool(_) | Value::Null => false,
    }
}

#[test]
fn the_schema_takes_good_files_and_no_bad_ones() {
    let schema = schema();
    let takes = |text: &str| fits(&serde_saphyr::from_str(text).unwrap(), &schema, &schema);
    for path in examples() {
        assert!(takes(&fs::read_to_string(&path).unwrap()), "{path:?}");
    }
    // Editors offer names in lower case only.
    let every_key = text("tests/released/v1.yaml").replace("PPPoE-ATM", "pppoe-atm");
    assert!(takes(&every_key));
    for (good, bad) in [
        ("max_delay: 8ms", "max_dealy: 8ms"),
        ("rate: 10gbit", "rate: '10'"),
        ("rate: 10gbit,", ""),
        ("scheduler: hpd", "scheduler: htb"),
        ("mpls_tc", "mpls"),
    ] {
        assert!(!takes(&every_key.replace(good, bad)), "{bad}");
    }
}
