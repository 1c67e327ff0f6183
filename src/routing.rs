//! Rendezvous hashing of keys to workers. The results are frozen: see `docs/routing.md`.

use std::cmp::Reverse;

/// The index in `workers` of the one that should serve `key`; `None` if there are none.
///
/// The choice depends on the key and the set of names alone: not on their order, the process, the
/// platform or the release. A worker that leaves gives up only its own keys.
///
/// ```
/// let workers = ["worker-a", "worker-b", "worker-c"];
/// let owner = factcache::route("order-1", workers).map(|index| workers[index]);
/// assert!(owner.is_some());
/// ```
pub fn route<W: AsRef<[u8]>>(
    key: impl AsRef<[u8]>,
    workers: impl IntoIterator<Item = W>,
) -> Option<usize> {
    let key = hash(key.as_ref());
    let rank = |name: &[u8]| Reverse(mix(key.wrapping_add(mix(hash(name)))));
    let ranked = (workers.into_iter().enumerate()).map(|(i, name)| (rank(name.as_ref()), name, i));
    let best = ranked.min_by(|a, b| (a.0, a.1.as_ref()).cmp(&(b.0, b.1.as_ref())));
    best.map(|(.., index)| index)
}

/// 64-bit FNV-1a, mixed because its last bytes reach few bits.
fn hash(bytes: &[u8]) -> u64 {
    mix(bytes.iter().fold(0xcbf2_9ce4_8422_2325, |hash, &byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    }))
}

/// The finalizer of SplitMix64.
fn mix(mut x: u64) -> u64 {
    x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}
