"""A library that was built without the feature `redis`."""

from support import TestCase

import factcache


class WithoutRedis(TestCase):
    def test_the_error_says_how_to_get_it(self):
        tier = factcache.RedisTier(f"unix://{self.folder()}/socket?pass=sesame")
        with self.assertRaisesRegex(factcache.UnsupportedError, "FACTCACHE_FEATURES=redis") as seen:
            factcache.TieredCache(tier, max_size=1 << 20)
        self.assertNotIn("sesame", f"{seen.exception!r} {tier!r}")
