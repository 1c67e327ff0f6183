"""What the Python tests share."""

import os
import subprocess
import sys
import tempfile
import textwrap
import time
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import factcache

PROJECT = Path(__file__).resolve().parents[2]
#: Seconds that turn a hang into a failure.
PATIENCE = 120


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        os.sched_yield()


class TestCase(unittest.TestCase):
    def cache(self, kind=factcache.Cache, **options):
        """One exact LFU shard, so that evictions can be foreseen."""
        cache = kind(**{"max_size": 1 << 20, "shards": 1, "policy": "lfu", **options})
        self.addCleanup(cache.close)
        return cache

    def objects(self, **options):
        return self.cache(factcache.ObjectCache, **options)

    def folder(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        return Path(folder.name)

    def pool(self, threads):
        pool = ThreadPoolExecutor(threads)
        self.addCleanup(pool.shutdown)
        return pool

    def script(self, source, **environment):
        """Runs a program, which must end well and with nothing on stderr, and gives its output."""
        done = subprocess.run(
            [
                sys.executable,
                "-B",
                "-W",
                "ignore::DeprecationWarning",
                "-c",
                textwrap.dedent(source),
            ],
            env={**os.environ, **environment},
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )
        self.assertEqual((done.returncode, done.stderr), (0, ""))
        return done.stdout
