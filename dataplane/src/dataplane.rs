//! Starts, watches and stops the whole.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use dpdk::os::now;
use weir_config::{Config, Link, Mode, text};
use weir_engine::{Classifier, LcoreCounts, Scope, Shaper, Snapshot};
use weir_schedulers::{Nanos, Timing};

use crate::change::LinkHandle;
use crate::lanes::Lanes;
use crate::lcore::{Duties, Lcore};
use crate::mailbox::Mailbox;
use crate::plan::Plan;
use crate::ports::{Pools, Ports, Wire};
use crate::rig::Hooks;
use crate::tasks::{Intake, LaneReceiver, Receiver, Relay, Sender, Upstream};
use crate::traffic::Generator;
use crate::{Error, Stream};

/// What a dataplane needs beside its config.
#[derive(Debug, Default)]
pub struct Options {
    /// If there is any, it is what the first link's port receives. That port is to be `net_null`.
    pub traffic: Vec<Stream>,
    #[doc(hidden)]
    pub hooks: Hooks,
}

/// How a run ended.
#[derive(Debug)]
pub struct Outcome {
    /// The last counters, of every class.
    pub snapshot: Snapshot,
    /// The packets that were found in the queues, to set beside what the counters say.
    pub packets_queued: u64,
    /// The packet buffers that did not come back to their pool. Any is a bug.
    pub buffers_lost: u32,
}

/// A running weir. DPDK allows one in the life of a process.
#[derive(Debug)]
pub struct Dataplane {
    pub(crate) config: Config,
    /// In the config's order.
    pub(crate) links: Vec<LinkHandle>,
    pub(crate) lcores: Vec<Lcore>,
    /// Whether what the lcores read is put on hugepages, as the packet buffers are.
    pub(crate) huge_heap: bool,
    wires: Mutex<Vec<Wire>>,
    pools: Pools,
    started: Nanos,
}

impl Dataplane {
    /// Opens the ports and starts forwarding. The calling thread is moved off the forwarding CPUs
    /// if there is a spare one. What the process prints meanwhile is captured as DPDK's.
    pub fn start(config: Config, options: Options) -> Result<Self, Error> {
        config.require_routes()?;
        // The lcores never allocate, so they cannot be held up by its lock.
        dpdk::os::share_heap();
        let Options { traffic, mut hooks } = options;
        if !traffic.is_empty() {
            hooks.sources = vec![Box::new(Generator::new(traffic, config.links[0].framing))];
        }
        let plan = Plan::new(&config)?;
        let huge_heap = plan.budget.hugepages;
        if huge_heap {
            dpdk::os::keep_to_heap();
        }
        let mut builder = Builder {
            ports: Ports::open(&config, &plan)?,
            duties: plan.cores.cpus.iter().map(|_| Duties::default()).collect(),
            pollers: 0,
            config: &config,
            plan: &plan,
            hooks,
        };
        let links = config
            .links
            .iter()
            .enumerate()
            .map(|(index, link)| builder.add_link(index, link))
            .collect();
        builder.add_relays();
        if huge_heap {
            dpdk::os::put_heap_on_hugepages();
        }

        let Builder { ports, duties, .. } = builder;
        let duties = duties
            .into_iter()
            .zip(&plan.cores.cpus)
            .filter(|(duties, _)| !duties.is_empty());
        // Senders come last and start first, so that no lane fills before it is read.
        let mut lcores = Vec::new();
        let started = now();
        for (number, (duties, &cpu)) in duties.collect::<Vec<_>>().into_iter().enumerate().rev() {
            lcores.insert(
                0,
                Lcore::start(ports.eal, number, cpu, config.runtime.idle, duties)?,
            );
        }
        let wires = Mutex::new(
            ports
                .opened
                .into_iter()
                .flatten()
                .map(|port| port.wire)
                .collect(),
        );
        Ok(Self {
            config,
            links,
            lcores,
            huge_heap,
            wires,
            pools: ports.pools,
            started,
        })
    }

    /// The config that it runs, with every change that was made since.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// Reads the counters. No lcore waits for this.
    pub fn snapshot(&self, scope: Scope) -> Snapshot {
        let links = self.links.iter().zip(&self.config.links);
        Snapshot {
            elapsed: now() - self.started,
            links: links
                .map(|(handle, link)| handle.intake.ledger.snapshot(link, scope))
                .collect(),
            ports: self
                .wires()
                .iter_mut()
                .map(|wire| (wire.name.clone(), wire.counts()))
                .collect(),
            lcores: self.lcores(),
        }
    }

    /// Reads the lcores' counters alone, which takes no time.
    pub fn lcores(&self) -> Vec<LcoreCounts> {
        self.lcores.iter().map(Lcore::counts).collect()
    }

    /// Follows the ports' links and the classes' ratios, and logs what needs the operator. To be
    /// called about ten times a second.
    ///
    /// # Errors
    ///
    /// If an lcore has died or a port is gone for good. The process should then exit, so that it is
    /// restarted.
    pub fn tend(&mut self) -> Result<(), Error> {
        self.check_lcores()?;
        for (handle, link) in self.links.iter().zip(&self.config.links) {
            handle.intake.ledger.tend(link, now());
        }
        self.wires().iter_mut().try_for_each(Wire::tend)
    }

    pub(crate) fn check_lcores(&self) -> Result<(), Error> {
        match self.lcores.iter().find(|lcore| !lcore.is_alive()) {
            Some(lcore) => Err(Error::host(
                format!("the lcore for {} has died", text::quoted(&lcore.role)),
                "start weir again, and report the message above as a bug",
            )),
            None => Ok(()),
        }
    }

    /// Stops forwarding and closes the ports. Packets that wait are counted as queued, and not sent.
    pub fn stop(mut self) -> Outcome {
        let elapsed = now() - self.started;
        // Receivers come first, so each sender finds their last packets in its lanes.
        let tasks: Vec<_> = self.lcores.iter_mut().flat_map(Lcore::stop).collect();
        let packets_queued = tasks.into_iter().map(|task| task.close()).sum();
        let snapshot = Snapshot {
            elapsed,
            ..self.snapshot(Scope::All)
        };
        let ((), output) = dpdk::os::capture_output(|| self.wires().clear());
        output.lines().for_each(|line| tracing::debug!("{line}"));
        Outcome {
            snapshot,
            packets_queued,
            buffers_lost: self.pools.lost(),
        }
    }

    fn wires(&self) -> MutexGuard<'_, Vec<Wire>> {
        self.wires.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Makes the tasks and deals them to the lcores.
struct Builder<'a> {
    config: &'a Config,
    plan: &'a Plan,
    ports: Ports,
    hooks: Hooks,
    duties: Vec<Duties>,
    /// How many receivers and relays have been placed.
    pollers: usize,
}

impl Builder<'_> {
    fn add_link(&mut self, index: usize, link: &Link) -> LinkHandle {
        let cores = &self.plan.cores;
        let (mut inlets, mut outlet) = self.ports.connect(
            self.plan.directions[index].route,
            cores.receivers(),
            cores.mode,
        );
        std::mem::take(&mut self.hooks).attach(&mut inlets, &mut outlet);

        let capacity = self.plan.budget.capacities[index];
        let shaper = Shaper::new(link, capacity, Timing::LIVE);
        let intake = Intake {
            classifier: Arc::new(Classifier::new(link)),
            ledger: shaper.ledger().clone(),
        };
        let bell = self.duties[cores.sender(index)].bell.clone();
        let mut handle = LinkHandle {
            sender: Arc::new(Mailbox::new(bell.clone())),
            receivers: Vec::new(),
            intake,
            capacity,
            bell,
        };

        let (role, upstream) = if cores.mode == Mode::SingleCore {
            let receiver = Receiver::new(inlets.remove(0), handle.intake.clone());
            ("rx+tx", Upstream::Port(Box::new(receiver), Box::default()))
        } else {
            let (lanes, feeders) = Lanes::new(link, inlets.len(), handle.bell.clone());
            for (inlet, feeder) in inlets.into_iter().zip(feeders) {
                let duties = self.next_poller();
                let mailbox = Arc::new(Mailbox::new(duties.bell.clone()));
                handle.receivers.push(mailbox.clone());
                let receiver = Receiver::new(inlet, handle.intake.clone());
                duties.add(
                    format!("rx {}", link.name),
                    LaneReceiver {
                        receiver,
                        convoy: Box::default(),
                        feeder,
                        mailbox,
                    },
                );
            }
            ("tx", Upstream::Lanes(lanes, 0))
        };
        let sender = Sender::new(upstream, shaper, outlet, handle.sender.clone());
        self.duties[self.plan.cores.sender(index)].add(format!("{role} {}", link.name), sender);
        handle
    }

    fn add_relays(&mut self) {
        for direction in self
            .plan
            .directions
            .iter()
            .filter(|direction| direction.link.is_none())
        {
            let from = direction.route.from;
            let (mut inlets, outlet) = self.ports.connect(direction.route, 1, Mode::SingleCore);
            if let Some(port) = &mut self.ports.opened[from] {
                port.wire.relayed = true;
            }
            // A port that only sends, such as a capture file, has no receive queue.
            if let Some(inlet) = inlets.pop() {
                let role = format!("relay {}", self.config.ports[from].name);
                self.next_poller().add(role, Relay::new(inlet, outlet));
            }
        }
    }

    fn next_poller(&mut self) -> &mut Duties {
        self.pollers += 1;
        &mut self.duties[self.plan.cores.poller(self.pollers - 1)]
    }
}
