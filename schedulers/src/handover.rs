//! Moves waiting packets from one schedule to the next, a bounded number at a time.
//!
//! A sweep goes through the old classes. A packet that arrives for a class which the sweep has not
//! reached pulls that class's old packets over first, so order is kept and a short queue never
//! waits for a long one. If they are too many for one step, it is held until they have moved.

use crate::context::Context;
use crate::queue::{PacketId, Queue};
use crate::{BURST, ClassId, DropReason, Load, Schedule};

/// Packets moved or empty classes visited in one step of the sweep. Each can miss the cache, so
/// more holds forwarding up for longer; fewer leaves old packets waiting through more turns.
/// A burst can arrive between two steps, so it takes more than that to ever catch up.
const STEP: u32 = 4 * BURST as u32;
/// Packets that one arrival may pull over. A whole burst may do so, hence fewer than a step.
const PULL: u32 = 16;
/// Packets of removed classes get one part in this many of a busy link. With more they would
/// break the others' objectives; with less they would linger.
const ORPHAN_SHARE: i64 = 8;

/// Says which leaves of two schedules are the same class.
#[derive(Debug)]
pub struct ClassMap {
    new_of_old: Box<[ClassId]>,
    old_of_new: Box<[Origin]>,
}

#[derive(Clone, Copy, Debug)]
struct Origin {
    /// `RETIRED` if the class is new, or once its old packets have all moved.
    class: ClassId,
    /// Its packets in [`Handover::held`].
    held: u32,
}

impl ClassMap {
    /// `new_of_old` gives the new id of each old leaf, or [`ClassId::RETIRED`]; the new schedule
    /// has `leaves` leaves. Neither counts the control class.
    pub fn new(new_of_old: &[ClassId], leaves: u32) -> Self {
        let mut old_of_new = vec![
            Origin {
                class: ClassId::RETIRED,
                held: 0
            };
            leaves as usize
        ];
        for (old, new) in (0..).zip(new_of_old) {
            if let Some(origin) = old_of_new.get_mut(new.index()) {
                origin.class = ClassId(old);
            }
        }
        Self {
            new_of_old: new_of_old.into(),
            old_of_new: old_of_new.into(),
        }
    }
}

/// A switch of schedules that is under way.
#[derive(Debug)]
pub(crate) struct Handover {
    old: Schedule,
    map: ClassMap,
    /// The old class that the sweep is at.
    next: ClassId,
    /// Arrivals that wait for older packets of their class to move.
    held: Queue,
}

impl Handover {
    pub fn new(old: Schedule, map: ClassMap) -> Self {
        Self {
            old,
            map,
            next: ClassId(0),
            held: Queue::default(),
        }
    }

    pub fn finish(self) -> (Schedule, ClassMap) {
        (self.old, self.map)
    }

    /// Enqueues an arrival behind the old packets of its class.
    pub fn enqueue(
        &mut self,
        cx: &mut Context,
        new: &mut Schedule,
        orphans: &mut Orphans,
        id: PacketId,
    ) {
        let class = cx.store[id].class.index();
        let mut work = PULL;
        if self.map.old_of_new[class].held == 0 && self.pull(cx, new, orphans, class, &mut work) {
            new.root.enqueue(cx, &[id]);
        } else {
            self.map.old_of_new[class].held += 1;
            self.held.push_back(&mut cx.store, id);
        }
    }

    /// Does one step of the work, and returns whether it is all done.
    pub fn step(&mut self, cx: &mut Context, new: &mut Schedule, orphans: &mut Orphans) -> bool {
        // The sweep has a budget of its own, so that held arrivals cannot starve it.
        let mut work = STEP;
        while !self.old.root.backlog().is_empty()
            && self.move_class(cx, new, orphans, self.next, &mut work)
        {
            self.next.0 += 1;
        }
        let mut work = STEP;
        while let Some(id) = self.held.front() {
            let class = cx.store[id].class.index();
            if work == 0 || !self.pull(cx, new, orphans, class, &mut work) {
                return false;
            }
            work = work.saturating_sub(1);
            self.held.pop_front(&cx.store);
            self.map.old_of_new[class].held -= 1;
            new.root.enqueue(cx, &[id]);
        }
        self.old.root.backlog().is_empty()
    }

    /// Drops the latest held arrival for want of room, if there is one.
    pub fn shed(&mut self, cx: &mut Context) -> bool {
        let Some(id) = self.held.pop_back(&cx.store) else {
            return false;
        };
        self.map.old_of_new[cx.store[id].class.index()].held -= 1;
        cx.discard(id, DropReason::Pool);
        true
    }

    /// Moves the old packets of the new class `class`, and returns whether none is left.
    fn pull(
        &mut self,
        cx: &mut Context,
        new: &mut Schedule,
        orphans: &mut Orphans,
        class: usize,
        work: &mut u32,
    ) -> bool {
        let origin = self.map.old_of_new[class].class;
        let done = origin == ClassId::RETIRED || self.move_class(cx, new, orphans, origin, work);
        if done {
            self.map.old_of_new[class].class = ClassId::RETIRED;
        }
        done
    }

    /// Empties the queue of the old class `class`, and returns whether `work` was enough.
    fn move_class(
        &mut self,
        cx: &mut Context,
        new: &mut Schedule,
        orphans: &mut Orphans,
        class: ClassId,
        work: &mut u32,
    ) -> bool {
        while *work > 0 {
            *work -= 1;
            let dropped = cx.dropped.len();
            let evicted = self.old.root.evict(cx, class);
            // The old discipline may have let go of packets that it had already given up.
            let leaving = cx.dropped[dropped..].iter().map(|&(id, _)| id);
            for id in leaving.chain(evicted) {
                cx.store[id].class = self.map.new_of_old[cx.store[id].class.index()];
            }
            let Some(id) = evicted else {
                return true;
            };
            if cx.store[id].class == ClassId::RETIRED {
                orphans.queue.push_back(&mut cx.store, id);
            } else {
                cx.adopting = true;
                new.root.enqueue(cx, &[id]);
                cx.adopting = false;
            }
        }
        false
    }
}

/// The waiting packets of removed classes. They get what the others leave, and a small share
/// where the others leave nothing.
#[derive(Debug, Default)]
pub(crate) struct Orphans {
    pub queue: Queue,
    credit_bytes: i64,
}

impl Orphans {
    #[inline]
    pub fn are_due(&self) -> bool {
        !self.queue.is_empty() && self.credit_bytes >= 0
    }

    /// Sends one packet out of their share.
    pub fn serve(&mut self, cx: &mut Context) -> Load {
        let sent = self.queue.serve(cx, Load::packet(1));
        self.credit_bytes = -(sent.bytes as i64) * (ORPHAN_SHARE - 1);
        sent
    }

    #[inline]
    pub fn note_others(&mut self, sent: Load) {
        self.credit_bytes = (self.credit_bytes + sent.bytes as i64).min(0);
    }
}
