//! Users' serde types, and what they are charged.

use std::collections::BTreeMap;

use factcache::{HeapSize, RecordReader, Weighed};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::support::{assert_fails, folder_with, options};

#[derive(Debug, PartialEq, Deserialize)]
enum Event {
    Opened,
    Noted(String),
    Moved(i32, i32),
    Priced { price: f64, lines: Vec<u64> },
}

fn heap_size<T: for<'de> Deserialize<'de>>(json: &Value) -> usize {
    let weighed: Weighed<T> = serde_json::from_str(&json.to_string()).unwrap();
    weighed.heap_size()
}

#[test]
fn a_weighed_type_decodes_as_the_type_itself() {
    let text = r#"{"1": ["Opened", {"Noted": "a\n"}, {"Moved": [1, -2]}, null,
                         {"Priced": {"price": 0.1, "lines": [3], "skipped": {}}}]}"#;
    type Events = BTreeMap<u8, Vec<Option<Event>>>;
    let folder = folder_with(text);
    let reader = RecordReader::open(&folder, options::<Weighed<Events>>()).unwrap();
    assert_eq!(
        **reader.read("a").unwrap(),
        serde_json::from_str::<Events>(text).unwrap()
    );
}

#[test]
fn a_record_of_another_shape_is_an_error_that_is_safe_to_print() {
    let folder = folder_with("\n\"\\u001b[2J\"");
    let reader = RecordReader::open(&folder, options::<Weighed<Event>>()).unwrap();
    assert_fails(
        reader.read("a"),
        "line 2, column 11: unknown variant `\\u{1b}[2J`",
    );
}

#[test]
fn the_estimate_follows_what_the_type_keeps() {
    let long = "x".repeat(10_000);
    assert!((10_000..10_100).contains(&heap_size::<Event>(&json!({"Noted": long}))));
    let priced = json!({"Priced": {"price": 1, "lines": vec![0; 1000], "skipped": long}});
    assert!((8192..8300).contains(&heap_size::<Event>(&priced)));
    assert_eq!(heap_size::<Event>(&json!({"Moved": [1, 2]})), 0);
    assert!((256..300).contains(&heap_size::<Option<Box<[u64; 32]>>>(&json!(vec![0; 32]))));
}

#[test]
fn the_estimate_for_a_value_is_near_its_own_heap_size() {
    let wide: BTreeMap<String, u32> = (0..200).map(|n| (format!("key-{n}"), n)).collect();
    let event = json!({"data": {"lines": [{"qty": 1}], "sku": "SKU-7"}, "tags": ["a", "b"]});
    for value in [json!(wide), event] {
        let parsed: Value = serde_json::from_str(&value.to_string()).unwrap();
        let ratio = heap_size::<Value>(&value) as f64 / parsed.heap_size() as f64;
        assert!((0.75..1.5).contains(&ratio), "{ratio} for {value}");
    }
}
