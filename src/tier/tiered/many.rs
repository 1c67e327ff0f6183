//! Calls about many entries.

use super::TieredCache;
use crate::{Record, Result};

impl TieredCache {
    /// What [`get`](Self::get) gives for each key, in order. Memory is asked for all at once, and
    /// the tier for each of the rest.
    pub fn get_many<K: AsRef<[u8]>>(
        &self,
        keys: impl IntoIterator<Item = K>,
    ) -> Vec<Option<Record<[u8]>>> {
        let keys: Vec<_> = keys.into_iter().collect();
        let in_memory = self.memory().get_many(&keys);
        (in_memory.into_iter().zip(&keys))
            .map(|(record, key)| record.or_else(|| self.promote(key.as_ref(), None)))
            .collect()
    }

    /// Does a [`put`](Self::put) for each pair, in order.
    ///
    /// # Errors
    /// The first failure. The other pairs are stored all the same.
    pub fn put_many<K: AsRef<[u8]>, T: AsRef<[u8]>>(
        &self,
        pairs: impl IntoIterator<Item = (K, T)>,
    ) -> Result<()> {
        let outcomes = pairs.into_iter().map(|(key, value)| self.put(key, value));
        outcomes.fold(Ok(()), Result::and)
    }
}
