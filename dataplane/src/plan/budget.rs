//! How many packet buffers there are, and who may hold them.
//!
//! The pool is the links' capacities plus a reserve for the rings, lanes and caches. A link never
//! queues more than its capacity, so no queue can starve receiving.

use dpdk::{Layout, Pool};
use weir_config::{Class, Config, Hugepages, Link, Mode, Problem};
use weir_schedulers::{BURST, Limit, MILLISECOND, MOST_BURSTS, Nanos, Rate};

use super::{Cores, Driver, Host, PortPlan};
use crate::Error;
use crate::lanes::Lanes;

const MIB: u64 = 1 << 20;
/// What EAL and the drivers allocate beside the pool.
const DPDK_BYTES: u64 = 24 * MIB;
const LEAST_MBUFS: u64 = 16_383;
/// The least that a link is given where there is room, so that a reload can raise its buffers.
const USUAL_CAPACITY: u64 = 8192;
/// The least that a link can work with.
const LEAST_CAPACITY: u64 = 1024;
/// Buffers that are bytes or times would hold a vast number of the smallest frames. They get this
/// long at the link's rate in frames of a usual mean size, within the bounds below.
const AMPLE_TIME: Nanos = 100 * MILLISECOND;
const MEAN_FRAME_BYTES: u64 = 750;
const AMPLE_CAPACITY: (u64, u64) = (1 << 16, 1 << 18);

#[derive(Clone, Debug)]
pub(crate) struct Budget {
    /// The most packets that each link may queue.
    pub capacities: Vec<u32>,
    pub mbufs: u32,
    pub layout: Layout,
    pub hugepages: bool,
}

/// The packets that a link's buffers may hold.
#[derive(Clone, Copy, Debug, Default)]
struct Demand {
    /// Full frames in the buffers that the config spells out, but for the subscribers', which are
    /// never all full at once. The pool must hold these.
    firm: u64,
    /// The smallest frames, in every buffer.
    most: u64,
}

impl Demand {
    fn of(link: &Link) -> Self {
        let Self { firm, most } = Self::under(link, &link.root, link.rate, false);
        let ample = (link.rate.bytes_in(AMPLE_TIME) / MEAN_FRAME_BYTES)
            .clamp(AMPLE_CAPACITY.0, AMPLE_CAPACITY.1);
        let firm = firm.max(LEAST_CAPACITY);
        // The control class and a reload's removed classes hold packets beside the buffers.
        Self {
            firm,
            most: (most.min(ample).max(firm) + LEAST_CAPACITY).max(USUAL_CAPACITY),
        }
    }

    fn under(link: &Link, class: &Class, above: Rate, shared: bool) -> Self {
        let service = &class.service;
        let ceiling = service.terms.ceiling_under(above);
        let packets =
            |limit: Limit, frame: u32| u64::from(limit.packets).max(limit.bytes / u64::from(frame));
        let own = |limit| Self {
            firm: service
                .buffer
                .map_or(0, |_| packets(limit, link.frame_bytes())),
            most: packets(limit, link.framing.wire_bytes(60)),
        };
        let mut demand = if class.classes.is_empty() || service.kind.only_counts() {
            own(Limit::of_leaf(service.buffer, ceiling, shared))
        } else if service.buffer.is_some() {
            own(Limit::of(service.buffer, ceiling))
        } else {
            let children = class
                .classes
                .iter()
                .map(|child| Self::under(link, child, ceiling, shared));
            children.fold(Self::default(), |a, b| Self {
                firm: a.firm.saturating_add(b.firm),
                most: a.most.saturating_add(b.most),
            })
        };
        if class.subscriber.is_some() {
            demand.firm = 0;
        }
        demand
    }
}

impl Budget {
    pub(super) fn new(
        host: &Host,
        config: &Config,
        cores: &Cores,
        ports: &[Option<PortPlan>],
    ) -> Result<Self, Error> {
        let ports: Vec<PortPlan> = ports.iter().flatten().copied().collect();
        let layout = layout(config, &ports);
        let demands: Vec<Demand> = config.links.iter().map(Demand::of).collect();
        let firm: u64 = demands.iter().map(|demand| demand.firm).sum();
        let most: u64 = demands.iter().map(|demand| demand.most).sum();

        // Each lcore has its cache and some bursts in hand; so has the thread that opens the ports.
        let in_hand =
            u64::from(Pool::CACHED) + ((MOST_BURSTS + 3) * BURST * config.links.len()) as u64;
        let rings: u64 = ports
            .iter()
            .map(|port| u64::from(port.ring_buffers()))
            .sum();
        let reserve = rings + in_hand * (cores.cpus.len() as u64 + 1);
        // Lanes always drain, so a pool that lacks their share loses packets but cannot stall.
        let lanes = if cores.mode == Mode::Pipeline {
            (Lanes::most_packets(cores.receivers()) * config.links.len()) as u64
        } else {
            0
        };

        let needed = reserve + firm;
        let (least, wanted) = match config.runtime.mbufs.map(u64::from) {
            Some(given) if given < needed => return Err(too_few_mbufs(given, firm, reserve)),
            Some(given) => (given, given),
            None => (
                needed.max(LEAST_MBUFS),
                (reserve + lanes + most).max(LEAST_MBUFS),
            ),
        };
        let fitting = |bytes: u64, hugepages| {
            (bytes.saturating_sub(DPDK_BYTES) / layout.buffer_bytes(hugepages)).min(u32::MAX.into())
        };
        let in_hugepages = fitting(host.free_hugepage_bytes, true);
        let hugepages = match config.runtime.hugepages {
            Hugepages::Required => true,
            Hugepages::Auto => in_hugepages >= least,
            Hugepages::Off => false,
        };
        if least > fitting(host.free_bytes, false).max(in_hugepages) {
            return Err(too_little_memory(
                least,
                least.saturating_mul(layout.buffer_bytes(false)),
                host,
            ));
        }
        let room = if hugepages {
            in_hugepages
        } else {
            fitting(host.free_bytes / 2, false)
        };
        let mbufs = wanted.min(room).max(least);

        let spare = mbufs - needed;
        let spare = spare
            - lanes
                .min(spare / 2)
                .max(lanes.min(spare.saturating_sub(most - firm)));
        let share =
            |demand: &Demand| demand.firm + spare * (demand.most - demand.firm) / (most - firm);
        Ok(Self {
            capacities: demands.iter().map(|demand| share(demand) as u32).collect(),
            mbufs: mbufs as u32,
            layout,
            hugepages,
        })
    }

    /// All the memory that DPDK needs.
    pub fn bytes(&self) -> u64 {
        (DPDK_BYTES + u64::from(self.mbufs) * self.layout.buffer_bytes(self.hugepages))
            .next_multiple_of(2 * MIB)
    }
}

fn layout(config: &Config, ports: &[PortPlan]) -> Layout {
    // Without ports, as in `check`, the links' MTUs stand in.
    let unrouted = config.links.iter().filter(|link| link.route.is_none());
    let rooms = unrouted.map(|link| {
        link.mtu
            .next_multiple_of(1024)
            .min(Layout::MOST_ROOM.into()) as u16
    });
    let room = ports
        .iter()
        .map(|port| port.frame_room)
        .chain(rooms)
        .max()
        .unwrap_or(0);
    if ports.iter().any(|port| port.driver == Driver::AfXdp) && room <= Layout::Paged.frame_room() {
        Layout::Paged
    } else if ports.iter().all(|port| port.driver.copies()) {
        Layout::Packed(room)
    } else {
        Layout::Dma(room)
    }
}

/// Refuses a reloaded link whose buffers no longer fit the `capacity` that it started with.
pub(crate) fn check_capacity(link: &Link, capacity: u32) -> Result<(), Error> {
    let firm = Demand::of(link).firm;
    if firm <= capacity.into() {
        return Ok(());
    }
    let problem =
        format!("its buffers hold {firm} packets, and it was started with room for {capacity}");
    let cure = "make the buffers smaller, or restart weir, which sizes the pool to fit";
    Err(Problem::new(problem, cure)
        .at(format!("links.{}", link.name))
        .into())
}

fn too_few_mbufs(given: u64, firm: u64, reserve: u64) -> Error {
    let problem = format!(
        "{given} packet buffers are too few: the links' buffers hold {firm}, and the ports and lcores need {reserve}"
    );
    let cure = format!(
        "write `mbufs: auto` or at least {}, or make the buffers smaller",
        firm + reserve
    );
    Problem::new(problem, cure).at("runtime.mbufs").into()
}

fn too_little_memory(mbufs: u64, bytes: u64, host: &Host) -> Error {
    let problem = format!(
        "{mbufs} packet buffers take {} MiB, and this machine has {} MiB free",
        bytes / MIB,
        host.free_bytes.max(host.free_hugepage_bytes) / MIB
    );
    Problem::new(
        problem,
        "lower the `buffer` settings or `runtime.mbufs`, or give weir more memory",
    )
    .at("links")
    .into()
}
