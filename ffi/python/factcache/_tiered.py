"""The tiered cache."""

from collections.abc import Callable, Hashable, Iterable
from ctypes import (
    CFUNCTYPE,
    PYFUNCTYPE,
    byref,
    c_char_p,
    c_size_t,
    c_uint64,
    c_void_p,
    py_object,
    string_at,
)
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any
from weakref import ref

from ._arguments import MAX_U64, integer, wrong_type
from ._cache import Cache
from ._calls import Calls
from ._disk import DiskCache
from ._entries import ABSENT
from ._errors import Error, check, exception_of
from ._lasting import Lasting
from ._library import BYTES, Handle, blocking, quick
from ._memory import CacheHandle
from ._objects import DESTRUCTOR, give
from ._options import Options
from ._redis import RedisTier
from ._stats import figures

if TYPE_CHECKING:
    from typing_extensions import Unpack


class _Tiered(Handle, free="tiered_close"):
    pass


_open_disk = blocking("tiered_open_disk", c_void_p, c_void_p, c_void_p)
_open_redis = blocking("tiered_open_redis", c_void_p, c_char_p, c_void_p, c_void_p)
_set_weigher = quick("options_set_weigher", c_void_p, c_void_p, py_object, c_void_p)
_memory = blocking("tiered_memory", c_void_p, c_void_p)
_promote = blocking("tiered_promote", c_void_p, *BYTES, c_void_p)
_tier_stats = blocking("tiered_tier_stats", c_void_p, c_void_p)
_last_error = blocking("tiered_last_error", c_void_p)
_suspended = blocking("tiered_suspended", c_void_p)

#: Calls a function through ctypes, which hands its exception to sys.unraisablehook.
_reporting: Callable[[Callable[[], None]], None] = PYFUNCTYPE(None, py_object)(lambda call: call())


def _weigh(owner: "ref[Cache]", key: int, key_len: int, data: int, data_len: int) -> int:
    """A promotion has no Python caller to weigh it. What cannot be weighed stays in the tier."""
    charge = MAX_U64

    def ask() -> None:
        nonlocal charge
        if (memory := owner()) is not None and memory._weigher is not None:
            entry = memory._key(None, string_at(key, key_len)), string_at(data, data_len)
            charge = integer("the weigher's result", memory._weigher(*entry))

    _reporting(ask)
    return charge


_WEIGHER = give(CFUNCTYPE(c_uint64, py_object, c_void_p, c_size_t, c_void_p, c_size_t)(_weigh))


@dataclass(frozen=True)
class TierStats:
    """What has happened beneath the memory of a `TieredCache`."""

    # In the order of `factcache_tier_stats_t`.
    hits: int
    misses: int
    errors: int
    #: Keys and prefixes that are still to be removed from the tier, after failed writes.
    pending_removals: int
    invalidations: int
    #: Whether this process works from memory alone, as a forked child does over a `DiskCache`.
    detached: bool
    last_error: Error | None
    #: Why memory is storing nothing at present, if that is so.
    suspended: Error | None


class TieredCache(Lasting):
    """A memory cache of bytes, with `Options`, in front of a `DiskCache` or Redis.

    When the tier fails, reads miss, and a change is made in memory and raises the tier's error.
    Closing it closes the tier. It takes subscripts, but has no length and no iteration.
    """

    _calls = Calls("tiered_", blocking)
    _shutdown = blocking("tiered_shutdown", c_void_p)
    # Or Python would iterate by subscripting with 0, 1, 2 and so on.
    __iter__ = None

    def __init__(self, tier: DiskCache | RedisTier, **options: "Unpack[Options]") -> None:
        super().__init__()
        self._tier, self._memory, handle = tier, Cache.__new__(Cache), _Tiered()
        native = self._memory._configure(self._names, options)
        self._memory._bells = self._bells
        if self._memory._weigher is not None:
            check(_set_weigher(native, _WEIGHER, give(ref(self._memory)), DESTRUCTOR))
        if isinstance(tier, DiskCache):
            check(_open_disk(native, tier._handle, byref(handle)))
        elif isinstance(tier, RedisTier):
            check(_open_redis(native, tier._url, byref(tier._options), byref(handle)))
        else:
            raise wrong_type("tier", "a DiskCache or a RedisTier", tier)
        self._handle = handle
        self._attach()

    @property
    def memory(self) -> Cache:
        """The memory cache, for its size, statistics, limits and pins. Puts there stay there."""
        if self._in_memory is None and not self.closed:
            self._attach()
        return self._memory

    @property
    def tier(self) -> DiskCache | RedisTier:
        """The tier, as it was given."""
        return self._tier

    def tier_stats(self) -> TierStats:
        """The tier's hits, misses and failures."""
        stats = figures(6)
        check(_tier_stats(self._handle, byref(stats)))
        hits, misses, errors, owed, invalidations, detached = stats.numbers
        causes = [exception_of(ask(self._handle)) for ask in (_last_error, _suspended)]
        return TierStats(hits, misses, errors, owed, invalidations, bool(detached), *causes)

    def close(self) -> None:
        """Makes the removals that the tier is still owed, and closes it and the memory."""
        try:
            super().close()
        finally:
            self._memory.close()
            if isinstance(self._tier, DiskCache):
                self._tier.close()

    def _attach(self) -> None:
        memory = CacheHandle()
        check(_memory(self._handle, byref(memory)))
        self._in_memory = self._memory._in_memory = self._memory._handle = memory
        # Another thread may have closed the cache meanwhile.
        if self.closed:
            self.close()

    def _after_fork(self) -> None:
        # The tier must have its say before the child is served a copy.
        self._in_memory = None

    def _missed(self, key: Hashable, default: Any) -> Any:
        if self._in_memory is None:
            self._attach()
            return self.get(key, default)
        return self._fetch(_promote, key, default)

    def _first_look(self, key: Hashable, version: int | None = None) -> Any:
        # The flight asks the tier, once for all callers.
        if version is None:
            return self.memory.get(key, ABSENT)
        return self.memory.get_versioned(key, version, ABSENT)

    def _listed_keys(self) -> Iterable[Any]:
        return self._tier if isinstance(self._tier, DiskCache) else self.memory

    def _entry_limit(self) -> int | None:
        return self._memory._max_entries

    def _before_exit(self) -> None:
        if self.tier_stats().pending_removals:
            self.close()

    def _state(self) -> str:
        return f"{self.memory._state()} over {self._tier!r}"
