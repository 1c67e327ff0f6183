//! A tier in Redis or Valkey, which many workers share.

mod builder;
mod endpoint;
mod format;
mod lane;
mod node;
mod session;
mod subscription;
mod tier;
mod topology;

pub use builder::RedisTierBuilder;
pub use tier::RedisTier;
