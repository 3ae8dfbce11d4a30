//! Weighted turns among the siblings of one stage and priority.
//!
//! Each has a tag in virtual time, which moves on by its `cost` for every byte that it sends, and
//! it may send while its tag is behind the rota's clock. The clock moves on once a round, by a
//! turn's worth for the heaviest sibling. Those that are due soon wait in a ring, which makes this
//! deficit round robin in constant time for siblings of like weight. A light one that has sent for
//! many rounds ahead waits in a heap, so that it is not visited in vain and no turn has to be long.
//!
//! The ring is an array and not a list, so the siblings that come next can be prefetched.

use super::ticket::{NONE, Stage, Table, Ticket};

/// One that is due within this many rounds stays in the ring. Passing it over a few times is
/// cheaper than the heap.
const NEAR_ROUNDS: u64 = 4;

/// No tag is this many bytes ahead in earnest. One that seems so has been idle while the clock
/// wrapped.
const MOST_LEAD_BYTES: u64 = 1 << 24;

/// The places of a ring in one cache line.
const PLACES_A_LINE: u32 = 16;

/// A class's standing in one rota.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Place {
    pub tag: u64,
    /// Virtual time for a byte: the inverse of its weight.
    pub cost: u32,
    pub rota: u32,
}

impl Place {
    /// The standing of `member` in a new rota. Classes start with different parts of a frame's
    /// credit, or light ones that got busy together would all be due in the same rounds for ever.
    pub fn new(member: u32, cost: u32, rota: u32, frame_bytes: u32) -> Self {
        let phase = u64::from(member.wrapping_mul(0x9e37_79b9));
        let credit_bytes = u64::from(frame_bytes) - ((phase * u64::from(frame_bytes)) >> 32);
        Self {
            tag: (credit_bytes * u64::from(cost)).wrapping_neg(),
            cost,
            rota,
        }
    }
    /// Whether it may send at `clock`.
    #[inline]
    pub fn is_due(&self, clock: u64) -> bool {
        self.tag.wrapping_sub(clock) >= MOST_LEAD_BYTES * u64::from(self.cost)
    }

    /// Whether it is ahead by less than `bytes`.
    #[inline]
    pub fn is_nearly_due(&self, clock: u64, bytes: u64) -> bool {
        self.tag.wrapping_sub(clock) < bytes * u64::from(self.cost)
    }

    /// Charges it for `bytes`. Of the turns that it has not used, it keeps `credit_bytes`.
    #[inline]
    pub fn charge(&mut self, clock: u64, credit_bytes: u32, bytes: u64) {
        let cost = u64::from(self.cost);
        let oldest = clock.wrapping_sub(u64::from(credit_bytes) * cost);
        let kept = self.tag.wrapping_sub(oldest) < MOST_LEAD_BYTES * cost;
        let tag = std::hint::select_unpredictable(kept, self.tag, oldest);
        self.tag = tag.wrapping_add(bytes.wrapping_mul(cost));
    }
}

/// The siblings that have the same stage and priority, and something to send.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(super) struct Rota {
    pub clock: u64,
    /// Where its ring starts among the tree's, and the ring's size less one. The size is a power
    /// of two above the number of its classes, so the place at `tail` is always free.
    /// A parent lays out its rings in their order of service.
    pub ring: u32,
    pub mask: u32,
    /// Counts that wrap, and that index the ring under the mask.
    pub head: u32,
    pub round_end: u32,
    pub tail: u32,
    /// The tickets before this have been scouted.
    pub scouted: u32,
    heap: u32,
    pub least_cost: u32,
    /// The length of a turn on a link that is too fast to choose every packet on its own.
    pub run_bytes: u32,
    /// What its leaves may pass on an idle link without charging the caps above them.
    pub prepaid_bytes: u32,
    /// The member that stands for its classes' parent.
    pub parent: u32,
    /// The parent's next rota that is awake, or the next free one.
    pub next: u32,
    pub stage: Stage,
    /// Whether it is on the parent's list, which it is whenever it holds a ticket.
    pub awake: bool,
}

impl Rota {
    /// The places in a ring for `classes`: no more than two each.
    pub fn ring_size(classes: usize) -> u32 {
        (classes as u32 + 1).next_power_of_two()
    }

    pub fn new(parent: u32, stage: Stage, ring: u32, classes: usize, run_bytes: u32) -> Self {
        Self {
            clock: 0,
            ring,
            mask: Self::ring_size(classes) - 1,
            head: 0,
            round_end: 0,
            tail: 0,
            scouted: 0,
            heap: NONE,
            least_cost: u32::MAX,
            run_bytes,
            prepaid_bytes: 0,
            parent,
            next: NONE,
            stage,
            awake: false,
        }
    }

    /// Where the count `position` lies among the tree's rings.
    #[inline]
    pub fn at(&self, position: u32) -> u32 {
        self.ring + (position & self.mask)
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        (self.head == self.tail) & (self.heap == NONE)
    }

    /// Whether its first ticket has yet to be scouted, and has another behind it.
    #[inline]
    pub fn needs_scouting(&self) -> bool {
        (self.head.wrapping_sub(self.scouted) as i32 >= 0) & (self.tail.wrapping_sub(self.head) > 1)
    }

    /// Notes that it is empty and off its parent's list, and returns the next on that. Its ring
    /// starts afresh, so that one which is seldom long keeps to one cache line. That is
    /// another for each parent, or the rings of like siblings would all contend for a few cache sets.
    #[inline]
    pub fn sleep(&mut self) -> u32 {
        let start = self.parent.wrapping_mul(PLACES_A_LINE);
        (self.head, self.round_end, self.tail) = (start, start, start);
        (self.scouted, self.awake) = (start, false);
        self.next
    }

    /// Puts `member` at the end of the ring if `wanted`, without a branch.
    #[inline]
    pub fn push_if(&mut self, rings: &mut [u32], member: u32, wanted: bool) {
        rings[self.at(self.tail) as usize] = member;
        self.tail = self.tail.wrapping_add(wanted.into());
    }

    #[inline]
    pub fn pop(&mut self) {
        self.head = self.head.wrapping_add(1);
    }

    fn round(&self, turn_bytes: u64) -> u64 {
        turn_bytes * u64::from(self.least_cost)
    }

    /// Keeps a member that has left the ring, and is not due, until its `tag`.
    #[inline]
    pub fn defer(&mut self, lists: Lists, member: u32, tag: u64, turn_bytes: u64) {
        if tag.wrapping_sub(self.clock) < NEAR_ROUNDS * self.round(turn_bytes) {
            return self.push_if(&mut lists.rings.0, member, true);
        }
        let ticket = self.stage.ticket(member);
        lists.tickets[ticket] = Ticket {
            key: tag,
            left: NONE,
            right: NONE,
        };
        self.heap = lists.tickets.merge(self.heap, ticket);
    }

    /// Starts a round of a rota that is not empty. If nobody would be due, the clock moves on
    /// until somebody is: that is how spare capacity is shared.
    #[inline]
    pub fn start_round(&mut self, lists: Lists, turn_bytes: u64) {
        self.clock = self.clock.wrapping_add(self.round(turn_bytes));
        while self.heap != NONE {
            let Ticket { key, left, right } = lists.tickets[self.heap];
            if key.wrapping_sub(self.clock) as i64 >= 0 {
                if self.head != self.tail {
                    break;
                }
                self.clock = key.wrapping_add(1);
            }
            self.push_if(&mut lists.rings.0, Stage::of(self.heap).0, true);
            self.heap = lists.tickets.merge(left, right);
        }
        self.round_end = self.tail;
    }
}

/// Where the rotas of a tree keep their rings and heaps.
pub(super) struct Lists<'a> {
    pub rings: &'a mut Table<u32>,
    pub tickets: &'a mut Table<Ticket>,
}
