"""A memory cache's calls about many entries."""

import struct
from collections.abc import Callable, Iterator
from ctypes import CFUNCTYPE, byref, c_bool, c_char_p, c_size_t, c_void_p, py_object
from typing import Any

from ._arguments import require_callable, text_or_binary
from ._entries import V
from ._errors import END, check
from ._keys import NAME_PREFIX
from ._library import BYTES, Handle, quick
from ._mapping import CacheMapping
from ._objects import give
from ._records import CONVERTER, key_of, release, value_of


class _Walk(Handle, free="entries_free"):
    pass


_get_many = quick("get_many_converted", c_void_p, *BYTES, c_char_p, c_size_t, c_void_p, py_object)
_entries = quick("entries", c_void_p, c_void_p)
_entries_next = quick("entries_next", c_void_p, c_void_p)
_remove_if = quick("remove_if", c_void_p, c_void_p, py_object, c_void_p)
_retain = quick("record_retain", c_void_p, returns=c_void_p)

# `_PREDICATE(addresses, record)`. Like the destructor, it runs no bytecode.
_PREDICATE = give(CFUNCTYPE(c_bool, py_object, c_void_p)(set.__contains__))


class Walks(CacheMapping[V]):
    def entries(self) -> Iterator[tuple[Any, V]]:
        """The keys and values, in no useful order. A key that stays throughout is met once."""
        for record in self._records():
            yield self._entry(record)

    def remove_prefix(self, prefix: str | bytes) -> int:
        """Removes the entries whose keys start with `prefix`, and counts them."""
        data = text_or_binary("prefix", prefix)
        if data and NAME_PREFIX.startswith(data):
            return self.remove_if(lambda key, _: isinstance(key, bytes) and key.startswith(data))
        return super().remove_prefix(data)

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

    def __iter__(self) -> Iterator[Any]:
        return (key for key, _ in self.entries())

    def _get_many(self, keys: list[Any], default: Any) -> list[Any]:
        values = [default] * len(keys)
        data, lengths = self._pack(keys)
        check(_get_many(self._handle, data, len(data), lengths, len(keys), CONVERTER, values))
        if self._objects.rows:
            return [self._objects.value(found, default) for found in values]
        return values

    def _entry(self, record: c_void_p | int) -> tuple[Any, Any]:
        found = value_of(record)
        return self._key(found, key_of(record)), self._objects.value(found)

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
