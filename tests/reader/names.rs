//! Ids and stream names stay inside the store.

use std::os::unix::fs::symlink;
use std::process::Command;

use factcache::Error;

use crate::support::{assert_fails, database, folder_with, ids, open, write};

#[test]
fn names_that_are_not_a_plain_path_downwards_are_refused() {
    let (outside, plain, root) = (folder_with("1"), folder_with("2"), database());
    let absolute = outside.path().join("a.json").display().to_string();
    let (plain, database) = (open(&plain), open(&root));
    let long = "x".repeat(5000);
    for name in [
        "",
        ".",
        "..",
        "../a",
        "a/../../b",
        "a/",
        "a\0",
        &absolute,
        &long,
    ] {
        for error in [
            plain.read(name).err(),
            plain.read_raw(name).err(),
            database.read(name).err(),
            database.stream(name).err(),
        ] {
            assert!(matches!(error, Some(Error::InvalidName { .. })), "{name:?}");
        }
    }
    assert_fails(database.stream(".checkpoint"), "indexer");
    assert_fails(plain.read("x".repeat(300)), "no record");
}

#[test]
fn an_id_cannot_leave_through_its_bucket() {
    let root = database();
    write(&root, "..id", "1");
    assert_fails(open(&root).read("..id"), "would leave the folder");
}

#[test]
fn unusual_names_inside_the_store_are_ordinary() {
    let root = database();
    write(&root, "events/世界/世界 a..b", "1");
    write(&root, "indices/event_stream/shop/order 1", "id-1\n");
    let reader = open(&root);
    assert_eq!(*reader.read("世界 a..b").unwrap(), 1);
    assert_eq!(ids(reader.stream("shop/order 1")), ["id-1"]);
    assert!(ids(reader.stream("shop")).is_empty());
}

#[test]
fn links_are_followed_only_inside_the_folder() {
    let (outside, root) = (folder_with("1"), database());
    write(&root, "events/id/id-1", "2");
    write(&root, "indices/event_stream/s", "");
    let link = |target: &std::path::Path, name| symlink(target, root.path().join(name)).unwrap();
    link("id-1".as_ref(), "events/id/id-2");
    link("gone".as_ref(), "events/id/id-3");
    link(&outside.path().join("a.json"), "events/id/id-4");
    link(outside.path(), "events/a.");
    link(outside.path(), "indices/event_stream/out");

    let reader = open(&root);
    assert_eq!(*reader.read("id-2").unwrap(), 2);
    assert_fails(reader.read("id-3"), "no record");
    assert_fails(reader.read("id-4"), "link out of the folder");
    assert_fails(reader.read("a.json"), "link out of the folder");
    assert_fails(reader.stream("out/a.json"), "link out of the folder");
}

#[test]
fn a_named_pipe_is_an_error_and_not_a_wait() {
    let folder = folder_with("1");
    let made = Command::new("mkfifo")
        .arg(folder.path().join("pipe"))
        .status();
    assert!(made.expect("mkfifo is needed").success());
    assert_fails(open(&folder).read("pipe"), "not a regular file");
}
