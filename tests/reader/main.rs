//! `RecordReader` on real, generated and damaged stores.

mod caching;
mod example;
mod json;
mod layouts;
mod live_writer;
mod names;
mod own_types;
mod samples;
mod support;
