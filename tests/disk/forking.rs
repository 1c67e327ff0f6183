//! What a forked child may do with its parent's caches.

use std::io::{Read, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use factcache::{Cache, DiskCache, Error, TieredCache};

use crate::mock::{Call, Mock};
use crate::support::*;

/// Runs `body` in a forked child. The result waits for the child, and checks that it passed.
fn fork(body: impl FnOnce()) -> Box<dyn FnOnce()> {
    // SAFETY: the child runs only `body` and leaves by `_exit`; the alarm ends it if it hangs.
    let pid = unsafe { libc::fork() };
    if pid == 0 {
        // SAFETY: as above.
        unsafe {
            libc::alarm(60);
            libc::_exit(catch_unwind(AssertUnwindSafe(body)).is_err().into());
        }
    }
    std::mem::forget(body);
    Box::new(move || {
        let mut status = -1;
        // SAFETY: `status` is a live integer.
        unsafe { libc::waitpid(pid, &mut status, 0) };
        assert_eq!(status, 0, "the child failed");
    })
}

#[test]
fn a_child_gets_errors_and_leaves_the_files_and_the_lock_alone() {
    isolated(|| {
        let dir = scratch();
        let mut cache = Some(open(&dir));
        let busy = cache.clone().unwrap();
        busy.put("a", "v").unwrap();
        let (before, stop) = (snapshot(&dir), AtomicBool::new(false));
        std::thread::scope(|scope| {
            scope.spawn(|| {
                while !stop.load(SeqCst) {
                    busy.get("a").unwrap();
                }
            });
            let forks = AssertUnwindSafe(|| {
                for round in 0..20 {
                    fork(|| refuses_everything(cache.take().unwrap(), round % 2 == 0))();
                }
            });
            let outcome = catch_unwind(forks);
            stop.store(true, SeqCst);
            outcome.unwrap();
        });
        assert_eq!(snapshot(&dir), before);
        assert!(matches!(
            DiskCache::builder(&dir).build(),
            Err(Error::InUse { .. })
        ));

        drop(busy);
        fork(|| drop(cache.take()))();
        assert_eq!(snapshot(&dir), before);
        cache.unwrap().put("b", "v").unwrap();
    });
}

fn refuses_everything(cache: DiskCache, close: bool) {
    let outcomes = [
        cache.put("b", "v"),
        cache.get("a").map(drop),
        cache.get_or_load("b", || Ok("v")).map(drop),
        cache.set_ttl("a", SECOND).map(drop),
        cache.remove("a").map(drop),
        cache.purge_expired().map(drop),
        cache.stats().map(drop),
        cache.clear(),
        cache.save(),
    ];
    for outcome in outcomes {
        assert!(outcome.unwrap_err().to_string().contains("before fork()"));
    }
    if close {
        cache.close().unwrap();
    }
}

#[test]
fn a_child_that_outlives_the_owner_does_not_keep_the_lock() {
    isolated(|| {
        let dir = scratch();
        let (mut test_end, mut orphan_end) = std::os::unix::net::UnixStream::pair().unwrap();
        fork(|| {
            let cache = open(&dir);
            cache.put("a", "v").unwrap();
            let _not_awaited = fork(|| {
                orphan_end.write_all(b"born").unwrap();
                orphan_end.read_exact(&mut [0]).unwrap();
                let own = open(&dir);
                cache.close().unwrap();
                orphan_end.write_all(value(&own, "a").as_bytes()).unwrap();
            });
            // The owner dies without closing.
            std::mem::forget(cache);
        })();
        drop(orphan_end);

        test_end.read_exact(&mut [0; 4]).unwrap();
        open(&dir).put("a", "next owner").unwrap();
        test_end.write_all(b"!").unwrap();
        assert_eq!(std::io::read_to_string(test_end).unwrap(), "next owner");
    });
}

#[test]
fn a_tiered_cache_goes_on_from_memory_in_a_child() {
    isolated(|| {
        let dir = scratch();
        let cache = TieredCache::new(Cache::builder().max_size(1 << 20), open(&dir)).unwrap();
        cache.put("a", "parent").unwrap();
        let before = snapshot(&dir);
        fork(|| {
            cache.put("a", "child").unwrap();
            assert!(!cache.put_if_absent("a", "second").unwrap());
            assert_eq!(text(cache.get("a")).unwrap(), "child");
            assert_eq!(
                &*cache.get_or_load("b", || Ok("loaded")).unwrap(),
                b"loaded"
            );
            assert!(cache.remove("b").unwrap());
            cache.clear().unwrap();
            assert!(cache.get("a").is_none() && cache.tier_stats().detached);
            cache.close().unwrap();
        })();
        assert_eq!(snapshot(&dir), before);
        assert_eq!(text(cache.get("a")).unwrap(), "parent");
    });
}

#[test]
fn a_child_does_not_wait_for_a_write_that_its_parent_had_under_way() {
    isolated(|| {
        let (cache, tier) = Mock::beneath_a_cache();
        let in_child = || {
            cache.put("k", "child").unwrap();
            assert_eq!(tier.value("k"), "child");
        };
        tier.while_paused(
            Call::PutDone,
            || cache.put("k", "v").unwrap(),
            || fork(in_child)(),
        );
    });
}
