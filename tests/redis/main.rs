//! The Redis tier against real servers. Needs `redis-server`, `redis-cli` and `openssl`.
#![allow(unsafe_code)]

mod access;
mod cluster;
mod coherence;
mod entries;
mod outages;
mod processes;
mod server;
mod support;
