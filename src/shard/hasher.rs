//! The one hash of a key, whose bits are shared out so that no two uses overlap.
//!
//! The high half picks the group in a table, the top of the low half picks the shard, and the
//! lowest byte is the tag.

use std::hash::{BuildHasher, Hasher};

#[derive(Clone, Debug)]
pub(crate) struct KeyHasher {
    /// A hasher that has been keyed and given nothing.
    keyed: ahash::AHasher,
    /// Makes every key hash alike.
    #[cfg(test)]
    pub(crate) collide: bool,
}

impl KeyHasher {
    /// Without a seed the hash is keyed at random, so that keys cannot be chosen to collide.
    pub(crate) fn new(seed: Option<u64>) -> Self {
        let state = seed.map_or_else(ahash::RandomState::new, |seed| {
            let mut random = fastrand::Rng::with_seed(seed);
            let [a, b, c, d] = [(); 4].map(|()| random.u64(..));
            ahash::RandomState::with_seeds(a, b, c, d)
        });
        Self {
            keyed: state.build_hasher(),
            #[cfg(test)]
            collide: false,
        }
    }

    #[inline(always)]
    pub(crate) fn hash(&self, key: &[u8]) -> u64 {
        #[cfg(test)]
        if self.collide {
            return u64::MAX;
        }
        let mut hasher = self.keyed.clone();
        // Ids of the usual lengths go in as overlapping words, which inlines where `write` does
        // not. The length is left out: at most 17 keys have the same words.
        match (key.first_chunk(), key.last_chunk(), key.len()) {
            (Some(&first), Some(&last), ..=32) => {
                hasher.write_u128(u128::from_le_bytes(first));
                hasher.write_u128(u128::from_le_bytes(last));
            }
            _ => hasher.write(key),
        }
        hasher.finish()
    }

    /// The shard, out of `shards`, that holds a hash.
    #[inline(always)]
    pub(crate) fn shard(hash: u64, shards: usize) -> usize {
        ((u64::from(hash as u32) * shards as u64) >> 32) as usize
    }
}
