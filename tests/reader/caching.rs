//! What is cached, and what never is.

use std::fs;
use std::sync::Barrier;
use std::sync::atomic::{AtomicU32, Ordering};
use std::{sync::Arc, thread};

use factcache::{Cache, Error, RecordReader};
use serde_json::Value;

use crate::support::{assert_fails, folder_with, open, options, write};

#[test]
fn a_hit_needs_no_file_and_shares_the_decoded_value() {
    let folder = folder_with(r#"{"n": 1}"#);
    let reader = open(&folder);
    let cold = reader.read("a").unwrap();
    folder.close().unwrap();

    assert!(std::ptr::eq(&*cold, &*reader.clone().read("a").unwrap()));
    assert_eq!(reader.cache().top(5).unwrap(), [(b"a".to_vec(), 2)]);
}

#[test]
fn without_a_limit_every_read_goes_to_the_file() {
    let folder = folder_with("1");
    let reader: RecordReader = RecordReader::open(&folder, Cache::builder()).unwrap();
    assert_eq!(*reader.read("a").unwrap(), 1);
    write(&folder, "a.json", "2");
    assert_eq!(*reader.read("a").unwrap(), 2);
    assert!(matches!(reader.cache().count(), Err(Error::NotEnabled)));
}

#[test]
fn stores_opened_with_the_same_options_share_nothing() {
    let (one, two, options) = (folder_with("1"), folder_with("2"), options::<Value>());
    let first = RecordReader::open(&one, options.clone()).unwrap();
    let second = RecordReader::open(&two, options).unwrap();
    assert_eq!(*first.read("a").unwrap(), 1);
    assert_eq!(*second.read("a").unwrap(), 2);
}

#[test]
fn a_record_larger_than_the_cache_is_still_read() {
    let text = "x".repeat(10_000);
    let folder = folder_with(format!("{text:?}"));
    let reader = RecordReader::open(&folder, Cache::<Value>::builder().max_size(4096)).unwrap();
    assert_eq!(*reader.read("a").unwrap(), text);
    assert_eq!(reader.cache().count().unwrap(), 0);
}

#[test]
fn a_missing_record_is_read_once_it_exists() {
    let folder = folder_with("1");
    let reader = open(&folder);
    assert!(matches!(reader.read("b"), Err(Error::NotFound { id, .. }) if id == "b"));
    assert_eq!(reader.cache().count().unwrap(), 0);
    write(&folder, "b", "2");
    assert_eq!(*reader.read("b").unwrap(), 2);
}

#[test]
fn threads_that_miss_together_decode_once() {
    let folder = folder_with("\u{FEFF}[1]");
    let calls = Arc::new(AtomicU32::new(0));
    let counter = Arc::clone(&calls);
    let reader = RecordReader::open_with(&folder, options::<String>(), move |id, json| {
        counter.fetch_add(1, Ordering::Relaxed);
        Ok(format!("{id}={json}"))
    })
    .unwrap();
    let start = Barrier::new(4);
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                start.wait();
                assert_eq!(*reader.read("a").unwrap(), "a=[1]");
            });
        }
    });
    assert_eq!(calls.load(Ordering::Relaxed), 1);
}

#[test]
fn a_decoder_error_reaches_the_caller() {
    let folder = folder_with("1");
    let refuse = |_: &str, _: &str| Err::<String, _>("unknown event".into());
    let reader = RecordReader::open_with(&folder, options::<String>(), refuse).unwrap();
    assert_fails(reader.read("a"), "unknown event");
    assert_eq!(reader.cache().count().unwrap(), 0);
}

#[test]
fn reading_creates_nothing() {
    let root = crate::support::database();
    let entries = |name: &str| fs::read_dir(root.path().join(name)).unwrap().count();
    let reader = open(&root);
    assert_fails(reader.read("none"), "no record");
    assert_eq!(reader.stream("none").unwrap().count(), 0);
    assert_eq!((entries("."), entries("events")), (3, 1));
}
