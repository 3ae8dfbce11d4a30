//! Contenders that take short turns on the same cores.
//!
//! A shared host's speed can change twofold from one second to the next, and starting EAL takes
//! about as long. So the contenders of a race all start first, and each is stopped but for its turns.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use anyhow::{Context, Result, ensure};
use rustix::process::{Pid, Signal, kill_process, set_parent_process_death_signal};

use crate::contenders::{self, Trial};
use crate::job::{Job, Rounds};

/// A trial in a process of its own.
pub struct Runner {
    pub trial: Trial,
    child: Child,
    answers: BufReader<ChildStdout>,
    hugepages: bool,
}

impl Runner {
    pub fn start(trial: Trial) -> Result<Self> {
        let job = serde_json::to_string(&Job::Turns(trial.clone()))?;
        let mut child = Command::new(std::env::current_exe()?)
            .args(["--job", &job])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        let mut runner = Self {
            trial,
            answers: BufReader::new(child.stdout.take().context("it has no output")?),
            child,
            hugepages: false,
        };
        runner.hugepages = serde_json::from_str(&runner.answer_and_stop()?)?;
        Ok(runner)
    }

    /// Gives each of `runners` a turn of `seconds`, `rounds` times over.
    pub fn race<const N: usize>(
        mut runners: [&mut Self; N],
        rounds: u32,
        seconds: f64,
    ) -> Result<[Rounds; N]> {
        ensure!(
            runners.iter().all(|r| r.hugepages == runners[0].hugepages),
            "only some contenders got hugepages; reserve 1 GB of them, or none"
        );
        let mut results = std::array::from_fn(|_| Rounds::default());
        for _ in 0..rounds {
            for (runner, result) in runners.iter_mut().zip(&mut results) {
                result.push(runner.turn(seconds)?);
            }
        }
        Ok(results)
    }

    /// Lets it end, and fails if it lost packet buffers.
    pub fn finish(mut self) -> Result<()> {
        self.signal(Signal::CONT)?;
        ensure!(self.child.wait()?.success(), "{:?} failed", self.trial);
        Ok(())
    }

    fn turn(&mut self, seconds: f64) -> Result<Vec<f64>> {
        self.signal(Signal::CONT)?;
        writeln!(
            self.child.stdin.as_ref().context("it has ended")?,
            "{seconds}"
        )?;
        Ok(serde_json::from_str(&self.answer_and_stop()?)?)
    }

    fn answer_and_stop(&mut self) -> Result<String> {
        let mut line = String::new();
        self.answers.read_line(&mut line)?;
        ensure!(!line.is_empty(), "{:?} failed", self.trial);
        self.signal(Signal::STOP)?;
        Ok(line)
    }

    fn signal(&self, signal: Signal) -> Result<()> {
        Ok(kill_process(Pid::from_child(&self.child), signal)?)
    }
}

impl Drop for Runner {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// The child's side of a [`Runner`].
pub fn serve(trial: &Trial) -> Result<()> {
    // It may be stopped when its parent dies, and would never notice.
    set_parent_process_death_signal(Some(Signal::KILL))?;
    let mut contender = contenders::Running::start(trial, "auto")?;
    println!("{}", contender.hugepages);
    for line in std::io::stdin().lines() {
        let figures = contender.measure(line?.parse()?)?;
        println!("{}", serde_json::to_string(&figures)?);
    }
    contender.stop()
}
