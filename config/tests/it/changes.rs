//! `set`, `diff` and `with_scheduler`.

use weir_config::{Change, Config, Link};
use weir_schedulers::{Buffer, Kind, Rate};

use crate::subscribers::{CONFIG, TABLE, many};
use crate::{assert_says, class, clean, link_with, load, parse, shipped};

fn example(name: &str) -> Config {
    clean(Config::load(&shipped(&format!("examples/{name}.yaml"))))
}

#[test]
fn set_finds_the_place_of_every_class() {
    let mut config = example("isp");
    let mut places = Vec::new();
    config.links[1].walk(|class, node| places.push((class.name.clone(), node)));
    for (name, node) in places {
        let change = config.set("upload", Some(&name), &[("max_delay", "7ms")]);
        let service = class(&config.links[1], &name).service.clone();
        assert_eq!(service.terms.max_delay, Some(7_000_000));
        assert_eq!(
            change,
            Ok(Change::Terms {
                link: 1,
                node,
                service
            })
        );
    }
}

#[test]
fn set_gives_what_editing_the_file_would() {
    let mut config = clean(load(CONFIG, many(3)));
    let pairs = [("min_rate", "200Mbit"), ("max_rate", "300Mbit")];
    config.set("download", Some("s1"), &pairs).unwrap();
    config
        .set("upload", Some("ap"), &[("max_rate", "none")])
        .unwrap();
    let change = config.set("upload", None, &[("rate", "5Gbit")]);
    let rate = Rate::clamped(5_000_000_000);
    assert_eq!(change, Ok(Change::Rate { link: 1, rate }));

    let text = CONFIG
        .replace("upload: { rate: 10Gbit", "upload: { rate: 5Gbit")
        .replace(", max_rate: 1Gbit }] }] }\nsub", " }] }] }\nsub");
    let table = many(3).replace("plan", "plan,download_min,download_max");
    let table = table.replace("10.0.0.1,home", "10.0.0.1,home,200Mbit,300Mbit");
    assert_eq!(config, clean(load(text, table)));
}

#[test]
fn a_refused_set_changes_nothing() {
    for (name, link, class, pair, words) in [
        (
            "isp",
            "uplod",
            None,
            ("rate", "1Mbit"),
            "did you mean `upload`?",
        ),
        (
            "isp",
            "upload",
            None,
            ("rate", "1"),
            "rate: `1` has no unit",
        ),
        ("isp", "upload", None, ("mtu", "9000"), "weir reload"),
        (
            "isp",
            "upload",
            None,
            ("max_rate", "1Mbit"),
            "name the class",
        ),
        (
            "isp",
            "upload",
            Some("nort"),
            ("weight", "1"),
            "did you mean `north`?",
        ),
        (
            "isp",
            "upload",
            Some("1001"),
            ("min_rate", "1Gbit"),
            "above max_rate",
        ),
        (
            "isp",
            "upload",
            Some("1001"),
            ("maxrate", "1Gbit"),
            "did you mean `max_rate`?",
        ),
        (
            "isp",
            "upload",
            Some("1001"),
            ("gap", "1ms"),
            "ignores `gap`",
        ),
        (
            "isp",
            "upload",
            Some("1001"),
            ("scheduler", "fifo"),
            "weir reload",
        ),
        (
            "adq",
            "upload",
            None,
            ("rate", "4Mbit"),
            "adq cannot keep 10ms",
        ),
        (
            "adq",
            "upload",
            Some("video"),
            ("max_delay", "none"),
            "has no `max_delay`",
        ),
        (
            "adq",
            "upload",
            Some("video"),
            ("contract.rate", "10Mbit"),
            "not below",
        ),
    ] {
        let mut config = example(name);
        let good = class.map_or(("rate", "9Mbit"), |_| ("max_loss", "1%"));
        assert_says(&config.set(link, class, &[good, pair]).unwrap_err(), words);
        assert_eq!(config, example(name));
    }
}

#[test]
fn diff_shows_each_change_and_which_need_a_restart() {
    let text = std::fs::read_to_string(shipped("examples/jobs.yaml")).unwrap();
    let old = clean(parse(&text));
    assert_eq!(Config::diff(&old, &old).to_string(), "no differences");
    let (rate, scheduler) = ("rate: 100Mbit", "scheduler: jobs");
    for (from, to, shown) in [
        (
            rate,
            "rate: 90Mbit",
            "~ links.upload.rate: 100Mbit -> 90Mbit",
        ),
        (
            rate,
            "rate: 100Mbit\n    mtu: 1400",
            "~ links.upload.mtu: 1500 -> 1400",
        ),
        (
            rate,
            "rate: 100Mbit\n    mtu: 9000",
            "~ links.upload.mtu: 1500 -> 9000 (needs a restart)",
        ),
        (
            scheduler,
            "scheduler: { type: jobs, relax: loss }",
            "~ links.upload.scheduler: jobs -> { type: jobs, relax: loss }",
        ),
        (
            ", max_loss: 1%",
            "",
            "- links.upload.classes.voice.max_loss: 1%",
        ),
        (
            "dscp: EF",
            "dscp: CS5",
            "~ links.upload.classes.voice.match: { dscp: EF } -> { dscp: CS5 }",
        ),
        (
            "name: gold",
            "name: top",
            "+ links.upload.classes.top: class\n- links.upload.classes.gold: class",
        ),
        (
            "eth2",
            "eth3",
            "~ ports.wan: { interface: eth2 } -> { interface: eth3 } (needs a restart)",
        ),
        (
            "to: wan",
            "to: lan",
            "~ links.upload.to: wan -> lan (needs a restart)",
        ),
        (
            "links:",
            "links:\n  down: { rate: 1Mbit }",
            "+ links.down: link (needs a restart)",
        ),
        (
            "version: 1",
            "runtime: { cores: [1] }",
            "+ runtime.cores: 1 (needs a restart)",
        ),
        (
            "version: 1",
            "metrics: off",
            "~ metrics.listen: 127.0.0.1:9470 -> off (needs a restart)",
        ),
        (
            "version: 1",
            "metrics: { subscribers: 5 }",
            "~ metrics.subscribers: 0 -> 5",
        ),
    ] {
        let diff = Config::diff(&old, &clean(parse(&text.replace(from, to))));
        assert_eq!(diff.to_string(), shown);
        assert_eq!(diff.needs_restart(), shown.contains("restart"), "{shown}");
    }
}

#[test]
fn diff_sees_classes_that_move() {
    let (a, b) = (
        "{ name: a, match: { vlan: 1 } }",
        "{ name: b, match: { vlan: 2 } }",
    );
    let config = |classes: String| clean(parse(&link_with(&format!("classes: [{classes}]"))));
    let old = config(format!("{a}, {b}"));
    assert_says(
        &Config::diff(&old, &config(format!("{b}, {a}"))),
        "(order): [a, b] -> [b, a]",
    );
    let nested = config(format!("{a}, {{ name: p, classes: [{b}] }}"));
    assert_says(
        &Config::diff(&old, &nested),
        "+ links.up.classes.b.parent: p",
    );
}

#[test]
fn a_large_diff_is_counted_and_hides_no_restart() {
    let old = clean(load(CONFIG, many(1000)));
    let text = CONFIG
        .replace("100Mbit", "90Mbit")
        .replace("upload: { rate", "upload: { mtu: 9000, rate");
    let diff = Config::diff(&old, &clean(load(text, many(1200))));
    assert_eq!(
        (
            diff.classes_added,
            diff.classes_removed,
            diff.classes_changed
        ),
        (400, 0, 1000)
    );
    assert_eq!(diff.differences.len() + diff.omitted, 1401);
    assert!(diff.to_string().lines().count() < 110);
    assert_eq!(diff.differences[0].key, "links.upload.mtu");
}

fn leaf_names(link: &Link) -> Vec<String> {
    link.leaves()
        .iter()
        .map(|leaf| leaf.class.name.to_string())
        .collect()
}

#[test]
fn another_scheduler_keeps_the_leaves_and_their_objectives() {
    let link = &example("jobs").links[0];
    for name in [
        "fifo", "jobs", "hpd", "tree", "xdelay", "priority", "wfq", "drr", "fq_codel",
    ] {
        let other = link.with_scheduler(name).unwrap();
        assert_eq!(other.root.service.kind.name(), name);
        assert_eq!(leaf_names(&other), leaf_names(link));
        assert_eq!(
            class(&other, "voice").service.terms.max_delay,
            Some(8_000_000)
        );
    }
    assert_says(
        &link.with_scheduler("adq").unwrap_err(),
        "exactly two classes",
    );
    assert_says(
        &link.with_scheduler("job").unwrap_err(),
        "did you mean `jobs`?",
    );
}

#[test]
fn another_scheduler_gets_the_settings_that_it_needs() {
    let fair = example("jobs").links[0].with_scheduler("wfq").unwrap();
    let weight = |name| class(&fair, name).service.terms.weight.unwrap();
    assert!((weight("gold") - 51.25).abs() < 1e-9 && (weight("bulk") - 16.25).abs() < 1e-9);

    let bounded = example("fifo").links[0].with_scheduler("adq").unwrap();
    assert!(class(&bounded, "voice").service.terms.contract.is_some());

    let pooled = example("xdelay").links[0].with_scheduler("fifo").unwrap();
    assert_eq!(pooled.root.service.buffer, Some(Buffer::Packets(120)));

    let counted = example("nested").links[0]
        .with_scheduler("fq_codel")
        .unwrap();
    assert!(
        counted
            .root
            .descendants()
            .all(|c| c.service.kind == Kind::Fifo)
    );
}

#[test]
fn a_tree_is_flattened_only_if_packets_keep_their_classes() {
    let keys = "scheduler: tree, classes: [\
        { name: p, default: true, set_dscp: 1, scheduler: drr, classes: [{ name: a, match: { vlan: 1 } }, { name: b }] },\
        { name: c, match: { vlan: 2 } }]";
    let flat = clean(parse(&link_with(keys))).links[0]
        .with_scheduler("hpd")
        .unwrap();
    let classes: Vec<_> = flat
        .root
        .classes
        .iter()
        .map(|c| (&*c.name, c.default, c.set_dscp))
        .collect();
    assert_eq!(
        classes,
        [
            ("a", false, Some(1)),
            ("b", true, Some(1)),
            ("c", false, None)
        ]
    );

    let refusal = |config: Config| config.links[0].with_scheduler("jobs").unwrap_err();
    assert_says(
        &refusal(example("nested")),
        "`clinic` has a match of its own",
    );
    assert_says(&refusal(clean(load(CONFIG, TABLE))), "has subscribers");
}
