//! The simulator, through its public interface.

mod bad_input;
mod browser;
mod captures;
mod driver;
mod page;
mod sources;
mod support;
mod tcp;
mod traffic_files;
