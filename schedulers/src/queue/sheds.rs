//! Where the store keeps trains.
//!
//! A convoy is kept whole, in a *shed*: a slot for each of its packets, and one for each train. Only
//! a train's slot is written and linked, and it describes the train's first packet. A packet's own
//! slot is filled in if it is ever taken out alone, and from then on it is like any other.

use arrayvec::ArrayVec;

use super::{LANES, PacketId, Store};
use crate::convoy::{Cars, park};
use crate::{BURST, Convoy, DropReason, Packet};

/// Trains that are shorter than this on average cost more than their packets would.
const LEAST_CARS: usize = 3;
/// The slots for a shed's trains.
const TRAINS: usize = (BURST / LEAST_CARS).next_power_of_two();
/// A convoy with fewer packets would gain little, and hold a whole shed.
const LEAST_PACKETS: usize = 8;
/// A shed is held until its last packet leaves, so there is one for every half a burst that the
/// link holds. When none is free, packets take ordinary slots.
const PACKETS_A_SHED: u32 = BURST as u32 / 2;
/// A shed takes 7 kB. Queues that are longer than this many are out of the cache anyway.
const MOST_SHEDS: u32 = 1024;

#[derive(Clone, Debug)]
#[repr(C)]
struct Shed {
    /// The payloads that it still has.
    held: u32,
    /// What is left of each train.
    cars: [Cars; TRAINS],
    wire_bytes: [u32; BURST],
}

#[derive(Debug)]
pub(crate) struct Sheds {
    first_car: usize,
    first_train: usize,
    sheds: Box<[Shed]>,
    /// A stack, so that the sheds in use are the ones in the cache.
    free: Vec<u32>,
    /// What has been dropped from which train. Has room for every packet.
    dropped: Vec<(PacketId, Cars, DropReason)>,
    /// The payloads that they have, and of those the ones in `dropped`.
    held: u32,
    held_dropped: u32,
}

impl Sheds {
    /// Sheds for a link of `capacity` packets, with the slots from `first` on.
    pub(super) fn new(capacity: u32, first: usize) -> Self {
        let count = (capacity / PACKETS_A_SHED).min(MOST_SHEDS);
        let shed = Shed {
            held: 0,
            cars: [Cars::default(); TRAINS],
            wire_bytes: [0; BURST],
        };
        Self {
            first_car: first,
            first_train: first + count as usize * BURST,
            sheds: vec![shed; count as usize].into(),
            free: (0..count).rev().collect(),
            dropped: Vec::with_capacity(count as usize * BURST),
            held: 0,
            held_dropped: 0,
        }
    }

    /// The slots of all their trains, which are their last.
    pub(super) fn train_slots(&self) -> std::ops::Range<usize> {
        self.first_train..self.first_train + self.sheds.len() * TRAINS
    }

    #[inline]
    pub fn are_empty(&self) -> bool {
        self.held == 0
    }

    /// The payloads that they have, but for those dropped from trains.
    #[inline]
    pub fn waiting(&self) -> u32 {
        self.held - self.held_dropped
    }

    /// Whether a shed is free for each of `convoys`, and each is worth one.
    #[inline]
    pub fn suit<P>(&self, convoys: &[&mut Convoy<P>]) -> bool {
        let is_worth =
            |it: &&mut Convoy<P>| it.len() >= LEAST_PACKETS.max(LEAST_CARS * it.trains.len());
        convoys.len() <= self.free.len() && convoys.iter().all(is_worth)
    }

    #[inline]
    pub fn is_train(&self, id: PacketId) -> bool {
        id.index() >= self.first_train
    }

    /// What is left of the train `id`, and the sizes of its shed's packets.
    #[inline]
    pub fn train(&mut self, id: PacketId) -> (&mut Cars, &[u32; BURST]) {
        let train = id.index() - self.first_train;
        let shed = &mut self.sheds[train / TRAINS];
        (&mut shed.cars[train % TRAINS], &shed.wire_bytes)
    }

    /// The own slot of the packet at `place` in the shed of the train `id`.
    #[inline]
    pub(super) fn car(&self, id: PacketId, place: usize) -> PacketId {
        PacketId((self.first_car + self.shed_of(id) * BURST + place) as u32)
    }

    /// Gives up `cars`, which have left the train `id`.
    #[inline]
    pub(super) fn discard(&mut self, id: PacketId, cars: Cars, reason: DropReason) {
        self.dropped.push((id, cars, reason));
        self.held_dropped += cars.load().packets;
    }

    /// Moves the payloads of `cars`, which have left the train `id`, to `out`.
    #[inline(always)]
    pub fn unload<P>(
        &mut self,
        payloads: &mut [Option<P>],
        id: PacketId,
        cars: Cars,
        out: &mut ArrayVec<P, BURST>,
    ) {
        let shed = self.shed_of(id);
        move_out(self.payloads(shed, payloads), cars, out);
        self.vacate(shed, cars.load().packets);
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
    fn shed_of(&self, train: PacketId) -> usize {
        (train.index() - self.first_train) / TRAINS
    }

    #[inline]
    fn payloads<'a, P>(&self, shed: usize, all: &'a mut [Option<P>]) -> &'a mut [Option<P>; BURST] {
        &mut all[self.first_car..].as_chunks_mut().0[shed]
    }
}

/// As arguments, the two are known not to overlap, and the length stays in a register.
#[inline]
fn move_out<P>(payloads: &mut [Option<P>; BURST], cars: Cars, out: &mut ArrayVec<P, BURST>) {
    out.extend(cars.places().map(|place| take(payloads, place)));
}

#[inline]
fn take<P>(payloads: &mut [Option<P>; BURST], place: usize) -> P {
    payloads[place].take().expect("a packet is in one train")
}

impl Store {
    /// Empties `convoy` into a shed, which must suit it, and puts its trains at the front of the
    /// [`super::Batches`] that the root discipline must then take.
    #[inline]
    pub fn load_trains<P>(&mut self, payloads: &mut [Option<P>], convoy: &mut Convoy<P>) {
        let sheds = &mut self.sheds;
        let number = sheds.free.pop().expect("a shed is free") as usize;
        let first = sheds.first_train + number * TRAINS;
        sheds.held += convoy.len() as u32;
        let shed = &mut sheds.sheds[number];
        (shed.held, shed.wire_bytes) = (convoy.len() as u32, convoy.wire_bytes);
        let (slots, next) = (&mut *self.slots, &mut *self.next);
        for (index, train) in convoy.trains.iter().enumerate().rev() {
            let (id, lane) = (PacketId((first + index) as u32), train.like.class.index());
            shed.cars[index % TRAINS] = train.cars;
            slots[id.index()].packet = Packet {
                wire_bytes: convoy.wire_bytes[train.cars.first()],
                ..train.like
            };
            self.lanes.add(slots, next, lane, id, train.load());
            self.lanes.sorted |= 1 << (lane % LANES);
        }
        convoy.trains.clear();
        park(&mut convoy.burst.payloads, sheds.payloads(number, payloads));
    }

    /// Shows `each` the descriptors of `cars`, which have just left the train `id`.
    #[inline]
    pub fn describe(&mut self, id: PacketId, cars: Cars, mut each: impl FnMut(usize, &Packet)) {
        let mut packet = self[id];
        let (_, sizes) = self.sheds.train(id);
        for place in cars.places() {
            packet.wire_bytes = sizes[place];
            each(place, &packet);
        }
    }

    /// As [`crate::Link::count_dropped`], for the packets that have been dropped from trains.
    #[inline]
    pub fn take_dropped_cars<P>(
        &mut self,
        payloads: &mut [Option<P>],
        mut count: impl FnMut(&Packet, DropReason, u32),
        mut each: impl FnMut(P, &Packet, DropReason),
    ) {
        while let Some((id, cars, reason)) = self.sheds.dropped.pop() {
            count(&self[id], reason, cars.load().packets);
            let shed = self.sheds.shed_of(id);
            let payloads = self.sheds.payloads(shed, payloads);
            self.describe(id, cars, |place, packet| {
                each(take(payloads, place), packet, reason);
            });
            self.sheds.held_dropped -= cars.load().packets;
            self.sheds.vacate(shed, cars.load().packets);
        }
    }
}
