"""Opening and closing a cache, and the calls about it as a whole."""

import sys
from collections.abc import Hashable
from concurrent.futures import Future
from ctypes import (
    CFUNCTYPE,
    byref,
    c_bool,
    c_double,
    c_int32,
    c_size_t,
    c_uint64,
    c_void_p,
    py_object,
)
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn
from weakref import ref

from ._arguments import binary, integer
from ._errors import ClosedError, InvalidOptionError, check
from ._keys import NAME_PREFIX, NAME_SIZE, Name, Names
from ._library import BYTES, Handle, blocking, quick
from ._objects import DESTRUCTOR, TICKET_SIZE, Objects, give
from ._options import Options, PutOptions, RemovalCause, native_options
from ._records import Keys, fetch, key_of, value_of
from ._sizes import estimate
from ._stats import NativeStats, Size, Stats

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack


class CacheHandle(Handle, free="close"):
    pass


_open = blocking("open", c_void_p, c_void_p)
_set_listener = quick("options_set_removal_listener", c_void_p, c_void_p, py_object, c_void_p)
_is_enabled = quick("is_enabled", c_void_p, returns=c_bool)
_size = quick("size", c_void_p, c_void_p, c_void_p, c_void_p)
_count = quick("count", c_void_p, c_void_p)
_stats = quick("stats", c_void_p, c_void_p)
_top = blocking("top", c_void_p, c_size_t, c_void_p)
_top_frequency = quick("keys_frequency", c_void_p, returns=c_uint64)
_decay = blocking("decay", c_void_p, c_void_p)
_purge_expired = blocking("purge_expired", c_void_p, c_void_p)
_set_max_size = blocking("set_max_size", c_void_p, c_uint64)
_set_max_entries = blocking("set_max_entries", c_void_p, c_uint64)
_clear = blocking("clear", c_void_p)
peek = quick("peek", c_void_p, *BYTES, c_void_p)

_CAUSES = tuple(RemovalCause)


def _tell_listener(owner: "ref[Core]", record: int, cause: int) -> None:
    # ctypes hands an exception to sys.unraisablehook.
    if (cache := owner()) is not None and cache._listener is not None:
        cache._listener(*cache._entry(record), _CAUSES[cause])


_LISTENER = give(CFUNCTYPE(None, py_object, c_void_p, c_int32)(_tell_listener))


class Core:
    """A native cache, and the Python state that belongs to it."""

    #: Whether values are any objects, and not bytes.
    _holds_objects: ClassVar[bool]

    def __init__(self, **options: "Unpack[Options]") -> None:
        self._handle: Handle | None = None
        self._objects = Objects()
        self._names = (
            Names(object, "hashable")
            if self._holds_objects
            else Names(tuple, "str, bytes or a tuple")
        )
        #: For each key that coroutines wait for, what wakes them.
        self._bells: dict[bytes, Future[None]] = {}
        self._weigher = options.get("weigher")
        self._listener = options.get("removal_listener")
        self._max_entries = options.get("max_entries")
        native, handle = native_options(options), CacheHandle()
        if self._listener is not None:
            check(_set_listener(native, _LISTENER, give(ref(self)), DESTRUCTOR))
        check(_open(native, byref(handle)))
        self._handle = handle

    def close(self) -> None:
        """Stops the thread and frees the entries, once any calls now running have returned."""
        self._handle = None

    @property
    def closed(self) -> bool:
        return self._handle is None

    def __enter__(self) -> "Self":
        self._require_open()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> NoReturn:
        raise TypeError("a cache lives in its process, and cannot be pickled or copied")

    def __repr__(self) -> str:
        try:
            state = "disabled"
            if self.is_enabled():
                current, limit, _ = self.size()
                state = f"count={self.count()} size={current}"
                state += f" max_size={limit}" if limit < (1 << 64) - 1 else ""
                state += f" max_entries={self._max_entries}" if self._max_entries else ""
        except ClosedError:
            state = "closed"
        return f"<factcache.{type(self).__name__} {state}>"

    def is_enabled(self) -> bool:
        """Whether the cache has a limit, and so holds entries."""
        enabled: bool = _is_enabled(self._handle)
        self._require_open()
        return enabled

    def size(self) -> Size:
        """How full the cache is."""
        current, limit, percentage = c_uint64(), c_uint64(), c_double()
        check(_size(self._handle, byref(current), byref(limit), byref(percentage)))
        return Size(current.value, limit.value, percentage.value)

    def count(self) -> int:
        """The number of entries, with those that have expired but not yet been swept."""
        return self._number(_count)

    def top(self, n: int) -> list[tuple[Any, int]]:
        """The `n` most used keys with their frequencies, highest first. It counts no access."""
        keys, ranked = Keys(), []
        check(_top(self._handle, min(integer("n", n), sys.maxsize), byref(keys)))
        for data in keys:
            is_name = data.startswith(NAME_PREFIX)
            found = fetch(peek, self._handle, data, len(data)) if is_name else None
            if found is not None or not is_name:
                ranked.append((self._objects.key(found, data), _top_frequency(keys)))
        return ranked

    def stats(self) -> Stats:
        """The cache's counters."""
        stats = NativeStats()
        check(_stats(self._handle, byref(stats)))
        return stats.to_stats()

    def clear(self) -> None:
        """Removes every entry, pinned ones too."""
        check(_clear(self._handle))

    def decay(self) -> int:
        """Halves every frequency now, and counts the entries that left."""
        return self._number(_decay)

    def purge_expired(self) -> int:
        """Removes the expired entries now, and counts them."""
        return self._number(_purge_expired)

    def set_max_size(self, max_size: int) -> None:
        """Changes the limit in bytes, evicting what no longer fits."""
        limit = integer("max_size", max_size, problem=InvalidOptionError)
        check(_set_max_size(self._handle, limit))

    def set_max_entries(self, max_entries: int) -> None:
        """Changes the limit on the number of entries, evicting what no longer fits."""
        limit = integer("max_entries", max_entries, problem=InvalidOptionError)
        check(_set_max_entries(self._handle, limit))
        self._max_entries = limit

    def _require_open(self) -> None:
        if self._handle is None:
            raise ClosedError("the cache is closed")

    def _number(self, function: Any, *arguments: object) -> int:
        number = c_uint64()
        check(function(self._handle, *arguments, byref(number)))
        return number.value

    def _entry(self, record: c_void_p | int) -> tuple[Any, Any]:
        found = value_of(record)
        return self._objects.key(found, key_of(record)), self._objects.value(found)

    def _prepare(
        self, key: Hashable, name: Name | None, value: object, options: PutOptions
    ) -> tuple[Any, int | None]:
        """Checks and weighs a value. With it comes its size if it is to be kept as an object."""
        if not self._holds_objects:
            value = binary("value", value, "bytes (an ObjectCache takes any object)")
        if self._weigher is not None and not options.charge:
            options.charge = max(integer("the weigher's result", self._weigher(key, value)), 1)
        if name is None and not self._holds_objects:
            return value, None
        if options.charge:
            return value, 0
        # An object in a key, such as the `self` of a method, has another owner.
        key_size = NAME_SIZE + estimate(key, within=(tuple, frozenset)) if name else 0
        return value, TICKET_SIZE + key_size + estimate(value)
