//! The HTTP side: `/metrics` for Prometheus, and `/healthz`.

mod classes;
mod exporter;
mod families;
pub mod http;
