//! Reading while a writer is part-way through.

use std::fs::File;
use std::io::Write;

use factcache::Error;

use crate::support::{bootstrap, database, database_with, ids, open, write};

#[test]
fn an_entry_appears_only_once_its_delimiter_is_written() {
    let root = database();
    let reader = open(&root);
    let whole = "gen0\r\nid-1\r\n";
    for len in 0..=whole.len() {
        write(&root, ".ledger", &whole[..len]);
        write(&root, "indices/event_stream/s", &whole[..len]);
        let complete = &["gen0", "id-1"][..len / 6];
        assert_eq!(ids(reader.ledger()), complete);
        assert_eq!(ids(reader.stream("s")), complete);
    }
}

#[test]
fn a_walk_ends_where_the_ledger_ended_when_it_began() {
    let root = database();
    let written: Vec<String> = (0..5000).map(|n| format!("{n:04}")).collect();
    write(&root, ".ledger", written.join("\n") + "\nha");
    let path = root.path().join(".ledger");
    let mut writer = File::options().append(true).open(path).unwrap();
    let reader = open(&root);

    let mut seen = Vec::new();
    for id in reader.ledger().unwrap() {
        seen.push(id.unwrap());
        writer.write_all(b"lf\nha").unwrap();
    }
    assert_eq!(seen, written);
    assert_eq!(ids(reader.ledger()).len(), 10_000);
}

#[test]
fn a_half_written_record_is_an_error_until_it_is_whole() {
    let root = database();
    let reader = open(&root);
    let whole = r#"{"note": "世界\"", "n": [1.5e3]}"#.as_bytes();
    for len in 0..whole.len() {
        write(&root, "events/id/id-1", &whole[..len]);
        assert!(matches!(reader.read("id-1"), Err(Error::Json { .. })));
        assert_eq!(reader.read_raw("id-1").unwrap(), &whole[..len]);
    }
    write(&root, "events/id/id-1", whole);
    assert_eq!(reader.read("id-1").unwrap()["n"][0], 1500.0);
}

#[test]
fn streams_work_once_the_genesis_record_is_whole() {
    let root = database_with(&bootstrap(), r#"{"event_da"#);
    write(&root, "indices/event_stream/s", "id-1\n");
    let reader = open(&root);
    assert!(matches!(reader.stream("s"), Err(Error::Json { .. })));
    write(&root, "events/ge/gen0", r#"{"event_data": {}}"#);
    assert_eq!(ids(reader.stream("s")), ["id-1"]);
}
