//! Says whether a host can run a config, and what mends each problem. It changes nothing.

mod cores;
mod drivers;
mod host;
mod hugepages;
mod interface;
mod listeners;
mod pci;
mod privileges;
#[cfg(test)]
mod tests;

use serde::Serialize;
use weir_config::{Config, Device, Metrics, Port, Runtime};

use crate::view::grid::{BAD, BOLD, DOUBTFUL, GOOD};
use crate::view::human;
use drivers::Drivers;
use host::Host;

/// What a config asks of its host.
#[derive(Default)]
pub struct Needs {
    ports: Vec<Port>,
    runtime: Runtime,
    metrics: Metrics,
    /// The memory that comes from hugepages, where they are used.
    packet_bytes: u64,
}

impl Needs {
    pub fn of(config: &Config) -> Self {
        Self {
            ports: config.ports.clone(),
            runtime: config.runtime.clone(),
            metrics: config.metrics.clone(),
            packet_bytes: weir_dataplane::memory(config).map_or(0, |memory| memory.packet_bytes),
        }
    }

    fn nics(&self) -> impl Iterator<Item = &str> {
        self.ports.iter().filter_map(|port| match &port.device {
            Device::Pci(address) => Some(address.as_str()),
            _ => None,
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Level {
    Ok,
    /// weir runs, but worse than it could.
    Warning,
    /// weir does not run.
    Problem,
}

#[derive(Debug, Serialize)]
pub struct Finding {
    pub level: Level,
    /// What was examined, as `hugepages` or `port wan`.
    subject: String,
    message: String,
    /// A command wherever there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    cure: Option<String>,
}

/// The findings so far, and what is being examined.
#[derive(Default)]
struct Notes {
    subject: String,
    findings: Vec<Finding>,
}

impl Notes {
    fn about(&mut self, subject: impl Into<String>) -> &mut Self {
        self.subject = subject.into();
        self
    }

    fn ok(&mut self, message: impl Into<String>) {
        self.add(Level::Ok, message.into(), None);
    }

    fn warning(&mut self, message: impl Into<String>, cure: impl Into<String>) {
        self.add(Level::Warning, message.into(), Some(cure.into()));
    }

    fn problem(&mut self, message: impl Into<String>, cure: impl Into<String>) {
        self.add(Level::Problem, message.into(), Some(cure.into()));
    }

    fn add(&mut self, level: Level, message: String, cure: Option<String>) {
        self.findings.push(Finding {
            level,
            subject: self.subject.clone(),
            message,
            cure,
        });
    }
}

/// Examines this host for a config, or surveys it for any.
pub fn examine(needs: Option<&Needs>) -> Vec<Finding> {
    let mut notes = Notes::default();
    match needs {
        Some(needs) => {
            let running = listeners::examine(needs, &mut notes);
            examine_host(&Host::this(), needs, running, &mut notes);
        }
        None => survey(&Host::this(), &mut notes),
    }
    notes.findings
}

/// The problems that may have kept the dataplane from starting, as plain text.
pub fn advice(needs: &Needs) -> String {
    let mut notes = Notes::default();
    examine_host(&Host::this(), needs, false, &mut notes);
    notes
        .findings
        .retain(|finding| finding.level == Level::Problem);
    anstream::adapter::strip_str(&render(&notes.findings)).to_string()
}

/// If a weir is `running`, it is taken to be the one that holds the hugepages.
fn examine_host(host: &Host, needs: &Needs, running: bool, notes: &mut Notes) {
    let drivers = Drivers::find(host, &needs.runtime.eal);
    drivers.examine_core(needs.nics().next().is_some(), notes.about("drivers"));
    hugepages::examine(host, needs, running, notes.about("hugepages"));
    if needs.nics().any(|address| pci::wants_vfio(host, address)) {
        pci::examine_iommu(host, needs, notes.about("iommu"));
    }
    for port in &needs.ports {
        let notes = notes.about(format!("port {}", port.name));
        match &port.device {
            Device::Pci(address) => pci::examine(host, address, &drivers, notes),
            Device::Interface(name) => interface::examine(host, name, &drivers, notes),
            Device::Vdev(device) => drivers.examine_vdev(device, notes),
        }
    }
    privileges::examine(host, needs, notes.about("privileges"));
    cores::examine(host, needs, notes.about("cores"));
}

fn survey(host: &Host, notes: &mut Notes) {
    Drivers::find(host, &[]).examine_core(false, notes.about("drivers"));
    hugepages::survey(host, notes.about("hugepages"));
    pci::examine_iommu(host, &Needs::default(), notes.about("iommu"));
    pci::survey(host, notes.about("nics"));
    privileges::survey(host, notes.about("privileges"));
    cores::survey(host, notes.about("cores"));
}

/// One line for each finding, and under it the cure.
pub fn render(findings: &[Finding]) -> String {
    let line = |finding: &Finding| {
        let (label, style) = match finding.level {
            Level::Ok => ("ok", GOOD),
            Level::Warning => ("warning", DOUBTFUL),
            Level::Problem => ("PROBLEM", BAD),
        };
        let (subject, message) = (
            human::plain(&finding.subject),
            human::plain(&finding.message),
        );
        let cure = finding.cure.as_deref().map(human::plain);
        let cure = cure.map(|cure| format!("{:9}cure: {cure}\n", ""));
        format!("{style}{label:8}{style:#} {BOLD}{subject}{BOLD:#}: {message}\n")
            + &cure.unwrap_or_default()
    };
    findings.iter().map(line).collect()
}

/// `text` as one word of a shell command.
fn word(text: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_.:/@".contains(c);
    if text.chars().all(is_plain) {
        text.into()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}
