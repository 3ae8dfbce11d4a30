//! The engine through its public interface.

mod account;
mod classify;
mod convoys;
mod imported;
mod single;
