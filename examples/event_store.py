"""Reads an event store through the cache, and shows what the cache saves.

    python3 examples/event_store.py [PATH]

PATH is a Fact database or a folder of JSON files. Without it, a small store is made.
"""

import itertools
import json
import sys
import tempfile
import time
from pathlib import Path

import factcache

# Few enough to fit the cache, so that the warm pass only hits.
MOST_RECORDS = 20_000


def make_store(folder: Path) -> Path:
    for n in range(2000):
        event = {"event_type": "item_added", "event_data": {"sku": f"SKU-{n % 97}", "qty": n % 5}}
        (folder / f"event-{n:04}.json").write_text(json.dumps(event))
    return folder


def show(reader: factcache.RecordReader) -> None:
    listed, ids, errors = list(itertools.islice(reader.ledger(), MOST_RECORDS)), [], []
    start = time.perf_counter_ns()
    for record_id in listed:
        try:
            reader.read(record_id)
            ids.append(record_id)
        except factcache.Error as error:
            errors.append(str(error))
    cold = time.perf_counter_ns() - start
    if not ids:
        sys.exit(f"error: {errors[0] if errors else 'the store has no records'}")
    if errors:
        print(f"skipped  {len(errors)}, the first for: {errors[0]}")

    start = time.perf_counter_ns()
    for record_id in ids:
        reader.read(record_id)
    warm = time.perf_counter_ns() - start

    # Real traffic is skewed: here, the newer a record is, the more often it is read.
    for age, record_id in enumerate(reversed(ids), 1):
        for _ in range(100 // age):
            reader.read(record_id)

    size = reader.cache.size()
    print(f"cold     {cold // len(ids)} ns a read (file and JSON decode)")
    print(f"warm     {warm // len(ids)} ns a read, {cold / warm:.0f} times faster")
    print(f"size     {size.current} of {size.max} bytes ({size.percentage:.1f}%)")
    print(f"count    {reader.cache.count()} records")
    print("hottest")
    for record_id, reads in reader.cache.top(5):
        print(f"  {reads:>5} reads  {repr(record_id)[1:-1]}")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        path = sys.argv[1] if len(sys.argv) > 1 else make_store(Path(scratch))
        try:
            with factcache.RecordReader(path, max_size=256 << 20) as reader:
                show(reader)
        except factcache.Error as error:
            sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
