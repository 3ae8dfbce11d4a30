//! Finds the class with the least key, without a branch that depends on the keys.

/// A knock-out tournament. An entry is a key with the class's place in its lowest bits, so one
/// comparison settles a match. The bits of a float that is not negative make a good key: they are
/// in the floats' order, and the lowest hardly matter.
#[derive(Debug)]
pub(crate) struct Bracket {
    /// Seat 1 holds the champion, and seat `n` the winner of seats `2n` and `2n + 1`. The second
    /// half is the first round.
    seats: Box<[u64]>,
}

/// Above every key.
const ABSENT: u64 = u64::MAX;

impl Bracket {
    pub fn new(places: usize) -> Self {
        Self {
            seats: vec![ABSENT; 2 * places.next_power_of_two()].into(),
        }
    }

    /// The place with the least key; of equals, the first.
    #[inline]
    pub fn winner(&self) -> Option<usize> {
        let entry = self.seats[1];
        (entry != ABSENT).then_some(entry as usize & (self.seats.len() / 2 - 1))
    }

    /// Enters `place` with a key below 2⁶³, or withdraws it.
    #[inline(always)]
    pub fn set(&mut self, place: usize, key: Option<u64>) {
        // For the usual three or four classes, the rounds are unrolled.
        match &mut *self.seats {
            seats if seats.len() == 8 => play(seats, place % 4, key),
            seats => play(seats, place, key),
        }
    }

    /// As [`Self::set`] for every place in turn, in linear time.
    #[inline]
    pub fn set_all(&mut self, keys: impl Iterator<Item = Option<u64>>) {
        let (width, seats) = (self.seats.len() / 2, &mut *self.seats);
        for (place, (seat, key)) in seats[width..].iter_mut().zip(keys).enumerate() {
            *seat = entry(width, place, key);
        }
        for seat in (1..width).rev() {
            seats[seat] = seats[2 * seat].min(seats[2 * seat + 1]);
        }
    }
}

/// Plays again the matches from the seat of `place` to the final.
#[inline(always)]
fn play(seats: &mut [u64], place: usize, key: Option<u64>) {
    let width = seats.len() / 2;
    let (mut entry, mut seat) = (entry(width, place, key), width + place);
    seats[seat] = entry;
    for _ in 0..width.trailing_zeros() {
        entry = entry.min(seats[seat ^ 1]);
        seat /= 2;
        seats[seat] = entry;
    }
}

#[inline]
fn entry(width: usize, place: usize, key: Option<u64>) -> u64 {
    key.map_or(ABSENT, |key| key & !(width as u64 - 1) | place as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_a_scan() {
        let mut rng = fastrand::Rng::with_seed(1);
        for places in [1, 2, 3, 8, 70] {
            let mut bracket = Bracket::new(places);
            let mut keys = vec![None; places];
            for round in 0..1000 {
                let place = rng.usize(..places);
                keys[place] = rng.bool().then(|| rng.u64(..20) << 8);
                match round % 10 {
                    0 => bracket.set_all(keys.iter().copied()),
                    _ => bracket.set(place, keys[place]),
                }
                let entered = (0..places).filter_map(|place| Some((keys[place]?, place)));
                assert_eq!(bracket.winner(), entered.min().map(|least| least.1));
            }
        }
    }
}
