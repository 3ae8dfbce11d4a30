//! Benchmarks, paper reproductions and the network lab.

pub mod lab;
