//! What a queue does where a slot is a train's, and stands for several packets.

use super::{PacketId, Queue, Store};
use crate::context::Context;
use crate::convoy::Cars;
use crate::{DropReason, Load, Packet};

impl Store {
    /// Fills in the slot of every packet that is still in a train, and spoils the queues.
    pub fn scrap_trains(&mut self) {
        for id in self.sheds.train_slots().map(|id| PacketId(id as u32)) {
            while !self.sheds.train(id).0.is_empty() {
                self.uncouple(id, Cars::first);
            }
        }
    }

    /// Takes the packet at one `end` out of the train `id`. Returns its own id, and whether the
    /// train has gone with it.
    fn uncouple(&mut self, id: PacketId, end: fn(Cars) -> usize) -> (PacketId, bool) {
        let (cars, sizes) = self.sheds.train(id);
        let (place, like) = (end(*cars), &mut self.slots[id.index()].packet);
        let wire_bytes = sizes[place];
        cars.remove(Cars::one(place, wire_bytes));
        like.wire_bytes = sizes[cars.first()];
        let (packet, gone) = (
            Packet {
                wire_bytes,
                ..*like
            },
            cars.is_empty(),
        );
        let car = self.sheds.car(id, place);
        self[car] = packet;
        (car, gone)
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
        let (id, mut load) = (self.tail, self.load);
        let (slot, (cars, sizes)) = (store.slots[id.index()], store.sheds.train(id));
        let part = cars.take_back(sizes, |wire_bytes| {
            let drops = too_much(
                load,
                &Packet {
                    wire_bytes,
                    ..slot.packet
                },
            );
            load -= Load::packet(wire_bytes);
            drops
        });
        let gone = cars.is_empty();
        if gone {
            self.tail = slot.previous;
        }
        if !part.is_empty() {
            store.sheds.discard(id, part, reason);
            self.load -= part.load();
        }
        gone
    }

    /// As [`Self::serve_with`], for a queue that may hold trains.
    #[inline]
    pub(super) fn serve_trains(
        &mut self,
        cx: &mut Context,
        mut quota: Load,
        mut each: impl FnMut(&Packet, u32),
    ) -> Load {
        let (slots, sheds) = (&mut *cx.store.slots, &mut cx.store.sheds);
        let next = &cx.store.next[..slots.len()];
        quota.packets = quota.packets.min(self.load.packets);
        let (mut head, mut sent) = (self.head, Load::ZERO);
        while sent.is_under(quota) {
            let (id, like) = (head, &mut slots[head.index()].packet);
            head = next[id.index()];
            let mut part = Cars::one(0, like.wire_bytes);
            if sheds.is_train(id) {
                let (cars, sizes) = sheds.train(id);
                let with_all = sent + cars.load();
                if with_all.packets <= quota.packets && with_all.bytes <= quota.bytes {
                    part = std::mem::take(cars);
                } else {
                    part = cars.take(quota - sent, sizes);
                    like.wire_bytes = sizes[cars.first()];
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
