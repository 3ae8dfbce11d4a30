//! Finds the class with the least key, without a branch that depends on the keys.

/// A knock-out tournament. Each node holds the least entry below it, and an entry is the bits of
/// a key with the class's place in the lowest few, so one integer comparison settles a match.
#[derive(Debug)]
pub(crate) struct Bracket {
    /// The root is at 1, and the second half holds the entries.
    nodes: Box<[u64]>,
}

const ABSENT: u64 = u64::MAX;

impl Bracket {
    pub fn new(places: usize) -> Self {
        Self {
            nodes: vec![ABSENT; 2 * places.next_power_of_two()].into(),
        }
    }

    /// The place with the least key; of equals, the first.
    #[inline]
    pub fn winner(&self) -> Option<usize> {
        let entry = self.nodes[1];
        (entry != ABSENT).then_some(entry as usize & (self.width() - 1))
    }

    /// Enters `place` with a key that is not negative, or withdraws it.
    #[inline]
    pub fn set(&mut self, place: usize, key: Option<f64>) {
        let mut entry = self.entry(place, key);
        let mut node = self.width() + place;
        while node > 1 {
            self.nodes[node] = entry;
            entry = entry.min(self.nodes[node ^ 1]);
            node /= 2;
        }
        self.nodes[1] = entry;
    }

    /// As [`Self::set`] for every place in turn, in linear time.
    #[inline]
    pub fn set_all(&mut self, keys: impl Iterator<Item = Option<f64>>) {
        let width = self.width();
        for (place, key) in keys.enumerate() {
            self.nodes[width + place] = self.entry(place, key);
        }
        for node in (1..width).rev() {
            self.nodes[node] = self.nodes[2 * node].min(self.nodes[2 * node + 1]);
        }
    }

    #[inline]
    fn width(&self) -> usize {
        self.nodes.len() / 2
    }

    #[inline]
    fn entry(&self, place: usize, key: Option<f64>) -> u64 {
        let place_bits = self.width() as u64 - 1;
        key.map_or(ABSENT, |key| key.to_bits() & !place_bits | place as u64)
    }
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
                keys[place] = rng.bool().then(|| f64::from(rng.u8(..20)) * 1e3);
                match round % 10 {
                    0 => bracket.set_all(keys.iter().copied()),
                    _ => bracket.set(place, keys[place]),
                }
                let entered = (0..places).filter_map(|place| Some((keys[place]? as u64, place)));
                assert_eq!(bracket.winner(), entered.min().map(|least| least.1));
            }
        }
    }
}
