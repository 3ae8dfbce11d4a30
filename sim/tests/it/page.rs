//! Comparisons, and the page as text.

use weir_config::Link;
use weir_engine::human::Standing;
use weir_sim::{Comparison, Outcome, Page, Score, Simulation, Traffic};

use crate::support::*;

pub fn outcomes(link: &Link, traffic: &Traffic, schedulers: &[&str]) -> Vec<Outcome> {
    let run = |scheduler: &&str| {
        let link = link.with_scheduler(scheduler).unwrap();
        let window = Page::window(Some(traffic.duration()));
        Simulation::new(&link)
            .timeline(window)
            .generate(traffic)
            .unwrap()
    };
    schedulers.iter().map(run).collect()
}

/// `jobs` and `fifo` under overload, with a bounded class that has this name in YAML.
pub fn overloaded(name: &str) -> Vec<Outcome> {
    let link = link(&format!(
        "rate: 10Mbit, scheduler: jobs, buffer: 100 packets, classes: [\
         {{ name: {name}, match: {{ dscp: EF }}, max_delay: 5ms }}, \
         {{ name: gold, match: {{ dscp: 1 }}, delay_ratio: 1, loss_ratio: 1 }}, \
         {{ name: bulk, match: {{ dscp: 2 }}, delay_ratio: 3, loss_ratio: 3 }}, \
         {{ name: idle, default: true, max_loss: 1% }}]"
    ));
    let sources = "{ type: constant, dscp: EF, rate: 1Mbit, size: 200B }, \
                   { type: poisson, flows: 2, dscp: [1, 2], rate: 5Mbit, size: 1000B }";
    outcomes(&link, &traffic("20s", sources), &["jobs", "fifo"])
}

#[test]
fn a_comparison_says_which_objectives_each_scheduler_met() {
    let comparison = Comparison::new(&overloaded("voice"), 10);
    let goals = comparison.goals();
    assert_eq!(
        (goals[0].class, goals[0].key, &*goals[0].target),
        ("voice", "max_delay", "5 ms")
    );
    let standings = goals[0]
        .results
        .iter()
        .flatten()
        .map(|result| result.standing);
    assert_eq!(
        standings.collect::<Vec<_>>(),
        [Standing::Met, Standing::Missed]
    );
    let scores = [(5, 0), (0, 5)].map(|(met, missed)| Score {
        met,
        missed,
        untried: 1,
    });
    assert_eq!(comparison.scores().collect::<Vec<_>>(), scores);
}

#[test]
fn the_page_is_bounded_with_many_classes_and_a_long_run_and_shows_who_missed() {
    let class = |vlan: u32| {
        let bound = if vlan == 1777 { "1us" } else { "100s" };
        format!("{{ name: c{vlan}, match: {{ vlan: {vlan} }}, max_delay: {bound} }}")
    };
    let classes: Vec<String> = (1..=2000).map(class).collect();
    let link = link(&format!(
        "rate: 2Mbit, scheduler: drr, classes: [{}]",
        classes.join(", ")
    ));
    let sources =
        "{ type: poisson, flows: 2000, vlan: 1-2000, rate: 1kbit, stop: 60s, repeat: 1000h }";
    let outcomes = outcomes(&link, &traffic("8000h", sources), &["drr"]);
    let page = Page::new("year.yaml", &outcomes).to_string();
    assert!(page.len() < 300_000, "{} bytes", page.len());
    for words in [
        ">c1777<",
        "1999 of 2000 objectives met",
        "the other 1940",
        "all other classes",
    ] {
        assert!(page.contains(words), "{words}");
    }
}

#[test]
fn a_large_tree_is_charted_by_its_parents() {
    let site = |site: u32| {
        let leaves = (1..=100).map(|leaf| {
            format!("{{ name: s{site}l{leaf}, match: {{ vlan: {site}, inner_vlan: {leaf} }} }}")
        });
        format!(
            "{{ name: site{site}, classes: [{}] }}",
            leaves.collect::<Vec<_>>().join(", ")
        )
    };
    let link = link(&format!(
        "rate: 10Mbit, scheduler: drr, classes: [{}]",
        [1, 2, 3].map(site).join(", ")
    ));
    let traffic = traffic(
        "1s",
        "{ type: poisson, flows: 300, vlan: 1-3, inner_vlan: 1-100, rate: 20kbit }",
    );
    let outcome = outcomes(&link, &traffic, &["drr"]).remove(0);
    for (name, parent) in &report(&outcome).parents {
        let windows = outcome.timeline.as_ref().unwrap().of(name).unwrap();
        assert_eq!(
            windows.iter().map(|window| window.sent_bytes).sum::<u64>(),
            parent.sent_bytes
        );
    }
    assert_eq!(outcome.timeline.unwrap().series().len(), 4);
}
