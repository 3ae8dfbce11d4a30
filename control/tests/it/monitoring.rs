//! The dashboard and the alerts, against a real Prometheus.

use std::fs;
use std::net::SocketAddr;
use std::process::Command;

use serde_json::Value;

use crate::weir::{Process, Site, eventually, get, succeed};

const DOCKER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../docker");

struct Prometheus {
    address: SocketAddr,
    _process: Process,
}

impl Prometheus {
    fn scraping(target: SocketAddr, site: &Site) -> Self {
        let config = format!(
            "global: {{ scrape_interval: 500ms }}\n\
             scrape_configs: [{{ job_name: weir, static_configs: [{{ targets: ['{target}'] }}] }}]\n"
        );
        site.write("prometheus.yml", &config);
        let mut command = Command::new("prometheus");
        command.current_dir(site.path("")).args([
            "--config.file=prometheus.yml",
            "--storage.tsdb.path=data",
            "--web.listen-address=127.0.0.1:0",
        ]);
        let mut process = Process::start(command);
        let line = process.logs("msg=\"Listening on\"");
        let address = line
            .split(' ')
            .find_map(|word| word.strip_prefix("address="));
        let address = address.unwrap().parse().unwrap();
        process.logs("ready to receive web requests");
        Self {
            address,
            _process: process,
        }
    }

    /// Whether `query` gives a number.
    fn answers(&self, query: &str) -> bool {
        let encoded: String = query.bytes().map(|byte| format!("%{byte:02x}")).collect();
        let (status, body) = get(self.address, &format!("/api/v1/query?query={encoded}"));
        assert_eq!(status, 200, "{query}: {body}");
        let answer: Value = serde_json::from_str(&body).unwrap();
        let mut series = answer["data"]["result"].as_array().unwrap().iter();
        series.any(|series| {
            series["value"][1]
                .as_str()
                .unwrap()
                .parse::<f64>()
                .unwrap()
                .is_finite()
        })
    }
}

/// Every query in a part of the dashboard: those of panels, annotations and variables.
fn queries(part: &Value, found: &mut Vec<String>) {
    found.extend(part["expr"].as_str().map(String::from));
    let variable = part["query"]
        .as_str()
        .and_then(|query| query.strip_prefix("label_values("));
    if let Some((series, label)) =
        variable.and_then(|rest| rest.strip_suffix(')')?.rsplit_once(", "))
    {
        found.push(format!(
            "count by ({label}) ({series}) unless on ({label}) vector(1)"
        ));
    }
    let children = part.as_array().into_iter().flatten();
    for child in children.chain(part.as_object().into_iter().flat_map(|map| map.values())) {
        queries(child, found);
    }
}

#[test]
fn every_query_of_the_dashboard_returns_data() {
    let dashboard = fs::read_to_string(format!("{DOCKER}/grafana/weir.json")).unwrap();
    let mut found = Vec::new();
    queries(&serde_json::from_str(&dashboard).unwrap(), &mut found);
    let written = ["\"expr\"", "\"label_values("].map(|start| dashboard.matches(start).count());
    assert!(found.len() > 20 && found.len() == written.iter().sum::<usize>());

    let site = Site::new("");
    let weir = site.demo();
    let prometheus = Prometheus::scraping(weir.address, &site);
    for mut query in found {
        for (variable, value) in [
            ("$__rate_interval", "1m"),
            ("$__range", "5m"),
            ("$instance", ".*"),
            ("$link", ".*"),
            ("$class", ".*"),
        ] {
            query = query.replace(variable, value);
        }
        eventually(&query, || prometheus.answers(&query).then_some(()));
    }

    // The rules' own tests make their series up, so only this ties them to what weir exports.
    let rules = fs::read_to_string(format!("{DOCKER}/prometheus/rules.yml")).unwrap();
    let words = rules.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    for metric in words.filter(|word| word.starts_with("weir_")) {
        assert!(prometheus.answers(metric), "weir does not export {metric}");
    }
}

#[test]
fn each_alert_fires_and_stays_quiet() {
    let folder = format!("{DOCKER}/prometheus");
    succeed(
        Command::new("promtool")
            .args(["test", "rules", "rules.test.yml"])
            .current_dir(&folder),
    );

    let read = |name| fs::read_to_string(format!("{folder}/{name}")).unwrap();
    let (rules, tests) = (read("rules.yml"), read("rules.test.yml"));
    for alert in rules
        .lines()
        .filter_map(|line| line.trim().strip_prefix("- alert: "))
    {
        let quiet = format!("alertname: {alert}, exp_alerts: [] }}");
        let firing = format!("alertname: {alert}\n        exp_alerts:\n");
        assert!(
            tests.contains(&quiet) && tests.contains(&firing),
            "{alert} is not tested both ways"
        );
    }
}
