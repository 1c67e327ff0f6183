//! Files that the cache did not make.

use std::fs;
use std::os::unix::fs::symlink;

use factcache::{DiskCache, Error, ManualClock};

use crate::support::*;

#[test]
fn other_files_are_never_harmed_however_they_are_named() {
    let (dir, donor, clock) = (scratch(), scratch(), ManualClock::new());
    open(&donor).put("a", "a real entry").unwrap();
    let real_entry = fs::read(entry_path(&donor, "a")).unwrap();
    let path = |key| entry_path(&dir, key);
    let beside = |name: &str| path("a").with_file_name(name);
    for name in ["notes.txt", "ca", "x.cache", "x.meta", "x.tmp", "lock"] {
        plant(&dir.path().join(name), "mine");
        plant(&beside(name), "mine");
    }
    plant(&beside("counts-0.meta"), "mine");
    plant(&beside("counts-1.meta"), "");
    plant(&beside(&format!("{}.tmp", "0a".repeat(16))), "");
    plant(&path("a").with_extension("cache.bak"), &real_entry);
    plant(&path("text"), "mine");
    plant(&path("empty"), "");
    plant(&path("copy"), &real_entry);
    plant(&path("folder").join("inside"), "mine");
    for key in ["link", "pipe"] {
        fs::create_dir_all(path(key).parent().unwrap()).unwrap();
    }
    symlink(dir.path().join("notes.txt"), path("link")).unwrap();
    let made = std::process::Command::new("mkfifo")
        .arg(path("pipe"))
        .status();
    assert!(made.expect("mkfifo is needed").success());
    let mut before = snapshot(&dir);
    before.retain(|path, _| !path.is_dir());

    for _ in 0..2 {
        let builder = DiskCache::builder(&dir).max_bytes(4 * block());
        let cache = builder.clock(&clock).build().unwrap();
        assert_eq!(cache.count().unwrap(), 0);
        for key in ["text", "copy", "folder", "link", "pipe"] {
            let error = cache.put(key, "v").unwrap_err();
            assert!(matches!(error, Error::Corrupt { .. }), "{key}: {error}");
            assert_eq!(value(&cache, key), "-");
            assert!(!cache.remove(key).unwrap());
        }
        (0..20).for_each(|key| assert!(cache.put_with([key], "v", ttl(1)).unwrap()));
        cache.put("a", "v").unwrap();
        cache.save().unwrap();
        assert!(beside("counts-2.meta").exists());
        clock.advance(SECOND);
        assert_eq!(cache.purge_expired().unwrap(), 3);
        cache.clear().unwrap();
    }

    let mut after = snapshot(&dir);
    after.retain(|path, _| !path.is_dir() && !path.ends_with("format-1"));
    assert_eq!(after, before);
}
