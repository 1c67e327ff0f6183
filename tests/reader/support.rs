//! Stores built for a test.

use std::fs;
use std::path::Path;

use factcache::{Cache, CacheBuilder, HeapSize, RecordIds, RecordReader, Result};
use serde_json::{Value, json};
use tempfile::TempDir;

/// The id of every generated database's first record. Its other ids have four bytes too.
pub const GENESIS: &str = "gen0";

pub fn options<V: HeapSize + Send + Sync + 'static>() -> CacheBuilder<V> {
    Cache::builder().max_size(16 << 20)
}

pub fn open(path: impl AsRef<Path>) -> RecordReader {
    RecordReader::open(path, options()).unwrap()
}

/// A reader that caches each record's clean text.
pub fn open_text(path: impl AsRef<Path>) -> RecordReader<[u8]> {
    let options = Cache::<[u8]>::builder().max_size(16 << 20);
    RecordReader::open_with(path, options, |_, json| Ok(json.to_owned())).unwrap()
}

pub fn write(root: impl AsRef<Path>, name: &str, content: impl AsRef<[u8]>) {
    let path = root.as_ref().join(name);
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, content).unwrap();
}

/// A plain folder whose one record is `a`.
pub fn folder_with(content: impl AsRef<[u8]>) -> TempDir {
    let folder = TempDir::new().unwrap();
    write(&folder, "a.json", content);
    folder
}

pub fn bootstrap() -> Value {
    json!({
        "record_id": GENESIS,
        "storage": {"family": "standard", "version": 2, "options": {"path": "/elsewhere"}},
        "event_schema": {"family": "standard", "version": 1, "options": {}},
        "record_file_decoder": {"family": "json", "version": 1, "options": {}},
    })
}

/// A database that holds only its genesis record.
pub fn database_with(bootstrap: &Value, genesis: impl AsRef<[u8]>) -> TempDir {
    let root = TempDir::new().unwrap();
    write(&root, ".bootstrap", bootstrap.to_string());
    write(&root, ".ledger", format!("{GENESIS}\n"));
    write(&root, &format!("events/ge/{GENESIS}"), genesis);
    root
}

pub fn database() -> TempDir {
    database_with(&bootstrap(), r#"{"event_data": {}}"#)
}

pub fn ids(ids: Result<RecordIds>) -> Vec<String> {
    ids.unwrap().map(Result::unwrap).collect()
}

#[track_caller]
pub fn assert_fails<T>(result: Result<T>, words: &str) {
    let message = result.err().expect("an error").to_string();
    assert!(message.contains(words), "no {words:?} in: {message}");
}
