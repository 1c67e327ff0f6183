//! The caches under comparison, each at its best settings and doing the same work.
//!
//! A get takes a handle to the value and reads its first byte; a put copies the value from a slice.
//! Peers hold the key inline and count entries, which is their fastest form. factcache has its
//! default settings and a budget in bytes.

#[cfg(feature = "rocksdb")]
mod rocksdb;

use std::hint::black_box;
use std::sync::Arc;

use ahash::RandomState;
use factcache::{Cache, Policy};
use foyer_memory::{CacheBuilder, EvictionConfig, S3FifoConfig, SieveConfig};
use quick_cache::{OptionsBuilder, UnitWeighter, sync::DefaultLifecycle};

use crate::keys::Key;
use crate::workload::{PUT, VALUE};

type Bytes = Arc<[u8]>;

/// A cache that can run requests.
pub trait Subject: Sync {
    /// Runs the requests, and counts the gets that missed.
    fn run(&self, keys: &[Key], requests: &[u32]) -> usize;
}

/// A cache as a get and a put. Each gets a loop of its own, with no virtual call inside.
struct Calls<C, G, P>(C, G, P);

impl<C: Sync, G: Fn(&C, &Key) -> Option<u8> + Sync, P: Fn(&C, &Key, &[u8]) + Sync> Subject
    for Calls<C, G, P>
{
    fn run(&self, keys: &[Key], requests: &[u32]) -> usize {
        let Self(cache, get, put) = self;
        let (mut misses, mut sum) = (0, 0u8);
        for &request in requests {
            let key = &keys[(request & !PUT) as usize];
            if request & PUT == 0 {
                if let Some(first) = get(cache, key) {
                    sum = sum.wrapping_add(first);
                    continue;
                }
                misses += 1;
            }
            put(cache, key, black_box(&VALUE));
        }
        black_box(sum);
        misses
    }
}

fn subject<C: Sync + 'static>(
    cache: C,
    get: impl Fn(&C, &Key) -> Option<u8> + Sync + 'static,
    put: impl Fn(&C, &Key, &[u8]) + Sync + 'static,
) -> Box<dyn Subject> {
    Box::new(Calls(cache, get, put))
}

/// The budget that holds `capacity` of the benchmarks' records.
pub fn budget(capacity: usize) -> u64 {
    capacity as u64 * Cache::charge(size_of::<Key>(), VALUE.len())
}

/// factcache.
pub fn factcache(capacity: usize, policy: Policy) -> Box<dyn Subject> {
    let cache = Cache::<[u8]>::builder()
        .max_size(budget(capacity))
        .policy(policy)
        .build();
    subject(
        cache.expect("valid options"),
        |cache, key| cache.get(key).map(|value| value[0]),
        |cache, key, value| cache.put(key, value).expect("it fits"),
    )
}

/// A quick_cache with so many shards, or its own default.
pub fn new_quick_cache(
    capacity: usize,
    shards: Option<usize>,
) -> quick_cache::sync::Cache<Key, Bytes> {
    let mut options = OptionsBuilder::new();
    options
        .estimated_items_capacity(capacity)
        .weight_capacity(capacity as u64);
    if let Some(shards) = shards {
        options.shards(shards);
    }
    let options = options.build().expect("valid options");
    quick_cache::sync::Cache::with_options(
        options,
        UnitWeighter,
        Default::default(),
        DefaultLifecycle::default(),
    )
}

/// quick_cache.
pub fn quick_cache(capacity: usize, shards: Option<usize>) -> Box<dyn Subject> {
    subject(
        new_quick_cache(capacity, shards),
        |cache, key| cache.get(key).map(|value| value[0]),
        |cache, key, value| cache.insert(*key, value.into()),
    )
}

fn moka(capacity: usize) -> Box<dyn Subject> {
    subject(
        moka::sync::Cache::<Key, Bytes>::builder()
            .max_capacity(capacity as u64)
            .build_with_hasher(RandomState::new()),
        |cache, key| cache.get(key).map(|value| value[0]),
        |cache, key, value| cache.insert(*key, value.into()),
    )
}

fn foyer(capacity: usize, policy: impl Into<EvictionConfig>) -> Box<dyn Subject> {
    let builder = CacheBuilder::<Key, Box<[u8]>, _>::new(capacity)
        .with_shards(64)
        .with_eviction_config(policy);
    subject(
        builder
            .with_hash_builder(RandomState::new())
            .build::<foyer_memory::CacheProperties>(),
        |cache, key| cache.get(key).map(|entry| entry.value()[0]),
        |cache, key, value| drop(cache.insert(*key, value.into())),
    )
}

fn tiny_ufo(capacity: usize) -> Box<dyn Subject> {
    subject(
        tinyufo::TinyUfo::<Key, Bytes>::new(capacity, capacity),
        |cache, key| cache.get(key).map(|value| value[0]),
        |cache, key, value| drop(cache.put(*key, value.into(), 1)),
    )
}

fn dash_map() -> Box<dyn Subject> {
    subject(
        dashmap::DashMap::<Key, Bytes, _>::with_hasher_and_shard_amount(RandomState::new(), 64),
        |map, key| {
            map.get(key)
                .map(|value| Arc::clone(&value))
                .map(|value| value[0])
        },
        |map, key, value| drop(map.insert(*key, value.into())),
    )
}

/// A cache's name, and how to make it for a capacity.
pub type Maker = (&'static str, fn(usize) -> Box<dyn Subject>);

/// factcache and its peers. Of several with one name, the fastest counts. One with a remark in
/// brackets does less work, and is there for scale.
pub const ALL: &[Maker] = &[
    ("factcache", |capacity| {
        factcache(capacity, Policy::default())
    }),
    ("quick_cache", |capacity| quick_cache(capacity, None)),
    ("quick_cache", |capacity| quick_cache(capacity, Some(64))),
    ("moka", moka),
    ("foyer", |capacity| foyer(capacity, S3FifoConfig::default())),
    ("foyer", |capacity| foyer(capacity, SieveConfig)),
    ("TinyUFO", tiny_ufo),
    #[cfg(feature = "rocksdb")]
    ("RocksDB LRU", |capacity| {
        rocksdb::cache(capacity, rocksdb::Kind::Lru)
    }),
    #[cfg(feature = "rocksdb")]
    ("RocksDB HyperClock", |capacity| {
        rocksdb::cache(capacity, rocksdb::Kind::HyperClock)
    }),
    #[cfg(feature = "rocksdb")]
    ("HyperClock (never replacing)", |capacity| {
        rocksdb::cache(capacity, rocksdb::Kind::HyperClockKeepingOldValues)
    }),
    ("DashMap (unbounded)", |_| dash_map()),
];
