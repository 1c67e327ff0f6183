//! Storage beneath a memory cache: the [`Tier`] trait, the cache that uses one, and the disk.

mod disk;
mod front;
mod gates;
mod interface;
mod listener;
mod mutex;
mod per_process;
mod tiered;
mod values;

#[cfg(fuzzing)]
pub use disk::fuzz_disk_formats;
pub use disk::{DiskCache, DiskCacheBuilder, DiskReport, DiskStats, EntryInfo};
pub use front::Invalidator;
pub use interface::{Tier, TierEntry};
pub use tiered::{TierStats, TieredCache};
