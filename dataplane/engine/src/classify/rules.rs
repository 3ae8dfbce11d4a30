//! Finds the first of many matches that holds, without trying them one by one.
//!
//! This is Lakshman and Stiliadis's bit-vector scheme. Each key that the matches use has a column,
//! which turns the frame's value into the set of matches that it satisfies. The first match that
//! is in all those sets wins. No branch depends on which that is.

use weir_config::Match;

use super::column::{Column, Set};
use super::fields::Fields;

/// The words in a set of a long list: a cache line. A column's size grows with the square of the
/// matches in a block, and a look-up's time with the number of blocks.
const WIDE: usize = 8;

/// A list of matches, compiled.
#[derive(Debug)]
#[repr(u8)]
pub(super) enum Rules {
    Few(Block<1>),
    Many(Vec<Block<WIDE>>),
}

impl Rules {
    pub fn new(matches: &[&Match]) -> Self {
        if matches.len() <= Block::<1>::MATCHES {
            Self::Few(Block::new(matches))
        } else {
            let blocks = matches.chunks(Block::<WIDE>::MATCHES);
            Self::Many(blocks.map(Block::new).collect())
        }
    }

    /// The index of the first match that holds; the number of matches if none does.
    #[inline(always)]
    pub fn first(&self, frame: &impl Fields) -> usize {
        match self {
            Self::Few(block) => block.first(frame),
            Self::Many(blocks) => first_of_many(blocks, *frame),
        }
    }
}

#[inline(never)]
fn first_of_many(blocks: &[Block<WIDE>], frame: impl Fields) -> usize {
    let mut passed = 0;
    for block in blocks {
        let index = block.first(&frame);
        passed += index;
        if index < block.matches {
            break;
        }
    }
    passed
}

/// As many matches as a set has room for.
#[derive(Debug)]
pub(super) struct Block<const W: usize> {
    matches: usize,
    by_tos: Box<[Set<W>; 257]>,
    by_protocol: Box<[Set<W>; 257]>,
    columns: Vec<Column<W>>,
}

impl<const W: usize> Block<W> {
    const MATCHES: usize = 64 * W;

    fn new(matches: &[&Match]) -> Self {
        let table = |holds: fn(&Match, Option<u8>) -> bool| {
            Box::new(byte_values().map(|byte| Set::of(matches, |rule| holds(rule, byte))))
        };
        Self {
            matches: matches.len(),
            by_tos: table(tos_holds),
            by_protocol: table(|rule, protocol| {
                rule.protocol.is_empty() || protocol.is_some_and(|p| rule.protocol.contains(&p))
            }),
            columns: Column::all(matches),
        }
    }

    #[inline(always)]
    fn first(&self, frame: &impl Fields) -> usize {
        let protocol = frame.protocol();
        let mut set =
            self.by_tos[byte_index(frame.tos())].and(self.by_protocol[byte_index(protocol)]);
        for column in &self.columns {
            set = set.and(column.get(frame));
        }
        set.first().min(self.matches)
    }
}

/// Every value of a one-byte field, and then its absence.
pub(super) fn byte_values() -> [Option<u8>; 257] {
    std::array::from_fn(|index| index.try_into().ok())
}

/// The place of a value in [`byte_values`].
#[inline(always)]
pub(super) fn byte_index(byte: Option<u8>) -> usize {
    byte.map_or(256, usize::from)
}

/// Whether the `dscp` and `tos` keys of a match hold.
pub(super) fn tos_holds(rule: &Match, tos: Option<u8>) -> bool {
    let Some(tos) = tos else {
        return rule.dscp.is_empty() && rule.tos.is_empty();
    };
    (rule.dscp.is_empty() || rule.dscp.contains(&(tos >> 2)))
        && (rule.tos.is_empty() || rule.tos.iter().any(|test| tos & test.mask == test.value))
}
