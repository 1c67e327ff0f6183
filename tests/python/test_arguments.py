import copy
import math
import pickle
import re
from datetime import timedelta

from support import PROJECT, TestCase

import factcache
from factcache import _errors


class Arguments(TestCase):
    def refuses(self, kind, name, call, *arguments, **keywords):
        with self.subTest(name=name, arguments=arguments, keywords=keywords):
            with self.assertRaisesRegex(kind, name) as caught:
                call(*arguments, **keywords)
            self.assertIsInstance(caught.exception, factcache.Error)

    def test_numbers_are_refused_by_name_and_never_wrapped(self):
        for name in ("max_size", "max_entries", "shards"):
            for value in (0, -1, (1 << 64) + 1, 10**5000):
                with self.assertRaisesRegex(factcache.InvalidOptionError, name):
                    factcache.Cache(**{"max_size": 1, name: value})
            for value in (1.5, "64", True):
                self.refuses(TypeError, name, factcache.Cache, **{name: value})
        cache = self.cache()
        for value, kind in [(-1, ValueError), (1 << 64, ValueError), (1.0, TypeError)]:
            self.refuses(kind, "version", cache.put, "a", b"", version=value)
            self.refuses(kind, "version", cache.get_versioned, "a", value)
            self.refuses(kind, "charge", cache.put, "a", b"", charge=value)
            self.refuses(kind, "max_size", cache.set_max_size, value)
            self.refuses(kind, r"\bn\b", cache.top, value)
            self.refuses(kind, "weigher", self.cache(weigher=lambda *_, v=value: v).put, "a", b"")
            self.refuses(kind, "log_factor", factcache.LogLfuOptions, log_factor=value)
        self.refuses(ValueError, "minutes", factcache.LogCounter.pack, 65536, 0)
        self.assertEqual(len(cache), 0)

    def test_times(self):
        cache = self.cache()
        for value in (-1, math.nan, -math.inf, 1e30, 10**400, timedelta(seconds=-1), "1", True):
            kind = TypeError if isinstance(value, str | bool) else ValueError
            self.refuses(kind, "ttl", cache.put, "a", b"", value)
            self.refuses(kind, "ttl", cache.set_ttl, "a", value)
            self.refuses(kind, "ttl", factcache.memoize, ttl=value)
            for name in ("decay_interval", "expiry_interval", "default_ttl"):
                self.refuses(kind, name, factcache.Cache, **{name: value})
        self.refuses(ValueError, "decay_interval", factcache.Cache, decay_interval=0)

    def test_types(self):
        cache = self.cache()
        for key in (5, None, ["a"], ("a", [])):
            self.refuses(TypeError, "key", cache.get, key)
            self.refuses(TypeError, "key", cache.put, key, b"")
            self.refuses(TypeError, "key", cache.get_many, ["a", key])
        for value in ("text", 5, None):
            self.refuses(TypeError, "value", cache.put, "a", value)
            self.refuses(TypeError, "value", cache.get_or_load, "a", lambda _, v=value: v)
        self.refuses(TypeError, "keys", cache.get_many, "abc")
        for pairs in (5, "ab"):
            self.refuses(TypeError, "pairs", self.objects().put_many, pairs)
        self.refuses(TypeError, "options", factcache.LogCounter(0).effective, 0, None)
        self.refuses(TypeError, "options", factcache.LogCounter(0).touch, 0, None, 0.5)
        self.refuses(TypeError, "loader", cache.get_or_load, "a", b"")
        for name in ("clock", "weigher", "removal_listener", "policy", "maxsize"):
            self.refuses(TypeError, name, factcache.Cache, **{name: 5})
        self.refuses(ValueError, "adaptive, lfu", factcache.Cache, policy="fifo")
        self.refuses(ValueError, "NUL", factcache.RecordReader, ".\0elsewhere")
        self.refuses(TypeError, "path", factcache.RecordReader, 5)

    def test_a_copy_would_close_twice_so_there_is_none(self):
        for call in (copy.copy, copy.deepcopy, pickle.dumps):
            self.assertRaisesRegex(TypeError, "cannot be pickled", call, self.cache())

    def test_each_error_code_of_the_header_has_its_exception(self):
        header = (PROJECT / "include/factcache.h").read_text()
        codes = {
            int(n): name for name, n in re.findall(r"#define FACTCACHE_ERROR_(\w+) (-\d+)", header)
        }
        codes.update({-1: "CLOSED", -8: "INVALID_ARGUMENT"})
        names = {code: name.title().replace("_", "") + "Error" for code, name in codes.items()}
        self.assertEqual(
            _errors._BY_CODE, {code: getattr(factcache, n) for code, n in names.items()}
        )

    def test_the_limits_are_those_of_the_header(self):
        header = (PROJECT / "include/factcache.h").read_text()
        limits = {n: int(v) for n, v in re.findall(r"#define FACTCACHE_(MAX_\w+) (\d+)", header)}
        self.assertEqual(limits, {n: v for n, v in vars(factcache).items() if n.startswith("MAX_")})

    def test_the_package_has_the_version_of_the_library(self):
        self.assertIn(
            f'\nversion = "{factcache.__version__}"\n', (PROJECT / "pyproject.toml").read_text()
        )

    def test_a_wrong_library_path_is_named(self):
        source = """
            try:
                import factcache
            except ImportError as error:
                print(error)
        """
        absent = str(self.folder() / "absent.so")
        self.assertIn(absent, self.script(source, FACTCACHE_LIBRARY=absent))
        self.assertIn(
            "not this version's library", self.script(source, FACTCACHE_LIBRARY="libm.so.6")
        )
