use serde_json::json;
use weir_config::Summary;

use crate::{assert_says, clean, error, link_with, parse, warning};

const ADQ_CLASSES: &str = "[{ name: rt, match: { dscp: EF }, max_delay: 10ms, \
                           contract: { rate: 1Mbit, burst: 3000B } }, { name: be }]";

#[test]
fn only_four_schedulers_nest_others() {
    for parent in [
        "fifo", "jobs", "hpd", "tree", "xdelay", "priority", "wfq", "drr", "fq_codel",
    ] {
        for child in [
            "scheduler: fq_codel",
            "scheduler: jobs, classes: [{ name: b }]",
        ] {
            let text = link_with(&format!(
                "scheduler: {parent}, classes: [{{ name: a, {child} }}]"
            ));
            if ["tree", "priority", "wfq", "drr"].contains(&parent) {
                clean(parse(&text));
            } else {
                assert_says(&error(&text), "links.up.classes[0].scheduler: ");
                assert_says(
                    &error(&text),
                    &format!("cannot be nested under {parent}: it "),
                );
            }
        }
    }
    let grouped = "classes: [{ name: a, classes: [{ name: b }] }]";
    clean(parse(&link_with(grouped)));
    assert_says(
        &error(&link_with(&format!("scheduler: jobs, {grouped}"))),
        "single queues",
    );
}

#[test]
fn adq_refuses_a_promise_that_it_cannot_keep() {
    let text = link_with(&format!("scheduler: adq, classes: {ADQ_CLASSES}"));
    // 3,000 and 1,538 bytes take 363.04 us at 100 Mbit.
    clean(parse(&text.replace("10ms", "363.04us")));
    for (old, new, words) in [
        ("10ms", "363us", "raise `max_delay` to 364us"),
        ("rate: 1Mbit", "rate: 100Mbit", "not below the 100Mbit"),
        ("max_delay: 10ms,", "", "has no `max_delay`"),
        (
            "contract: { rate: 1Mbit, burst: 3000B }",
            "",
            "no class with a `contract`",
        ),
        (
            "name: be",
            "name: be, contract: { rate: 1Mbit, burst: 2kB }",
            "not two",
        ),
        (
            "{ name: be }",
            "{ name: be }, { name: more }",
            "exactly two classes",
        ),
    ] {
        assert_says(&error(&text.replace(old, new)), words);
    }
    assert_says(&error(&link_with("scheduler: adq")), "exactly two classes");
    assert_says(&warning(&text.replace("3000B", "500B")), "always excess");
    let capped = format!(
        "scheduler: tree, classes: [{{ name: a, max_rate: 2Mbit, scheduler: adq, classes: {ADQ_CLASSES} }}]"
    );
    assert_says(&error(&link_with(&capped)), "at 2Mbit");
}

#[test]
fn a_minimum_above_the_maximum_is_refused() {
    let text =
        link_with("scheduler: tree, classes: [{ name: a, min_rate: 2Mbit, max_rate: 1Mbit }]");
    assert_says(
        &error(&text),
        "classes[0].min_rate: min_rate 2Mbit is above max_rate 1Mbit",
    );
}

#[test]
fn oversubscribed_guarantees_get_a_warning() {
    let with_floors = |floor: &str| {
        let class = |n| format!("{{ name: c{n}, match: {{ port: {n} }}, min_rate: {floor} }}");
        let classes: Vec<String> = (0..20).map(class).collect();
        link_with(&format!(
            "scheduler: tree, classes: [{}]",
            classes.join(", ")
        ))
    };
    assert_says(
        &warning(&with_floors("50Mbit")),
        "add up to 1Gbit, more than its 100Mbit",
    );
    clean(parse(&with_floors("5Mbit")));
}

#[test]
fn keys_that_do_nothing_get_a_warning() {
    for (keys, words) in [
        (
            "scheduler: jobs, classes: [{ name: a, weight: 2 }]",
            "to tree or wfq or drr",
        ),
        (
            "scheduler: wfq, classes: [{ name: a, max_rate: 1Mbit }]",
            "ignores `max_rate`",
        ),
        (
            "classes: [{ name: a, buffer: 1ms }]",
            "no buffers of their own",
        ),
        (
            "scheduler: tree, classes: [{ name: a, classes: [{ name: b, min_rate: 1Mbit }] }]",
            "`a` names no scheduler",
        ),
    ] {
        assert_says(&warning(&link_with(keys)), words);
    }
    let meant = "scheduler: tree, classes: [{ name: a, scheduler: fifo, classes: [{ name: b, min_rate: 1Mbit }] }]";
    clean(parse(&link_with(meant)));
}

fn with_matches(first: &str, second: &str) -> String {
    let classes =
        format!("{{ name: a, match: {first} }}, {{ name: b, match: {second} }}, {{ name: c }}");
    link_with(&format!("classes: [{classes}]"))
}

#[test]
fn a_match_that_can_never_hold_gets_a_warning() {
    for (first, second, reason) in [
        ("{ dscp: EF }", "{ dscp: 46, protocol: udp }", "to `a`"),
        (
            "{ src: 10.0.0.0/8 }",
            "{ src: [10.1.0.0/16, 10.2.3.4] }",
            "to `a`",
        ),
        (
            "{ port: 1-1023 }",
            "[{ dscp: EF }, { dst_port: 80 }]",
            "entry 2",
        ),
        ("{ tos: 0xb8/0xfc }", "{ dscp: EF }", "to `a`"),
        (
            "[{ dscp: EF }, { dscp: AF11 }]",
            "{ dscp: [AF11, EF] }",
            "to `a`",
        ),
        ("{}", "{ vlan: 1 }", "to `a`"),
        (
            "{ vlan: 1 }",
            "{ src: 10.0.0.1, dst: '::1' }",
            "IPv4 and IPv6",
        ),
        ("{ vlan: 1 }", "{ protocol: icmp, port: 7 }", "has none"),
        (
            "{ vlan: 1 }",
            "{ ethertype: arp, dscp: EF }",
            "carries no IP",
        ),
        ("{ vlan: 1 }", "{ dscp: EF, tos: 0x10 }", "disagree"),
    ] {
        let warning = warning(&with_matches(first, second));
        assert_says(&warning, "links.up.classes[1].match: ");
        assert_says(&warning, "`b` can never match");
        assert_says(&warning, reason);
    }
    for (keys, words) in [
        ("classes: [{ name: a }, { name: b }]", "`a` has no `match`"),
        (
            "classes: [{ name: a }], rules: [{ match: { vlan: 1-9 }, class: a }, { match: { vlan: 5 }, class: a }]",
            "rules[1]: this rule can never",
        ),
        (
            "classes: [{ name: a, match: { vlan: 1 } }, { name: b }], rules: [{ match: {}, class: b }]",
            "`a` can never",
        ),
        (
            "classes: [{ name: a, match: { vlan: 1 }, classes: [{ name: x, match: { vlan: 2 } }, { name: y }] }, { name: b }]",
            "its parent takes no such",
        ),
        (
            "classes: [{ name: a, classes: [{ name: x, match: { vlan: 2 } }] }, { name: b, match: { vlan: 2 } }]",
            "to `x`",
        ),
    ] {
        assert_says(&warning(&link_with(keys)), words);
    }
}

#[test]
fn a_match_that_can_hold_gets_none() {
    for (first, second) in [
        ("{ dscp: EF, protocol: udp }", "{ dscp: EF }"),
        ("{ src: 10.1.0.0/16 }", "{ src: 10.0.0.0/8 }"),
        ("{ src: 0.0.0.0/0 }", "{ src: '::1' }"),
        ("{ src: 10.0.0.1 }", "{ host: 10.0.0.1 }"),
        ("{ dst_port: 80 }", "{ port: 80 }"),
        ("{ dscp: EF }", "{ dscp: [EF, AF11] }"),
        ("{ tos: 0xb8 }", "{ dscp: EF }"),
    ] {
        clean(parse(&with_matches(first, second)));
    }
    clean(parse(&link_with(
        "classes: [{ name: a }, { name: b }], rules: [{ match: { vlan: 1 }, class: a }]",
    )));
}

#[test]
fn the_summary_tells_enforced_from_watched() {
    for (scheduler, expected) in [
        ("jobs", [true, true, true]),
        ("hpd", [true, false, false]),
        ("tree", [false, false, true]),
        ("priority", [false; 3]),
        ("fq_codel", [false; 3]),
    ] {
        let class = "{ name: a, max_delay: 8ms, max_loss: 1%, min_rate: 2MB/s }";
        let text = link_with(&format!("scheduler: {scheduler}, classes: [{class}]"));
        let summary = Summary::of(&clean(parse(&text)));
        let link = &serde_json::to_value(&summary).unwrap()["links"]["up"];
        assert_eq!(link["rate_bps"], 100_000_000);
        let objectives = json!({
            "max_delay": { "target": 0.008, "enforced": expected[0] },
            "max_loss": { "target": 0.01, "enforced": expected[1] },
            "min_rate": { "target": 16e6, "enforced": expected[2] },
        });
        assert_eq!(
            link["classes"]["a"]["objectives"], objectives,
            "{scheduler}"
        );
        let how = if expected[2] {
            "enforced"
        } else {
            "only watched"
        };
        assert_says(&summary, &format!("min_rate 16000000 bit/s ({how})"));
    }
}
