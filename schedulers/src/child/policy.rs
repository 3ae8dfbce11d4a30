//! What tells one parent from another.

use std::fmt::Debug;

use super::Child;
use crate::context::Context;
use crate::{Load, Nanos, Terms};

/// Says whose turn it is among the children that are in line. Children go by their index.
///
/// A child is in line from when it has a packet until it is empty, or has said that it must wait.
/// One that loses its packets to a drop stays in line until its turn.
pub(crate) trait Policy: Debug + Send {
    /// Takes the terms of all the children: at the start, and when one's have changed. No child
    /// is in line then.
    fn set_terms(&mut self, terms: &[Terms]);

    /// Puts a child in line.
    fn join(&mut self, cx: &Context, index: usize, child: &Child);

    /// Whose turn it is, or else when it will be somebody's: `Nanos::MAX` if nobody is in line.
    fn pick(&mut self, cx: &Context) -> Result<Turn, Nanos>;

    /// The child that was picked has sent this much, and is still in line if it holds more.
    fn charge(&mut self, cx: &Context, index: usize, child: &Child, sent: Load);

    /// The child that was picked has sent nothing, and is out of line.
    fn leave(&mut self, index: usize);

    /// Empties the line.
    fn clear(&mut self);

    /// The backlogged child that pays when a shared buffer is full, if not the longest.
    fn victim(&self, _children: &[Child]) -> Option<usize> {
        None
    }

    /// Whether packets of any class may pass an idle link now.
    fn bypass(&mut self, _cx: &Context) -> bool {
        true
    }
}

/// A child's leave to send.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Turn {
    pub index: usize,
    /// It sends while what it has sent is under this.
    pub quota: Load,
}

impl Turn {
    #[inline]
    pub fn of_bytes(index: usize, bytes: u64) -> Self {
        let packets = u32::MAX;
        Self {
            index,
            quota: Load { packets, bytes },
        }
    }
}

/// A class's weight under the disciplines that share by weight alone.
pub(crate) fn weight(terms: &Terms) -> f64 {
    terms.weight.unwrap_or(1.0)
}

pub(crate) fn least_weight(terms: &[Terms]) -> f64 {
    terms.iter().map(weight).fold(f64::MAX, f64::min)
}
