//! Trains in the store's queues.
//!
//! A convoy is kept whole, in a *shed*: a slot for each of its packets, and one for each train. Only
//! a train's slot is written and linked, and it describes the train's first packet. A packet's own
//! slot is filled in if it is ever taken out alone, and from then on it is like any other.

use arrayvec::ArrayVec;

use super::{PacketId, Queue, Store};
use crate::context::Context;
use crate::convoy::{Cars, Siding, park};
use crate::{BURST, Convoy, DropReason, Load, Packet, Train};

/// The most trains in a shed. Not a power of two, or every shed's would fall in the same cache sets.
const TRAINS: usize = 22;
/// Trains that are shorter than this on average cost more than their packets would.
const LEAST_CARS: usize = 3;
/// A convoy with fewer packets would gain little, and hold a whole shed.
const LEAST_PACKETS: usize = 8;

const _: () = assert!(TRAINS >= BURST / LEAST_CARS);

/// A shed is held until its last packet leaves, so there is one for every half a burst that the
/// link holds. When none is free, packets take ordinary slots.
const PACKETS_A_SHED: u32 = BURST as u32 / 2;
/// A shed takes 5 kB. Queues that are longer than this many are out of the cache anyway.
const MOST_SHEDS: u32 = 1024;

#[derive(Clone, Debug)]
struct Shed {
    wire_bytes: [u32; BURST],
    /// The payloads that it still has.
    held: u32,
}

#[derive(Debug)]
pub(crate) struct Sheds {
    first_car: usize,
    first_train: usize,
    /// What is left of each train.
    cars: Box<[Cars]>,
    sheds: Box<[Shed]>,
    /// A stack, so that the sheds in use are the ones in the cache.
    free: Vec<u32>,
    held: u32,
    /// What has been dropped from which train. Has room for every packet.
    dropped: Vec<(PacketId, Cars, DropReason)>,
    dropped_packets: u32,
}

impl Sheds {
    /// Sheds for a link of `capacity` packets, with the slots from `first` on.
    pub(super) fn new(capacity: u32, first: usize) -> Self {
        let count = (capacity / PACKETS_A_SHED).min(MOST_SHEDS);
        let shed = Shed {
            wire_bytes: [0; BURST],
            held: 0,
        };
        Self {
            first_car: first,
            first_train: first + count as usize * BURST,
            cars: vec![Cars::default(); count as usize * TRAINS].into(),
            sheds: vec![shed; count as usize].into(),
            free: (0..count).rev().collect(),
            held: 0,
            dropped: Vec::with_capacity(count as usize * BURST),
            dropped_packets: 0,
        }
    }

    /// The slot after their last.
    pub(super) fn end(&self) -> usize {
        self.first_train + self.cars.len()
    }

    /// The payloads that they have.
    #[inline]
    pub fn held(&self) -> u32 {
        self.held
    }

    /// Of those, the ones that have been dropped from trains.
    #[inline]
    pub fn dropped(&self) -> u32 {
        self.dropped_packets
    }

    /// Whether a shed is free, and `convoy` is worth it.
    #[inline]
    pub fn suit<P>(&self, convoy: &Convoy<P>) -> bool {
        let least = LEAST_PACKETS.max(LEAST_CARS * convoy.trains.len());
        convoy.len() >= least && !self.free.is_empty()
    }

    #[inline]
    pub fn is_train(&self, id: PacketId) -> bool {
        id.index() >= self.first_train
    }

    /// The packets of the train `id`.
    #[inline]
    pub(super) fn load(&self, id: PacketId) -> Load {
        self.cars[id.index() - self.first_train].load()
    }

    /// Notes that a packet's payload has been taken, and returns false if it was not in a shed.
    #[inline]
    pub fn release(&mut self, id: PacketId) -> bool {
        let car = id.index().checked_sub(self.first_car);
        car.map(|car| self.vacate(car / BURST, 1)).is_some()
    }

    #[inline]
    fn vacate(&mut self, shed: usize, packets: u32) {
        self.held -= packets;
        self.sheds[shed].held -= packets;
        if self.sheds[shed].held == 0 {
            self.free.push(shed as u32);
        }
    }

    #[inline]
    fn payloads<'a, P>(&self, shed: usize, all: &'a mut [Option<P>]) -> &'a mut [Option<P>; BURST] {
        (all[self.first_car + shed * BURST..].first_chunk_mut()).expect("every slot has a payload")
    }

    /// The number of the train `id`, and of its shed.
    #[inline]
    fn find(&self, id: PacketId) -> (usize, usize) {
        let train = (id.index() - self.first_train) as u32;
        (train as usize, (train / TRAINS as u32) as usize)
    }
}

impl Store {
    /// Empties `convoy` into a shed, which must suit it, and gives `ids` its trains.
    #[inline]
    pub fn load_trains<P>(
        &mut self,
        payloads: &mut [Option<P>],
        convoy: &mut Convoy<P>,
        ids: &mut ArrayVec<PacketId, BURST>,
    ) {
        let sheds = &mut self.sheds;
        let shed = sheds.free.pop().expect("a shed is free") as usize;
        let (wire_bytes, held) = (convoy.wire_bytes, convoy.len() as u32);
        sheds.sheds[shed] = Shed { wire_bytes, held };
        sheds.held += held;
        park(&mut convoy.burst.payloads, sheds.payloads(shed, payloads));

        let first = sheds.first_train + shed * TRAINS;
        let slots = self.slots[first..][..TRAINS].iter_mut();
        let places = slots.zip(&mut sheds.cars[shed * TRAINS..][..TRAINS]);
        for ((slot, cars), train) in places.zip(&convoy.trains) {
            *cars = train.cars;
            slot.packet = train.like;
            slot.packet.wire_bytes = convoy.wire_bytes[cars.first()];
        }
        ids.extend((first..first + convoy.trains.len()).map(|id| PacketId(id as u32)));
        convoy.trains.clear();
    }

    /// Moves `cars`, which have left the train `id`, to `out`.
    #[inline]
    pub fn unload_train<P>(
        &mut self,
        payloads: &mut [Option<P>],
        id: PacketId,
        cars: Cars,
        out: &mut Convoy<P>,
    ) {
        let (like, (_, shed)) = (self[id], self.sheds.find(id));
        out.couple(Siding {
            train: Train { like, cars },
            payloads: self.sheds.payloads(shed, payloads),
            wire_bytes: &self.sheds.sheds[shed].wire_bytes,
        });
        self.sheds.vacate(shed, cars.load().packets);
    }

    /// Hands over the packets that have been dropped from trains.
    #[inline]
    pub fn take_dropped_cars<P>(
        &mut self,
        payloads: &mut [Option<P>],
        mut each: impl FnMut(P, &Packet, DropReason),
    ) {
        while let Some((id, cars, reason)) = self.sheds.dropped.pop() {
            let (mut packet, (_, shed)) = (self[id], self.sheds.find(id));
            let payloads = self.sheds.payloads(shed, payloads);
            let sizes = &self.sheds.sheds[shed].wire_bytes;
            for place in cars.places() {
                packet.wire_bytes = sizes[place];
                let payload = payloads[place].take().expect("a packet is in one train");
                each(payload, &packet, reason);
            }
            self.sheds.vacate(shed, cars.load().packets);
        }
        self.sheds.dropped_packets = 0;
    }

    /// Fills in the slot of every packet that is still in a train, and spoils the queues.
    pub fn scrap_trains(&mut self) {
        for id in (self.sheds.first_train..self.sheds.end()).map(|id| PacketId(id as u32)) {
            while !self.sheds.load(id).is_empty() {
                self.uncouple(id, Cars::first);
            }
        }
    }

    /// Takes the packet at one `end` out of the train `id`. Returns its own id, and whether the
    /// train has gone with it.
    #[inline]
    fn uncouple(&mut self, id: PacketId, end: impl Fn(Cars) -> usize) -> (PacketId, bool) {
        let (train, shed) = self.sheds.find(id);
        let (cars, sizes) = (&mut self.sheds.cars[train], &self.sheds.sheds[shed]);
        let place = end(*cars);
        let wire_bytes = sizes.wire_bytes[place];
        cars.remove(Cars::one(place, wire_bytes));
        let like = &mut self.slots[id.index()].packet;
        like.wire_bytes = sizes.wire_bytes[cars.first()];
        let car = self.sheds.first_car + shed * BURST + place;
        self.slots[car].packet = Packet {
            wire_bytes,
            ..*like
        };
        (PacketId(car as u32), cars.is_empty())
    }
}

impl Queue {
    /// As [`Self::pop_front`], for a queue that may hold trains.
    #[inline]
    pub fn take_first(&mut self, store: &mut Store) -> Option<PacketId> {
        if !store.sheds.is_train(self.front()?) {
            return self.pop_front(store);
        }
        let (id, gone) = store.uncouple(self.head, Cars::first);
        if gone {
            self.head = store.next[self.head.index()];
        }
        self.load -= Load::packet(store[id].wire_bytes);
        Some(id)
    }

    /// As [`Self::pop_back`], for a queue that may hold trains.
    #[inline]
    pub fn take_last(&mut self, store: &mut Store) -> Option<PacketId> {
        if self.is_empty() || !store.sheds.is_train(self.tail) {
            return self.pop_back(store);
        }
        let (id, gone) = store.uncouple(self.tail, Cars::last);
        if gone {
            self.tail = store.slots[self.tail.index()].previous;
        }
        self.load -= Load::packet(store[id].wire_bytes);
        Some(id)
    }

    /// As [`Self::drop_while`], within the train at the back. Returns whether all of it went.
    #[inline]
    pub(super) fn drop_cars(
        &mut self,
        store: &mut Store,
        reason: DropReason,
        too_much: &mut impl FnMut(Load, &Packet) -> bool,
    ) -> bool {
        let (id, sheds) = (self.tail, &mut store.sheds);
        let (slot, (train, shed)) = (store.slots[id.index()], sheds.find(id));
        let (cars, mut load) = (&mut sheds.cars[train], self.load);
        let part = cars.take_back(&sheds.sheds[shed].wire_bytes, |wire_bytes| {
            let last = Packet {
                wire_bytes,
                ..slot.packet
            };
            let drops = too_much(load, &last);
            load -= Load::packet(wire_bytes);
            drops
        });
        if !part.is_empty() {
            sheds.dropped.push((id, part, reason));
            sheds.dropped_packets += part.load().packets;
            self.load -= part.load();
        }
        if cars.is_empty() {
            self.tail = slot.previous;
        }
        cars.is_empty()
    }

    /// As [`Self::serve_with`], for a queue that may hold trains.
    #[inline]
    pub(super) fn serve_trains(
        &mut self,
        cx: &mut Context,
        mut quota: Load,
        mut each: impl FnMut(&Packet, u32),
    ) -> Load {
        let Store {
            slots, next, sheds, ..
        } = &mut cx.store;
        quota.packets = quota.packets.min(self.load.packets);
        let (mut head, mut sent) = (self.head, Load::ZERO);
        while sent.is_under(quota) {
            let (id, left) = (head, quota - sent);
            let like = &mut slots[id.index()].packet;
            head = next[id.index()];
            let mut part = Cars::one(0, like.wire_bytes);
            if sheds.is_train(id) {
                let (train, shed) = sheds.find(id);
                let cars = &mut sheds.cars[train];
                if cars.load().packets <= left.packets && cars.load().bytes <= left.bytes {
                    part = std::mem::take(cars);
                } else {
                    let wire_bytes = &sheds.sheds[shed].wire_bytes;
                    part = cars.take(left, wire_bytes);
                    like.wire_bytes = wire_bytes[cars.first()];
                    head = if cars.is_empty() { head } else { id };
                }
            }
            each(like, part.load().packets);
            sent += part.load();
            cx.sent.push_cars(id, part);
        }
        self.head = head;
        self.load -= sent;
        sent
    }
}
