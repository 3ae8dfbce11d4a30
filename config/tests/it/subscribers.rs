use std::fmt::Write;
use std::sync::Arc;

use weir_config::{Config, Link, Side, Summary};
use weir_schedulers::Rate;

use crate::{assert_says, class, clean, load, only};

pub const CONFIG: &str = "\
links:
  download: { rate: 10Gbit, classes: [{ name: site, classes: [{ name: ap, max_rate: 1Gbit }] }] }
  upload: { rate: 10Gbit, classes: [{ name: site, classes: [{ name: ap, max_rate: 1Gbit }] }] }
subscribers: table.csv
plans:
  home: { download: 100Mbit, upload: 20Mbit }
  café:
    max_rate: 50Mbit
    scheduler: jobs
    classes: [{ name: voice, match: { dscp: EF }, max_delay: 5ms }, { name: rest }]
";

pub const TABLE: &str = "\
id,name,parent,addresses,vlan,plan,download_min,download_max,upload_max
1,\"Müller, Anna\",ap,10.0.0.1 2001:db8::/56,,home,,,
2,Corner,site,10.0.0.8/29,7,café,10Mbit,,
3,Farm,,10.0.0.8/29,8,,0.125Mbit,2.5Mbit,1Mbit
";

/// A table of `count` subscribers on one plan.
pub fn many(count: u32) -> String {
    let mut table = String::from("id,parent,addresses,plan\n");
    for n in 0..count {
        writeln!(
            table,
            "s{n},ap,{},home",
            std::net::Ipv4Addr::from(10 << 24 | n)
        )
        .unwrap();
    }
    table
}

fn rates(link: &Link, name: &str) -> [Option<u64>; 2] {
    let terms = class(link, name).service.terms;
    [terms.min_rate, terms.max_rate].map(|rate| rate.map(Rate::bps))
}

#[test]
fn one_table_serves_both_directions() {
    let config = clean(load(CONFIG, TABLE));
    let [down, up] = &config.links[..] else {
        panic!()
    };
    assert_eq!(
        (down.subscribers_by, up.subscribers_by),
        (Some(Side::Dst), Some(Side::Src))
    );
    for link in [down, up] {
        let classes = link.root.descendants();
        let shape: Vec<_> = classes
            .map(|c| format!("{} {}", c.name, c.service.kind.name()))
            .collect();
        let expected = "site tree, ap tree, 1 fq_codel, 2 jobs, 2/voice fifo, 2/rest fifo, 3 fq_codel, unmatched fq_codel";
        assert_eq!(shape.join(", "), expected);
        assert!(class(link, "unmatched").default);
    }
    assert_eq!(rates(down, "1"), [None, Some(100_000_000)]);
    assert_eq!(rates(up, "1"), [None, Some(20_000_000)]);
    assert_eq!(rates(down, "2"), [Some(10_000_000), Some(50_000_000)]);
    assert_eq!(rates(up, "2"), [None, Some(50_000_000)]);
    assert_eq!(rates(down, "3"), [Some(125_000), Some(2_500_000)]);
    let row = class(up, "1").subscriber.as_deref().unwrap();
    assert_eq!(
        (&*row.name, row.prefixes.len(), row.vlan),
        ("Müller, Anna", 2, None)
    );
    assert_eq!(class(down, "3").subscriber.as_ref().unwrap().vlan, Some(8));
    let files: Vec<_> = config
        .source
        .files()
        .filter_map(|path| path.file_name())
        .collect();
    assert_eq!(files, ["weir.yaml", "table.csv"]);
}

#[test]
fn subscribers_share_what_is_equal_and_the_summary_only_counts_them() {
    let config = clean(load(CONFIG, many(2000)));
    let (first, last) = (
        class(&config.links[0], "s0"),
        class(&config.links[0], "s1999"),
    );
    assert!(Arc::ptr_eq(&first.service, &last.service));
    assert!(Arc::ptr_eq(
        &first.name,
        &class(&config.links[1], "s0").name
    ));
    let summary = Summary::of(&config).to_string();
    assert_says(&summary, "└─ 2000 subscribers");
    assert!(summary.lines().count() < 20, "{summary}");
}

#[test]
fn unmatched_can_have_a_plan() {
    let text = CONFIG.replace("table.csv", "{ file: table.csv, unmatched: café }");
    let config = clean(load(text, TABLE));
    assert_eq!(
        rates(&config.links[1], "unmatched"),
        [None, Some(50_000_000)]
    );
    assert_eq!(
        class(&config.links[1], "unmatched/voice")
            .service
            .terms
            .max_delay,
        Some(5_000_000)
    );
}

#[test]
fn all_bad_rows_are_reported_with_row_and_cause() {
    let rows = [
        ("1,,ap,10.9.0.1,,home,,,", "id: `1` is also in row 2"),
        (
            "a,,ap,10.0.0.1/32,,home,,,",
            "addresses: the address 10.0.0.1 also belongs to the subscriber in row 2",
        ),
        (
            "b,,sight,10.9.0.2,,home,,,",
            "parent: unknown parent `sight`",
        ),
        (
            "c,,ap,10.9.0.3,,home,200Mbit,,",
            "download_min: min_rate 200Mbit is above max_rate 100Mbit",
        ),
        ("d,,ap,10.9.0.256,,home,,,", "not an address"),
        (
            "e,,ap,10.9.0.5,5000,home,,,",
            "vlan: `5000` is out of range",
        ),
        ("f,,ap,10.9.0.6,,Home,,,", "did you mean `home`?"),
        (
            "g,,ap,10.9.0.7,,,,5Mbit,",
            "neither a plan nor `upload_max`",
        ),
        (
            "h,,ap,10.9.0.8,,home,,100,",
            "download_max: `100` has no unit",
        ),
        (
            "i,,ap,10.9.0.9,,home,,2,5Mbit,1Mbit",
            "10 cells and the header 9",
        ),
        (",,ap,10.9.0.10,,home,,,", "no id"),
        ("unmatched,,ap,10.9.0.11,,home,,,", "reserved"),
        ("site,,ap,10.9.0.12,,home,,,", "also a class of the link"),
        ("2/voice,,ap,10.9.0.13,,home,,,", "also in row 3"),
        (
            "1.23E+11,,ap,10.9.0.14,,home,,,",
            "a spreadsheet has rounded",
        ),
        (
            "j,\"Open,ap,10.9.0.15,,home,,,\nk,,ap,10.9.0.16,,home,,,",
            "a quote opens",
        ),
    ];
    let table = TABLE.to_owned() + &rows.map(|(row, _)| row).join("\n");
    let errors = load(CONFIG, table).unwrap_err().errors;
    assert_eq!(errors.len(), rows.len(), "{errors:#?}");
    for ((error, (_, words)), row) in errors.iter().zip(rows).zip(5..) {
        assert_says(error, &format!("table.csv:{row}: row {row}"));
        assert_says(error, words);
    }
}

#[test]
fn a_row_has_the_numbers_of_both_editor_and_spreadsheet() {
    let table =
        "Export\n\nid,name,addresses,plan\n\n1,\"two\nlines\",10.0.0.1,home\n\n\n2,,bad,home\n";
    assert_says(
        &only(load(CONFIG, table).unwrap_err().errors),
        "table.csv:9: row 8, addresses",
    );
}

#[test]
fn what_is_skipped_is_not_skipped_in_silence() {
    for (table, words) in [
        (
            "id,addresses,plan\n#7,10.0.0.1,home\n8,10.0.0.2,home",
            "skipped as a comment",
        ),
        (
            "id,addresses,plan,vlna\n7,10.0.0.1,home,5",
            "ignored: `vlna`",
        ),
        ("id,addresses,plan\n7,,home", "has no address"),
        ("id,addresses,plan\n", "has no rows"),
    ] {
        assert_says(&only(load(CONFIG, table).unwrap().warnings), words);
    }
    let config = clean(load(
        CONFIG,
        "id,addresses,plan\n\"#7\",10.0.0.1,home\n'=8,10.0.0.2,home",
    ));
    assert!(
        ["#7", "=8"]
            .iter()
            .all(|id| class(&config.links[0], id).subscriber.is_some())
    );
}

#[test]
fn a_table_that_cannot_be_used_says_why() {
    for (table, words) in [
        ("", "no header"),
        ("1,ap,10.0.0.1,home", "no header"),
        ("name,addresses,plan", "no column `id`"),
        ("id,addresses,download,Download Max", "mean the same"),
        ("Circuit ID,Circuit Name,IPv4,IPv6", "weir import libreqos"),
        ("PK\x03\x04", "workbook"),
        (
            "id;addresses;download kbit;upload kbit\n1;10.0.0.1;1.500;64",
            "write 1500 or 1,500",
        ),
    ] {
        assert_says(&only(load(CONFIG, table).unwrap_err().errors), words);
    }
    for (old, new, words) in [
        ("table.csv", "lost.csv", "weir.yaml:4: subscribers: "),
        (
            "table.csv",
            "{ file: table.csv, upload: uplod }",
            "did you mean `upload`?",
        ),
        (
            "table.csv",
            "[table.csv, table.csv]",
            "has subscribers already",
        ),
        (
            "load: { rate",
            ": { rate",
            "no link named `download` or `upload`",
        ),
        (
            "name: ap,",
            "name: ap, scheduler: wfq,",
            "only tree can keep",
        ),
        (
            "name: site,",
            "name: site, scheduler: jobs,",
            "cannot be nested under jobs",
        ),
        ("max_rate: 50Mbit", "max_rate: 50", "plans.café.max_rate: "),
        (
            "scheduler: jobs",
            "scheduler: adq",
            "plans.café.scheduler: adq has no class",
        ),
    ] {
        assert_says(&load(CONFIG.replace(old, new), TABLE).unwrap_err(), words);
    }
}

#[test]
fn a_plan_with_adq_is_checked_at_each_subscribers_rate() {
    let text = CONFIG
        .replace("jobs", "adq")
        .replace("5ms", "5ms, contract: { rate: 1Mbit, burst: 2kB }");
    let table = "id,addresses,plan,upload\n1,10.0.0.1,café,\n2,10.0.0.2,café,2Mbit\n";
    assert_says(
        &only(load(text, table).unwrap_err().errors),
        "row 3, plan: adq cannot keep 5ms",
    );
}

#[test]
fn the_order_of_rows_is_no_difference() {
    let header = "id,addresses,plan\n";
    let one = clean(load(
        CONFIG,
        format!("{header}1,10.0.0.1,home\n2,10.0.0.2,home"),
    ));
    let other = clean(load(
        CONFIG,
        format!("{header}2,10.0.0.2,home\n1,10.0.0.1,home"),
    ));
    assert!(Config::diff(&one, &other).is_empty());
}
