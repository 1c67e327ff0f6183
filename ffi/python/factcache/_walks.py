"""The calls about many entries that a memory cache makes in its own way."""

import struct
from collections.abc import Callable, Iterator
from ctypes import CFUNCTYPE, c_bool, c_char_p, c_size_t, c_void_p, py_object
from typing import Any

from ._arguments import require_callable, text_or_binary
from ._entries import V
from ._errors import check
from ._keys import NAME_PREFIX
from ._library import BYTES, quick
from ._mapping import CacheMapping
from ._objects import give
from ._records import CONVERTER, release

_get_many = quick("get_many_converted", c_void_p, *BYTES, c_char_p, c_size_t, c_void_p, py_object)
_retain = quick("record_retain", c_void_p, returns=c_void_p)

# `_PREDICATE(addresses, record)`. Like the destructor, it runs no bytecode.
_PREDICATE = give(CFUNCTYPE(c_bool, py_object, c_void_p)(set.__contains__))


class Walks(CacheMapping[V]):
    def remove_prefix(self, prefix: str | bytes) -> int:
        """Removes the entries whose keys start with `prefix`, and counts them."""
        data = text_or_binary("prefix", prefix)
        if data and NAME_PREFIX.startswith(data):
            return self.remove_if(lambda key, _: isinstance(key, bytes) and key.startswith(data))
        return super().remove_prefix(data)

    def remove_if(self, predicate: Callable[[Any, V], object]) -> int:
        """Removes the entries for which `predicate(key, value)` holds, and counts them.

        An entry that is replaced after it was judged stays. If the predicate raises, all stay.
        Loads that are running cannot be judged, so their values are not stored.
        """
        require_callable("predicate", predicate)
        # Judged first, so that the predicate does not run in a callback, which cannot raise.
        # Each record is held until the end, so no other can come to have its address.
        doomed: set[int] = set()
        # This removes nothing, but stops a running load from storing its value behind the walk.
        self._number(self._calls.remove_if, _PREDICATE, doomed)
        try:
            for record in self._records():
                if predicate(*self._entry(record)):
                    doomed.add(_retain(record))
            return self._number(self._calls.remove_if, _PREDICATE, doomed)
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
