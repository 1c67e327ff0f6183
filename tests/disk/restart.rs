//! What the next owner of a directory finds.

use std::fs;

use factcache::{DiskCache, Error, ManualClock};

use crate::support::*;

#[test]
fn a_new_process_finds_entries_counts_and_size() {
    if let Some(dir) = child_argument() {
        let cache = open(dir);
        for key in 0..3000_u32 {
            cache.put(key.to_string(), key.to_le_bytes()).unwrap();
        }
        return (0..4).for_each(|_| assert!(cache.get("77").unwrap().is_some()));
    }
    let dir = scratch();
    let child = rerun(dir.path().to_str().unwrap()).output().unwrap();
    assert!(child.status.success());

    let cache = open(&dir);
    assert_eq!(cache.size().unwrap().current, 3000 * block());
    assert_eq!(
        cache.top(2).unwrap(),
        [("77".into(), 5), ("2999".into(), 1)]
    );
    for key in 0..3000_u32 {
        let record = cache.get(key.to_string()).unwrap().unwrap();
        assert_eq!(*record, key.to_le_bytes());
    }
}

#[test]
fn losing_the_counts_loses_no_entry() {
    let dir = scratch();
    let cache = open(&dir);
    cache.put("a", "v").unwrap();
    assert_eq!(value(&cache, "a"), "v");
    cache.close().unwrap();
    fs::remove_file(&files(&dir, "meta")[0]).unwrap();

    let cache = open(&dir);
    assert_eq!(cache.frequency("a").unwrap(), Some(1));
    assert_eq!(value(&cache, "a"), "v");
}

#[test]
fn counts_are_saved_periodically_and_only_where_they_changed() {
    let (dir, clock) = (scratch(), ManualClock::new());
    let builder = DiskCache::builder(&dir).save_interval(SECOND).clock(&clock);
    let cache = builder.clone().build().unwrap();
    for key in ["a", "b"] {
        cache.put(key, "v").unwrap();
    }
    clock.advance(SECOND);
    eventually("the save", || files(&dir, "meta").len() == 2);
    drop(cache);

    let before = snapshot(&dir);
    builder.clone().build().unwrap().close().unwrap();
    assert_eq!(snapshot(&dir), before);

    assert_eq!(value(&builder.build().unwrap(), "a"), "v");
    let mut changed = snapshot(&dir);
    changed.retain(|path, now| path.is_file() && before[path] != *now);
    let expected = entry_path(&dir, "a").with_file_name("counts-0.meta");
    assert_eq!(changed.into_keys().collect::<Vec<_>>(), [expected]);
}

#[test]
fn overwriting_ten_keys_leaves_nothing_behind() {
    let dir = scratch();
    let mut after_first_round = None;
    for round in 0..5 {
        let cache = open(&dir);
        for step in 0..1000 {
            cache.put([step as u8 % 10], [round; 100]).unwrap();
            if step % 100 == 0 {
                cache.save().unwrap();
            }
        }
        drop(cache);
        let lengths = snapshot(&dir).into_iter().map(|(p, f)| (p, f.2.len()));
        let lengths: Vec<_> = lengths.collect();
        assert_eq!(&lengths, after_first_round.get_or_insert(lengths.clone()));
    }
    assert_eq!(files(&dir, "cache").len(), 10);
}

#[test]
fn a_directory_has_one_owner() {
    let in_use = |dir: &str| {
        let error = DiskCache::builder(dir).build().unwrap_err();
        assert!(matches!(error, Error::InUse { .. }), "{error}");
    };
    if let Some(dir) = child_argument() {
        return in_use(&dir);
    }
    let dir = scratch();
    let path = dir.path().to_str().unwrap();
    let cache = open(path);
    in_use(path);
    // Neither the failed open nor a backup of the files may cost the owner its lock.
    snapshot(path);
    assert!(rerun(path).output().unwrap().status.success());
    cache.close().unwrap();
    open(path);
}

#[test]
fn a_change_of_working_directory_does_not_move_the_cache() {
    isolated(|| {
        let (first, second) = (scratch(), scratch());
        std::env::set_current_dir(&first).unwrap();
        let cache = DiskCache::builder("relative").sync(true).build().unwrap();
        std::env::set_current_dir(&second).unwrap();
        cache.put("a", "v").unwrap();
        assert!(entry_path(first.path().join("relative"), "a").exists());
    });
}
