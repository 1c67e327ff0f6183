//! Files that were cut, flipped, swapped or deleted.

use std::fs;

use crate::support::*;

type Harm = Box<dyn Fn(&mut Vec<u8>)>;

/// Each way to cut a file of `len` bytes or flip one of its bytes, and some worse.
fn harms(len: usize) -> Vec<Harm> {
    let mut harms: Vec<Harm> = vec![Box::new(|file| file.fill(0))];
    for at in 0..len {
        harms.push(Box::new(move |file| file.truncate(at)));
        harms.push(Box::new(move |file| file[at] ^= 0x21));
    }
    harms
}

#[test]
fn a_damaged_entry_misses_and_can_be_stored_again() {
    let dir = scratch();
    let path = entry_path(&dir, "key");
    open(&dir).put("key", "value").unwrap();
    for harm in harms(fs::read(&path).unwrap().len()) {
        for (reopen, keep_counts) in [(false, true), (true, true), (true, false)] {
            let mut cache = open(&dir);
            edit(&path, &harm);
            if reopen {
                drop(cache);
                if !keep_counts {
                    fs::remove_file(path.with_file_name("counts-0.meta")).unwrap();
                }
                cache = open(&dir);
            }
            assert_eq!(value(&cache, "key"), "-");
            assert_eq!(cache.size().unwrap().current, 0);
            cache.put("key", "value").unwrap();
            assert_eq!(value(&cache, "key"), "value");
        }
    }
}

#[test]
fn damaged_entries_are_counted_and_deleted() {
    let dir = scratch();
    let cache = open(&dir);
    let keys = ["noise", "empty", "longer", "swapped", "flipped", "sound"];
    for key in keys {
        cache.put(key, key).unwrap();
    }
    drop(cache);
    let path = |key| entry_path(&dir, key);
    plant(&path("noise"), [0xa5; 200]);
    plant(&path("empty"), []);
    edit(&path("longer"), |file| file.push(0));
    fs::copy(path("sound"), path("swapped")).unwrap();
    edit(&path("flipped"), |file| *file.last_mut().unwrap() ^= 1);

    let cache = open(&dir);
    let values = keys.map(|key| value(&cache, key));
    assert_eq!(values, ["-", "-", "-", "-", "-", "sound"]);
    assert_eq!(cache.stats().unwrap().damaged, 5);
    assert_eq!(files(&dir, "cache"), [path("sound")]);
}

#[test]
fn files_changed_under_an_open_cache_give_misses() {
    let dir = scratch();
    let cache = open(&dir);
    for key in ["a", "b", "c"] {
        cache.put(key, key).unwrap();
    }
    fs::copy(entry_path(&dir, "a"), entry_path(&dir, "b")).unwrap();
    fs::remove_dir_all(entry_path(&dir, "c").parent().unwrap()).unwrap();
    assert_eq!(
        ["a", "b", "c"].map(|key| value(&cache, key)),
        ["a", "-", "-"]
    );
    assert_eq!(cache.count().unwrap(), 1);
    cache.put("c", "again").unwrap();
    assert_eq!(value(&cache, "c"), "again");
}

#[test]
fn damaged_counts_are_forgotten_and_saved_anew() {
    for harm in harms(64).iter().step_by(3) {
        let dir = scratch();
        open(&dir).put("a", "v").unwrap();
        edit(&files(&dir, "meta")[0], harm);
        assert_eq!(value(&open(&dir), "a"), "v");
        assert_eq!(open(&dir).frequency("a").unwrap(), Some(2));
    }
}

#[test]
fn an_entry_that_cannot_be_deleted_is_not_served_again() {
    let dir = scratch();
    let cache = open(&dir);
    for key in ["a", "b"] {
        cache.put(key, "old").unwrap();
    }
    let (path, aside) = (entry_path(&dir, "a"), dir.path().join("aside"));
    fs::rename(&path, &aside).unwrap();
    fs::create_dir(&path).unwrap();
    assert!(cache.remove("a").is_err());
    assert!(cache.clear().is_err());
    assert!(
        !entry_path(&dir, "b").exists(),
        "clear goes on past a failure"
    );

    fs::remove_dir(&path).unwrap();
    fs::rename(&aside, &path).unwrap();
    assert_eq!(value(&cache, "a"), "-");
    assert_eq!(
        cache.size().unwrap().current,
        block(),
        "it still takes room"
    );
    assert_eq!(cache.stats().unwrap().io_errors, 2);
    cache.close().unwrap();
    assert_eq!(value(&open(&dir), "a"), "-");
}
