//! The tables of packets a second.

use anyhow::Result;

use crate::configs::{STANDING, Workload};
use crate::contenders::{Contender, Course, Port, Trial};
use crate::job::{Job, Rounds, heading};

pub const SCHEDULERS: [&str; 10] = [
    "fifo", "priority", "wfq", "drr", "fq_codel", "tree", "xdelay", "adq", "hpd", "jobs",
];
pub const FOUR_CLASSES: Course = Course {
    port: Port::Null,
    two_cores: false,
    congested: false,
    classes: 4,
    destinations: 1024,
};
/// The pipes that the peer has where weir has subscribers.
const SUBSCRIBER_PIPES: u32 = 4096;
/// How many of the peer's settings go from the heats into the rounds.
const FINALISTS: usize = 2;

struct Row {
    label: String,
    workload: Workload,
    course: Course,
    /// The peer's, where it is the same for rows whose own differ.
    peer_course: Course,
}

impl Row {
    /// One row for an open link, and one for a congested one.
    fn both(label: String, workload: Workload, course: Course, peer_course: Course) -> [Self; 2] {
        [(false, "open"), (true, "congested")].map(|(congested, load)| Self {
            label: format!("{label}, {load}"),
            workload: workload.clone(),
            course: Course {
                congested,
                ..course
            },
            peer_course: Course {
                congested,
                ..peer_course
            },
        })
    }
}

pub struct Race {
    rounds: u32,
    seconds: f64,
    only: String,
    /// The peer's best settings on each course that has had its heats.
    finalists: Vec<Trial>,
}

impl Race {
    pub fn new(rounds: u32, seconds: f64, only: String) -> Self {
        Self {
            rounds,
            seconds,
            only,
            finalists: Vec::new(),
        }
    }

    pub fn jobs(&mut self, two_cores: bool) -> Result<()> {
        let ports = [
            (Port::Null, "net_null"),
            (Port::Pcap, "net_pcap"),
            (Port::PcapMix, "net_pcap, size mix"),
        ];
        let rows = ports.map(|(port, name)| {
            let course = Course {
                port,
                two_cores,
                ..FOUR_CLASSES
            };
            Row::both(name.into(), Workload::four_classes("jobs"), course, course)
        });
        self.table(
            if two_cores {
                "jobs, four classes, two cores"
            } else {
                "jobs, four classes, one core"
            },
            rows,
        )
    }

    pub fn schedulers(&mut self) -> Result<()> {
        let rows = SCHEDULERS.map(|name| {
            Row::both(
                name.into(),
                Workload::four_classes(name),
                FOUR_CLASSES,
                FOUR_CLASSES,
            )
        });
        self.table("Every scheduler, four classes, one core", rows)
    }

    pub fn classes(&mut self) -> Result<()> {
        let rows =
            [(4, 1), (4, 32), (4, 1000), (16, 32), (64, 32)].map(|(classes, sample_every)| {
                let workload = Workload::Classes {
                    scheduler: "jobs".into(),
                    classes,
                    sample_every,
                };
                let label = format!("{classes} classes, sample_every {sample_every}");
                Row::both(
                    label,
                    workload,
                    Course {
                        classes,
                        ..FOUR_CLASSES
                    },
                    FOUR_CLASSES,
                )
            });
        self.table("jobs by classes and sampling, one core", rows)
    }

    pub fn subscribers(&mut self) -> Result<()> {
        let course = |destinations| Course {
            classes: 1,
            destinations,
            ..FOUR_CLASSES
        };
        let rows = ["fifo", "fq_codel"].into_iter().flat_map(|queue| {
            [1000, SUBSCRIBER_PIPES, 10_000, 100_000].map(|count| {
                let workload = Workload::Subscribers {
                    count,
                    queue: queue.into(),
                };
                Row::both(
                    format!("{count} × {queue}"),
                    workload,
                    course(count),
                    course(SUBSCRIBER_PIPES),
                )
            })
        });
        self.table("Subscribers, one core", rows)
    }

    /// Tries the peer's settings on `course`, once, and keeps the best.
    fn hold_heats(&mut self, course: Course) -> Result<()> {
        if self.finalists.iter().any(|trial| trial.course == course) {
            return Ok(());
        }
        let pipes: &[u32] = if course.classes == 1 {
            &[SUBSCRIBER_PIPES]
        } else {
            &[4, 16, 64, 256, 1024]
        };
        let mut heats = Vec::new();
        for (pipes, queue_size) in pipes.iter().flat_map(|&pipes| [(pipes, 8), (pipes, 64)]) {
            let fits =
                !course.congested || pipes * course.classes * u32::from(queue_size) <= STANDING;
            let trial = Trial {
                contender: Contender::RteSched { pipes, queue_size },
                course,
            };
            if fits {
                let figures = Job::Throughput {
                    trial: trial.clone(),
                    seconds: self.seconds / 3.0,
                }
                .run()?;
                heats.push((figures[0], trial));
            }
        }
        heats.sort_by(|a, b| b.0.total_cmp(&a.0));
        self.finalists
            .extend(heats.into_iter().take(FINALISTS).map(|(_, trial)| trial));
        Ok(())
    }

    fn table(&mut self, title: &str, rows: impl IntoIterator<Item = [Row; 2]>) -> Result<()> {
        let rows: Vec<Row> = rows
            .into_iter()
            .flatten()
            .filter(|row| row.label.contains(&self.only))
            .collect();
        let weir = |row: &Row| Trial {
            contender: Contender::Weir(row.workload.clone()),
            course: row.course,
        };
        let bare = |row: &Row| Trial {
            contender: Contender::Bare,
            course: Course {
                congested: false,
                ..row.peer_course
            },
        };
        let mut trials = Vec::new();
        for row in &rows {
            self.hold_heats(row.peer_course)?;
            let peers = self
                .finalists
                .iter()
                .filter(|trial| trial.course == row.peer_course)
                .cloned();
            for trial in peers.chain([weir(row), bare(row)]) {
                if !trials.contains(&trial) {
                    trials.push(trial);
                }
            }
        }
        let jobs: Vec<Job> = trials
            .iter()
            .map(|trial| Job::Throughput {
                trial: trial.clone(),
                seconds: self.seconds,
            })
            .collect();
        let results = Rounds::interleave(&jobs, self.rounds)?;
        let all = || trials.iter().zip(&results);
        let of = |wanted: Trial| {
            all()
                .find(|(trial, _)| **trial == wanted)
                .map(|(_, rounds)| rounds)
                .expect("it ran")
        };

        heading(
            title,
            &[
                "Case",
                "weir, Mpps",
                "Dropped",
                "rte_sched, Mpps",
                "Pipes × queue",
                "Bare, Mpps",
                "weir ÷ rte_sched",
                "Of bare",
            ],
        );
        for row in &rows {
            let peers = all().filter_map(|(trial, rounds)| match trial.contender {
                Contender::RteSched { pipes, queue_size } if trial.course == row.peer_course => {
                    Some((rounds, pipes, queue_size))
                }
                _ => None,
            });
            let best = peers.max_by(|a, b| a.0.figure(0).median.total_cmp(&b.0.figure(0).median));
            let ((peer, pipes, queue_size), weir, bare) =
                (best.expect("it had heats"), of(weir(row)), of(bare(row)));
            println!(
                "| {} | {} | {:.0}% | {} | {pipes} × {queue_size} | {:.1} | **{:.2}** | {:.0}% |",
                row.label,
                weir.figure(0),
                100.0 * weir.figure(1).median,
                peer.figure(0),
                bare.figure(0).median,
                weir.over(peer),
                100.0 * weir.over(bare).median,
            );
        }
        Ok(())
    }
}
