//! The lock-free queues from a link's receivers to its sender.
//!
//! Each class has a lane, so that when the sender runs out of CPU one class's flood is dropped and
//! not another's packets. A lane's element is a burst, since a handover between cores costs the same
//! for one packet as for 64. Bursts are boxed and go round, so nothing is allocated or copied twice.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Release};

use crossbeam_queue::ArrayQueue;
use dpdk::Mbuf;
use weir_config::{Class, Link};
use weir_engine::Ledger;
use weir_schedulers::{BURST, DropReason, MICROSECOND, Nanos};

use crate::Convoy;
use crate::lcore::Bell;

/// The most lanes for a link's own classes. With more, bursts take longer to fill.
const GROUPS: usize = 8;
/// The bursts that a lane holds. Fewer lose packets when the sender's core is held up; more keep
/// packets waiting where the scheduler cannot see them.
const DEPTH: usize = 16;
/// How long a packet may wait for its burst to fill while the port is busy.
const GATHER: Nanos = 20 * MICROSECOND;

#[derive(Debug)]
pub(crate) struct Lanes {
    lanes: Box<[ArrayQueue<Box<Convoy>>]>,
    spares: ArrayQueue<Box<Convoy>>,
    /// By class id.
    lane_of: Box<[u8]>,
    /// How many feeders may still push.
    open: AtomicUsize,
    bell: Bell,
}

impl Lanes {
    /// The lanes of `link` and their feeders. `bell` wakes the sender.
    pub fn new(link: &Link, feeders: usize, bell: Bell) -> (Arc<Self>, Vec<Feeder>) {
        let lane_of = deal(link);
        let count = lane_of
            .iter()
            .max()
            .map_or(1, |&last| usize::from(last) + 1);
        // Beside full lanes, the sender holds one burst and each feeder swaps one.
        let spares = ArrayQueue::new(count * DEPTH + 1 + feeders);
        while spares.push(Box::default()).is_ok() {}
        let lanes = (0..count).map(|_| ArrayQueue::new(DEPTH)).collect();
        let lanes = Arc::new(Self {
            lanes,
            spares,
            lane_of,
            open: feeders.into(),
            bell,
        });
        let feeder = |_| Feeder {
            lanes: lanes.clone(),
            filling: (0..count).map(|_| Box::default()).collect(),
        };
        let feeders = (0..feeders).map(feeder).collect();
        (lanes, feeders)
    }

    /// The most packets that a link's lanes and feeders hold.
    pub const fn most_packets(feeders: usize) -> usize {
        (GROUPS + 1) * (DEPTH + feeders) * BURST
    }

    /// Shows `take` the next burst of each lane that has one, which it must leave empty. Returns
    /// whether there was any.
    #[inline]
    pub fn drain(&self, mut take: impl FnMut(&mut Convoy)) -> bool {
        let mut any = false;
        for lane in self.lanes.iter().rev().filter(|lane| !lane.is_empty()) {
            if let Some(mut convoy) = lane.pop() {
                convoy.prefetch();
                take(&mut convoy);
                self.spares.force_push(convoy);
                any = true;
            }
        }
        any
    }

    /// Moves each train of `convoy` to the burst that is `filling` for its lane.
    #[inline(never)]
    fn scatter_trains(&self, convoy: &mut Convoy, filling: &mut [Box<Convoy>], ledger: &Ledger) {
        convoy.break_up(|siding| {
            let lane = usize::from(self.lane_of[siding.train.like.class.index()]);
            let filling = &mut filling[lane];
            if filling.len() + siding.train.load().packets as usize > BURST {
                self.push(lane, filling, ledger);
            }
            filling.couple(siding);
            if filling.len() == BURST {
                self.push(lane, filling, ledger);
            }
        });
    }

    /// Likewise for each packet, where there are no trains.
    #[inline(never)]
    fn scatter(&self, convoy: &mut Convoy, filling: &mut [Box<Convoy>], ledger: &Ledger) {
        let (lane_of, burst) = (&*self.lane_of, &mut convoy.burst);
        for (packet, frame) in burst.packets.iter().zip(burst.payloads.drain(..)) {
            let lane = usize::from(lane_of[packet.class.index()]);
            let filling = &mut filling[lane];
            filling.burst.push(frame, *packet);
            if filling.len() == BURST {
                self.push(lane, filling, ledger);
            }
        }
        burst.packets.clear();
    }

    /// Sends `convoy` down a lane and leaves an empty one in its place, or drops its packets.
    #[inline(never)]
    fn push(&self, lane: usize, convoy: &mut Box<Convoy>, ledger: &Ledger) {
        if !self.lanes[lane].is_full()
            && let Some(spare) = self.spares.pop()
        {
            spare.prefetch();
            let Err(refused) = self.lanes[lane].push(std::mem::replace(convoy, spare)) else {
                return self.bell.ring();
            };
            self.spares.force_push(std::mem::replace(convoy, refused));
        }
        ledger.refuse_convoy(convoy, DropReason::Lane);
        Mbuf::free_all(&mut convoy.burst.payloads);
        convoy.clear();
    }

    /// Whether every feeder has closed and every packet has been taken.
    pub fn is_spent(&self) -> bool {
        self.open.load(Acquire) == 0 && self.lanes.iter().all(ArrayQueue::is_empty)
    }
}

/// The lane of each class, with `control` alone in the last.
///
/// The classes of a `fifo` or `fq_codel` node share one, which keeps their order. Where that makes
/// too many, classes with a delay bound share half the lanes and the others share the rest.
fn deal(link: &Link) -> Box<[u8]> {
    fn collect(class: &Class, bounded: bool, units: &mut Vec<(u32, bool)>) {
        let bounded = bounded || class.service.terms.max_delay.is_some();
        if class.classes.is_empty() || class.service.kind.only_counts() {
            units.push((class.leaf_count(), bounded));
        } else {
            class
                .classes
                .iter()
                .for_each(|child| collect(child, bounded, units));
        }
    }
    let mut units = Vec::new();
    collect(&link.root, false, &mut units);

    let bounded = units.iter().filter(|(_, bounded)| *bounded).count();
    let total = units.len().min(GROUPS);
    let for_bounded = bounded.min(total - (units.len() - bounded).min(GROUPS / 2));
    let mut ranges = [for_bounded..total, 0..for_bounded].map(Iterator::cycle);
    let lanes = units.into_iter().flat_map(|(leaves, bounded)| {
        let lane = ranges[usize::from(bounded)].next().unwrap_or(0);
        std::iter::repeat_n(lane as u8, leaves as usize)
    });
    lanes.chain([total as u8]).collect()
}

/// One receiver's end of the lanes.
#[derive(Debug)]
pub(crate) struct Feeder {
    lanes: Arc<Lanes>,
    #[expect(clippy::vec_box, reason = "the boxes are what travels")]
    filling: Vec<Box<Convoy>>,
}

impl Feeder {
    /// Takes all the packets of `convoy`, which may have none.
    /// A burst goes when it is full. One that is not goes when the sender has caught up with
    /// its lane, and either the port has or it has waited long enough.
    #[inline]
    pub fn feed(&mut self, now: Nanos, convoy: &mut Convoy, ledger: &Ledger) {
        let port_is_busy = convoy.len() == BURST;
        let lanes = &*self.lanes;
        match convoy.trains() {
            [] => lanes.scatter(convoy, &mut self.filling, ledger),
            _ => lanes.scatter_trains(convoy, &mut self.filling, ledger),
        }
        for (lane, filling) in self.filling.iter_mut().enumerate() {
            if let Some([first, _]) = filling.ends()
                && (!port_is_busy || now - first.arrival >= GATHER)
                && lanes.lanes[lane].is_empty()
            {
                lanes.push(lane, filling, ledger);
            }
        }
    }

    /// Sends what it holds, and tells the sender that no more will come.
    pub fn close(&mut self, ledger: &Ledger) {
        for (lane, filling) in self.filling.iter_mut().enumerate() {
            if !filling.is_empty() {
                self.lanes.push(lane, filling, ledger);
            }
        }
        self.lanes.open.fetch_sub(1, Release);
        self.lanes.bell.ring();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lanes(scheduler: &str, classes: &[&str]) -> Vec<u8> {
        let classes: Vec<String> = classes
            .iter()
            .enumerate()
            .map(|(n, keys)| format!("{{ name: c{n}, match: {{ dscp: {n} }}, {keys} }}"))
            .collect();
        let text = format!(
            "version: 1\nlinks:\n  up: {{ rate: 1Gbit, scheduler: {scheduler}, classes: [{}] }}",
            classes.join(", ")
        );
        let config = weir_config::Config::parse(&text, "test.yaml".as_ref())
            .unwrap()
            .config;
        deal(&config.links[0]).into()
    }

    #[test]
    fn a_few_classes_get_a_lane_each_unless_their_order_matters() {
        assert_eq!(lanes("jobs", &["", "max_delay: 1ms", ""]), [1, 0, 2, 3]);
        assert_eq!(
            lanes("jobs", &["max_delay: 1ms"; 7]),
            [0, 1, 2, 3, 4, 5, 6, 7]
        );
        assert_eq!(lanes("fifo", &["", "max_delay: 1ms", ""]), [0, 0, 0, 1]);
    }

    #[test]
    fn among_many_classes_a_bounded_one_shares_with_no_other_kind() {
        let mut classes = [""; 20];
        classes[9] = "max_delay: 1ms";
        let lanes = lanes("jobs", &classes);
        assert_eq!(lanes.iter().filter(|&&lane| lane == lanes[9]).count(), 1);
        assert_eq!(
            lanes
                .iter()
                .filter(|&&lane| usize::from(lane) >= GROUPS)
                .count(),
            1
        );
    }
}
