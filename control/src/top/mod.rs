//! The live view: a [`Feed`] of reports, a [`View`] that keys change, and its drawing.

mod detail;
mod feed;
mod history;
mod screen;
mod table;
#[cfg(test)]
mod tests;
mod view;

pub use feed::Feed;
pub use screen::draw;
pub use view::{Outcome, View};
