//! The `weir` binary, forwarding in the middle.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};
use tempfile::TempDir;
use weir_engine::Report;

use super::{Background, Network, output, wait_for};

/// A link of 100 Mbit that bounds the delay of EF traffic.
pub const VOICE_BESIDE_BULK: &str = "
version: 1
links:
  upload:
    rate: 100Mbit
    scheduler: jobs
    buffer: 200 packets
    classes:
      - { name: voice, match: { dscp: EF }, max_delay: 2ms, max_loss: 0% }
      - { name: udp, match: { protocol: udp } }
      - { name: bulk, default: true }
";

/// A config fitted to the lab, in a folder that also takes the control socket.
pub struct Setup {
    binary: PathBuf,
    folder: TempDir,
    wrapper: &'static [&'static str],
}

impl Setup {
    /// Takes a config with one link and no ports, and has that link shape from client to server.
    pub fn new(binary: &Path, config: &str, mode: &str) -> Result<Self> {
        let folder = tempfile::tempdir()?;
        let mut config: Value = serde_saphyr::from_str(config)?;
        let links = config["links"].as_object_mut();
        let link = links.and_then(|links| links.values_mut().next());
        let link = link.context("the config has no link")?;
        link["from"] = json!("lan");
        link["to"] = json!("wan");
        config["ports"] = json!({ "lan": { "interface": "lan" }, "wan": { "interface": "wan" } });
        config["runtime"] = json!({
            "mode": mode,
            "hugepages": "off",
            "socket": folder.path().join("weir.sock"),
        });
        std::fs::write(folder.path().join("weir.yaml"), format!("{config:#}"))?;
        Ok(Self {
            binary: std::fs::canonicalize(binary).with_context(|| binary.display().to_string())?,
            folder,
            wrapper: &[],
        })
    }

    /// Takes away the right to load BPF programs, which AF_XDP needs.
    pub fn without_bpf(self) -> Self {
        let wrapper = &["setpriv", "--bounding-set", "-bpf,-sys_admin"];
        Self { wrapper, ..self }
    }

    /// Starts weir, and waits until a ping has crossed it.
    pub fn start(&self, network: &Network) -> Result<Weir<'_>> {
        let mut command = network.middle.command("env");
        command.args(self.wrapper).arg(&self.binary);
        command.args(["run", "--json"]);
        let process = Background::start(command.arg(self.folder.path().join("weir.yaml")))?;
        let mut weir = Weir {
            setup: self,
            process,
        };
        wait_for("weir to start", || {
            let has_ended = weir.process.has_ended()?;
            ensure!(!has_ended, "weir ended: {}", weir.process.stderr()?);
            Ok(weir.status().is_ok())
        })?;
        network.wait_for_path()?;
        Ok(weir)
    }
}

/// A running weir. Dropping it kills it, with no chance to clean up.
pub struct Weir<'a> {
    setup: &'a Setup,
    process: Background,
}

impl Weir<'_> {
    /// Its report so far.
    pub fn status(&self) -> Result<Report> {
        let mut command = Command::new(&self.setup.binary);
        command.args(["status", "--json", "--socket"]);
        let json = output(command.arg(self.setup.folder.path().join("weir.sock")))?;
        Ok(serde_json::from_str(&json)?)
    }

    /// Waits for it to end unasked, and returns its exit code and its log.
    pub fn await_end(mut self) -> Result<(Option<i32>, String)> {
        wait_for("weir to end", || self.process.has_ended())?;
        Ok((self.process.exit_code()?, self.process.stderr()?))
    }

    /// Has it shut down, and returns its last report and its log.
    pub fn stop(mut self) -> Result<(Report, String)> {
        self.process.interrupt()?;
        let report = serde_json::from_str(&self.process.finish()?)?;
        Ok((report, self.process.stderr()?))
    }
}
