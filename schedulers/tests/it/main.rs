//! The schedulers, driven through a link in virtual time.

mod harness;

mod adq;
mod fair;
mod fq_codel;
mod hpd;
mod jobs;
mod link;
mod nesting;
mod priority;
mod properties;
mod rates;
mod tree;
mod xdelay;
