//! The engine through its public interface.

mod account;
mod classify;
mod imported;
mod single;
