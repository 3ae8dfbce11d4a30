//! Admits, schedules, paces and transmits the packets of one link.

use std::borrow::BorrowMut;
use std::sync::Arc;

use arrayvec::ArrayVec;
use dpdk::Mbuf;
use weir_engine::{Shaper, Switch};
use weir_schedulers::{
    BURST, Burst, DropReason, MICROSECOND, MOST_BURSTS, Nanos, NodeRef, Packet, Poll, Rate, Service,
};

use super::{Intake, Receiver};
use crate::Convoy;
use crate::lanes::Lanes;
use crate::lcore::{Task, Turn};
use crate::mailbox::Mailbox;
use crate::ports::Outlet;

/// How soon a port that refused a packet is tried again, once the lcore has started to sleep.
const RETRY: Nanos = 200 * MICROSECOND;

/// With a longer queue than this, a packet's mbuf has left the cache by the time that it is sent.
const CACHED_PACKETS: u32 = 2048;

/// Where a sender's packets come from.
#[derive(Debug)]
pub(crate) enum Upstream {
    /// Its own receiver, in `single_core` mode, and room for what that brings.
    Port(Box<Receiver>, Box<[Convoy; MOST_BURSTS]>),
    /// With the lane whose turn is next.
    Lanes(Arc<Lanes>, usize),
}

/// What a reload replaces of an [`Upstream`].
#[derive(Debug)]
pub(crate) enum Supply {
    Intake(Intake),
    Lanes(Arc<Lanes>),
}

#[derive(Debug)]
pub(crate) enum Order {
    Rate(Rate),
    Terms(NodeRef, Arc<Service>),
    /// The switch is taken out while it is under way.
    Reload(Option<Box<Switch>>, Supply),
}

#[derive(Debug)]
pub(crate) struct Sender {
    upstream: Upstream,
    egress: Egress,
    mailbox: Arc<Mailbox<Order>>,
    /// An order that takes more than one turn.
    order: Option<Order>,
}

impl Sender {
    pub fn new(
        upstream: Upstream,
        shaper: Shaper<Mbuf>,
        outlet: Outlet,
        mailbox: Arc<Mailbox<Order>>,
    ) -> Self {
        let egress = Egress {
            shaper,
            exit: Exit {
                outlet,
                remote: matches!(upstream, Upstream::Lanes(..)),
            },
            outbox: Burst::new(),
            trash: Trash::default(),
        };
        Self {
            upstream,
            egress,
            mailbox,
            order: None,
        }
    }

    /// Does the next step of `order`, and keeps it unless that was the last.
    #[cold]
    fn obey(&mut self, now: Nanos, mut order: Order) {
        let Egress {
            shaper,
            outbox,
            trash,
            ..
        } = &mut self.egress;
        match &mut order {
            Order::Rate(rate) => shaper.set_rate(now, *rate),
            Order::Terms(node, service) => shaper.retune(now, *node, service),
            Order::Reload(switch, supply) => {
                // Packets in the old lanes carry the old class ids, so they are taken in first.
                if let Some(switch) = switch.take_if(|_| self.upstream.replace(supply)) {
                    shaper.switch(switch, &mut outbox.packets);
                }
                let ended = if shaper.is_switching() {
                    shaper.settle(now, trash.bin())
                } else {
                    None
                };
                if ended.is_none() {
                    self.order = Some(order);
                    return;
                }
                *switch = ended;
            }
        }
        self.mailbox.finish(order);
    }
}

impl Upstream {
    /// Swaps its own for `supply`, if nothing is left to come from its own.
    fn replace(&mut self, supply: &mut Supply) -> bool {
        match (self, supply) {
            (Self::Port(receiver, _), Supply::Intake(new)) => {
                std::mem::swap(&mut receiver.intake, new)
            }
            (Self::Lanes(lanes, _), Supply::Lanes(new)) if lanes.is_spent() => {
                std::mem::swap(lanes, new)
            }
            _ => return false,
        }
        true
    }
}

impl Task for Sender {
    fn turn(&mut self, mut now: Nanos, turn: &mut Turn) {
        if let Some(order) = self.order.take().or_else(|| self.mailbox.take()) {
            self.obey(now, order);
            turn.changed = true;
        }
        let egress = &mut self.egress;
        let most = egress.shaper.appetite();
        // One burst out for each that comes in, and one more, or a queue could never drain.
        let mut due = 2;
        match &mut self.upstream {
            Upstream::Port(receiver, convoys) => {
                let mut count = 0;
                for convoy in &mut convoys[..most] {
                    // The port then fills buffers that have just been freed, and are in the cache.
                    if most > 1 {
                        egress.transmit(now, turn);
                    }
                    let received = receiver.poll(now, turn, convoy);
                    count += usize::from(received > 0);
                    if received < BURST {
                        break;
                    }
                }
                egress.admit(now, &mut convoys[..count]);
            }
            Upstream::Lanes(lanes, next) => {
                turn.worked |= lanes.drain(next, most, |convoys| {
                    for [_, last] in convoys.iter().filter_map(|convoy| convoy.ends()) {
                        // The receiver may have read the clock since this turn began.
                        now = now.max(last.arrival);
                    }
                    egress.admit(now, convoys);
                    due = convoys.len() + 1;
                });
            }
        }
        while due > 0 && egress.transmit(now, turn) {
            due -= 1;
        }
        // While packets flow it is emptied as it fills, which takes fewer calls into DPDK.
        if !turn.worked || egress.is_cold() {
            egress.trash.empty();
        }
    }

    fn close(mut self: Box<Self>) -> u64 {
        let Egress { shaper, trash, .. } = &mut self.egress;
        if let Upstream::Lanes(lanes, next) = &mut self.upstream {
            let now = dpdk::os::now();
            while lanes.drain(next, 1, |convoys| {
                shaper.enqueue_convoys(now, convoys, trash.bin())
            }) {}
        }
        self.egress.outbox.len() as u64 + self.egress.shaper.close()
    }
}

/// A shaper and its port.
#[derive(Debug)]
struct Egress {
    shaper: Shaper<Mbuf>,
    exit: Exit,
    /// What the link has been charged for and the port has not yet taken.
    outbox: Burst<Mbuf>,
    trash: Trash,
}

impl Egress {
    /// Takes all the packets of `convoys`. On an idle link they go straight out.
    #[inline]
    fn admit(&mut self, now: Nanos, convoys: &mut [impl BorrowMut<Convoy>]) {
        if let [convoy] = convoys
            && self.outbox.is_empty()
        {
            let convoy = convoy.borrow_mut();
            let port = |frames: &mut _| _ = self.exit.send(frames, false);
            if self.shaper.bypass_convoy(now, convoy, port) {
                if !convoy.is_empty() {
                    std::mem::swap(&mut self.outbox, &mut convoy.burst);
                }
                return;
            }
        }
        if !convoys.is_empty() {
            self.shaper.enqueue_convoys(now, convoys, self.trash.bin());
        }
    }

    #[inline]
    fn is_cold(&self) -> bool {
        self.shaper.queued() > CACHED_PACKETS
    }

    /// Sends up to a burst, and returns whether more may be due at once.
    #[inline]
    fn transmit(&mut self, now: Nanos, turn: &mut Turn) -> bool {
        let cold = self.is_cold();
        let port = |frames: &mut _| self.exit.send(frames, cold);
        let (poll, taken) = (self.shaper).transmit(now, &mut self.outbox, port, self.trash.bin());
        turn.worked |= taken > 0;
        turn.due = turn.due.min(match poll {
            Poll::Sent { .. } if self.outbox.is_empty() => now,
            Poll::Sent { .. } => now + RETRY,
            Poll::Until(time) => time,
            Poll::Empty => Nanos::MAX,
        });
        taken == BURST
    }
}

/// A port, which is spared its cache misses: they overlap far better here than in its driver.
#[derive(Debug)]
struct Exit {
    outlet: Outlet,
    /// Whether another core has the mbufs in its cache.
    remote: bool,
}

impl Exit {
    #[inline]
    fn send(&mut self, frames: &mut ArrayVec<Mbuf, BURST>, cold: bool) -> usize {
        if cold {
            self.outlet.fetch(frames);
        } else if self.remote {
            Mbuf::fetch_headers(frames);
        }
        self.outlet.send(frames)
    }
}

/// Dropped packets, on their way back to the pool together.
#[derive(Debug, Default)]
struct Trash(ArrayVec<Mbuf, BURST>);

impl Trash {
    #[inline]
    fn bin(&mut self) -> impl FnMut(Mbuf, &Packet, DropReason) {
        |frame, _, _| {
            if self.0.is_full() {
                self.empty();
            }
            self.0.push(frame);
        }
    }

    #[inline]
    fn empty(&mut self) {
        if !self.0.is_empty() {
            Mbuf::free_all(&mut self.0);
        }
    }
}
