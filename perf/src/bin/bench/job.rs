//! One measurement in a process of its own, and what is made of several.

use std::fmt;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use crate::contenders::{self, Trial};
use crate::{idle, runner, scale};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Job {
    Throughput { trial: Trial, seconds: f64 },
    Turns(Trial),
    Idle { setup: idle::Setup, seconds: f64 },
    Load { config: PathBuf },
    Reload { two_cores: bool },
}

impl Job {
    /// Runs it, and returns its figures.
    pub fn run(&self) -> Result<Vec<f64>> {
        self.run_by(Command::new(std::env::current_exe()?))
    }

    /// Runs it by a command that ends in this program's path.
    pub fn run_by(&self, mut command: Command) -> Result<Vec<f64>> {
        let job = serde_json::to_string(self)?;
        let output = command
            .args(["--job", &job])
            .stderr(Stdio::inherit())
            .output();
        let output = output.with_context(|| format!("cannot run {:?}", command.get_program()))?;
        ensure!(output.status.success(), "{job} failed: {}", output.status);
        Ok(serde_json::from_slice(&output.stdout)?)
    }
}

/// The child's side of [`Job::run`].
pub fn serve(job: &str) -> Result<()> {
    let figures = match serde_json::from_str(job)? {
        Job::Throughput { trial, seconds } => contenders::run(&trial, seconds)?,
        Job::Turns(trial) => return runner::serve(&trial),
        Job::Idle { setup, seconds } => idle::run(setup, seconds)?,
        Job::Load { config } => scale::load(&config)?,
        Job::Reload { two_cores } => scale::reload(two_cores)?,
    };
    println!("{}", serde_json::to_string(&figures)?);
    Ok(())
}

/// The figures of one job in each round.
#[derive(Clone, Debug, Default)]
pub struct Rounds(Vec<Vec<f64>>);

impl Rounds {
    /// Runs each job `rounds` times, one round of all of them after another.
    pub fn interleave(jobs: &[Job], rounds: u32) -> Result<Vec<Self>> {
        let mut results = vec![Self::default(); jobs.len()];
        for _ in 0..rounds {
            for (job, result) in jobs.iter().zip(&mut results) {
                result.push(job.run()?);
            }
        }
        Ok(results)
    }

    pub fn push(&mut self, figures: Vec<f64>) {
        self.0.push(figures);
    }

    pub fn figure(&self, index: usize) -> Spread {
        Spread::of(self.0.iter().map(|figures| figures[index]))
    }

    /// The first figure over `other`'s, round by round.
    pub fn over(&self, other: &Self) -> Spread {
        Spread::of(
            self.0
                .iter()
                .zip(&other.0)
                .map(|(own, other)| own[0] / other[0]),
        )
    }
}

/// Shown as `median (least–most)`.
#[derive(Clone, Copy, Debug)]
pub struct Spread {
    pub median: f64,
    least: f64,
    pub most: f64,
}

impl Spread {
    fn of(values: impl Iterator<Item = f64>) -> Self {
        let mut values: Vec<f64> = values.collect();
        values.sort_by(f64::total_cmp);
        let count = values.len();
        Self {
            median: values[(count - 1) / 2].midpoint(values[count / 2]),
            least: values[0],
            most: values[count - 1],
        }
    }
}

impl fmt::Display for Spread {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let places = f.precision().unwrap_or(1);
        write!(
            f,
            "{:.places$} ({:.places$}–{:.places$})",
            self.median, self.least, self.most
        )
    }
}

/// Starts a Markdown table.
pub fn heading(title: &str, columns: &[&str]) {
    println!(
        "\n### {title}\n\n| {} |\n|{}",
        columns.join(" | "),
        "---|".repeat(columns.len())
    );
}
