//! The schedulers, driven through a link in virtual time.

mod harness;

mod adq;
mod fair;
mod hpd;
mod jobs;
mod link;
mod nesting;
mod priority;
mod properties;
mod rates;
mod xdelay;
