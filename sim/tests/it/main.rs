//! The simulator, through its public interface.

mod bad_input;
mod browser;
mod captures;
mod driver;
mod page;
mod sources;
mod support;
mod tcp;
mod threads;
mod traffic_files;
