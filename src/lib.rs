//! A sharded, lock-striped LFU cache for event records.
//!
//! [`Cache`] keeps hot values in memory under a byte budget and lets stale ones decay.

// The loom models are built without the C ABI, which alone uses some of the internals.
#![cfg_attr(factcache_loom, allow(dead_code, unused_imports))]

mod cache;
#[cfg(not(factcache_loom))]
mod capi;
mod clock;
#[cfg(doctest)]
mod doc_pages;
mod error;
mod policy;
mod reader;
mod record;
mod routing;
mod shard;
mod tier;

pub use cache::{Cache, CacheBuilder, PutOptions, Registry, Size, Stats};
pub use clock::ManualClock;
pub use error::{BoxError, Error, Result};
pub use policy::{LogCounter, LogCurve, LogLfuOptions, Policy};
pub use reader::{MAX_JSON_DEPTH, MAX_RECORD_LEN, RecordIds, RecordReader, Weighed};
pub use record::{HeapSize, IntoValue, MAX_KEY_LEN, Record, Storable};
pub use routing::route;
pub use shard::RemovalCause;
#[cfg(fuzzing)]
pub use tier::fuzz_disk_formats;
pub use tier::{
    DiskCache, DiskCacheBuilder, DiskReport, DiskStats, EntryInfo, Invalidator, Lookup, Tier,
    TierEntry, TierStats, TieredCache,
};
#[cfg(feature = "redis")]
pub use tier::{RedisTier, RedisTierBuilder};
