//! An lcore: a pinned thread that gives its tasks turns, and rests when they have no work.

use std::fmt::Debug;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, OnceLock, mpsc};
use std::thread::{self, JoinHandle, Thread};
use std::time::Duration;

use dpdk::Eal;
use dpdk::os::{self, now};
use weir_config::Idle;
use weir_engine::LcoreCounts;
use weir_schedulers::{MICROSECOND, MILLISECOND, Nanos};

use crate::Error;

/// How long an lcore polls on after its last work. A sleep costs about this much in lateness.
const SPIN: Nanos = 40 * MICROSECOND;
/// A shorter sleep saves nothing.
const SHORTEST_NAP: Nanos = 25 * MICROSECOND;
/// The longest sleep of an lcore that polls a port, and so the most that sleeping adds to the first
/// packet after a lull. At a fifth of this, waking up would take 5% of a core.
const LONGEST_NAP: Nanos = 500 * MICROSECOND;
/// The longest sleep of an lcore that is woken when it has work.
const HEARTBEAT: Nanos = 50 * MILLISECOND;

/// What came of one round of an lcore's tasks.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Turn {
    /// A packet was handled.
    pub worked: bool,
    /// Part of a reload or a change was done.
    pub changed: bool,
    /// A task has a port to watch, and nobody wakes it.
    pub polls: bool,
    /// When a task next has work, if no packet comes.
    pub due: Nanos,
}

/// A piece of the dataplane that runs on one lcore, a bounded step at a time.
pub(crate) trait Task: Debug + Send {
    fn turn(&mut self, now: Nanos, turn: &mut Turn);

    /// Counts what it still holds, and returns the number of packets that were queued.
    fn close(self: Box<Self>) -> u64;
}

/// Wakes an lcore. While that is awake, ringing is one atomic swap.
#[derive(Clone, Debug, Default)]
pub(crate) struct Bell(Arc<OnceLock<Thread>>);

impl Bell {
    #[inline]
    pub fn ring(&self) {
        if let Some(thread) = self.0.get() {
            thread.unpark();
        }
    }
}

/// What an lcore shares with the control thread, on cache lines of its own.
#[derive(Debug, Default)]
#[repr(align(128))]
struct Gauges {
    stop: AtomicBool,
    last_turn: AtomicU64,
    busy: AtomicU64,
    longest_pause: AtomicU64,
}

/// An lcore that has yet to start.
#[derive(Debug, Default)]
pub(crate) struct Duties {
    pub bell: Bell,
    roles: Vec<String>,
    tasks: Vec<Box<dyn Task>>,
}

impl Duties {
    pub fn add(&mut self, role: String, task: impl Task + 'static) {
        self.roles.push(role);
        self.tasks.push(Box::new(task));
    }

    pub fn is_empty(&self) -> bool {
        self.tasks.is_empty()
    }
}

/// A running lcore. It stops when dropped.
#[derive(Debug)]
pub(crate) struct Lcore {
    pub role: String,
    cpu: usize,
    gauges: Arc<Gauges>,
    thread: Option<JoinHandle<Vec<Box<dyn Task>>>>,
}

impl Lcore {
    pub fn start(
        eal: Eal,
        number: usize,
        cpu: usize,
        idle: Idle,
        duties: Duties,
    ) -> Result<Self, Error> {
        let Duties {
            bell,
            roles,
            mut tasks,
        } = duties;
        let gauges = Arc::new(Gauges {
            last_turn: now().into(),
            ..Gauges::default()
        });
        let (started, outcome) = mpsc::channel();
        let shared = gauges.clone();
        let thread = thread::Builder::new()
            .name(format!("weir-lcore{number}"))
            .spawn(move || {
                bell.0.get_or_init(thread::current);
                match os::run_on(&[cpu]).and_then(|()| eal.enlist()) {
                    Ok(_enlisted) => {
                        drop(started);
                        os::sharpen_sleep();
                        run(&mut tasks, &shared, idle);
                    }
                    Err(error) => drop(started.send(error)),
                }
                tasks
            });
        match (thread, outcome.recv()) {
            (Err(error), _) | (_, Ok(error)) => Err(Error::host(
                format!("cannot start an lcore on CPU {cpu}: {error}"),
                "name fewer or other `runtime.cores`",
            )),
            (Ok(thread), Err(_)) => Ok(Self {
                role: roles.join(", "),
                cpu,
                gauges,
                thread: Some(thread),
            }),
        }
    }

    pub fn is_alive(&self) -> bool {
        self.thread
            .as_ref()
            .is_some_and(|thread| !thread.is_finished())
    }

    pub fn counts(&self) -> LcoreCounts {
        let seconds = |time: Nanos| Duration::from_nanos(time).as_secs_f64();
        let gauges = &self.gauges;
        LcoreCounts {
            role: self.role.clone(),
            cpu: self.cpu,
            busy_seconds: seconds(gauges.busy.load(Relaxed)),
            stalled_seconds: seconds(now().saturating_sub(gauges.last_turn.load(Relaxed))),
            longest_pause_seconds: seconds(gauges.longest_pause.load(Relaxed)),
        }
    }

    /// Stops it, and returns its tasks; none if it had died.
    pub fn stop(&mut self) -> Vec<Box<dyn Task>> {
        self.gauges.stop.store(true, Relaxed);
        let Some(thread) = self.thread.take() else {
            return Vec::new();
        };
        thread.thread().unpark();
        thread.join().unwrap_or_default()
    }
}

impl Drop for Lcore {
    fn drop(&mut self) {
        self.stop();
    }
}

fn run(tasks: &mut [Box<dyn Task>], gauges: &Gauges, idle: Idle) {
    let mut start = now();
    let (mut last_work, mut busy) = (start, 0);
    while !gauges.stop.load(Relaxed) {
        let mut turn = Turn {
            worked: false,
            changed: false,
            polls: false,
            due: Nanos::MAX,
        };
        for task in &mut *tasks {
            task.turn(start, &mut turn);
        }
        let mut end = now();
        gauges.last_turn.store(end, Relaxed);
        if turn.changed {
            gauges.longest_pause.fetch_max(end - start, Relaxed);
        }
        if turn.worked || turn.changed {
            busy += end - start;
            gauges.busy.store(busy, Relaxed);
            last_work = end;
        } else if idle == Idle::Sleep
            && let Some(nap) = nap(turn, end, end - last_work)
        {
            thread::park_timeout(Duration::from_nanos(nap));
            end = now();
        }
        start = end;
    }
}

/// How long to sleep after `lull` without work. The longer the lull, the less a packet is expected.
fn nap(turn: Turn, now: Nanos, lull: Nanos) -> Option<Nanos> {
    let longest = if turn.polls {
        (lull / 8).clamp(SHORTEST_NAP, LONGEST_NAP)
    } else {
        HEARTBEAT
    };
    let nap = longest.min(turn.due.saturating_sub(now));
    (lull >= SPIN && nap >= SHORTEST_NAP).then_some(nap)
}
