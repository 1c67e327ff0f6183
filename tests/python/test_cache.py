import json
import math
from datetime import timedelta

from support import TestCase

import factcache


class Entries(TestCase):
    def test_the_everyday_calls(self):
        with factcache.Cache(
            max_size=64 << 20, decay_interval=600, policy="lfu", shards=1
        ) as cache:
            cache.put("ABCD1234", b"{}", ttl=None)
            self.assertEqual(cache.get(b"ABCD1234"), b"{}")
            self.assertIsNone(cache.get("absent"))
            self.assertEqual(cache.get("absent", 7), 7)
            self.assertEqual(cache.get_or_load("EFGH5678", lambda key: key.encode()), b"EFGH5678")
            self.assertEqual(cache.top(5), [("ABCD1234", 2), ("EFGH5678", 1)])
            self.assertEqual((cache.decay(), cache.count(), cache.size().max), (1, 1, 64 << 20))
            self.assertEqual([cache.remove("ABCD1234"), cache.remove("ABCD1234")], [True, False])
        self.assertTrue(cache.closed)

    def test_odd_keys_and_values_come_back_exactly(self):
        cache = self.cache()
        pairs = {"": b"", "a\0b": b"\0", "a\0c": b"1", "é€": b"2", "\udc80": b"3", b"\xff": b"4"}
        pairs["k" * factcache.MAX_KEY_LEN] = b"5"
        cache.put_many(pairs)
        self.assertEqual({key: cache.get(key) for key in pairs}, pairs)
        self.assertEqual(cache.get_many(pairs), list(pairs.values()))
        for keys in ([""], ["", "é€", ""], ["a\0b", "a\0c"], ["é€", "\udc80"]):
            self.assertEqual(cache.get_many(keys), [pairs[key] for key in keys])
        self.assertEqual(dict(cache.entries()), pairs)
        self.assertIsNone(cache.get("k" * (factcache.MAX_KEY_LEN + 9)))
        cache.put(bytearray(b"view"), memoryview(b"a-b-")[::2])
        self.assertEqual(cache.get(memoryview(b"view")), b"ab")

    def test_looking_counts_no_access(self):
        cache = self.cache()
        self.assertEqual([cache.put_if_absent("a", v) for v in (b"1", b"2")], [True, False])
        self.assertEqual(
            (cache.peek("a"), cache.contains("a"), dict(cache.items())), (b"1", True, {"a": b"1"})
        )
        self.assertEqual(
            (list(cache.values()), cache.frequency("a"), cache.frequency("b")), ([b"1"], 1, None)
        )
        self.assertEqual([cache.take("a"), cache.take("a")], [b"1", None])

    def test_refusals(self):
        cache = self.cache()
        with self.assertRaises(factcache.TooLargeError):
            cache.put_many([("a", b"1"), ("big", bytes(2 << 20)), ("b", b"2")])
        self.assertEqual(sorted(cache), ["a", "b"])
        self.assertRaises(factcache.KeyTooLongError, cache.put, "k" * 65536, b"")

    def test_expiry(self):
        clock = factcache.ManualClock()
        cache = self.cache(clock=clock, default_ttl=timedelta(seconds=1), expiry_interval=60)
        for key, ttl in [
            ("default", None),
            ("never", 0),
            ("inf", math.inf),
            ("tiny", 1e-12),
            ("odd", 0.07),
        ]:
            cache.put(key, b"", ttl)
        ttls = {key: cache.ttl(key) for key in cache}
        self.assertEqual(
            ttls, {"default": 1, "never": math.inf, "inf": math.inf, "tiny": 0.001, "odd": 0.07}
        )
        self.assertTrue(cache.set_ttl("odd", None) and cache.set_ttl("inf", 0.5))
        clock.set_wall_time(0)
        clock.advance(1)
        cache.purge_expired()
        self.assertEqual((sorted(cache), cache.ttl("default")), (["never", "odd"], None))

    def test_versions(self):
        cache = self.cache()
        self.assertEqual([cache.put("a", b"%d" % v, version=v) for v in (7, 0)], [True, False])
        self.assertEqual(cache.get_versioned("a", 7), b"7")
        self.assertEqual(cache.get_or_load("a", lambda _: b"8", version=8), b"8")
        self.assertEqual((cache.get_versioned("a", 9), len(cache)), (None, 0))

    def test_a_record_tells_its_version_and_charge(self):
        for cache, value in [(self.cache(), b""), (self.objects(), None)]:
            for version in (None, 0, 7):
                cache.put("a", value, version=version, charge=99)
                record = factcache.Record(value=value, version=version, charge=99)
                self.assertEqual((cache.get_record("a"), cache.get_record("b")), (record, None))

    def test_pins_and_resizing(self):
        cache = self.cache()
        cache.put("genesis", b"", pinned=True)
        cache.put("b", b"")
        cache.set_max_entries(1)
        self.assertRaises(factcache.PinnedFullError, cache.put, "c", b"")
        self.assertEqual(
            (list(cache), cache.pin("b"), cache.unpin("genesis")), (["genesis"], False, True)
        )
        cache.set_max_size(1)
        self.assertEqual(cache.size(), (0, 1, 0.0))

    def test_many(self):
        cache = self.cache()
        cache.put_many(
            {"db/1": b"1", "db/2": b"2", "x": b"long", "y": b"", ("t", 1): b"3", b"\xff": b""}
        )
        self.assertEqual(cache.get_many(iter(["db/1", "no", ("t", 1)]), 0), [b"1", 0, b"3"])
        self.assertEqual((cache.get_many([b"x", b"no"]), cache.get_many([])), ([b"long", None], []))
        self.assertEqual((cache.remove_prefix("db/"), cache.remove_prefix(b"\xff")), (2, 1))
        self.assertRaises(ZeroDivisionError, cache.remove_if, lambda _, value: 1 / len(value))
        self.assertEqual(cache.remove_if(lambda _, value: len(value) > 1), 1)
        self.assertEqual(cache.remove_if(lambda key, _: cache.put(key, b"new")), 0)
        self.assertEqual(set(cache), {"y", ("t", 1)})

    def test_mapping_syntax(self):
        cache = self.cache()
        cache["a"] = b"1"
        cache.update(b=b"2")
        self.assertTrue(cache == {"a": b"1", "b": b"2"} and "a" in cache and b"2" in cache.values())
        self.assertEqual([cache.setdefault(key, b"3") for key in "ac"], [b"1", b"3"])
        self.assertEqual([cache.pop("a"), cache.pop("a", None)], [b"1", None])
        del cache["b"]
        self.assertEqual(cache.popitem(), ("c", b"3"))
        for call in (cache.__getitem__, cache.__delitem__, cache.pop, lambda _: cache.popitem()):
            self.assertRaises(KeyError, call, "a")
        self.assertEqual(repr(cache), "<factcache.Cache count=0 size=0 max_size=1048576>")


class WholeCache(TestCase):
    def test_a_disabled_cache(self):
        cache = factcache.Cache()
        self.assertEqual(
            (cache.put("a", b"1"), cache.get("a"), len(cache), list(cache)), (False, None, 0, [])
        )
        self.assertEqual(
            (cache.get_or_load("a", lambda _: b"2"), cache.setdefault("a", b"3")), (b"2", b"3")
        )
        for call in (cache.size, cache.count, cache.clear, cache.stats, lambda: cache.top(1)):
            self.assertRaises(factcache.NotEnabledError, call)
        self.assertEqual(repr(cache), "<factcache.Cache disabled>")

    def test_policies(self):
        tuned = factcache.LogLfuOptions(log_factor=0, decay_time=0, curve="ferricstore", samples=64)
        for policy, kept in [("lfu", "frequent"), ("LRU", "recent"), (tuned, "frequent")]:
            cache = self.cache(
                policy=policy, max_entries=2, hash_seed=1, decay_interval=None, no_trim=True
            )
            cache["frequent"] = b""
            cache.get_many(["frequent"] * 2)
            cache.update(recent=b"", third=b"")
            self.assertEqual(set(cache), {kept, "third"})

    def test_the_log_counter(self):
        options, counter = factcache.LogLfuOptions(), factcache.LogCounter.initial(65535)
        self.assertEqual(counter, factcache.LogCounter.pack(65535, 5))
        self.assertEqual((counter.elapsed_minutes(1), counter.effective(1, options)), (2, 3))
        self.assertEqual(counter.touch(1, options, 0.5).unpack(), (1, 4))

    def test_charges(self):
        cache = self.cache(policy="adaptive")
        cache["a"] = b"one"
        self.assertEqual(cache.size().current, factcache.Cache.charge(1, 3))
        cache = self.cache(weigher=lambda key, value: 100 * len(key) + len(value))
        cache.put("a", b"one")
        cache.put("b", b"one", charge=5000)
        cache.get_or_load("cc", lambda _: b"")
        self.assertEqual(cache.size().current, 5303)

    def test_the_listener_hears_each_cause_and_may_call_the_cache(self):
        heard, clock = [], factcache.ManualClock()

        def listen(key, value, cause):
            heard.append((key, value, cause, cache.contains("other")))

        cache = self.cache(
            max_entries=1, removal_listener=listen, clock=clock, expiry_interval=3600
        )
        cache.update([("a", b"1"), ("a", b"2"), ("b", b"3")])
        cache.decay()
        cache["c"] = b"4"
        del cache["c"]
        cache["d"] = b"5"
        cache.clear()
        causes = ["replaced", "evicted", "decayed", "removed", "cleared"]
        self.assertEqual(
            heard,
            [
                (k, b"%d" % n, c, False)
                for n, (k, c) in enumerate(zip("aabcd", causes, strict=True), 1)
            ],
        )

    def test_statistics(self):
        cache = self.cache()
        cache["a"] = b""
        cache.get_many(["a", "b"])
        del cache["a"]
        stats = cache.stats()
        self.assertEqual(json.loads(stats.to_json()), vars(stats))
        self.assertEqual((stats.hits, stats.hit_ratio, stats.removals["removed"]), (1, 0.5, 1))
        self.assertIn('factcache_hits_total{cache="a\\"b"} 1\n', stats.to_prometheus('a"b'))
        both = factcache.Stats.all_to_prometheus({"x": stats, "y": self.cache().stats()})
        self.assertIn('factcache_hits_total{cache="x"} 1\nfactcache_hits_total{cache="y"} 0', both)

    def test_a_registry(self):
        with factcache.Registry() as registry:
            shop, bank = (registry.register(name, max_size=1 << 20) for name in ("shop", "bank"))
            self.assertRaises(factcache.InvalidOptionError, registry.register, "shop")
            registry.get("shop")["a"] = b""
            self.assertEqual((len(shop), len(bank), registry.ids()), (1, 0, ["bank", "shop"]))
            self.assertEqual(
                [registry.remove("shop"), registry.get("shop").is_enabled()], [True, False]
            )
        self.assertEqual((shop.closed, bank.closed), (False, True))
