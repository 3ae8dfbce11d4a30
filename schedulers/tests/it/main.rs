//! The schedulers, driven through a link in virtual time.

mod harness;

mod link;
