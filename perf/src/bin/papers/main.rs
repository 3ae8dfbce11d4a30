//! Runs the experiments under `perf/papers`, and writes `docs/papers.md` with its plots.
//!
//! Each experiment gives a [`Section`] whose checks set a paper's result beside ours. The tests
//! run the same experiments, so the page shows what is tested.

mod adq;
mod experiment;
mod hpd;
mod jobs;
mod qosbox;
mod section;
mod sharing;
mod xdelay;

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Parser;

use self::section::Section;

const EXPERIMENTS: [fn() -> Result<Section>; 8] = [
    qosbox::run,
    jobs::ratios,
    jobs::floors,
    hpd::ratios,
    hpd::voip,
    adq::run,
    sharing::run,
    xdelay::run,
];

const INTRODUCTION: &str = "\
# The papers' results, and weir's

Five of weir's schedulers come from papers. This page repeats their experiments in the
[simulator](simulator.md), which runs the dataplane's own code in virtual time, so the figures do not
depend on the machine. Each experiment is a config and a traffic file under `perf/papers/`, with
`framing: raw`, and `make test` requires what the column \"Required\" says. `make papers` writes this
page from `perf/src/bin/papers/`.
";

/// Reproduces the papers' results, and writes the page that shows them
#[derive(Parser)]
struct Args {
    /// Where to write papers.md and the folder of its plots [default: the repository's docs]
    #[arg(long, value_name = "FOLDER")]
    out: Option<PathBuf>,
}

fn main() -> Result<()> {
    let docs = Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("docs");
    let docs = Args::parse().out.unwrap_or(docs);
    let sections: Vec<Section> = EXPERIMENTS.iter().map(|run| run()).collect::<Result<_>>()?;
    write(&sections, &docs).with_context(|| format!("cannot write to {}", docs.display()))?;
    println!("wrote {}", docs.join("papers.md").display());
    let misses: Vec<String> = sections.iter().flat_map(Section::misses).collect();
    ensure!(misses.is_empty(), "not reproduced:\n{}", misses.join("\n"));
    Ok(())
}

fn write(sections: &[Section], docs: &Path) -> Result<()> {
    fs::create_dir_all(docs.join("papers"))?;
    let mut page = format!("{INTRODUCTION}\n| Experiment | Requirements met |\n|---|---|\n");
    for section in sections {
        writeln!(page, "{}", section.summary())?;
    }
    for section in sections {
        write!(page, "\n{section}")?;
        for (file, plot) in section.plot_files() {
            fs::write(docs.join(file), plot.to_string())?;
        }
    }
    Ok(fs::write(docs.join("papers.md"), page)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_holds(section: Result<Section>) {
        let section = section.unwrap();
        assert!(!section.checks.is_empty());
        assert_eq!(section.misses(), [""; 0]);
    }

    #[test]
    fn jobs_keeps_the_qosbox_objectives_under_tcp() {
        assert_holds(qosbox::run());
    }

    #[test]
    fn jobs_keeps_bounds_beside_wide_ratios() {
        assert_holds(jobs::ratios());
    }

    #[test]
    fn jobs_keeps_floors_that_fill_the_link() {
        assert_holds(jobs::floors());
    }

    #[test]
    fn hpd_keeps_ratios_under_each_estimator() {
        assert_holds(hpd::ratios());
    }

    #[test]
    fn hpd_keeps_voip_within_its_bound() {
        assert_holds(hpd::voip());
    }

    #[test]
    fn adq_carries_excess_video_on_time() {
        assert_holds(adq::run());
    }

    #[test]
    fn tree_shares_spare_capacity_without_dips() {
        assert_holds(sharing::run());
    }

    #[test]
    fn xdelay_slows_a_class_as_its_gap_grows() {
        assert_holds(xdelay::run());
    }

    #[test]
    fn the_page_links_only_plots_that_are_written() {
        let docs = tempfile::tempdir().unwrap();
        write(&[sharing::run().unwrap()], docs.path()).unwrap();
        let page = fs::read_to_string(docs.path().join("papers.md")).unwrap();
        let links = page.split(['(', ')']).filter(|link| link.ends_with(".svg"));
        let plots: Vec<_> = links.map(|link| docs.path().join(link)).collect();
        assert_eq!(plots.len(), 2);
        assert!(plots.iter().all(|plot| plot.is_file()));
    }
}
