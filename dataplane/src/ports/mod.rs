//! Starts EAL, makes the pools and opens the ports.

mod eal;
mod io;
mod open;
mod wire;

use std::collections::BTreeMap;

use dpdk::{Eal, Pool};
use weir_config::Config;

pub use self::io::{Inlet, Outlet, Sink, Source};
use self::open::{Found, Opened};
pub(crate) use self::wire::{Screened, Wire};
use crate::Error;
use crate::plan::{Driver, Plan};

/// The running ports.
#[derive(Debug)]
pub(crate) struct Ports {
    pub eal: Eal,
    pub pools: Pools,
    /// By index in the config.
    pub opened: Vec<Option<Opened>>,
}

/// A pool for each NUMA node that has a port.
#[derive(Debug)]
pub(crate) struct Pools {
    by_node: BTreeMap<Option<u32>, Pool>,
    /// What drivers may keep after they are closed.
    kept: u32,
}

impl Ports {
    /// Opens every port that a link uses. What DPDK prints meanwhile goes to the debug log, or
    /// into the error.
    pub fn open(config: &Config, plan: &Plan) -> Result<Self, Error> {
        eal::check_host(config, plan)?;
        let mut warnings = Vec::new();
        let (result, output) =
            dpdk::os::capture_output(|| Self::open_all(config, plan, &mut warnings));
        output.lines().for_each(|line| tracing::debug!("{line}"));
        warnings
            .iter()
            .for_each(|warning| tracing::warn!("{warning}"));
        result.map_err(|error| error.with_output(output))
    }

    fn open_all(config: &Config, plan: &Plan, warnings: &mut Vec<String>) -> Result<Self, Error> {
        let eal = eal::start(config, plan)?;
        let planned = config.ports.iter().zip(&plan.ports).enumerate();
        let found = planned.map(|(index, (port, planned))| {
            planned
                .map(|planned| {
                    Found::probe(eal, index, port, planned, plan.budget.layout, warnings)
                })
                .transpose()
        });
        let found = found.collect::<Result<Vec<_>, _>>()?;
        let pools = Pools::new(eal, plan, &found, warnings)?;
        let opened = found.into_iter().map(|found| {
            found
                .map(|found| {
                    let pool = pools.near(found.node());
                    found.start(pool, warnings)
                })
                .transpose()
        });
        Ok(Self {
            eal,
            opened: opened.collect::<Result<_, _>>()?,
            pools,
        })
    }
}

impl Pools {
    fn new(
        eal: Eal,
        plan: &Plan,
        found: &[Option<Found>],
        warnings: &mut Vec<String>,
    ) -> Result<Self, Error> {
        let budget = &plan.budget;
        // A packet's buffer comes from the node where it was received. Each node gets the
        // capacity of the links that start there, and all the reserve.
        let reserve = budget.mbufs - budget.capacities.iter().sum::<u32>();
        let mut counts = BTreeMap::new();
        for direction in &plan.directions {
            let node = found[direction.route.from]
                .as_ref()
                .and_then(Found::node)
                .filter(|_| budget.hugepages);
            *counts.entry(node).or_insert(reserve) +=
                direction.link.map_or(0, |link| budget.capacities[link]);
        }
        let mut by_node = BTreeMap::new();
        for (node, count) in counts {
            let pool = Pool::new(eal, count, budget.layout, node).or_else(|error| {
                let Some(node) = node else { return Err(error) };
                warnings.push(format!("NUMA node {node} has too few hugepages, so its ports use another's memory, which is slower"));
                Pool::new(eal, count, budget.layout, None)
            });
            let pool = pool.map_err(|error| {
                let cure = if budget.hugepages {
                    "reserve more hugepages, or set `runtime.hugepages: off`"
                } else {
                    "lower `runtime.mbufs`"
                };
                Error::host(format!("cannot make {count} packet buffers: {error}"), cure)
            })?;
            by_node.insert(node, pool);
        }
        // The AF_XDP driver never frees the buffers that are in its rings when it closes.
        let xdp = plan
            .ports
            .iter()
            .flatten()
            .filter(|port| port.driver == Driver::AfXdp);
        Ok(Self {
            by_node,
            kept: xdp.map(|port| port.ring_buffers()).sum(),
        })
    }

    fn near(&self, node: Option<u32>) -> Pool {
        *self
            .by_node
            .get(&node)
            .or(self.by_node.values().next())
            .expect("a config has a link")
    }

    /// The buffers that have not come back. To be asked once every port is closed.
    pub fn lost(&self) -> u32 {
        self.by_node
            .values()
            .map(|pool| pool.in_use())
            .sum::<u32>()
            .saturating_sub(self.kept)
    }
}
