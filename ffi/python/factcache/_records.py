"""Turns the library's records and iterators into Python values."""

import ctypes
from collections.abc import Callable, Iterator
from ctypes import (
    Structure,
    byref,
    c_bool,
    c_size_t,
    c_uint64,
    c_void_p,
    py_object,
    sizeof,
    string_at,
)
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from ._errors import END, check
from ._library import Handle, quick

_V = TypeVar("_V")


def python_function(name: str) -> int | None:
    """The address of a function of the interpreter's stable C API."""
    return ctypes.cast(ctypes.pythonapi[name], c_void_p).value


class _Converter(Structure):
    """`factcache_converter_t`. Its functions need the GIL, so use it only in quick calls."""

    _fields_ = (
        ("struct_size", c_size_t),
        ("from_bytes", c_void_p),
        ("from_object", c_void_p),
        ("set_item", c_void_p),
        ("missing", c_void_p),
    )


CONVERTER = byref(
    _Converter(
        sizeof(_Converter),
        *map(python_function, ("PyBytes_FromStringAndSize", "Py_NewRef", "PyList_SetItem")),
        id(None),
    )
)


class Keys(Handle, free="keys_free"):
    """`factcache_keys_t`."""

    def __iter__(self) -> Iterator[bytes]:
        key, length = c_void_p(), c_size_t()
        while check(_keys_next(self, byref(key), byref(length))) != END:
            yield string_at(key, length.value)

    def frequency(self) -> int:
        """That of the key that a top list gave last."""
        return int(_keys_frequency(self))


class Walk(Handle, free="entries_free"):
    """`factcache_entries_t`."""


@dataclass(frozen=True, kw_only=True)
class Record(Generic[_V]):
    """A value, with what it was stored with."""

    value: _V
    version: int | None
    #: What it counts against `max_size` in memory; 0 if it was only read from a disk or Redis.
    charge: int


_keys_frequency = quick("keys_frequency", c_void_p, returns=c_uint64)
_convert = quick("record_convert", c_void_p, c_void_p, returns=py_object)
_key = quick("record_key", c_void_p, c_void_p, returns=c_void_p)
_version = quick("record_version", c_void_p, c_void_p, returns=c_bool)
_charge = quick("record_charge", c_void_p, returns=c_uint64)
_keys_next = quick("keys_next", c_void_p, c_void_p, c_void_p)
release = quick("record_release", c_void_p, returns=None)


def value_of(record: c_void_p | int | None) -> Any:
    """A record's bytes or its ticket; None for no record."""
    return _convert(record, CONVERTER)


def key_of(record: c_void_p | int) -> bytes:
    length = c_size_t()
    return string_at(_key(record, byref(length)), length.value)


def whole(record: c_void_p) -> Record[Any] | None:
    """`value_of` a record, with its version and charge; None for no record."""
    if not record:
        return None
    number = c_uint64()
    version = number.value if _version(record, byref(number)) else None
    return Record(value=value_of(record), version=version, charge=_charge(record))


def fetch(
    function: Callable[..., int], *arguments: object, read: Callable[[c_void_p], Any] = value_of
) -> Any:
    """Calls a function whose last argument receives a record, and gives what `read` makes of it."""
    record = c_void_p()
    try:
        check(function(*arguments, byref(record)))
        return read(record)
    finally:
        release(record)
        # A traceback must not keep a handle open.
        del arguments
