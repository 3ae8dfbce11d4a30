//! Benchmarks, paper reproductions and the network lab.
