//! Reads entries, checking each.

use std::path::Path;

use super::remove::Cause;
use super::{Claim, Store};
use crate::Result;
use crate::tier::disk::format::Flaw;
use crate::tier::disk::format::entry::{self, Head};
use crate::tier::disk::format::names::Digest;
use crate::tier::disk::index::Entry;
use crate::tier::disk::scan::{self, Depth};

/// What a read asks for.
#[derive(Clone, Copy)]
pub(in crate::tier::disk) enum Lookup {
    /// Counts as an access. If a version is named, an entry with any other is dropped.
    Get(Option<u64>),
    /// Leaves no trace.
    Peek(Option<u64>),
}

impl Store {
    /// Reads the entry of `key`, and hands its head and value to `extract`.
    pub fn read<T>(
        &self,
        key: &[u8],
        lookup: Lookup,
        extract: impl Fn(&Head<'_>, &[u8]) -> T,
    ) -> Result<Option<T>> {
        let found = self.counted(self.find(key, lookup, extract));
        match (lookup, &found) {
            (Lookup::Get(_), Ok(Some(_))) => self.counters.hits.add(1),
            (Lookup::Get(_), Ok(None)) => self.counters.misses.add(1),
            _ => {}
        }
        found
    }

    fn find<T>(
        &self,
        key: &[u8],
        lookup: Lookup,
        extract: impl Fn(&Head<'_>, &[u8]) -> T,
    ) -> Result<Option<T>> {
        let (digest, now) = (Digest::of(key), self.now());
        let (Lookup::Get(version) | Lookup::Peek(version)) = lookup;
        let fits = |expires, stored| now < expires && (version.is_none() || stored == version);
        let mut state = self.state()?;
        let Some(entry) = state.index.get(&digest).filter(|entry| *entry.key == *key) else {
            return Ok(None);
        };
        let stale = |entry: &Entry| !fits(entry.expires, entry.version);
        if stale(entry) {
            drop(state);
            if let Lookup::Get(_) = lookup {
                // A miss is the right answer whether or not the file could be deleted.
                let _counted = self.counted(self.remove_where(digest, Cause::Other, stale));
            }
            return Ok(None);
        }
        let file_len = entry.file_len;
        if let Lookup::Get(_) = lookup {
            state.index.touch(&digest, now);
        }
        drop(state);

        // The file may be newer than what the index said of it.
        let wanted = |head: &Head<'_>, value: &[u8]| {
            fits(head.expires, head.version).then(|| extract(head, value))
        };
        match self.read_file(&digest, key, file_len, wanted)? {
            Ok(found) => Ok(found),
            // Either a writer came between or the file is damaged: with the claim, only the latter.
            Err(_) => Ok(self.read_claimed(&self.claim(digest)?, wanted)?.flatten()),
        }
    }

    /// Reads a live entry that nobody else can be changing, and drops it if it is damaged.
    pub(super) fn read_claimed<T>(
        &self,
        claim: &Claim<'_>,
        extract: impl Fn(&Head<'_>, &[u8]) -> T,
    ) -> Result<Option<T>> {
        let now = self.now();
        let state = self.state()?;
        let Some(entry) = (state.index.get(&claim.digest)).filter(|e| e.is_live(now)) else {
            return Ok(None);
        };
        let (key, file_len) = (entry.key.clone(), entry.file_len);
        drop(state);
        let read = self.read_file(&claim.digest, &key, file_len, extract)?;
        Ok(read.map_err(|flaw| self.drop_flawed(claim, flaw)).ok())
    }

    /// An open, a read and a close. The index gives the length, so no file decides what is allocated.
    fn read_file<T>(
        &self,
        digest: &Digest,
        key: &[u8],
        file_len: u64,
        extract: impl Fn(&Head<'_>, &[u8]) -> T,
    ) -> Result<Result<T, Option<Flaw>>> {
        let path = digest.path();
        let failed = |error| self.directory.error("read", &path, error);
        let Some(file) = self.directory.open_file(&path).map_err(failed)? else {
            return Ok(Err(None));
        };
        let len = usize::try_from(file_len).unwrap_or(usize::MAX);
        self.buffers.lend(len, |bytes| {
            scan::read_more(&file, bytes, len).map_err(failed)?;
            Ok(match entry::parse(bytes) {
                Ok((head, value)) if head.key == key => Ok(extract(&head, value)),
                Ok(_) => Err(Some(Flaw::Damaged("it holds another key"))),
                Err(flaw) => Err(Some(flaw)),
            })
        })
    }

    /// Reads the head of an entry without its value. It counts as no access.
    pub fn read_head<T>(&self, key: &[u8], extract: impl Fn(&Head<'_>) -> T) -> Result<Option<T>> {
        let (digest, now) = (Digest::of(key), self.now());
        let claim = self.claim(digest)?;
        if self.with_index(|index| index.live(&digest, key, now).is_none())? {
            return Ok(None);
        }
        let path = digest.path();
        let head = scan::examine(
            &self.directory,
            Path::new(&path),
            &digest,
            Depth::Heads,
            extract,
        );
        let head = self.counted(head.map_err(|e| self.directory.error("read", &path, e)))?;
        let head = head.map_or(Err(None), |head| head.map_err(Some));
        Ok(head.map_err(|flaw| self.drop_flawed(&claim, flaw)).ok())
    }

    /// Drops an entry whose file is flawed, or (`None`) is gone.
    fn drop_flawed(&self, claim: &Claim<'_>, flaw: Option<Flaw>) {
        self.counters.damaged.add(1);
        match flaw {
            None | Some(Flaw::Newer { .. }) => drop(self.state.lock().index.remove(&claim.digest)),
            Some(_) => drop(self.counted(self.delete(claim, Cause::Other))),
        }
    }
}
