"""The disk cache beside python-diskcache with its LFU policy, and the cost of opening.

    pip install . diskcache
    python3 benches/python/disk.py [FOLDER on the device to measure] [--quick]

Targets: gets at least 2 times diskcache's, puts at least level; opening is linear in time and
memory, and takes under 2 s at 100,000 entries.
"""

import argparse
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import diskcache

import factcache

LIMIT = 4 << 30
Rates = dict[str, float]

OPENING = """
import os, sys, time, factcache
resident = lambda: int(open("/proc/self/statm").read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
before, start = resident(), time.perf_counter()
with factcache.DiskCache(sys.argv[1]) as disk:
    print(time.perf_counter() - start, resident() - before, disk.count())
"""


def peer(folder: Path, sync: bool, **settings: int) -> Any:
    # Without a sync both survive a kill. SQLite's OFF is the fastest level that does, and FULL the
    # first at which a commit survives a power cut.
    level = "FULL" if sync else "OFF"
    policy = "least-frequently-used"
    return diskcache.Cache(
        str(folder), size_limit=LIMIT, eviction_policy=policy, sqlite_synchronous=level, **settings
    )


def contenders(size: int, sync: bool) -> dict[str, Callable[[Path], Any]]:
    found: dict[str, Callable[[Path], Any]] = {
        "factcache": lambda folder: factcache.DiskCache(folder, max_bytes=LIMIT, sync=sync),
        "in SQLite": lambda folder: peer(folder, sync, disk_min_file_size=2 * size),
    }
    # diskcache keeps large values in files by default, and never syncs those.
    if not sync:
        found["in files"] = lambda folder: peer(folder, sync, disk_min_file_size=0)
    return found


def rate(count: int, calls: Iterator[object]) -> float:
    start = time.perf_counter()
    for _ in calls:
        pass
    return count / (time.perf_counter() - start)


def one_round(cache: Any, records: dict[str, bytes], requests: list[str]) -> Rates:
    put = cache.put if isinstance(cache, factcache.DiskCache) else cache.set
    # So that nobody pays for what the one before left unwritten.
    os.sync()
    rates = {"put, new key": rate(len(records), map(put, records, records.values()))}
    rates["put, replacing"] = rate(len(records), map(put, records, records.values()))
    rates["get"] = rate(len(requests), map(cache.get, requests))
    assert all(cache.get(key) == records[key] for key in requests[:100])
    return rates


def compare(root: Path, size: int, sync: bool, count: int, rounds: int) -> None:
    chance = random.Random(1)
    records = {f"{chance.getrandbits(128):032x}": chance.randbytes(size) for _ in range(count)}
    requests = chance.choices(list(records), k=2 * count)
    openers = list(contenders(size, sync).items())
    results: dict[str, list[Rates]] = {name: [] for name, _ in openers}
    # Deleted only at the end: a filesystem can be slow to reuse what was just freed.
    with tempfile.TemporaryDirectory(dir=root) as folder:
        for number in range(rounds):
            # In turns, so that a busy machine slows all alike.
            for name, opener in chance.sample(openers, len(openers)):
                with opener(Path(folder, f"{name} {number}")) as cache:
                    results[name].append(one_round(cache, records, requests))
    for call in results["factcache"][0]:
        medians = {name: statistics.median(r[call] for r in rs) for name, rs in results.items()}
        ours, best = medians.pop("factcache"), max(medians, key=medians.__getitem__)
        ratio, target = ours / medians[best], 2 if call == "get" else 1
        print(
            f"| {size >> 10} KiB | {'on' if sync else 'off'} | {call} | {ours:,.0f}"
            f" | {medians[best]:,.0f} ({best}) | {ratio:.2f}"
            f" | {target}: {'met' if ratio >= target else 'missed'} |",
            flush=True,
        )


def opening(root: Path, rounds: int) -> None:
    print("\n| Entries | Opening, ms | µs an entry | Memory, MiB | Bytes an entry |")
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory(dir=root) as folder:
        for count in (10_000, 100_000):
            with factcache.DiskCache(folder) as disk:
                disk.put_many((f"{n:032x}", bytes(1024)) for n in range(len(disk), count))
            # Each in a new process, with the page cache warm.
            command = [sys.executable, "-c", OPENING, folder]
            runs = [map(float, subprocess.check_output(command).split()) for _ in range(rounds)]
            seconds, memory, found = map(statistics.median, zip(*runs, strict=True))
            assert found == count
            print(
                f"| {count:,} | {seconds * 1e3:.0f} | {seconds * 1e6 / count:.1f}"
                f" | {memory / 2**20:.1f} | {memory / count:.0f} |"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description="The disk cache beside python-diskcache.")
    parser.add_argument("folder", nargs="?", type=Path, default=Path(tempfile.gettempdir()))
    parser.add_argument("--quick", action="store_true", help="3 rounds, not 7")
    arguments = parser.parse_args()
    rounds = 3 if arguments.quick else 7
    print("| Value | Sync | Call | factcache, a second | diskcache at its best | Ratio | Target |")
    print("|---|---|---|---|---|---|---|")
    for sync in (False, True):
        for size, count in ((1 << 10, 5000), (100 << 10, 1000)):
            compare(arguments.folder, size, sync, count // 5 if sync else count, rounds)
    opening(arguments.folder, rounds)


if __name__ == "__main__":
    main()
