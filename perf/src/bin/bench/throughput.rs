//! The tables of packets a second.

use anyhow::Result;

use crate::configs::{STANDING, Workload};
use crate::contenders::{Contender, Course, Port, Trial};
use crate::job::heading;
use crate::runner::Runner;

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
const QUEUES: [&str; 2] = ["fifo", "fq_codel"];
/// The rounds in which one of the peer's settings challenges the best so far, and their seconds.
const HEATS: (u32, f64) = (9, 0.04);

struct Row {
    label: String,
    workload: Workload,
    course: Course,
    /// The peer's, where it is the same for rows whose own differ.
    peer_course: Course,
    /// A smaller workload, on the peer's course, to be set beside it in place of the bare forwarder.
    smaller: Option<Workload>,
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
            smaller: None,
        })
    }

    /// Both rows for `count` subscribers, beside a peer that has [`SUBSCRIBER_PIPES`].
    fn subscribers(count: u32, queue: &str, workload: Workload) -> [Self; 2] {
        let course = |destinations| Course {
            classes: 1,
            destinations,
            ..FOUR_CLASSES
        };
        let label = format!("{count} × {queue}");
        Self::both(label, workload, course(count), course(SUBSCRIBER_PIPES))
    }

    /// What it is measured against, beside the peer.
    fn yardstick(&self) -> Trial {
        let mut course = self.peer_course;
        course.congested &= self.smaller.is_some();
        let contender = (self.smaller.clone()).map_or(Contender::Bare, Contender::Weir);
        Trial { contender, course }
    }
}

pub struct Race {
    rounds: u32,
    seconds: f64,
    only: String,
    /// The peer's best settings on each course that has had its heats.
    champions: Vec<Trial>,
}

impl Race {
    pub fn new(rounds: u32, seconds: f64, only: String) -> Self {
        Self {
            rounds,
            seconds,
            only,
            champions: Vec::new(),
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
                .map(|row| Row {
                    smaller: (classes > 4).then(|| Workload::four_classes("jobs")),
                    ..row
                })
            });
        self.table("jobs by classes and sampling, one core", rows)
    }

    pub fn subscribers(&mut self) -> Result<()> {
        let rows = QUEUES.into_iter().flat_map(|queue| {
            [1000, SUBSCRIBER_PIPES, 10_000, 100_000].map(|count| {
                let workload = |count| Workload::Subscribers {
                    count,
                    queue: queue.into(),
                };
                Row::subscribers(count, queue, workload(count)).map(|row| Row {
                    smaller: (count > SUBSCRIBER_PIPES).then(|| workload(SUBSCRIBER_PIPES)),
                    ..row
                })
            })
        });
        self.table("Subscribers, one core", rows)
    }

    pub fn plans(&mut self) -> Result<()> {
        let rows = QUEUES.into_iter().flat_map(|queue| {
            [1000, SUBSCRIBER_PIPES].map(|count| {
                let workload = Workload::Plans {
                    count,
                    queue: queue.into(),
                };
                let [_, congested] = Row::subscribers(count, queue, workload);
                [congested]
            })
        });
        self.table("Subscribers held back by their plans, one core", rows)
    }

    /// Starts the peer with its best settings for `course`. The first time, it tries them all.
    fn champion(&mut self, course: Course) -> Result<Runner> {
        if let Some(trial) = self.champions.iter().find(|trial| trial.course == course) {
            return Runner::start(trial.clone());
        }
        let pipes: &[u32] = if course.classes == 1 {
            &[SUBSCRIBER_PIPES]
        } else {
            &[4, 16, 64, 256, 1024]
        };
        let fits = |&(pipes, queue_size): &(u32, u16)| {
            !course.congested || pipes * course.classes * u32::from(queue_size) <= STANDING
        };
        let settings = pipes.iter().flat_map(|&pipes| [(pipes, 8), (pipes, 64)]);
        let start = |(pipes, queue_size), prefetch| {
            let contender = Contender::RteSched {
                pipes,
                queue_size,
                prefetch,
            };
            Runner::start(Trial { contender, course })
        };
        let duel = |mut old: Runner, mut new: Runner| -> Result<Runner> {
            let [before, after] = Runner::race([&mut old, &mut new], HEATS.0, HEATS.1)?;
            Ok(if after.over(&before).median > 1.0 {
                new
            } else {
                old
            })
        };
        let mut settings = settings.filter(fits);
        let mut champion = start(settings.next().expect("short queues fit"), false)?;
        for setting in settings {
            champion = duel(champion, start(setting, false)?)?;
        }
        let prefetching = start(sizes(&champion), true)?;
        champion = duel(champion, prefetching)?;
        self.champions.push(champion.trial.clone());
        Ok(champion)
    }

    fn table(
        &mut self,
        title: &str,
        rows: impl IntoIterator<Item = impl IntoIterator<Item = Row>>,
    ) -> Result<()> {
        let mut rows: Vec<Row> = rows.into_iter().flatten().collect();
        rows.retain(|row| row.label.contains(&self.only));
        let columns = [
            "Case",
            "weir, Mpps",
            "Dropped",
            "rte_sched, Mpps",
            "Pipes × queue",
            "weir ÷ rte_sched",
            "weir's share",
        ];
        heading(title, &columns);
        rows.iter().try_for_each(|row| self.row(row))
    }

    fn row(&mut self, row: &Row) -> Result<()> {
        let mut peer = self.champion(row.peer_course)?;
        let mut weir = Runner::start(Trial {
            contender: Contender::Weir(row.workload.clone()),
            course: row.course,
        })?;
        let mut yardstick = Runner::start(row.yardstick())?;
        let (pipes, queue_size) = sizes(&peer);
        let runners = [&mut peer, &mut weir, &mut yardstick];
        let [peer, own, yardstick] = Runner::race(runners, self.rounds, self.seconds)?;
        weir.finish()?;
        println!(
            "| {} | {} | {:.0}% | {} | {pipes} × {queue_size} | **{:.2}** | {:.0}% of {} |",
            row.label,
            own.figure(0),
            100.0 * own.figure(1).median,
            peer.figure(0),
            own.over(&peer),
            100.0 * own.over(&yardstick).median,
            match row.smaller {
                Some(Workload::Classes { classes, .. }) => format!("{classes} classes"),
                Some(Workload::Subscribers { count, .. } | Workload::Plans { count, .. }) =>
                    format!("{count} subscribers"),
                None => "bare".into(),
            }
        );
        Ok(())
    }
}

/// The peer's pipes, and the size of their queues.
fn sizes(peer: &Runner) -> (u32, u16) {
    match peer.trial.contender {
        Contender::RteSched {
            pipes, queue_size, ..
        } => (pipes, queue_size),
        _ => unreachable!("the peer is rte_sched"),
    }
}
