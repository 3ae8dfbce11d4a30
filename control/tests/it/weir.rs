//! Starts the binary, and talks to it.

use std::fs::{self, Permissions};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};
use std::{env, thread};

use rustix::process::{Pid, Signal, geteuid, kill_process};
use serde_json::Value;
use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_weir");
/// How long anything may take on a slow, loaded machine.
pub const PATIENCE: Duration = Duration::from_secs(60);
pub const NOBODY: u32 = 65_534;

/// A link that receives nothing, and so takes no CPU.
pub const QUIET: &str = r#"
ports:
  lan: { vdev: "net_null0,no-rx=1" }
  wan: { vdev: "net_null1,no-rx=1" }
runtime: { mode: single_core, hugepages: off }
links:
  upload:
    from: lan
    to: wan
    rate: 100Mbit
    scheduler: jobs
    classes:
      - { name: voice, match: { dscp: EF }, max_delay: 8ms }
      - { name: bulk, default: true }
"#;

/// The same link, flooded in its class `bulk`.
pub fn flooded() -> String {
    QUIET.replace("net_null0,no-rx=1", "net_null0")
}

/// A config with `count` subscribers under one site, and its table.
pub fn subscribers(count: u32) -> (String, String) {
    let (start, _) = QUIET.split_once("    scheduler: jobs").unwrap();
    let rest = "    scheduler: tree\n    classes: [{ name: north, scheduler: tree }]\n\
                subscribers: table.csv\nplans: { home: { download: 9Mbit, upload: 2Mbit } }\n";
    let row = |id| {
        let address = std::net::Ipv4Addr::from(0x6440_0000 + id);
        format!("s{id},Mill Lane {id},north,{address},home\n")
    };
    let rows: String = (1..=count).map(row).collect();
    (
        format!("{start}{rest}"),
        format!("id,name,parent,addresses,plan\n{rows}"),
    )
}

/// A folder with `weir.yaml`, in which commands run and the socket lies.
pub struct Site(TempDir);

impl Site {
    pub fn new(config: &str) -> Self {
        let site = Self(tempfile::tempdir().unwrap());
        site.write("weir.yaml", config);
        site
    }

    pub fn with_subscribers(count: u32) -> Self {
        let (config, table) = subscribers(count);
        let site = Self::new(&config);
        site.write("table.csv", &table);
        site
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    pub fn edit(&self, from: &str, to: &str) {
        let config = fs::read_to_string(self.path("weir.yaml")).unwrap();
        assert!(config.contains(from), "no {from} in {config}");
        self.write("weir.yaml", &config.replace(from, to));
    }

    /// `weir` with the words of `line`, which talks to this site's socket.
    pub fn command(&self, line: &str) -> Command {
        self.program(BINARY.into(), line)
    }

    /// As [`Self::command`], but never as root.
    pub fn unprivileged(&self, line: &str) -> Command {
        if !geteuid().is_root() {
            return self.command(line);
        }
        // The build folder may be closed to other users. A copy that this process wrote could
        // still be open in a child that another test is starting, and would not run.
        if !self.path("weir-copy").exists() {
            succeed(Command::new("cp").arg(BINARY).arg(self.path("weir-copy")));
        }
        fs::set_permissions(self.0.path(), Permissions::from_mode(0o755)).unwrap();
        let mut command = self.program(self.path("weir-copy"), line);
        command.uid(NOBODY).gid(NOBODY);
        command
    }

    /// Gives the folder to the user of [`Self::unprivileged`].
    pub fn give_away(&self) {
        let owner = geteuid().is_root().then_some(NOBODY);
        std::os::unix::fs::chown(self.0.path(), owner, owner).unwrap();
    }

    fn program(&self, program: PathBuf, line: &str) -> Command {
        let mut command = Command::new(program);
        command.args(line.split_whitespace()).current_dir(&self.0);
        command.env("WEIR_SOCKET", self.path("weir.sock"));
        command.env("XDG_RUNTIME_DIR", self.0.path());
        for name in ["WEIR_LOG", "NOTIFY_SOCKET", "CLICOLOR_FORCE"] {
            command.env_remove(name);
        }
        command
    }

    /// The stdout of a command that must succeed.
    #[track_caller]
    pub fn ok(&self, line: &str) -> String {
        succeed(&mut self.command(line))
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{line} --json"))).unwrap()
    }

    /// The stderr of a command that must exit with `code`.
    #[track_caller]
    pub fn fails(&self, line: &str, code: i32) -> String {
        failure(self.command(line).output().unwrap(), code)
    }

    pub fn run_command(&self) -> Command {
        self.command("run weir.yaml --json --duration 5min --listen 127.0.0.1:0 --socket weir.sock")
    }

    pub fn run(&self) -> Weir {
        Weir::start(self.run_command())
    }

    pub fn demo(&self) -> Weir {
        Weir::start(
            self.command("demo --json --duration 5min --listen 127.0.0.1:0 --socket weir.sock"),
        )
    }
}

#[track_caller]
pub fn succeed(command: &mut Command) -> String {
    let output = command
        .output()
        .unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let [stdout, stderr] =
        [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(
        output.status.success(),
        "{command:?}: {}\n{stdout}{stderr}",
        output.status
    );
    stdout.into()
}

#[track_caller]
pub fn failure(output: Output, code: i32) -> String {
    let stderr = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(code), "{stderr}");
    stderr
}

#[track_caller]
pub fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no `{part}` in:\n{text}");
    }
}

/// Waits until `check` gives something.
#[track_caller]
pub fn eventually<T>(what: &str, mut check: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(found) = check() {
            return found;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        thread::sleep(Duration::from_millis(50));
    }
}

/// Whether this process is root. If not, it says that the test is skipped, which CI forbids.
pub fn is_root() -> bool {
    let is_root = geteuid().is_root();
    assert!(
        is_root || env::var("CI").as_deref() != Ok("true"),
        "this test needs root"
    );
    if !is_root {
        // The test harness would hide what `eprintln!` prints.
        std::io::stderr()
            .write_all(b"skipped: a test that needs root\n")
            .unwrap();
    }
    is_root
}

/// A child process that does not outlive its test, and whose output goes to files.
pub struct Process {
    child: Child,
    logs: TempDir,
}

impl Process {
    pub fn start(mut command: Command) -> Self {
        let logs = tempfile::tempdir().unwrap();
        let file = |name| fs::File::create(logs.path().join(name)).unwrap();
        command
            .stdin(Stdio::null())
            .stdout(file("out"))
            .stderr(file("err"));
        let child = command
            .spawn()
            .unwrap_or_else(|error| panic!("{command:?}: {error}"));
        Self { child, logs }
    }

    pub fn stderr(&self) -> String {
        fs::read_to_string(self.logs.path().join("err")).unwrap()
    }

    /// Waits for a line of stderr with `start` in it, and gives the rest of that line.
    pub fn logs(&mut self, start: &str) -> String {
        eventually(start, || {
            let (ended, log) = (self.child.try_wait().unwrap(), self.stderr());
            let rest = log
                .split_once(start)
                .and_then(|(_, rest)| rest.split_once('\n'));
            assert!(
                rest.is_some() || ended.is_none(),
                "it ended with {ended:?}:\n{log}"
            );
            rest.map(|(line, _)| line.into())
        })
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

/// A weir that forwards.
pub struct Weir {
    pub process: Process,
    pub address: SocketAddr,
}

impl Weir {
    pub fn start(command: Command) -> Self {
        let mut process = Process::start(command);
        let address = process.logs("metrics at http://");
        process.logs("weir: forwarding");
        let address = address.trim_end_matches("/metrics").parse().unwrap();
        Self { process, address }
    }

    pub fn scrape(&self) -> String {
        let (status, body) = get(self.address, "/metrics");
        assert_eq!(status, 200, "{body}");
        body
    }

    /// The value of one series, named as in the scrape.
    #[track_caller]
    pub fn metric(&self, series: &str) -> f64 {
        let scrape = self.scrape();
        let value = scrape
            .lines()
            .find_map(|line| line.strip_prefix(series)?.strip_prefix(' '));
        value
            .unwrap_or_else(|| panic!("no {series} in:\n{scrape}"))
            .parse()
            .unwrap()
    }

    /// Stops it, and gives its report. It must exit with 0, which means that it lost no buffer.
    pub fn stop(mut self, signal: Signal) -> Value {
        self.process.signal(signal);
        let status = eventually("weir to stop", || self.process.child.try_wait().unwrap());
        let log = self.process.stderr();
        assert!(status.success(), "{status}\n{log}");
        serde_json::from_slice(&fs::read(self.process.logs.path().join("out")).unwrap()).unwrap()
    }
}

pub fn get(address: SocketAddr, target: &str) -> (u16, String) {
    exchange(address, &format!("GET {target} HTTP/1.0\r\n\r\n"))
}

/// Sends an HTTP request as it stands, and gives the status and the body.
pub fn exchange(address: SocketAddr, request: &str) -> (u16, String) {
    let mut stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.write_all(request.as_bytes()).unwrap();
    let (mut reader, mut first, mut rest) = (BufReader::new(stream), String::new(), String::new());
    reader.read_line(&mut first).unwrap();
    reader.read_to_string(&mut rest).unwrap();
    let (_, body) = rest.split_once("\r\n\r\n").unwrap();
    (
        first.split(' ').nth(1).unwrap().parse().unwrap(),
        body.into(),
    )
}

/// Asserts that received is sent plus dropped plus queued in every class.
pub fn assert_balanced(report: &Value) {
    let links = report["links"].as_object().unwrap().values();
    for (name, class) in links.flat_map(|link| link["classes"].as_object().unwrap()) {
        let count = |fate| class[format!("{fate}_packets")].as_u64().unwrap();
        assert_eq!(
            count("received"),
            count("sent") + count("dropped") + count("queued"),
            "{name}"
        );
    }
}
