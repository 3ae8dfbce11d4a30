//! Benchmarks, paper reproductions and the network lab.

pub mod lab;
pub mod rte_sched;
