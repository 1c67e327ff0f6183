//! A warm `RecordReader::read` against an uncached one, with the files in the page cache.

use std::fs;
use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use factcache::{Cache, RecordReader};
use serde_json::{Value, json};

const RECORDS: u64 = 2000;

/// An event of the shape and size that Fact writes for a small order.
fn event(id: &str, n: u64) -> Value {
    json!({
        "event_data": {"lines": [{"qty": n % 5}], "n": n, "price": 1.25, "sku": "SKU-7"},
        "event_id": id,
        "event_metadata": {},
        "event_tags": ["sku:1"],
        "event_type": "item_added",
        "store_position": n,
        "store_timestamp": 1_797_728_771_884_996 + n,
        "stream_id": "order-2",
        "stream_position": n,
    })
}

fn reader(criterion: &mut Criterion) {
    let folder = tempfile::tempdir().unwrap();
    let ids: Vec<String> = (0..RECORDS).map(|n| format!("{n:032x}")).collect();
    for (n, id) in (0..).zip(&ids) {
        fs::write(folder.path().join(id), event(id, n).to_string()).unwrap();
    }

    let mut group = criterion.benchmark_group("reader");
    let uncached = Cache::<Value>::builder();
    for (name, options) in [
        ("uncached", uncached.clone()),
        ("warm", uncached.max_size(64 << 20)),
    ] {
        let reader = RecordReader::open(&folder, options).unwrap();
        ids.iter().for_each(|id| drop(reader.read(id).unwrap()));
        let mut ids = ids.iter().cycle();
        group.bench_function(name, |bencher| {
            bencher.iter(|| black_box(reader.read(ids.next().unwrap()).unwrap().is_object()));
        });
    }
    // Shows that the uncached figure is not inflated by the reader's own checks.
    let mut ids = ids.iter().cycle();
    group.bench_function("fs_read_and_serde_json", |bencher| {
        bencher.iter(|| {
            let bytes = fs::read(folder.path().join(ids.next().unwrap())).unwrap();
            black_box(serde_json::from_slice::<Value>(&bytes).unwrap().is_object())
        });
    });
    group.finish();
}

criterion_group!(benches, reader);
criterion_main!(benches);
