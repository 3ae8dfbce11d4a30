//! Longest-prefix match of IPv4 by three plain look-ups, of 16, 8 and 8 bits.
//!
//! Subscribers' addresses mostly come from pools, which fill their /24s well. Such a table is then
//! smaller than a hashed one, and a look-up takes a third of the instructions.

use super::decision::Step;
use super::prefixes::Prefix;

/// A page takes up to 2 kB, so there may be one for this many prefixes, and a few more.
const PREFIXES_A_PAGE: usize = 32;
const SPARE_PAGES: usize = 8;

/// What each value of one byte of an address leads to.
#[derive(Debug)]
struct Pages<T> {
    pages: Vec<[T; 256]>,
    /// Whether a page stands for all of a prefix that is shorter than it is.
    shared: Vec<bool>,
}

impl<T: Copy> Pages<T> {
    /// Its first page is all `entry`.
    fn new(entry: T) -> Self {
        Self {
            pages: vec![[entry; 256]],
            shared: vec![true],
        }
    }

    /// Adds a page that is all `entry`.
    fn share(&mut self, entry: T) -> u32 {
        self.add([entry; 256], true)
    }

    /// The page `number`, which first becomes that of a copy if it is shared.
    fn own(&mut self, number: &mut u32) -> &mut [T; 256] {
        if self.shared[*number as usize] {
            *number = self.add(self.pages[*number as usize], false);
        }
        &mut self.pages[*number as usize]
    }

    fn add(&mut self, page: [T; 256], shared: bool) -> u32 {
        self.pages.push(page);
        self.shared.push(shared);
        self.pages.len() as u32 - 1
    }
}

#[derive(Debug)]
pub(super) struct Blocks {
    top: Box<[u32; 1 << 16]>,
    middle: Pages<u32>,
    bottom: Pages<Step>,
}

impl Blocks {
    /// The table of `prefixes`, unless any has a VLAN or they are too scattered.
    pub fn new(prefixes: &[Prefix], missing: Step) -> Option<Self> {
        if prefixes.is_empty() || prefixes.iter().any(|prefix| prefix.vlan.is_some()) {
            return None;
        }
        let mut blocks = Self {
            top: vec![0; 1 << 16].try_into().ok()?,
            middle: Pages::new(0),
            bottom: Pages::new(missing),
        };
        // Of two that hold an address, the longer or else the earlier is written last.
        let mut order: Vec<&Prefix> = prefixes.iter().rev().collect();
        order.sort_by_key(|prefix| prefix.length);
        for prefix in order {
            blocks.write(prefix);
            let pages = blocks.middle.pages.len() + blocks.bottom.pages.len();
            if pages > prefixes.len() / PREFIXES_A_PAGE + SPARE_PAGES {
                return None;
            }
        }
        Some(blocks)
    }

    /// Writes a prefix that is no shorter than any before it.
    fn write(
        &mut self,
        &Prefix {
            bits, length, step, ..
        }: &Prefix,
    ) {
        let [top, middle, bottom] = split((bits >> 96) as u32);
        if length <= 16 {
            let page = self.middle.share(self.bottom.share(step));
            return self.top[top..][..1 << (16 - length)].fill(page);
        }
        let pages = self.middle.own(&mut self.top[top]);
        if length <= 24 {
            return pages[middle..][..1 << (24 - length)].fill(self.bottom.share(step));
        }
        self.bottom.own(&mut pages[middle])[bottom..][..1 << (32 - length)].fill(step);
    }

    /// The place of the step for `address`, which starts on its way into the cache.
    #[inline(always)]
    pub fn locate(&self, address: u32) -> u32 {
        let [top, middle, bottom] = split(address);
        let page = self.middle.pages[self.top[top] as usize][middle];
        let place = page << 8 | bottom as u32;
        prefetch_index::prefetch_index(self.bottom.pages.as_flattened(), place as usize);
        place
    }

    #[inline(always)]
    pub fn read(&self, place: u32) -> Step {
        self.bottom.pages.as_flattened()[place as usize]
    }
}

#[inline(always)]
fn split(address: u32) -> [usize; 3] {
    [address >> 16, address >> 8 & 0xff, address & 0xff].map(|part| part as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn prefix(address: u32, length: u8, number: u32) -> Prefix {
        Prefix {
            bits: u128::from(address & !u32::MAX.unbounded_shr(length.into())) << 96,
            length,
            vlan: None,
            step: Step::LEAF.after(number),
        }
    }

    #[test]
    fn finds_what_a_search_of_every_prefix_would() {
        let pool = |number: u32| 0x0a00_fc00 + number.wrapping_mul(0x9e37_79b9) % 0x800;
        let lengths = [0, 7, 15, 16, 17, 22, 24].into_iter();
        let lengths = lengths.chain([25, 29, 31, 32, 32, 32].into_iter().cycle().take(700));
        let all: Vec<_> = ((1..).zip(lengths))
            .map(|(number, length)| prefix(pool(number), length, number))
            .collect();
        for prefixes in [&all[..], &all[2..], &all[7..]] {
            let blocks = Blocks::new(prefixes, Step::LEAF).unwrap();
            for address in (0x0a00_f000..0x0a01_1000).chain([0, 0x0b00_0000, u32::MAX]) {
                let holds = |it: &&Prefix| prefix(address, it.length, 0).bits == it.bits;
                let holders = prefixes.iter().rev().filter(holds);
                let longest = holders.max_by_key(|prefix| prefix.length);
                let expected = longest.map_or(Step::LEAF, |prefix| prefix.step);
                assert_eq!(blocks.read(blocks.locate(address)), expected, "{address:x}");
            }
        }
    }

    #[test]
    fn scattered_addresses_are_refused() {
        let prefixes: Vec<_> = (0..100).map(|n| prefix(n << 8, 32, n)).collect();
        assert!(Blocks::new(&prefixes, Step::LEAF).is_none());
    }
}
