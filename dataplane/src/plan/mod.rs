//! What a config needs of the machine, worked out before anything is touched.

mod budget;
mod cores;
mod device;
mod host;

use serde::Serialize;
use weir_config::{Config, Route};
use weir_engine::Ledger;

pub(crate) use self::budget::{Budget, check_capacity};
pub(crate) use self::cores::Cores;
pub(crate) use self::device::{Driver, PortPlan};
use self::host::Host;
use crate::Error;

/// One way through the box.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Direction {
    pub route: Route,
    /// Its link's index in the config; none if it is forwarded unshaped.
    pub link: Option<usize>,
}

#[derive(Debug)]
pub(crate) struct Plan {
    /// The links' own first, in their order.
    pub directions: Vec<Direction>,
    pub cores: Cores,
    /// By index in the config; none for a port that no link uses.
    pub ports: Vec<Option<PortPlan>>,
    pub budget: Budget,
}

impl Plan {
    pub fn new(config: &Config) -> Result<Self, Error> {
        Self::on(&Host::read(), config)
    }

    fn on(host: &Host, config: &Config) -> Result<Self, Error> {
        let directions = directions(config);
        let relays = directions
            .iter()
            .filter(|direction| direction.link.is_none())
            .count();
        let cores = Cores::assign(&config.runtime, &host.cpus, config.links.len(), relays);
        let ports =
            (0..config.ports.len()).map(|port| PortPlan::new(config, port, cores.rx_queues));
        let ports = ports.collect::<Result<Vec<_>, _>>()?;
        let budget = Budget::new(host, config, &cores, &ports)?;
        Ok(Self {
            directions,
            cores,
            ports,
            budget,
        })
    }
}

fn directions(config: &Config) -> Vec<Direction> {
    let links = config.links.iter().enumerate();
    let mut directions: Vec<_> = links
        .filter_map(|(index, link)| {
            Some(Direction {
                route: link.route?,
                link: Some(index),
            })
        })
        .collect();
    for index in 0..directions.len() {
        let Route { from: to, to: from } = directions[index].route;
        if directions
            .iter()
            .all(|other| other.route.from != from && other.route.to != to)
        {
            directions.push(Direction {
                route: Route { from, to },
                link: None,
            });
        }
    }
    directions
}

/// The memory that a config takes on this machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Memory {
    /// The number of packet buffers.
    pub mbufs: u32,
    /// What they and DPDK take: in hugepages, if it uses them.
    pub packet_bytes: u64,
    /// About what the classes, queues and counters take.
    pub state_bytes: u64,
    /// Both together.
    pub total_bytes: u64,
    /// Whether the packet buffers would be in hugepages.
    pub hugepages: bool,
}

/// Works out what running `config` here would take. It touches no port.
///
/// # Errors
///
/// If the config's buffers cannot fit its `mbufs` or this machine.
pub fn memory(config: &Config) -> Result<Memory, Error> {
    /// A class in the config, the scheduler and the classifier.
    const CLASS_BYTES: u64 = 700;
    /// A queued packet's descriptor, its places in the lists of free and dropped ones, and a flow.
    const SLOT_BYTES: u64 = 100;
    /// What a packet takes beside that where it may wait in a train, and how many may.
    const IN_TRAINS: (u64, u32) = (220, 32_768);
    let budget = Plan::new(config)?.budget;
    let links = config
        .links
        .iter()
        .zip(&budget.capacities)
        .map(|(link, &capacity)| {
            Ledger::bytes(link) as u64
                + u64::from(link.root.leaf_count()) * CLASS_BYTES
                + u64::from(capacity) * SLOT_BYTES
                + u64::from(capacity.min(IN_TRAINS.1)) * IN_TRAINS.0
        });
    let state_bytes = links.sum();
    Ok(Memory {
        mbufs: budget.mbufs,
        packet_bytes: budget.bytes(),
        state_bytes,
        total_bytes: budget.bytes() + state_bytes,
        hugepages: budget.hugepages,
    })
}

#[cfg(test)]
mod tests;
