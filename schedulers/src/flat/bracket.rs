//! Finds the class with the least key, without a branch that depends on the keys.

/// A knock-out tournament. An entry is a key with the class's place in its lowest bits, so one
/// comparison settles a match. The bits of a float that is not negative make a good key: they are
/// in the floats' order, and the lowest hardly matter.
#[derive(Debug)]
pub(crate) struct Bracket {
    /// Match 1 is the final, and the winner of match `n` goes on to match `n / 2`. The second half
    /// is the first round; match 0 holds only the champion.
    matches: Box<[[u64; 2]]>,
}

/// Above every key.
const ABSENT: u64 = u64::MAX;

impl Bracket {
    pub fn new(places: usize) -> Self {
        Self {
            matches: vec![[ABSENT; 2]; places.next_power_of_two()].into(),
        }
    }

    /// The place with the least key; of equals, the first.
    #[inline]
    pub fn winner(&self) -> Option<usize> {
        let entry = self.matches[0][1];
        (entry != ABSENT).then_some(entry as usize & (self.matches.len() - 1))
    }

    /// Enters `place` with a key below 2⁶³, or withdraws it.
    #[inline(always)]
    pub fn set(&mut self, place: usize, key: Option<u64>) {
        // For the usual three or four classes, the rounds are unrolled.
        match &mut *self.matches {
            matches @ [_, _, _, _] => play(matches, place % 4, key),
            matches => play(matches, place, key),
        }
    }

    /// As [`Self::set`] for every place in turn, in linear time.
    #[inline]
    pub fn set_all(&mut self, keys: impl Iterator<Item = Option<u64>>) {
        let width = self.matches.len();
        let seats = self.matches.as_flattened_mut();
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
fn play(matches: &mut [[u64; 2]], place: usize, key: Option<u64>) {
    let mut entry = entry(matches.len(), place, key);
    let mut seat = matches.len() + place;
    for _ in 0..=matches.len().trailing_zeros() {
        let pair = &mut matches[seat / 2];
        pair[seat % 2] = entry;
        entry = entry.min(pair[(seat ^ 1) % 2]);
        seat /= 2;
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
