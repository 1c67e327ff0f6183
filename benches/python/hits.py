"""Python hits, beside a bare ctypes call and other caches.

    pip install . cachetools theine cachebox
    python3 benches/python/hits.py

Targets: a hit costs at most 1.3 times the bare call, and get_many at most a third of it per key.
"""

import ctypes
import random
import statistics
import time
from collections.abc import Callable
from typing import Any

import cachebox
import cachetools
import theine

import factcache

RECORDS, VALUE_LEN, BATCH = 100_000, 256, 100
REQUESTS, ROUNDS = 50_000, 31
BARE = "bare ctypes call and copy"

Pass = Callable[[], None]


def each(get: Callable[[Any], object], requests: list[Any]) -> Pass:
    def run() -> None:
        for request in requests:
            get(request)

    return run


def bare_call(values: list[bytes]) -> Pass:
    """The least that a binding does: one call with argtypes that copies, and bytes made of that."""
    memcpy = ctypes.CDLL(None).memcpy
    memcpy.argtypes = (ctypes.c_char_p, ctypes.c_char_p, ctypes.c_size_t)
    memcpy.restype = None
    buffer = ctypes.create_string_buffer(VALUE_LEN)

    def run() -> None:
        for value in values:
            memcpy(buffer, value, VALUE_LEN)
            _ = buffer.raw

    return run


def contenders() -> dict[str, Pass]:
    chance = random.Random(1)
    records = {
        f"{chance.getrandbits(128):032x}": chance.randbytes(VALUE_LEN) for _ in range(RECORDS)
    }
    ranked = chance.sample(list(records), RECORDS)
    requests = chance.choices(ranked, [rank**-0.99 for rank in range(1, RECORDS + 1)], k=REQUESTS)
    batches = [requests[start : start + BATCH] for start in range(0, REQUESTS, BATCH)]

    ours = factcache.Cache(max_size=256 << 20)
    objects = factcache.ObjectCache[bytes](max_size=256 << 20)
    # Each peer at its fastest: its cheapest policy, and no lock where it offers the choice.
    mappings: dict[str, Any] = {
        "factcache Cache.get": ours,
        "factcache ObjectCache.get": objects,
        "cachebox LRUCache.get": cachebox.LRUCache(2 * RECORDS),
    }
    lru = cachetools.LRUCache[str, bytes](2 * RECORDS)
    tiny_lfu: Any = theine.Cache(2 * RECORDS, nolock=True)
    for key, value in records.items():
        tiny_lfu.set(key, value)
        for cache in (*mappings.values(), lru):
            cache[key] = value
    assert ours.get_many(requests) == [records[key] for key in requests]
    assert all(tiny_lfu.get(key)[1] for key in requests)
    return {
        BARE: bare_call([records[key] for key in requests]),
        f"factcache get_many of {BATCH}": each(ours.get_many, batches),
        **{name: each(cache.get, requests) for name, cache in mappings.items()},
        "cachetools LRUCache[key]": each(lru.__getitem__, requests),
        "theine Cache.get": each(tiny_lfu.get, requests),
    }


def main() -> None:
    passes = contenders()
    times: dict[str, list[float]] = {name: [] for name in passes}
    # In turns, so that a busy machine slows all alike.
    for _ in range(ROUNDS):
        for name, run in passes.items():
            start = time.thread_time_ns()
            run()
            times[name].append((time.thread_time_ns() - start) / REQUESTS)
    print(f"{'':<28}{'ns a key':>9}{'to bare':>9}")
    for name, rounds in times.items():
        ratio = statistics.median(own / bare for own, bare in zip(rounds, times[BARE], strict=True))
        print(f"{name:<28}{statistics.median(rounds):>9.0f}{ratio:>9.2f}")


if __name__ == "__main__":
    main()
