//! Each race between a tiered cache's calls, stopped at its worst moment.

use std::sync::{Arc, Barrier, OnceLock};

use factcache::{Cache, Record, TieredCache};

use crate::mock::{Call, Mock, seen};
use crate::support::*;

type Change = fn(&TieredCache, &Mock);

/// Changes that another process makes to the key `k`, after which it holds `new`.
const INVALIDATIONS: [Change; 3] = [
    |_, tier| (tier.set("k", "new"), tier.invalidator().invalidate("k")).1,
    |_, tier| {
        (
            tier.set("k", "new"),
            tier.invalidator().invalidate_prefix("k"),
        )
            .1
    },
    |_, tier| (tier.set("k", "new"), tier.invalidator().invalidate_all()).1,
];

/// Every way for the key `k` to change, with what it holds afterwards.
fn changes() -> impl Iterator<Item = (Change, &'static str)> {
    let own: [(Change, _); 5] = [
        (|cache, _| cache.put("k", "new").unwrap(), "new"),
        (|cache, _| _ = cache.remove("k").unwrap(), "-"),
        (|cache, _| _ = cache.take("k").unwrap(), "-"),
        (|cache, _| _ = cache.remove_prefix("k").unwrap(), "-"),
        (|cache, _| cache.clear().unwrap(), "-"),
    ];
    own.into_iter()
        .chain(INVALIDATIONS.map(|change| (change, "new")))
}

const READS: [fn(&TieredCache); 2] = [
    |cache| assert_eq!(seen(cache, "k"), "old"),
    |cache| assert_eq!(&*cache.get_or_load("k", || Ok("unused")).unwrap(), b"old"),
];

#[test]
fn a_promotion_does_not_undo_a_change() {
    for (change, expected) in changes() {
        for read in READS {
            let (cache, tier) = Mock::beneath_a_cache();
            tier.set("k", "old");
            tier.while_paused(Call::GetDone, || read(&cache), || change(&cache, &tier));
            assert_eq!([seen(&cache, "k"), tier.value("k")], [expected; 2]);
        }
    }
}

#[test]
fn a_promotion_does_not_undo_a_new_lifetime() {
    for read in READS {
        let (cache, tier) = Mock::beneath_a_cache();
        tier.set("k", "old");
        let shorten = || assert!(cache.set_ttl("k", SECOND * 99).unwrap());
        tier.while_paused(Call::GetDone, || read(&cache), shorten);
        assert!(cache.ttl("k").unwrap().is_some());
    }
}

#[test]
fn a_load_does_not_undo_a_change() {
    for (change, expected) in changes() {
        let (cache, tier) = Mock::beneath_a_cache();
        let loader = || {
            change(&cache, &tier);
            Ok("old")
        };
        assert_eq!(&*cache.get_or_load("k", loader).unwrap(), b"old");
        assert_eq!([seen(&cache, "k"), tier.value("k")], [expected; 2]);
    }
}

#[test]
fn a_load_yields_to_a_write_that_it_has_not_been_told_of() {
    let (cache, tier) = Mock::beneath_a_cache();
    let loader = || {
        tier.set("k", "new");
        Ok("old")
    };
    cache.get_or_load("k", loader).unwrap();
    assert_eq!([seen(&cache, "k"), tier.value("k")], ["new"; 2]);
}

#[test]
fn a_write_does_not_undo_an_invalidation() {
    for invalidate in INVALIDATIONS {
        for load in [false, true] {
            let (cache, tier) = Mock::beneath_a_cache();
            let write = || match load {
                true => drop(cache.get_or_load("k", || Ok("old")).unwrap()),
                false => cache.put("k", "old").unwrap(),
            };
            tier.while_paused(Call::PutDone, write, || invalidate(&cache, &tier));
            assert_eq!(seen(&cache, "k"), "new");
        }
    }
}

#[test]
fn a_read_during_a_removal_does_not_outlast_it() {
    let (cache, tier) = Mock::beneath_a_cache();
    tier.set("k", "old");
    let read = || assert_eq!(seen(&cache, "k"), "old");
    tier.while_paused(Call::RemoveStart, || cache.clear().unwrap(), read);
    assert_eq!(seen(&cache, "k"), "-");
}

#[test]
fn a_change_waits_for_the_write_before_it() {
    for (change, expected) in changes().take(5) {
        for call in [Call::PutStart, Call::PutDone] {
            let (cache, tier) = Mock::beneath_a_cache();
            let load = || drop(cache.get_or_load("k", || Ok("old")).unwrap());
            std::thread::scope(|scope| {
                tier.while_paused(call, load, || {
                    scope.spawn(|| change(&cache, &tier));
                    // Other keys go on, and give the change time to overtake if it can.
                    (0..100).for_each(|key| cache.put([key], "v").unwrap());
                });
            });
            assert_eq!([seen(&cache, "k"), tier.value("k")], [expected; 2]);
        }
    }
}

#[test]
fn a_read_that_has_seen_a_put_never_sees_the_value_before_it() {
    type Read = fn(&TieredCache) -> Option<Record<[u8]>>;
    let reads: [Read; 3] = [
        |cache| cache.get("k"),
        |cache| cache.peek("k"),
        |cache| cache.get_or_load("k", || Ok("unused")).ok(),
    ];
    for read in reads {
        let (cache, tier) = Mock::beneath_a_cache();
        let read_twice = || {
            assert_eq!(
                [text(read(&cache)), text(read(&cache))].map(Option::unwrap),
                ["new"; 2]
            )
        };
        std::thread::scope(|scope| {
            // The reader has missed memory. Then the old value is promoted, and a put stops half way.
            let (put_stopped, reader_resumes) = std::sync::mpsc::channel();
            let (cache, tier) = (&cache, &tier);
            tier.while_paused(Call::GetStart, read_twice, || {
                tier.set("k", "old");
                assert_eq!(seen(cache, "k"), "old");
                scope.spawn(move || {
                    let put = || cache.put("k", "new").unwrap();
                    tier.while_paused(Call::PutDone, put, || {
                        let calls = tier.state().calls;
                        put_stopped.send(()).unwrap();
                        eventually("the read", || tier.state().calls > calls);
                        (0..100).for_each(|key| cache.put([key], "v").unwrap());
                    });
                });
                reader_resumes.recv().unwrap();
            });
        });
    }
}

#[test]
fn listeners_may_write_the_keys_that_other_threads_are_writing() {
    let (handle, both) = (Arc::new(OnceLock::<TieredCache>::new()), Barrier::new(2));
    let weak = Arc::downgrade(&handle);
    let memory = Cache::builder().max_size(1 << 20);
    let (cache, tier) = Mock::beneath(memory.removal_listener(move |key, old, _| {
        if **old == *b"first" {
            both.wait();
            let other = if key == b"a" { "b" } else { "a" };
            (weak
                .upgrade()
                .unwrap()
                .get()
                .unwrap()
                .put(other, "listener"))
            .unwrap();
        }
    }));
    let cache = handle.get_or_init(|| cache);
    for key in ["a", "b"] {
        cache.put(key, "first").unwrap();
    }
    std::thread::scope(|scope| {
        for key in ["a", "b"] {
            scope.spawn(move || cache.put(key, "second").unwrap());
        }
    });
    assert_eq!([seen(cache, "a"), tier.value("b")], ["listener"; 2]);
}
