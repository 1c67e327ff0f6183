import threading

import cachetools
from support import TestCase


class Cachetools(TestCase):
    def test_cached(self):
        for make in (self.cache, self.objects):
            for lock in (None, threading.Lock()):
                zeros = cachetools.cached(make(), lock=lock, info=True)(lambda size: bytes(size))
                for size in (1, 1, 2 << 20, 2 << 20):
                    self.assertEqual(zeros(size=size), bytes(size))
                self.assertEqual(zeros.cache_info(), (1, 3, None, 1))
                zeros.cache_clear()
                self.assertEqual(len(zeros.cache), 0)

    def test_cachedmethod(self):
        class Shop:
            cache = self.objects()

            @cachetools.cachedmethod(lambda shop: shop.cache)
            def order(self, number):
                return {"number": number}

        shop = Shop()
        self.assertIs(shop.order(1), shop.order(1))
        self.assertEqual(shop.order(2), {"number": 2})
