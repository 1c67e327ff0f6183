//! One cache under replay, and the batches of requests that feed it.

use std::num::NonZero;
use std::time::Duration;
use std::{panic, thread};

use factcache::{Cache, Error, ManualClock, Policy};

use crate::Result;

/// Any fixed seed makes a replay repeat.
const HASH_SEED: u64 = 1;
/// `log-lfu` decays by the clock, one step in this time.
const LOG_LFU_DECAY_TIME: Duration = Duration::from_secs(60);
/// Enough for each cache to warm the processor's caches, and to pay for starting threads.
const BATCH_REQUESTS: usize = 1 << 16;
const BATCH_KEY_BYTES: usize = 4 << 20;

#[derive(Clone, Copy)]
pub enum Limit {
    Bytes(u64),
    Entries(u64),
}

impl Limit {
    pub fn bytes(self) -> Option<u64> {
        match self {
            Self::Bytes(bytes) => Some(bytes),
            Self::Entries(_) => None,
        }
    }

    pub fn entries(self) -> Option<u64> {
        match self {
            Self::Bytes(_) => None,
            Self::Entries(entries) => Some(entries),
        }
    }
}

pub struct Outcome {
    pub policy: Policy,
    pub limit: Limit,
    pub requests: u64,
    pub hits: u64,
    /// Requests for a record that the cache could never hold.
    pub too_large: u64,
    /// `None` if the records have no sizes.
    pub bytes: Option<Bytes>,
}

#[derive(Clone, Copy, Default)]
pub struct Bytes {
    pub requested: u128,
    pub hit: u128,
}

impl Outcome {
    pub fn hit_ratio(&self) -> f64 {
        self.hits as f64 / self.requests as f64
    }

    pub fn byte_hit_ratio(&self) -> Option<f64> {
        let bytes = self.bytes.filter(|bytes| bytes.requested > 0)?;
        Some(bytes.hit as f64 / bytes.requested as f64)
    }
}

pub struct Run {
    /// Holds each record's size in place of the record, and is charged as if it held the bytes.
    cache: Cache<u64>,
    /// Stands still, so that the outcome does not depend on how fast the replay goes.
    clock: ManualClock,
    decay_every: Option<u64>,
    outcome: Outcome,
    bytes: Bytes,
}

impl Run {
    pub fn new(
        policy: Policy,
        limit: Limit,
        shards: Option<usize>,
        decay_every: Option<u64>,
    ) -> Result<Self> {
        let clock = ManualClock::new();
        let (empty, empty_by_default) = (empty_charge(policy)?, Cache::<[u8]>::charge(0, 0));
        let weigher = move |key: &[u8], size: &u64| {
            Cache::<[u8]>::charge(key.len(), *size as usize) - empty_by_default + empty
        };
        let builder = Cache::builder_with_weigher(weigher).policy(policy);
        let builder = builder.no_decay().clock(&clock).hash_seed(HASH_SEED);
        let mut builder = match limit {
            Limit::Bytes(bytes) => builder.max_size(bytes),
            Limit::Entries(entries) => builder.max_entries(entries),
        };
        if let Some(shards) = shards {
            builder = builder.shards(shards);
        }
        let cache = builder.build()?;
        let outcome = Outcome {
            policy,
            limit,
            requests: 0,
            hits: 0,
            too_large: 0,
            bytes: None,
        };
        Ok(Self {
            cache,
            clock,
            decay_every,
            outcome,
            bytes: Bytes::default(),
        })
    }

    fn request(&mut self, key: &[u8], size: u64) -> Result<()> {
        let charged = self.outcome.limit.bytes().map_or(0, |_| size);
        let cached = self.cache.get(key).map(|record| *record);
        self.outcome.requests += 1;
        self.bytes.requested += u128::from(size);
        if cached.is_some() {
            self.outcome.hits += 1;
            self.bytes.hit += u128::from(size);
        }
        if cached != Some(charged) {
            match self.cache.put(key, charged) {
                Err(Error::TooLarge { .. }) => self.outcome.too_large += 1,
                stored => stored?,
            }
        }
        if self
            .decay_every
            .is_some_and(|every| self.outcome.requests.is_multiple_of(every))
        {
            self.clock.advance(LOG_LFU_DECAY_TIME);
            self.cache.decay();
        }
        Ok(())
    }

    pub fn finish(self, has_sizes: bool) -> Outcome {
        Outcome {
            bytes: has_sizes.then_some(self.bytes),
            ..self.outcome
        }
    }
}

/// What an empty entry is charged under `policy`. `Cache::charge` knows only the default one's index.
fn empty_charge(policy: Policy) -> Result<u64> {
    let builder = Cache::<[u8]>::builder().max_size(1 << 20);
    let probe = builder.policy(policy).build()?;
    probe.put("", "")?;
    Ok(probe.size()?.current)
}

#[derive(Default)]
pub struct Batch {
    keys: Vec<u8>,
    /// Each request's key length and record size.
    requests: Vec<(usize, u64)>,
}

impl Batch {
    pub fn push(&mut self, key: &[u8], size: u64) {
        self.keys.extend_from_slice(key);
        self.requests.push((key.len(), size));
    }

    pub fn is_full(&self) -> bool {
        self.requests.len() >= BATCH_REQUESTS || self.keys.len() >= BATCH_KEY_BYTES
    }

    /// Gives every run the requests, sharing the runs among the cores, and empties the batch.
    pub fn drain_into(&mut self, runs: &mut [Run]) -> Result<()> {
        let cores = thread::available_parallelism().map_or(1, NonZero::get);
        let batch = &*self;
        thread::scope(|scope| {
            let workers: Vec<_> = runs
                .chunks_mut(runs.len().div_ceil(cores))
                .map(|share| scope.spawn(|| share.iter_mut().try_for_each(|run| batch.feed(run))))
                .collect();
            let mut results = workers.into_iter().map(|worker| worker.join());
            results
                .try_for_each(|result| result.unwrap_or_else(|fault| panic::resume_unwind(fault)))
        })?;
        self.keys.clear();
        self.requests.clear();
        Ok(())
    }

    fn feed(&self, run: &mut Run) -> Result<()> {
        let mut keys = &self.keys[..];
        for &(key_len, size) in &self.requests {
            let (key, rest) = keys.split_at(key_len);
            run.request(key, size)?;
            keys = rest;
        }
        Ok(())
    }
}
