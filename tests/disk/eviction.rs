//! The limit, and who leaves to keep it.

use factcache::{DiskCache, DiskCacheBuilder, Error, ManualClock};

use crate::support::*;

fn holding(dir: &TempDir, blocks: u64) -> DiskCacheBuilder {
    DiskCache::builder(dir).max_bytes(blocks * block())
}

/// A value whose file takes exactly so many blocks.
fn filling(blocks: u64) -> Vec<u8> {
    vec![b'x'; (blocks * block()) as usize - 100]
}

fn put_and_get(cache: &DiskCache, key: &str, gets: usize) {
    cache.put(key, "v").unwrap();
    (0..gets).for_each(|_| assert_eq!(value(cache, key), "v"));
}

#[test]
fn expired_leave_first_then_the_least_used_then_the_oldest() {
    for sample in [None, Some(5)] {
        let (dir, clock) = (scratch(), ManualClock::new());
        let mut builder = (holding(&dir, 5).clock(&clock)).expiry_interval(SECOND * 999);
        if let Some(size) = sample {
            builder = builder.eviction_sample(size);
        }
        let cache = builder.build().unwrap();
        for (key, gets) in [("newer", 0), ("older", 1), ("expired", 8), ("hot", 3)] {
            put_and_get(&cache, key, gets);
        }
        assert_eq!(value(&cache, "newer"), "v");
        put_and_get(&cache, "cold", 0);
        cache.set_ttl("expired", SECOND).unwrap();
        clock.advance(SECOND);

        for victim in ["expired", "cold", "older", "newer", "hot"] {
            assert!(entry_path(&dir, victim).exists(), "{victim} left early");
            put_and_get(&cache, &format!("after {victim}"), 9);
            assert!(!entry_path(&dir, victim).exists(), "{victim} stayed");
            assert_eq!(cache.count().unwrap(), 5);
        }
        let stats = cache.stats().unwrap();
        assert_eq!((stats.expired, stats.evicted), (1, 4));
    }
}

#[test]
fn stops_as_soon_as_there_is_room() {
    for batch in [1, 2, 100] {
        let dir = scratch();
        let cache = holding(&dir, 6).eviction_batch(batch).build().unwrap();
        (0..6).for_each(|key| put_and_get(&cache, &key.to_string(), 0));
        cache.put("big", filling(3)).unwrap();
        assert_eq!(sorted_keys(&cache), ["3", "4", "5", "big"]);
        cache.put("big", filling(3)).unwrap();
        assert_eq!(cache.count().unwrap(), 4, "an overwrite reuses its room");
        cache.put("3", filling(6)).unwrap();
        assert_eq!(sorted_keys(&cache), ["3"]);
        assert_eq!(cache.size().unwrap().percentage, 100.0);
    }
}

#[test]
fn a_refused_or_declined_put_evicts_nothing() {
    let dir = scratch();
    let cache = holding(&dir, 2).build().unwrap();
    for key in ["a", "b"] {
        put_and_get(&cache, key, 0);
    }
    let before = snapshot(&dir);
    let refused = cache.put("new", filling(3));
    assert!(matches!(refused, Err(Error::TooLarge { .. })));
    assert!(!cache.put_if_absent("a", filling(3)).unwrap());
    assert!(!cache.put_if_absent("a", filling(2)).unwrap());
    assert_eq!(snapshot(&dir), before);

    assert!(cache.put("a", filling(3)).is_err());
    assert_eq!(sorted_keys(&cache), ["b"], "only the outdated value goes");
}

#[test]
fn the_limit_bounds_what_du_shows() {
    let (dir, max) = (scratch(), 40 * block());
    let cache = holding(&dir, 40).eviction_sample(4).build().unwrap();
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..200 {
        let value = vec![1; rng.usize(..max as usize / 8)];
        cache.put([rng.u8(..50)], value).unwrap();
        let current = cache.size().unwrap().current;
        assert!(entry_bytes(&dir) <= current && current <= max);
    }
    assert!(cache.size().unwrap().current > max / 2);
}

#[test]
fn a_small_sample_still_keeps_the_hot_entries() {
    let dir = scratch();
    let cache = holding(&dir, 40).eviction_sample(6).build().unwrap();
    (0..5).for_each(|key| put_and_get(&cache, &format!("hot {key}"), 3));
    (0..300).for_each(|key| put_and_get(&cache, &format!("cold {key}"), 0));
    assert_eq!(cache.remove_prefix("hot").unwrap(), 5);
}

#[test]
fn decay_lowers_counts_and_removes_nothing() {
    let (dir, clock) = (scratch(), ManualClock::new());
    let builder = holding(&dir, 2).decay_interval(SECOND * 10);
    let cache = builder.clock(&clock).build().unwrap();
    put_and_get(&cache, "once hot", 6);
    clock.advance(SECOND * 10);
    eventually("decay", || cache.frequency("once hot").unwrap() == Some(3));
    (0..3).for_each(|_| assert_eq!(cache.decay().unwrap(), 0));
    assert_eq!(cache.frequency("once hot").unwrap(), Some(0));

    for key in ["a", "b"] {
        put_and_get(&cache, key, 0);
    }
    assert_eq!(sorted_keys(&cache), ["a", "b"]);
}

#[test]
fn reopening_with_a_lower_limit_keeps_the_most_used() {
    let dir = scratch();
    let cache = open(&dir);
    (0..6).for_each(|key| put_and_get(&cache, &key.to_string(), 6 - key));
    drop(cache);
    assert_eq!(sorted_keys(&holding(&dir, 2).build().unwrap()), ["0", "1"]);
}
