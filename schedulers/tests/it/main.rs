//! The schedulers, driven through a link in virtual time.

mod harness;

mod hpd;
mod jobs;
mod link;
