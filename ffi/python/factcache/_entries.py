"""The calls about single entries."""

import math
from collections.abc import Awaitable, Callable, Hashable
from ctypes import byref, c_uint64, c_void_p, py_object
from dataclasses import replace
from typing import Any, Generic, TypeVar, overload

from ._arguments import Duration, integer, lifetime, require_callable
from ._core import Core
from ._errors import OK, check
from ._flight import Flight
from ._keys import MAX_KEY_LEN
from ._library import BYTES, Handle, quick
from ._objects import DESTRUCTOR
from ._options import PutOptions, put_options
from ._records import CONVERTER, Record, fetch, whole

V = TypeVar("V")
D = TypeVar("D")
K = TypeVar("K", bound=Hashable)

#: No value; None can be one.
ABSENT: Any = object()

# Without argument types, which would double the cost of a hit. An int is then passed in 32 bits.
_get = quick("get_converted", returns=py_object)
_put_object = quick("put_object", c_void_p, *BYTES, py_object, c_uint64, c_void_p, c_void_p)


class Entries(Core, Generic[V]):
    """Gets, puts and loads."""

    #: The memory cache that a get asks first. None misses.
    _in_memory: Handle | None = None

    def close(self) -> None:
        """Stops the thread and frees the entries, once any calls now running have returned."""
        self._in_memory = self._handle = None

    @overload
    def get(self, key: Hashable) -> V | None: ...
    @overload
    def get(self, key: Hashable, default: D) -> V | D: ...
    def get(self, key: Any, default: Any = None) -> Any:
        """The key's value, or `default`. This counts as an access, and as a hit or a miss."""
        # Spelled out, because each Python call here would add a fifth to a hit.
        try:
            data = key.encode() if type(key) is str else key
        except UnicodeEncodeError:
            data = key
        if type(data) is not bytes:
            data = self._names.find(key)
        length = len(data)
        if length > MAX_KEY_LEN:
            length = MAX_KEY_LEN + 1
        found = _get(self._in_memory, data, length, CONVERTER)
        if type(found) is bytes:
            return found
        if found is not None and (row := found()):
            return row.value
        return self._missed(key, default)

    def get_record(self, key: Hashable) -> Record[V] | None:
        """Like `get`, with the value's version and charge."""
        data = self._names.find(key)
        found: Record[V] | None = fetch(self._calls.get, self._handle, data, len(data), read=whole)
        return found and replace(found, value=self._objects.value(found.value))

    def get_versioned(self, key: Hashable, version: int, default: D | None = None) -> V | D | None:
        """The key's value if it has `version`. An entry with any other, or none, is removed."""
        return self._fetch(self._calls.get_versioned, key, default, integer("version", version))

    def peek(self, key: Hashable, default: D | None = None) -> V | D | None:
        """Like `get`, without counting an access."""
        return self._fetch(self._calls.peek, key, default)

    def take(self, key: Hashable, default: D | None = None) -> V | D | None:
        """Removes the key's entry, and gives its value or `default`."""
        return self._fetch(self._calls.take, key, default)

    def contains(self, key: Hashable) -> bool:
        """Whether the key has an entry, without counting an access."""
        return self._finds(self._calls.contains, key)

    def remove(self, key: Hashable) -> bool:
        """Removes the key's entry, and says whether it had one."""
        return self._finds(self._calls.remove, key)

    def put(
        self,
        key: Hashable,
        value: V,
        ttl: Duration | None = None,
        *,
        version: int | None = None,
        pinned: bool = False,
        charge: int | None = None,
    ) -> bool:
        """Stores a value, and says whether it did: not over a higher `version`, nor if disabled.

        `ttl` is the cache's default if None, and never to expire if 0. `charge` replaces the bytes
        that the cache would count for the entry.
        """
        return self._put(key, value, put_options(ttl, version, pinned, False, charge))

    def put_if_absent(
        self,
        key: Hashable,
        value: V,
        ttl: Duration | None = None,
        *,
        version: int | None = None,
        pinned: bool = False,
        charge: int | None = None,
    ) -> bool:
        """Like `put`, but the key's entry stays if it has one."""
        return self._put(key, value, put_options(ttl, version, pinned, True, charge))

    def get_or_load(
        self,
        key: K,
        loader: Callable[[K], V],
        ttl: Duration | None = None,
        *,
        version: int | None = None,
        pinned: bool = False,
    ) -> V:
        """The key's value, from the cache or else from `loader(key)`.

        Callers who miss the same key share one load. Its value reaches them all even if it cannot
        be stored; its exception reaches them all and is not cached.
        """
        value: V = self._get_for_load(key, loader, ttl, version)
        if value is ABSENT:
            with Flight(self, key, put_options(ttl, version, pinned)) as flight:
                if flight.wait():
                    flight.finish(loader(key))
            value = flight.value
        return value

    async def get_or_load_async(
        self,
        key: K,
        loader: Callable[[K], Awaitable[V]],
        ttl: Duration | None = None,
        *,
        version: int | None = None,
        pinned: bool = False,
    ) -> V:
        """`get_or_load` for asyncio. If the loading task is cancelled, a waiting one takes over."""
        value: V = self._get_for_load(key, loader, ttl, version)
        if value is ABSENT:
            with Flight(self, key, put_options(ttl, version, pinned)) as flight:
                if await flight.wait_async():
                    flight.finish(await loader(key))
            value = flight.value
        return value

    def ttl(self, key: Hashable) -> float | None:
        """The entry's remaining seconds: `math.inf` if it never expires, None without an entry."""
        left = c_uint64()
        found = self._finds(self._calls.ttl, key, byref(left))
        return (left.value / 1000 or math.inf) if found else None

    def set_ttl(self, key: Hashable, ttl: Duration | None) -> bool:
        """Gives the entry `ttl` from now, or no expiry if 0 or None. Says whether there is one."""
        return self._finds(self._calls.set_ttl, key, lifetime("ttl", ttl))

    def _finds(self, function: Callable[..., int], key: Hashable, *arguments: object) -> bool:
        data = self._names.find(key)
        return check(function(self._handle, data, len(data), *arguments)) == OK

    def _fetch(
        self, function: Callable[..., int], key: Hashable, default: D, *arguments: object
    ) -> V | D:
        data = self._names.find(key)
        found = fetch(function, self._handle, data, len(data), *arguments)
        value: V | D = self._objects.value(found, default)
        return value

    def _put(self, key: Hashable, value: object, options: PutOptions) -> bool:
        data, name = self._names.claim(key)
        kept, size = self._prepare(key, name, value, options)
        if size is None:
            put = self._calls.put
            return check(put(self._handle, data, len(data), kept, len(kept), byref(options))) == OK
        stored = self._objects.add(kept, name), size, DESTRUCTOR
        return check(_put_object(self._handle, data, len(data), *stored, byref(options))) == OK

    def _get_for_load(
        self, key: Hashable, loader: object, ttl: Duration | None, version: int | None
    ) -> Any:
        # Checked on a hit too, so that a mistake does not hide until the first miss.
        require_callable("loader", loader)
        if ttl is not None:
            lifetime("ttl", ttl)
        return self._first_look(key, version)

    def _missed(self, key: Hashable, default: Any) -> Any:
        """The rest of a get that memory did not answer."""
        self._require_open()
        return default

    def _first_look(self, key: Hashable, version: int | None = None) -> Any:
        """The get that comes before a flight."""
        if version is None:
            return self.get(key, ABSENT)
        return self.get_versioned(key, version, ABSENT)
