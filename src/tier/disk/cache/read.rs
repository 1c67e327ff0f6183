//! Calls that read one entry.

use std::time::Duration;

use super::DiskCache;
use crate::tier::disk::EntryInfo;
use crate::tier::disk::format::entry::Head;
use crate::tier::disk::format::names::Digest;
use crate::tier::disk::format::{Timestamp, time_left};
use crate::tier::disk::index::Entry;
use crate::tier::disk::store::Lookup;
use crate::tier::values::record;
use crate::{Record, Result};

pub(super) fn to_record(head: &Head<'_>, value: &[u8]) -> Record<[u8]> {
    record(head.key, head.version, value)
}

impl DiskCache {
    /// The key's record, checked against its checksum. A hit raises its frequency.
    pub fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Record<[u8]>>> {
        (self.store()).read(key.as_ref(), Lookup::Get(None), to_record)
    }

    /// Like [`get`](Self::get), but an entry with any other version misses and is removed.
    pub fn get_versioned(
        &self,
        key: impl AsRef<[u8]>,
        version: u64,
    ) -> Result<Option<Record<[u8]>>> {
        (self.store()).read(key.as_ref(), Lookup::Get(Some(version)), to_record)
    }

    /// Like [`get`](Self::get), but counts as no access.
    pub fn peek(&self, key: impl AsRef<[u8]>) -> Result<Option<Record<[u8]>>> {
        (self.store()).read(key.as_ref(), Lookup::Peek(None), to_record)
    }

    /// An entry's length, times, version and metadata, without reading its value. It counts as no access.
    pub fn info(&self, key: impl AsRef<[u8]>) -> Result<Option<EntryInfo>> {
        self.store().read_head(key.as_ref(), EntryInfo::new)
    }

    /// Whether the key has a live entry. It reads no file, so it does not notice damage.
    pub fn contains(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        Ok(self.look(key.as_ref(), |_, _| ())?.is_some())
    }

    /// The entry's access count: 1 when stored, 1 more for each hit, halved by decay.
    pub fn frequency(&self, key: impl AsRef<[u8]>) -> Result<Option<u64>> {
        self.look(key.as_ref(), |entry, _| entry.usage.count)
    }

    /// The entry's remaining time to live: `None` without an entry, `Some(None)` if it never expires.
    pub fn ttl(&self, key: impl AsRef<[u8]>) -> Result<Option<Option<Duration>>> {
        self.look(key.as_ref(), |entry, now| time_left(entry.expires, now))
    }

    fn look<T>(&self, key: &[u8], look: impl FnOnce(&Entry, Timestamp) -> T) -> Result<Option<T>> {
        let (digest, now) = (Digest::of(key), self.store().now());
        (self.store()).with_index(|index| index.live(&digest, key, now).map(|e| look(e, now)))
    }
}
