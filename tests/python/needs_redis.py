"""The Redis tier, on the server at FACTCACHE_TEST_URL, whose password is "sesame"."""

import os

from support import TestCase, wait_until

import factcache

URL = os.environ["FACTCACHE_TEST_URL"]


class Redis(TestCase):
    def worker(self, url=URL, **options):
        tier = factcache.RedisTier(url, **{"prefix": self.id(), "timeout": 60, **options})
        cache = factcache.TieredCache(tier, max_size=1 << 20)
        self.addCleanup(cache.close)
        return cache

    def test_a_change_drops_the_copies_of_others(self):
        writer, reader, deaf = self.worker(), self.worker(), self.worker(invalidation=False)
        writer.put("k", b"old", 600, version=1)
        self.assertEqual((reader["k"], deaf["k"]), (b"old", b"old"))
        self.assertLessEqual(reader.ttl("k"), 600)
        writer.put("k", b"new", version=2)
        self.assertEqual(reader.get_versioned("k", 2), b"new")
        self.assertFalse(reader.put("k", b"old", version=1))
        del writer["k"]
        wait_until(lambda: "k" not in reader)
        self.assertGreater(reader.tier_stats().invalidations, 0)
        self.assertEqual(deaf["k"], b"old")
        self.assertIsNone(self.worker(prefix="another").get("k"))

    def test_a_load_is_shared_and_cannot_undo_a_change(self):
        first, second = self.worker(), self.worker()
        self.assertEqual(first.get_or_load("a", lambda _: b"1"), b"1")
        self.assertEqual(second.get_or_load("a", self.fail), b"1")

        def overtaken(key):
            second.remove(key)
            return b"stale"

        self.assertEqual(first.get_or_load("b", overtaken), b"stale")
        self.assertEqual((first.get("b"), second.get("b")), (None, None))

    def test_no_text_shows_a_password(self):
        self.assertNotIn("sesame", repr(self.worker()))
        for url in (URL.replace("sesame", "mistaken"), "nonsense://:mistaken@"):
            with self.assertRaises(factcache.InvalidOptionError) as seen:
                self.worker(url)
            self.assertNotIn("mistaken", repr(seen.exception))

    def test_options_reach_the_library(self):
        for name in ("timeout", "heartbeat"):
            with self.assertRaisesRegex(factcache.InvalidOptionError, name):
                self.worker(**{name: 0})
        with self.assertRaisesRegex(factcache.InvalidOptionError, "seed"):
            self.worker(seeds=["nonsense"])
        for tls in ({"root_certificates": "x"}, {"client_certificate": ("x", "y")}):
            with self.assertRaisesRegex(factcache.InvalidOptionError, "certificate"):
                self.worker(**tls)

    def test_a_server_out_of_reach_leaves_the_loader(self):
        tier = factcache.RedisTier(f"unix://{self.folder()}/absent")
        cache = factcache.TieredCache(tier, max_size=1 << 20)
        self.assertEqual(cache.get_or_load("k", lambda _: b"1"), b"1")
        self.assertRaises(factcache.UnavailableError, cache.put, "k", b"2")
        self.assertIsInstance(cache.tier_stats().suspended, factcache.UnavailableError)
        self.assertRaises(factcache.UnavailableError, cache.close)
        self.assertTrue(cache.closed)

    def test_a_forked_child_serves_no_inherited_copy(self):
        self.script("""
            import os, factcache
            tier = factcache.RedisTier(os.environ["FACTCACHE_TEST_URL"], prefix="fork", timeout=60)
            cache = factcache.TieredCache(tier, max_size=1 << 20)
            cache["k"] = b"old"
            wait, go = os.pipe()
            if os.fork() == 0:
                os.read(wait, 1)
                os._exit(cache["k"] != b"new")
            cache["k"] = b"new"
            os.write(go, b".")
            assert os.wait()[1] == 0
        """)
