//! One network namespace, and the programs that run in it.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{Read, Seek};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};

/// Long enough for a machine that is doing much else; only a failure waits it out.
const PATIENCE: Duration = Duration::from_secs(60);

/// A network namespace with its own view of `/sys`.
pub struct Host {
    /// Keeps the namespace alive, until its standard input closes.
    keeper: Child,
}

impl Host {
    pub(super) fn new() -> Result<Self> {
        let script = "mount -t sysfs sysfs /sys && ip link set lo up && echo && exec cat";
        let mut keeper = Command::new("unshare")
            .args(["--net", "--mount", "sh", "-c", script])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .context("cannot run unshare")?;
        let mut stdout = keeper.stdout.take().context("no pipe")?;
        let host = Self { keeper };
        (stdout.read_exact(&mut [0]))
            .context("cannot make a network namespace: that needs root, and iproute2")?;
        Ok(host)
    }

    /// The process by which `ip` can name this namespace.
    pub(super) fn pid(&self) -> u32 {
        self.keeper.id()
    }

    /// A command that runs here, in `/`, and is killed if the thread that starts it ends first.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new("nsenter");
        command.args(["--net", "--mount", "--target", &self.pid().to_string()]);
        command.args(["setpriv", "--pdeathsig", "KILL"]);
        command.arg(program).stdin(Stdio::null());
        command
    }

    /// Runs shell commands here until one fails, and returns what they printed.
    pub fn run(&self, script: &str) -> Result<String> {
        output(self.command("sh").args(["-ec", script]))
    }

    /// One of the kernel's counters of an interface, as `rx_packets`.
    pub fn counter(&self, interface: &str, name: &str) -> Result<u64> {
        let text = self.run(&format!("cat /sys/class/net/{interface}/statistics/{name}"))?;
        Ok(text.trim().parse()?)
    }

    /// Waits until a program here listens on a TCP port.
    pub fn wait_for_listener(&self, port: u16) -> Result<()> {
        wait_for(&format!("a listener on port {port}"), || {
            let sockets = self.run(&format!("ss -Hltn sport = {port}"))?;
            Ok(!sockets.is_empty())
        })
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        // This closes its standard input first.
        _ = self.keeper.wait();
    }
}

/// Runs a command that must succeed, and returns what it printed.
pub fn output(command: &mut Command) -> Result<String> {
    Background::start(command)?.finish()
}

/// Polls until a condition holds.
pub fn wait_for(what: &str, mut holds: impl FnMut() -> Result<bool>) -> Result<()> {
    let start = Instant::now();
    while !holds()? {
        ensure!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
    Ok(())
}

/// A running program, killed when dropped. Its output goes to files, which never make it wait.
pub struct Background {
    description: String,
    child: Child,
    stdout: File,
    stderr: File,
}

impl Background {
    /// Starts a command.
    pub fn start(command: &mut Command) -> Result<Self> {
        let description = format!("{command:?}");
        let (stdout, stderr) = (tempfile::tempfile()?, tempfile::tempfile()?);
        command.stdout(stdout.try_clone()?);
        command.stderr(stderr.try_clone()?);
        let child = command.spawn().with_context(|| description.clone())?;
        Ok(Self {
            description,
            child,
            stdout,
            stderr,
        })
    }

    /// Waits for it to succeed, and returns what it printed.
    pub fn finish(&mut self) -> Result<String> {
        let (status, stdout) = (self.child.wait()?, contents(&self.stdout)?);
        if !status.success() {
            let stderr = self.stderr()?;
            bail!("{}: {status}\n{stdout}{stderr}", self.description);
        }
        Ok(stdout)
    }

    /// What it printed on standard error, once it has ended.
    pub(super) fn stderr(&self) -> Result<String> {
        contents(&self.stderr)
    }

    pub(super) fn has_ended(&mut self) -> Result<bool> {
        Ok(self.child.try_wait()?.is_some())
    }

    pub(super) fn exit_code(&mut self) -> Result<Option<i32>> {
        Ok(self.child.wait()?.code())
    }

    /// Sends it SIGINT, and waits for it to end.
    pub(super) fn interrupt(&mut self) -> Result<()> {
        let script = format!("kill -INT {}", self.child.id());
        if !self.has_ended()? {
            output(Command::new("sh").args(["-c", &script]))?;
        }
        wait_for("a program to heed SIGINT", || self.has_ended())
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

fn contents(mut file: &File) -> Result<String> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}
