//! A link: the payloads, the root discipline, the control class and the pacer.

mod changes;
mod convoys;
mod single;

use arrayvec::ArrayVec;

use crate::context::Context;
use crate::discipline::{self, ClassState, Dequeued, Discipline};
use crate::fifo::Fifo;
use crate::handover::{Handover, Orphans};
use crate::pacer::Pacer;
use crate::queue::{PacketId, Slot};
use crate::site::Site;
use crate::tree;
use crate::{BURST, Buffer, Burst, ClassId, DropReason, Load, Nanos};
use crate::{Packet, Rate, Spec, Timing};

/// The control class is metered before it gets here and is served first, so this fills only while
/// the port takes nothing.
const CONTROL_BUFFER: Buffer = Buffer::Packets(512);

/// The most bursts that a link takes at once. Each more adds its time to the wait of the first.
pub const MOST_BURSTS: usize = 4;
/// Bursts are taken in whole before anything is dropped to make room for them.
const SPARE_SLOTS: u32 = (MOST_BURSTS * BURST) as u32;

/// The disciplines of a link, built and empty. Building allocates, so it is done off the fast path.
#[derive(Debug)]
pub struct Schedule {
    pub(crate) root: Box<dyn Discipline>,
    /// Whether the root wants its bursts sorted by class.
    sorts: bool,
    takes_trains: bool,
    control: ClassId,
    site: Site,
}

impl Schedule {
    /// Builds `spec` for a link of `rate`, whose largest usual frame costs `frame_bytes`.
    pub fn new(spec: &Spec, rate: Rate, frame_bytes: u32) -> Self {
        let site = Site::root(rate, frame_bytes);
        let root = discipline::build(spec, site);
        Self {
            sorts: root.takes_batches(),
            takes_trains: root.takes_batches()
                && (spec.service.kind.takes_trains() || tree::takes_trains(spec)),
            root,
            control: ClassId(spec.leaves()),
            site,
        }
    }
}

/// What came of asking a link for packets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Poll {
    /// Packets came out.
    Sent {
        /// When the first of them starts.
        start: Nanos,
    },
    /// Packets wait, and none may go before this time unless another arrives.
    Until(Nanos),
    /// No packet waits.
    Empty,
}

/// Queues, schedules and paces payloads of any type. It allocates only when it is made.
#[derive(Debug)]
pub struct Link<P> {
    cx: Context,
    payloads: Box<[Option<P>]>,
    /// A stack, so that the slots in use are the ones in the cache.
    free: Vec<PacketId>,
    capacity: u32,
    schedule: Schedule,
    control: Fifo,
    pacer: Pacer,
    handover: Option<Handover>,
    orphans: Orphans,
}

impl<P> Link<P> {
    /// A link that holds up to `capacity` packets, whatever its buffers allow.
    pub fn new(schedule: Schedule, capacity: u32, timing: Timing) -> Self {
        let slots = capacity + SPARE_SLOTS;
        let mut cx = Context::new(slots, timing.margin);
        cx.grain_time = timing.grain();
        cx.set_grain(schedule.site.ceiling);
        Self {
            payloads: cx.store.slots().iter().map(|_| None).collect(),
            cx,
            free: (1..=slots).rev().map(PacketId).collect(),
            capacity,
            control: Fifo::new(Some(CONTROL_BUFFER), schedule.site),
            pacer: Pacer::new(schedule.site.ceiling, timing),
            schedule,
            handover: None,
            orphans: Orphans::default(),
        }
    }

    /// The number of packets that wait.
    #[inline]
    pub fn queued(&self) -> u32 {
        let unused = (self.free.len() + self.cx.dropped.len()) as u32;
        self.capacity + SPARE_SLOTS + self.cx.store.sheds.waiting() - unused
    }

    /// Takes all the packets of `burst`. Call [`Self::take_dropped`] before the next burst.
    #[inline]
    pub fn enqueue(&mut self, now: Nanos, burst: &mut Burst<P>) {
        self.enqueue_bursts(now, burst.len(), std::iter::once(burst));
    }

    /// Takes the `packets` of `bursts`.
    #[inline]
    fn enqueue_bursts<'a>(
        &mut self,
        now: Nanos,
        packets: usize,
        bursts: impl DoubleEndedIterator<Item = &'a mut Burst<P>>,
    ) where
        P: 'a,
    {
        self.cx.now = self.cx.now.max(now);
        let first = self.free.len() - packets;
        let ids = &self.free[first..];
        let (store, payloads) = (&mut self.cx.store, &mut *self.payloads);
        let (settled, classes) = (self.handover.is_none(), self.schedule.control);
        let ordinary = match self.schedule.sorts && settled && ids.len() > 1 {
            true => store.load::<true, P>(payloads, ids, bursts, classes),
            false => store.load::<false, P>(payloads, ids, bursts, classes),
        };
        if ordinary && settled {
            self.schedule.root.enqueue(&mut self.cx, ids);
        } else {
            self.enqueue_mixed(first);
        }
        self.free.truncate(first);
        self.keep_within_capacity();
    }

    /// Enqueues the packets in the free list from `first` on, where some need special care.
    #[cold]
    fn enqueue_mixed(&mut self, first: usize) {
        let (cx, schedule, orphans) = (&mut self.cx, &mut self.schedule, &mut self.orphans);
        let mut ordinary = ArrayVec::<PacketId, { MOST_BURSTS * BURST }>::new();
        for &id in &self.free[first..] {
            let class = cx.store[id].class;
            if class == schedule.control {
                self.control.admit(cx, id);
            } else if class > schedule.control {
                orphans.queue.push_back(&mut cx.store, id);
            } else if let Some(handover) = &mut self.handover {
                handover.enqueue(cx, schedule, orphans, id);
            } else {
                ordinary.push(id);
            }
        }
        if !ordinary.is_empty() {
            schedule.root.enqueue(cx, &ordinary);
        }
    }

    #[inline(always)]
    fn keep_within_capacity(&mut self) {
        if self.queued() > self.capacity {
            self.make_room();
        }
    }

    #[cold]
    fn make_room(&mut self) {
        while self.queued() > self.capacity {
            let cx = &mut self.cx;
            if !self.schedule.root.backlog().is_empty() {
                self.schedule.root.shed(cx, DropReason::Pool);
            } else if self
                .handover
                .as_mut()
                .is_some_and(|handover| handover.shed(cx))
            {
                continue;
            } else if let Some(id) = self.orphans.queue.pop_back(&cx.store) {
                cx.discard(id, DropReason::Pool);
            } else {
                self.control.shed(cx, DropReason::Pool);
            }
        }
    }

    /// Returns true, and charges the link for them, if `packets` may all be sent now without being
    /// queued: nothing waits, all would start within the lookahead, and the discipline agrees.
    #[inline]
    pub fn bypass(&mut self, now: Nanos, packets: &[Packet]) -> bool {
        if self.queued() != 0 {
            return false;
        }
        let Some(last) = packets.last() else {
            return false;
        };
        let (bytes, highest) = packets
            .iter()
            .fold((0, ClassId(0)), |(bytes, highest), packet| {
                (
                    bytes + u64::from(packet.wire_bytes),
                    highest.max(packet.class),
                )
            });
        highest < self.schedule.control
            && self.let_pass(now, bytes, last.wire_bytes, |root, cx| {
                root.bypass(cx, packets)
            })
    }

    /// Charges the link for `bytes`, if the last packet would start in time and the root `agrees`.
    #[inline]
    fn let_pass(
        &mut self,
        now: Nanos,
        bytes: u64,
        last_bytes: u32,
        agrees: impl FnOnce(&mut dyn Discipline, &mut Context) -> bool,
    ) -> bool {
        let Ok(allowance) = self.pacer.allowance(now) else {
            return false;
        };
        self.cx.now = self.cx.now.max(now);
        let clear = bytes - u64::from(last_bytes) < allowance
            && agrees(&mut *self.schedule.root, &mut self.cx);
        if clear {
            self.pacer.charge(bytes);
        }
        clear
    }

    /// Puts in `out`, which must be empty, the packets whose turn has come by `now`.
    #[inline]
    pub fn dequeue(&mut self, now: Nanos, out: &mut Burst<P>) -> Poll {
        let poll = self.poll(now);
        if self.holds_trains() {
            self.unload_trains(out, |_| (), |_, _| ());
        } else if let ids @ [_, ..] = self.cx.sent.take() {
            unload(self.cx.store.slots(), &mut self.payloads, ids, out);
            self.free.extend_from_slice(ids);
        }
        poll
    }

    /// Chooses the packets whose turn has come by `now`.
    #[inline]
    fn poll(&mut self, now: Nanos) -> Poll {
        if self.queued() == 0 {
            self.pacer.set_backlogged(false);
            return Poll::Empty;
        }
        let bytes = match self.pacer.allowance(now) {
            Ok(bytes) => bytes,
            Err(until) => {
                self.cx.now = self.cx.now.max(now);
                self.pacer.set_backlogged(true);
                return Poll::Until(until);
            }
        };
        let start = self.pacer.turn().max(now);
        let packets = BURST as u32;
        self.choose(start, Load { packets, bytes })
    }

    /// Fills the list of sent packets up to `quota`, and charges the link for them.
    fn choose(&mut self, start: Nanos, quota: Load) -> Poll {
        let Self {
            cx,
            schedule,
            orphans,
            ..
        } = self;
        cx.now = cx.now.max(start);
        let mut sent = Load::ZERO;
        if !self.control.queue.is_empty() {
            sent += self.control.queue.serve(cx, quota);
        }
        let mut stopped = None;
        while sent.is_under(quota) {
            let left = quota - sent;
            if orphans.are_due() {
                sent += orphans.serve(cx);
                continue;
            }
            match schedule.root.dequeue(cx, left) {
                Dequeued::Sent(load) => {
                    orphans.note_others(load);
                    sent += load;
                }
                _ if !orphans.queue.is_empty() => sent += orphans.queue.serve(cx, left),
                why => {
                    stopped = Some(why);
                    break;
                }
            }
        }
        self.pacer.charge(sent.bytes);
        let waiting = self.queued() > sent.packets;
        self.pacer
            .set_backlogged(waiting && (stopped.is_none() || self.handover.is_some()));
        match stopped {
            _ if !sent.is_empty() => Poll::Sent { start },
            Some(Dequeued::Until(time)) => Poll::Until(time),
            // The packets that wait are still being moved from the last schedule.
            _ if waiting => Poll::Until(start + 1),
            _ => Poll::Empty,
        }
    }

    /// Hands over the packets that were dropped since the last call.
    #[inline]
    pub fn take_dropped(&mut self, each: impl FnMut(P, &Packet, DropReason)) {
        self.count_dropped(|_, _, _| (), each);
    }

    /// As [`Self::take_dropped`], and tells `count` how many are like a descriptor but for their sizes.
    #[inline]
    pub fn count_dropped(
        &mut self,
        mut count: impl FnMut(&Packet, DropReason, u32),
        mut each: impl FnMut(P, &Packet, DropReason),
    ) {
        (self.cx.store).take_dropped_cars(&mut self.payloads, &mut count, &mut each);
        if self.cx.dropped.is_empty() {
            return;
        }
        let (store, payloads) = (&mut self.cx.store, &mut *self.payloads);
        for &(id, reason) in &self.cx.dropped {
            count(&store[id], reason, 1);
            each(take(payloads, id), &store[id], reason);
            if !store.sheds.release(id) {
                self.free.push(id);
            }
        }
        self.cx.dropped.clear();
    }

    /// What the discipline believes about a leaf.
    pub fn state(&self, class: ClassId) -> ClassState {
        if class < self.schedule.control {
            self.schedule.root.state(class)
        } else {
            ClassState::default()
        }
    }

    /// Ends the link, and hands over the packets that still wait.
    pub fn close(mut self, mut each: impl FnMut(P, &Packet)) {
        while self.handover.is_some() {
            self.settle(0);
        }
        self.take_dropped(|payload, packet, _| each(payload, packet));
        self.cx.store.scrap_trains();
        for (index, payload) in self.payloads.into_iter().enumerate() {
            if let Some(payload) = payload {
                each(payload, &self.cx.store[PacketId(index as u32)]);
            }
        }
    }
}

/// Moves the packets in the slots `ids` to `out`, which is empty. As arguments the slices are
/// known not to overlap, which halves the loop.
#[inline(never)]
fn unload<P>(slots: &[Slot], payloads: &mut [Option<P>], ids: &[PacketId], out: &mut Burst<P>) {
    let payloads = &mut payloads[..slots.len()];
    assert!(
        out.payloads.is_empty() && out.packets.is_empty(),
        "the burst is not empty"
    );
    out.add_blanks_up_to(ids.len());
    for (packet, &id) in out.packets.iter_mut().zip(ids) {
        *packet = slots[id.index()].packet;
        out.payloads.push(take(payloads, id));
    }
}

#[inline]
fn take<P>(payloads: &mut [Option<P>], id: PacketId) -> P {
    payloads[id.index()]
        .take()
        .expect("a discipline gave up a packet twice")
}
