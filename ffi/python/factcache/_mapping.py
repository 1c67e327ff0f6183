"""The calls about many entries, and the mapping protocol."""

import struct
from collections.abc import (
    Callable,
    Hashable,
    ItemsView,
    Iterable,
    Iterator,
    Mapping,
    MutableMapping,
    ValuesView,
)
from ctypes import CFUNCTYPE, byref, c_bool, c_char_p, c_size_t, c_void_p, py_object
from typing import Any, overload

from ._arguments import Duration, require_callable, text_or_binary, wrong_type
from ._entries import ABSENT, D, Entries, V
from ._errors import END, Error, check
from ._keys import NAME_PREFIX
from ._library import BYTES, Handle, blocking, quick
from ._objects import give
from ._records import CONVERTER, release


class _Walk(Handle, free="entries_free"):
    pass


_get_many = quick("get_many_converted", c_void_p, *BYTES, c_char_p, c_size_t, c_void_p, py_object)
_entries = quick("entries", c_void_p, c_void_p)
_entries_next = quick("entries_next", c_void_p, c_void_p)
_remove_prefix = blocking("remove_prefix", c_void_p, *BYTES, c_void_p)
_remove_if = quick("remove_if", c_void_p, c_void_p, py_object, c_void_p)
_retain = quick("record_retain", c_void_p, returns=c_void_p)

# `_PREDICATE(addresses, record)`. Like the destructor, it runs no bytecode.
_PREDICATE = give(CFUNCTYPE(c_bool, py_object, c_void_p)(set.__contains__))


class CacheMapping(Entries[V], MutableMapping[Any, V]):
    """A cache as a mapping. Iteration is safe beside changes, and counts no access."""

    @overload
    def get_many(self, keys: Iterable[Hashable]) -> list[V | None]: ...
    @overload
    def get_many(self, keys: Iterable[Hashable], default: D) -> list[V | D]: ...
    def get_many(self, keys: Iterable[Any], default: Any = None) -> list[Any]:
        """What `get` gives for each key, in order, but several times faster."""
        if isinstance(keys, str | bytes) or not isinstance(keys, Iterable):
            raise wrong_type("keys", "a collection of keys", keys)
        keys = list(keys)
        values = [default] * len(keys)
        data, lengths = self._pack(keys)
        check(_get_many(self._handle, data, len(data), lengths, len(keys), CONVERTER, values))
        if self._objects.rows:
            return [self._objects.value(found, default) for found in values]
        return values

    def put_many(
        self, pairs: Mapping[Any, V] | Iterable[tuple[Hashable, V]], ttl: Duration | None = None
    ) -> None:
        """Does a `put` for each pair. The first refusal is raised once the others are stored."""
        refusal = None
        for key, value in pairs.items() if isinstance(pairs, Mapping) else pairs:
            try:
                self.put(key, value, ttl)
            except Error as error:
                refusal = refusal or error
        if refusal:
            raise refusal

    def entries(self) -> Iterator[tuple[Any, V]]:
        """The keys and values, in no useful order. A key that stays throughout is met once."""
        for record in self._records():
            yield self._entry(record)

    def remove_prefix(self, prefix: str | bytes) -> int:
        """Removes the entries whose keys start with `prefix`, and counts them."""
        data = text_or_binary("prefix", prefix)
        if data and NAME_PREFIX.startswith(data):
            return self.remove_if(lambda key, _: isinstance(key, bytes) and key.startswith(data))
        return self._number(_remove_prefix, data, len(data))

    def remove_if(self, predicate: Callable[[Any, V], object]) -> int:
        """Removes the entries for which `predicate(key, value)` holds, and counts them.

        An entry that is replaced after it was judged stays. If the predicate raises, all stay.
        """
        require_callable("predicate", predicate)
        # Judged first, so that the predicate does not run in a callback, which cannot raise.
        # Each record is held until the end, so no other can come to have its address.
        doomed: set[int] = set()
        try:
            for record in self._records():
                if predicate(*self._entry(record)):
                    doomed.add(_retain(record))
            return self._number(_remove_if, _PREDICATE, doomed)
        finally:
            for address in doomed:
                release(address)

    def __getitem__(self, key: Hashable) -> V:
        return _required(key, self.get(key, ABSENT))

    def __setitem__(self, key: Hashable, value: V) -> None:
        self.put(key, value)

    def __delitem__(self, key: Hashable) -> None:
        if not self.remove(key):
            raise KeyError(key)

    def __contains__(self, key: object) -> bool:
        return self.contains(key)

    def __iter__(self) -> Iterator[Any]:
        return (key for key, _ in self.entries())

    def __len__(self) -> int:
        return self.count() if self.is_enabled() else 0

    def items(self) -> ItemsView[Any, V]:
        return _Items(self)

    def values(self) -> ValuesView[V]:
        return _Values(self)

    def pop(self, key: Hashable, default: Any = ABSENT) -> Any:
        return _required(key, self.take(key, default))

    def popitem(self) -> tuple[Any, V]:
        for key in self:
            value: Any = self.take(key, ABSENT)
            if value is not ABSENT:
                return key, value
        raise KeyError("the cache is empty")

    def setdefault(self, key: Hashable, default: Any = None) -> Any:
        while (value := self.get(key, ABSENT)) is ABSENT:
            if self.put_if_absent(key, default) or not self.is_enabled():
                return default
        return value

    def _pack(self, keys: list[Any]) -> tuple[bytes, bytes | None]:
        """The keys end to end and their lengths, or with NULs between them, which is faster."""
        try:
            if keys and type(keys[0]) is str and "\0" not in "".join(keys):
                return "\0".join(keys).encode(), None
        except (TypeError, UnicodeEncodeError):
            pass
        if set(map(type, keys)) != {bytes}:
            keys = list(map(self._names.find, keys))
        return b"".join(keys), struct.pack(f"{len(keys)}N", *map(len, keys))

    def _records(self) -> Iterator[c_void_p]:
        """Lends each record until the next."""
        walk = _Walk()
        try:
            check(_entries(self._handle, byref(walk)))
            while True:
                self._require_open()
                record = c_void_p()
                try:
                    if check(_entries_next(walk, byref(record))) == END:
                        return
                    yield record
                finally:
                    release(record)
        finally:
            # It keeps the cache open, and a traceback would keep it.
            del walk


def _required(key: Hashable, value: V) -> V:
    if value is ABSENT:
        raise KeyError(key)
    return value


class _Items(ItemsView[Any, V]):
    _mapping: CacheMapping[V]

    def __iter__(self) -> Iterator[tuple[Any, V]]:
        return self._mapping.entries()


class _Values(ValuesView[V]):
    _mapping: CacheMapping[V]

    def __iter__(self) -> Iterator[V]:
        return (value for _, value in self._mapping.entries())

    def __contains__(self, wanted: object) -> bool:
        return any(value is wanted or value == wanted for value in self)
