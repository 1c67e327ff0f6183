//! What the benchmarks share.

pub mod event_store;
pub mod keys;
