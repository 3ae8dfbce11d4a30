//! Lays results out as text for people.

pub mod classes;
pub mod grid;
pub mod human;
pub mod live;
pub mod report;
