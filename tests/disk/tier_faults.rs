//! A tier that goes down and comes back.

use factcache::{Error, TieredCache};

use crate::mock::{Mock, seen};
use crate::support::*;

#[test]
fn memory_and_the_loader_serve_while_the_tier_is_down() {
    let (cache, tier) = Mock::beneath_a_cache();
    tier.state().down = true;
    assert_eq!(seen(&cache, "a"), "-");
    assert_eq!(
        &*cache.get_or_load("a", || Ok("loaded")).unwrap(),
        b"loaded"
    );
    assert!(matches!(cache.put("b", "put"), Err(Error::Unavailable(_))));
    assert_eq!([seen(&cache, "a"), seen(&cache, "b")], ["loaded", "put"]);

    let stats = cache.tier_stats();
    assert_eq!(
        tier.state().calls,
        3,
        "each operation waits for the tier once"
    );
    assert_eq!(
        (stats.errors, stats.misses, stats.pending_removals),
        (3, 2, 1)
    );
    assert!(stats.last_error.unwrap().to_string().contains("is down"));

    tier.state().down = false;
    cache.put("b", "again").unwrap();
    assert_eq!(tier.value("b"), "again");
    assert_eq!(cache.tier_stats().pending_removals, 0);
}

const FAILING_CHANGES: [fn(&TieredCache) -> bool; 7] = [
    |cache| cache.put("k", "new").is_err(),
    |cache| cache.put_with("k", "new", version(2)).is_err(),
    |cache| cache.set_ttl("k", SECOND).is_err(),
    |cache| cache.remove("k").is_err(),
    |cache| cache.take("k").is_err(),
    |cache| cache.remove_prefix("k").is_err(),
    |cache| cache.clear().is_err(),
];

#[test]
fn a_failed_change_never_lets_the_older_value_come_back() {
    let recoveries: [fn(TieredCache); 5] = [
        |cache| assert_eq!(seen(&cache, "k"), "-"),
        |cache| assert!(!cache.contains("k")),
        |cache| assert_eq!(seen(&cache, "another key"), "-"),
        |cache| cache.close().unwrap(),
        drop,
    ];
    for change in FAILING_CHANGES {
        for recover in recoveries {
            let (cache, tier) = Mock::beneath_a_cache();
            cache.put("k", "old").unwrap();
            tier.state().down = true;
            assert!(change(&cache), "the failure is reported");
            cache.memory().clear().unwrap();
            tier.state().down = false;
            recover(cache.clone());
            drop(cache);
            assert_eq!(tier.value("k"), "-");
        }
    }
}

#[test]
fn a_late_removal_spares_what_was_put_since() {
    for change in FAILING_CHANGES {
        let (cache, tier) = Mock::beneath_a_cache();
        cache.put("k", "old").unwrap();
        tier.state().down = true;
        assert!(change(&cache));
        cache.memory().clear().unwrap();
        tier.state().down = false;
        assert!(cache.put_if_absent("k", "since").unwrap());
        cache.close().unwrap();
        assert_eq!(tier.value("k"), "since");
    }
}

#[test]
fn a_long_outage_takes_bounded_memory() {
    let (cache, tier) = Mock::beneath_a_cache();
    let key = |number: u32| format!("{number:<60000}");
    tier.set(&key(0), "old");
    tier.state().down = true;
    (0..300).for_each(|number| assert!(cache.remove(key(number)).is_err()));
    assert!(cache.tier_stats().pending_removals < 150);
    tier.state().down = false;
    assert_eq!(seen(&cache, &key(0)), "-");
}
