//! Databases that Fact itself wrote, against what its own reader returned.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use serde_json::{Value, json};

use crate::support::{assert_fails, ids, open};

#[test]
#[ignore = "needs FACTCACHE_DATA"]
fn the_outside_data_reads_as_fact_reads_it() {
    let data = env::var_os("FACTCACHE_DATA").expect("FACTCACHE_DATA is not set");
    let archive = Path::new(&data).join("fact/databases.tar.gz");
    let scratch = tempfile::tempdir().unwrap();
    let mut tar = Command::new("tar");
    tar.arg("-xzf").arg(&archive).arg("-C").arg(scratch.path());
    assert!(
        tar.status().expect("tar is needed").success(),
        "{archive:?}"
    );

    for name in ["default", "flat", "hashed", "crlf", "kurrent", "binary"] {
        let expected = fs::read(scratch.path().join(format!("{name}.expected.json"))).unwrap();
        let expected: Value = serde_json::from_slice(&expected).unwrap();
        let reader = open(scratch.path().join(name));

        assert_eq!(json!(ids(reader.ledger())), expected["ledger"], "{name}");
        for (stream, members) in expected["streams"].as_object().unwrap() {
            assert_eq!(json!(ids(reader.stream(stream))), *members, "{name}");
        }
        for (id, event) in expected["records"].as_object().unwrap() {
            if name == "binary" {
                let file = reader.path().join("events").join(&id[..2]).join(id);
                assert_eq!(reader.read_raw(id).unwrap(), fs::read(file).unwrap());
                assert_fails(reader.read(id), "Erlang terms");
            } else {
                assert_eq!(*reader.read(id).unwrap(), *event, "{name}, cold");
                assert_eq!(*reader.read(id).unwrap(), *event, "{name}, warm");
            }
        }
    }
}
