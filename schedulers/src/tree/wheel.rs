//! A hierarchical timer wheel that is exact to the nanosecond.
//!
//! A ticket goes in the slot of the highest digit in which its time differs from the wheel's, so
//! slots are in order of time and a bitmap finds the first. Each slot knows its earliest time.
//! When that comes, the slot's tickets either fire or move to finer slots, which happens at most
//! once for each digit.

use super::ticket::{NONE, Table, Ticket};
use crate::Nanos;

#[derive(Clone, Copy, Debug)]
struct Slot {
    /// No later than any of its tickets: a cancelled one may have left it early.
    earliest: Nanos,
    first: u32,
}

const EMPTY: Slot = Slot {
    earliest: Nanos::MAX,
    first: NONE,
};

/// Tickets that wait for a time, in lists through their `left` (previous) and `right` (next).
#[derive(Debug)]
pub(super) struct Wheel {
    now: Nanos,
    /// No later than any ticket.
    next: Nanos,
    digit_bits: u32,
    slots: Box<[Slot]>,
    /// A bit for each slot in use, and one for each word of those that is not 0.
    used: Box<[u64]>,
    used_words: u32,
}

impl Wheel {
    /// Up to this many tickets, moving them often is better than 32 kB of slots: there may be a
    /// small tree in every subscriber.
    const FEW_TICKETS: u32 = 128;

    pub fn new(tickets: u32) -> Self {
        let digit_bits = if tickets > Self::FEW_TICKETS { 8 } else { 2 };
        let slots = (64 / digit_bits as usize) << digit_bits;
        Self {
            now: 0,
            next: Nanos::MAX,
            digit_bits,
            slots: vec![EMPTY; slots].into(),
            used: vec![0; slots / 64].into(),
            used_words: 0,
        }
    }

    /// When to call [`Self::expire`] next.
    #[inline]
    pub fn next(&self) -> Nanos {
        self.next
    }

    /// The slot for `time`, and the bits of a time that lie below that slot's digit.
    #[inline]
    fn slot_of(&self, time: Nanos) -> (usize, u32) {
        let below = ((time ^ self.now) | 1).ilog2() & !(self.digit_bits - 1);
        let level = below >> self.digit_bits.trailing_zeros();
        let digit = (time >> below) as usize & ((1 << self.digit_bits) - 1);
        ((level as usize) << self.digit_bits | digit, below)
    }

    /// Makes a ticket wait for `time`, which is later than the last expiry.
    #[inline]
    pub fn insert(&mut self, tickets: &mut Table<Ticket>, id: u32, time: Nanos) {
        let (index, _) = self.slot_of(time);
        let slot = &mut self.slots[index];
        let right = std::mem::replace(&mut slot.first, id);
        tickets[id] = Ticket {
            key: time,
            left: NONE,
            right,
        };
        if right != NONE {
            tickets[right].left = id;
        }
        slot.earliest = slot.earliest.min(time);
        self.next = self.next.min(time);
        self.used[index / 64] |= 1 << (index % 64);
        self.used_words |= 1 << (index / 64);
    }

    /// Takes out a ticket that waits.
    pub fn cancel(&mut self, tickets: &mut Table<Ticket>, id: u32) {
        let Ticket { key, left, right } = tickets[id];
        let (index, _) = self.slot_of(key);
        if right != NONE {
            tickets[right].left = left;
        }
        match (left, right) {
            (NONE, NONE) => self.clear(index),
            (NONE, _) => self.slots[index].first = right,
            _ => tickets[left].right = right,
        }
    }

    fn clear(&mut self, index: usize) {
        self.slots[index] = EMPTY;
        self.used[index / 64] &= !(1 << (index % 64));
        self.used_words &= !(u32::from(self.used[index / 64] == 0) << (index / 64));
        self.next = self
            .first_slot()
            .map_or(Nanos::MAX, |first| self.slots[first].earliest);
    }

    fn first_slot(&self) -> Option<usize> {
        let word = self.used_words.trailing_zeros() as usize;
        let bits = self.used.get(word)?;
        Some(word * 64 + bits.trailing_zeros() as usize)
    }

    /// Takes out the tickets that are due by `now`, and returns them as a list through `right`.
    pub fn expire(&mut self, tickets: &mut Table<Ticket>, now: Nanos) -> u32 {
        let mut due = NONE;
        while self.next <= now
            && let Some(index) = self.first_slot()
        {
            let Slot { earliest, first } = self.slots[index];
            let slot_end = earliest | ((1 << self.slot_of(earliest).1) - 1);
            self.clear(index);
            self.now = now.min(slot_end);
            let mut id = first;
            while id != NONE {
                let Ticket { key, right, .. } = tickets[id];
                if key <= now {
                    tickets[id].right = std::mem::replace(&mut due, id);
                } else {
                    self.insert(tickets, id, key);
                }
                id = right;
            }
        }
        due
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn fires_what_a_sorted_map_would() {
        for count in [16, 500] {
            let mut rng = fastrand::Rng::with_seed(count.into());
            let mut tickets = Table(vec![Ticket::default(); count as usize]);
            let mut wheel = Wheel::new(count);
            let mut waiting = BTreeMap::new();
            let mut now = 0;
            for _ in 0..20_000 {
                let id = rng.u32(..count);
                let span = 1 << rng.u32(..45);
                if waiting.remove(&id).is_some() {
                    wheel.cancel(&mut tickets, id);
                } else {
                    let time = now + rng.u64(1..=span);
                    wheel.insert(&mut tickets, id, time);
                    waiting.insert(id, time);
                }
                now += rng.u64(..=span >> 16);
                let mut due = wheel.expire(&mut tickets, now);
                while due != NONE {
                    assert!(waiting.remove(&due).is_some_and(|time| time <= now));
                    due = tickets[due].right;
                }
                let first = waiting.values().copied().min().unwrap_or(Nanos::MAX);
                assert!(now < wheel.next() && wheel.next() <= first);
            }
        }
    }
}
