//! The engine through its public interface.

mod classify;
mod imported;
