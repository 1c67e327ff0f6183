//! The format is kept: older directories open, newer ones are left alone.

use std::fs;
use std::path::Path;
use std::time::SystemTime;

use factcache::{DiskCache, Error, ManualClock, PutOptions};

use crate::support::*;

const FIXTURE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/disk-v1");

/// The fixture was written at this many seconds after the epoch.
const WRITTEN: u32 = 1_750_000_000;

fn open_at(dir: &Path, seconds: u32) -> DiskCache {
    let clock = ManualClock::new();
    clock.set_wall_time(SystemTime::UNIX_EPOCH + SECOND * seconds);
    DiskCache::builder(dir).clock(&clock).build().unwrap()
}

fn contents(dir: &Path) -> Vec<(std::path::PathBuf, Vec<u8>)> {
    let files = snapshot(dir).into_iter().filter(|(path, _)| path.is_file());
    let relative = files.map(|(path, file)| (path.strip_prefix(dir).unwrap().into(), file.2));
    relative.collect()
}

#[test]
fn the_version_1_fixture_opens() {
    let dir = scratch();
    for (path, bytes) in contents(Path::new(FIXTURE)) {
        plant(&dir.path().join(path), bytes);
    }
    let cache = open_at(dir.path(), WRITTEN + 100);
    assert_eq!(cache.top(1).unwrap(), [("plain".into(), 4)]);
    assert_eq!(value(&cache, "plain"), r#"{"type":"OrderPlaced"}"#);
    assert_eq!(
        (value(&cache, ""), value(&cache, "expired")),
        ("".into(), "-".into())
    );
    assert_eq!(*cache.get(b"\0\xff").unwrap().unwrap(), [0, 13, 10, 255]);
    assert_eq!(
        text(cache.get_versioned("document", 7).unwrap()).unwrap(),
        "seventh"
    );
    assert_eq!(cache.ttl("document").unwrap(), Some(Some(SECOND * 3500)));
    assert_eq!(
        cache.info("document").unwrap().unwrap().metadata,
        b"text/plain"
    );
    assert_eq!(cache.stats().unwrap().damaged, 0);
}

#[test]
fn this_version_writes_the_fixture_byte_for_byte() {
    let dir = scratch();
    let cache = open_at(dir.path(), WRITTEN);
    cache.put("plain", r#"{"type":"OrderPlaced"}"#).unwrap();
    cache.put("", "").unwrap();
    cache.put(b"\0\xff", [0, 13, 10, 255]).unwrap();
    cache.put_with("expired", "gone", ttl(1)).unwrap();
    let options = PutOptions::new().ttl(SECOND * 3600).version(7);
    (cache.put_with_metadata("document", "seventh", "text/plain", options)).unwrap();
    (0..3).for_each(|_| assert!(cache.get("plain").unwrap().is_some()));
    cache.close().unwrap();
    assert_eq!(contents(dir.path()), contents(Path::new(FIXTURE)));
}

#[test]
fn a_newer_directory_is_refused_untouched() {
    let dir = scratch();
    open(&dir).put("a", "v").unwrap();
    edit(&entry_path(&dir, "a"), |file| file.truncate(30));
    let data = dir.path().join("factcache-data");
    fs::rename(data.join("format-1"), data.join("format-2")).unwrap();
    let before = snapshot(&dir);

    let error = DiskCache::builder(&dir).build().unwrap_err();
    assert!(matches!(error, Error::Unsupported(_)));
    assert!(error.to_string().contains("disk format 2"), "{error}");
    assert_eq!(snapshot(&dir), before);
}

#[test]
fn newer_files_are_refused_untouched() {
    let dir = scratch();
    open(&dir).put("a", "v").unwrap();
    let newer = [entry_path(&dir, "a"), files(&dir, "meta").remove(0)].map(|path| {
        edit(&path, |file| {
            file[8] = 2;
            file[12..].fill(9);
        });
        (fs::read(&path).unwrap(), path)
    });

    let cache = open(&dir);
    assert_eq!(value(&cache, "a"), "-");
    assert!(matches!(cache.put("a", "w"), Err(Error::Unsupported(_))));
    cache.clear().unwrap();
    cache.close().unwrap();
    for (bytes, path) in newer {
        assert_eq!(fs::read(path).unwrap(), bytes);
    }
}
