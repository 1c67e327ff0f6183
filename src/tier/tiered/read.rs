//! Reads, promotions and loads.

use std::borrow::Cow;
use std::time::Duration;

use super::TieredCache;
use crate::clock::Nanos;
use crate::tier::gates::Pass;
use crate::tier::values::{Loaded, lifetime, record};
use crate::{BoxError, Lookup, MAX_KEY_LEN, PutOptions, Record, Result, TierEntry};

type Value<T> = Loaded<Cow<'static, [u8]>, T>;

impl TieredCache {
    /// The key's record, from memory or else from the tier. A failing tier is counted, and misses.
    #[inline]
    pub fn get(&self, key: impl AsRef<[u8]>) -> Option<Record<[u8]>> {
        let key = key.as_ref();
        self.memory().get(key).or_else(|| self.promote(key, None))
    }

    /// Like [`get`](Self::get), but misses on any other version.
    pub fn get_versioned(&self, key: impl AsRef<[u8]>, version: u64) -> Option<Record<[u8]>> {
        let key = key.as_ref();
        (self.memory().get_versioned(key, version)).or_else(|| self.promote(key, Some(version)))
    }

    /// Like [`get`](Self::get), but counts no access and promotes nothing.
    pub fn peek(&self, key: impl AsRef<[u8]>) -> Option<Record<[u8]>> {
        let key = key.as_ref();
        let from_tier = || {
            self.peek_tier(key)
                .map(|e| record(key, e.version, &e.value))
        };
        self.memory().peek(key).or_else(from_tier)
    }

    /// Whether memory or the tier has the key.
    pub fn contains(&self, key: impl AsRef<[u8]>) -> bool {
        self.ttl(key).is_some()
    }

    /// The entry's remaining time to live: `None` without an entry, `Some(None)` if it never expires.
    pub fn ttl(&self, key: impl AsRef<[u8]>) -> Option<Option<Duration>> {
        let key = key.as_ref();
        (self.memory().ttl(key)).or_else(|| Some(self.peek_tier(key)?.ttl))
    }

    /// The key's record from memory, else from the tier, else from `loader`, whose value goes to both.
    ///
    /// # Errors
    /// As for [`Cache::get_or_load`](crate::Cache::get_or_load). A failing tier is only counted.
    #[inline]
    pub fn get_or_load<T: AsRef<[u8]>>(
        &self,
        key: impl AsRef<[u8]>,
        loader: impl FnOnce() -> Result<T, BoxError>,
    ) -> Result<Record<[u8]>> {
        self.get_or_load_with(key, PutOptions::new(), loader)
    }

    /// Like [`get_or_load`](Self::get_or_load), and stores with `options`. If they name a version,
    /// an entry with any other does not count.
    ///
    /// # Errors
    /// As for [`get_or_load`](Self::get_or_load).
    #[inline]
    pub fn get_or_load_with<T: AsRef<[u8]>>(
        &self,
        key: impl AsRef<[u8]>,
        options: PutOptions,
        loader: impl FnOnce() -> Result<T, BoxError>,
    ) -> Result<Record<[u8]>> {
        let key = key.as_ref();
        self.memory().load(key, options.version, || {
            let loaded = self.load(key, options, loader);
            if self.front.is_suspended() {
                self.memory.remove(key);
            }
            loaded
        })
    }

    /// The loader that memory runs. Every change ends in memory, which then declines to store this.
    fn load<T: AsRef<[u8]>>(
        &self,
        key: &[u8],
        options: PutOptions,
        loader: impl FnOnce() -> Result<T, BoxError>,
    ) -> Result<(Value<T>, PutOptions), BoxError> {
        let (pass, asked) = (self.front.gates().enter(key), self.clock.now());
        let found = self.back.look_up(&pass, options.version);
        if let Ok(Lookup::Found(entry)) = found {
            // What ran out on the way expires at once.
            let ttl = self.left(&entry, asked).unwrap_or(Duration::from_nanos(1));
            let version = entry.version;
            let options = PutOptions { version, ..options }.ttl(ttl);
            return Ok((Loaded::Found(entry.value), options));
        }
        let (value, options) = (loader()?, self.resolve(options));
        // A tier that has just failed is not waited for again.
        if let Ok(Lookup::Missing(lease)) = found {
            self.write_back(&pass, value.as_ref(), options, lease);
        }
        Ok((Loaded::Made(value), options))
    }

    fn write_back(&self, pass: &Pass<'_>, value: &[u8], options: PutOptions, lease: u64) {
        let Some(turn) = pass.turn_if_unchanged() else {
            return;
        };
        let entry = TierEntry::new(value, options.ttl.and_then(lifetime), options.version);
        let written = (self.back).in_turn(&turn, |tier| tier.fill(pass.key, &entry, lease));
        let declined = matches!(written, Ok(Some(false)));
        let _served_anyway = turn.commit_fill(|undisturbed| {
            self.keep(pass.key, value, options, undisturbed && !declined)
        });
    }

    #[inline(never)]
    fn promote(&self, key: &[u8], version: Option<u64>) -> Option<Record<[u8]>> {
        let (pass, asked) = (self.enter_if_valid(key)?, self.clock.now());
        let entry = self.back.get(&pass, version).ok()??;
        let promoted = pass.turn_if_untouched().and_then(|turn| {
            let mut options = PutOptions::new().ttl(self.left(&entry, asked)?);
            options.version = entry.version;
            turn.unless_invalidated(|| {
                if self.front.is_suspended() {
                    return None;
                }
                let stored = self.memory.put_with(key, &*entry.value, options).ok()?;
                // Memory's record saves a copy, unless a load has replaced it already.
                let kept = stored.then(|| self.memory.peek(key))?;
                kept.filter(|kept| Record::version(kept) == entry.version)
            })
        });
        promoted.or_else(|| Some(record(key, entry.version, &entry.value)))
    }

    fn peek_tier(&self, key: &[u8]) -> Option<TierEntry<'static>> {
        self.back.peek(&self.enter_if_valid(key)?).ok()?
    }

    fn enter_if_valid<'a>(&'a self, key: &'a [u8]) -> Option<Pass<'a>> {
        (key.len() <= MAX_KEY_LEN).then(|| self.front.gates().enter(key))
    }

    /// What memory should be told of the time to live of an entry that was asked for at `asked`;
    /// `None` if it may have run out.
    fn left(&self, entry: &TierEntry<'_>, asked: Nanos) -> Option<Duration> {
        let spent = Duration::from_nanos(self.clock.now().saturating_sub(asked));
        (entry.ttl).map_or(Some(Duration::ZERO), |ttl| {
            lifetime(ttl.saturating_sub(spent))
        })
    }
}
