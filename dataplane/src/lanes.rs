//! The lock-free queues from a link's receivers to its sender.
//!
//! Each class has a lane, so that when the sender runs out of CPU one class's flood is dropped and
//! not another's packets. While it keeps up, nothing needs sorting, and bursts take an express lane
//! as they came. What is in that lane is always older than what is in the others.
//!
//! A lane's element is a burst, since a handover between cores costs the same
//! for one packet as for 64. Bursts are boxed and go round, so nothing is allocated or copied twice.

mod deal;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Release};

use arrayvec::ArrayVec;
use crossbeam_queue::ArrayQueue;
use dpdk::Mbuf;
use weir_config::Link;
use weir_engine::Ledger;
use weir_schedulers::{BURST, Convoy, DropReason, MICROSECOND, MOST_BURSTS, Nanos};

use crate::lcore::Bell;
use deal::{GROUPS, deal};

/// The bursts that a lane holds. Fewer lose packets when the sender's core is held up; more keep
/// packets waiting where the scheduler cannot see them.
const DEPTH: usize = 16;
/// How long a packet may wait for its burst to fill while the port is busy.
const GATHER: Nanos = 20 * MICROSECOND;

/// What lanes carry.
pub(crate) trait Payload: Sized {
    fn free_all(payloads: &mut ArrayVec<Self, BURST>);
}

impl Payload for Mbuf {
    #[inline]
    fn free_all(payloads: &mut ArrayVec<Self, BURST>) {
        Self::free_all(payloads);
    }
}

type Lane<P> = ArrayQueue<Box<Convoy<P>>>;

#[derive(Debug)]
pub(crate) struct Lanes<P = Mbuf> {
    express: Lane<P>,
    lanes: Box<[Lane<P>]>,
    spares: ArrayQueue<Box<Convoy<P>>>,
    /// By class id.
    lane_of: Box<[u8]>,
    /// How many feeders may still push.
    open: AtomicUsize,
    bell: Bell,
}

impl Lanes {
    /// The most packets that a link's lanes and feeders hold.
    pub const fn most_packets(feeders: usize) -> usize {
        ((GROUPS + 1) * (DEPTH + feeders) + DEPTH) * BURST
    }
}

impl<P: Payload> Lanes<P> {
    /// The lanes of `link` and their feeders. `bell` wakes the sender.
    pub fn new(link: &Link, feeders: usize, bell: Bell) -> (Arc<Self>, Vec<Feeder<P>>) {
        let lane_of = deal(link);
        let count = lane_of
            .iter()
            .max()
            .map_or(1, |&last| usize::from(last) + 1);
        // Beside full lanes, the sender holds a few bursts and each feeder swaps one.
        let spares = ArrayQueue::new((count + 1) * DEPTH + MOST_BURSTS + feeders);
        while spares.push(Box::default()).is_ok() {}
        let lanes = (0..count).map(|_| ArrayQueue::new(DEPTH)).collect();
        let lanes = Arc::new(Self {
            express: ArrayQueue::new(DEPTH),
            lanes,
            spares,
            lane_of,
            open: feeders.into(),
            bell,
        });
        let feeder = |_| Feeder {
            lanes: lanes.clone(),
            express: true,
            filling: (0..count).map(|_| Box::default()).collect(),
        };
        let feeders = (0..feeders).map(feeder).collect();
        (lanes, feeders)
    }

    /// Shows `take` up to `most` bursts, which it must leave empty: those of the express lane, or
    /// else one of each lane in turn, from the `next`. Returns whether there was any.
    #[inline]
    pub fn drain(
        &self,
        next: &mut usize,
        most: usize,
        take: impl FnOnce(&mut [Box<Convoy<P>>]),
    ) -> bool {
        let mut convoys = ArrayVec::<_, MOST_BURSTS>::new();
        while convoys.len() < most
            && let Some(convoy) = self.pop(next)
        {
            convoy.prefetch();
            convoys.push(convoy);
        }
        if convoys.is_empty() {
            return false;
        }
        take(&mut convoys);
        for spare in convoys {
            self.spares.force_push(spare);
        }
        true
    }

    #[inline]
    fn pop(&self, next: &mut usize) -> Option<Box<Convoy<P>>> {
        if self.express.is_empty() {
            let mut turns = (*next..self.lanes.len()).chain(0..self.lanes.len().min(*next));
            let index = turns.find(|&index| !self.lanes[index].is_empty())?;
            // Looked at again, since a feeder may have filled it just before it turned to the other.
            if self.express.is_empty() {
                *next = index + 1;
                return self.lanes[index].pop();
            }
        }
        self.express.pop()
    }

    /// Moves each train of `convoy` to the burst that is `filling` for its lane.
    #[inline(never)]
    fn scatter_trains(
        &self,
        convoy: &mut Convoy<P>,
        filling: &mut [Box<Convoy<P>>],
        ledger: &Ledger,
    ) {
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
    fn scatter(&self, convoy: &mut Convoy<P>, filling: &mut [Box<Convoy<P>>], ledger: &Ledger) {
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

    /// Sends `convoy` down `lane` and leaves an empty one in its place, if there is room.
    #[inline]
    fn offer(&self, lane: &Lane<P>, convoy: &mut Box<Convoy<P>>) -> bool {
        let Some(spare) = self.spares.pop() else {
            return false;
        };
        spare.prefetch();
        if let Err(refused) = lane.push(std::mem::replace(convoy, spare)) {
            self.spares.force_push(std::mem::replace(convoy, refused));
            return false;
        }
        self.bell.ring();
        true
    }

    /// Empties `convoy` into a class's lane, or drops its packets.
    #[inline(never)]
    fn push(&self, lane: usize, convoy: &mut Box<Convoy<P>>, ledger: &Ledger) {
        if self.lanes[lane].is_full() || !self.offer(&self.lanes[lane], convoy) {
            ledger.refuse_convoy(convoy, DropReason::Lane);
            P::free_all(&mut convoy.burst.payloads);
            convoy.clear();
        }
    }

    /// Whether every feeder has closed and every packet has been taken.
    pub fn is_spent(&self) -> bool {
        self.open.load(Acquire) == 0 && self.express.is_empty() && self.are_clear()
    }

    /// Whether nothing waits in a class's lane.
    #[inline]
    fn are_clear(&self) -> bool {
        self.lanes.iter().all(ArrayQueue::is_empty)
    }
}

/// One receiver's end of the lanes.
#[derive(Debug)]
pub(crate) struct Feeder<P = Mbuf> {
    lanes: Arc<Lanes<P>>,
    /// Whether it is using the express lane. It then has nothing in `filling`.
    express: bool,
    filling: Vec<Box<Convoy<P>>>,
}

impl<P: Payload> Feeder<P> {
    /// Takes all the packets of `convoy`, which may have none.
    #[inline]
    pub fn feed(&mut self, now: Nanos, convoy: &mut Box<Convoy<P>>, ledger: &Ledger) {
        let lanes = &*self.lanes;
        let mut send =
            |convoy: &mut Box<Convoy<P>>| convoy.is_empty() || lanes.offer(&lanes.express, convoy);
        self.express = lanes.are_clear()
            && (self.express || lanes.express.is_empty() && self.filling.iter_mut().all(&mut send))
            && send(convoy);
        if !self.express {
            self.sort(now, convoy, ledger);
        }
    }

    /// Deals the packets of `convoy` to their classes' lanes. A burst goes when it is full. One that
    /// is not goes when the sender has caught up with its lane, and either the port has or it has
    /// waited long enough.
    #[inline(never)]
    fn sort(&mut self, now: Nanos, convoy: &mut Convoy<P>, ledger: &Ledger) {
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
