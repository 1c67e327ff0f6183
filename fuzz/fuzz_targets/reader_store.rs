//! A Fact database. Its ids must be those of the file, and no name may lead out of its folder.
//!
//! Input: `.bootstrap` (none if empty), the genesis record, the ids of the ledger and of the stream
//! `s`, and a name to ask for.
#![no_main]

use std::os::unix::fs::symlink;
use std::path::Path;

use factcache::{Cache, RecordIds, RecordReader, Result};
use factcache_fuzz::{assert_printable, parts, plant};

/// The content of the file beside the database. It reads as a record, and as an id.
const OUTSIDE: &str = "9753\n";

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if input
        .windows(4)
        .any(|window| window == OUTSIDE.trim().as_bytes())
    {
        return;
    }
    let [bootstrap, genesis, ids, name] = parts(input);
    let folder = tempfile::tempdir().unwrap();
    let root = make_store(folder.path(), bootstrap, genesis, ids);
    let reader: Result<RecordReader> = RecordReader::open(root, Cache::builder());
    let Ok(reader) = reader.inspect_err(assert_printable) else {
        return;
    };
    let mut names = check_ids(reader.ledger(), ids);
    check_ids(reader.stream("s"), ids);
    names.truncate(4);
    names.push(String::from_utf8_lossy(name).into_owned());
    for name in names {
        let raw = reader.read_raw(&name).inspect_err(assert_printable);
        assert!(raw.as_ref().map_or(true, |raw| raw == genesis), "{name:?}");
        let decoded = reader.read(&name).inspect_err(assert_printable);
        assert!(raw.is_ok() || decoded.is_err());
        check_ids(reader.stream(&name), ids);
    }
});

fn make_store(
    folder: &Path,
    bootstrap: &[u8],
    genesis: &[u8],
    ids: &[u8],
) -> impl AsRef<Path> + use<> {
    let (root, outside) = (folder.join("db"), folder.join("x"));
    plant(&outside, OUTSIDE);
    if !bootstrap.is_empty() {
        plant(root.join(".bootstrap"), bootstrap);
    }
    for bucket in ["", "a", "ab", "abc"] {
        plant(root.join("events").join(bucket).join("abcd"), genesis);
    }
    plant(root.join(".ledger"), ids);
    plant(root.join("indices/event_stream/s"), ids);
    for inside in ["events", "indices/event_stream"] {
        symlink(&outside, root.join(inside).join("l")).unwrap();
        symlink(folder, root.join(inside).join("x")).unwrap();
    }
    root
}

/// The ids that were read. Unless there is an error, they are none or all that `file` completes.
fn check_ids(ids: Result<RecordIds>, file: &[u8]) -> Vec<String> {
    let file = file.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(file);
    let mut entries = file.split(|byte| matches!(byte, b'\n' | 0x1E));
    let _partial = entries.next_back();
    let mut expected = entries
        .map(|entry| entry.strip_suffix(b"\r").unwrap_or(entry))
        .filter(|entry| !entry.is_empty());

    let mut found = Vec::new();
    for id in ids.inspect_err(assert_printable).into_iter().flatten() {
        let Ok(id) = id.inspect_err(assert_printable) else {
            return found;
        };
        assert_eq!(Some(id.as_bytes()), expected.next());
        found.push(id);
    }
    assert!(found.is_empty() || expected.next().is_none());
    found
}
