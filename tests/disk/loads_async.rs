//! Async loads on disk and in a tiered cache, polled by hand.

use std::future::{pending, ready};
use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};

use factcache::{BoxError, Record, Result};

use crate::mock::Mock;
use crate::support::*;

/// The value as text, or `None` while the load waits.
fn poll(load: Pin<&mut (impl Future<Output = Result<Record<[u8]>>> + Send)>) -> Option<String> {
    match load.poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(record) => text(Some(record.unwrap())),
        Poll::Pending => None,
    }
}

macro_rules! check_loads {
    ($cache:expr) => {{
        let never = pending::<Result<&str, BoxError>>;
        let mut first = Box::pin($cache.get_or_load_async("k", never()));
        let mut second = pin!($cache.get_or_load_async("k", ready(Ok("one"))));
        assert_eq!([poll(first.as_mut()), poll(second.as_mut())], [None, None]);
        drop(first);
        assert_eq!(poll(second).unwrap(), "one");
        let hit = $cache.get_or_load_async("k", never());
        assert_eq!(poll(pin!(hit)).unwrap(), "one");
        let newer = $cache.get_or_load_async_with("k", version(2), ready(Ok("two")));
        assert_eq!(poll(pin!(newer)).unwrap(), "two");
    }};
}

#[test]
fn callers_share_a_load_from_disk_and_take_over_a_dropped_one() {
    let dir = scratch();
    let disk = open(&dir);
    check_loads!(disk);
    let stats = disk.stats().unwrap();
    assert_eq!((stats.hits, stats.misses, stats.inserts), (1, 3, 2));
    assert!(disk.get_versioned("k", 2).unwrap().is_some());
}

#[test]
fn a_tiered_load_asks_the_tier_first_and_stores_in_both() {
    let (cache, tier) = Mock::beneath_a_cache();
    check_loads!(cache);
    assert_eq!(tier.value("k"), "two");
    assert!(cache.memory().get_versioned("k", 2).is_some());

    tier.set("below", "found");
    let load = cache.get_or_load_async("below", ready(Ok("unused")));
    assert_eq!(poll(pin!(load)).unwrap(), "found");
}
