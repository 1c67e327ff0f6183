"""Python objects in a cache.

The library holds only a ticket: a weak reference to a row that a table on the Python side owns. So
the collector sees what a cache holds, and can free a cache whose values refer back to it.
"""

import ctypes
from collections.abc import Hashable
from ctypes import CFUNCTYPE, PYFUNCTYPE, c_void_p, py_object
from typing import Any, TypeVar
from weakref import ref

from ._keys import Name, as_text
from ._records import python_function

_T = TypeVar("_T")

#: The memory of a ticket, its row, and their place in the table.
TICKET_SIZE = 320

_add_reference = PYFUNCTYPE(None, py_object)(("Py_IncRef", ctypes.pythonapi))
_drop_reference = PYFUNCTYPE(None, c_void_p)(python_function("Py_DecRef") or 0)


def give(value: _T) -> _T:
    """Adds the reference that the library will own. It gives that back through `DESTRUCTOR`."""
    _add_reference(value)
    return value


# It runs no bytecode, where a KeyboardInterrupt could be lost. Like every callback here it is never
# freed, since the library may call it after its cache's Python object has gone.
DESTRUCTOR = give(CFUNCTYPE(None, c_void_p)(_drop_reference))


class Row:
    __slots__ = ("__weakref__", "name", "value")

    value: Any
    name: Name | None


class Ticket(ref[Row]):
    __slots__ = ("__weakref__",)


class Objects:
    """The objects of one cache. Each stays for as long as its ticket does."""

    def __init__(self) -> None:
        self.rows: dict[ref[Ticket], Row] = {}
        self._forget = self.rows.pop

    def add(self, value: object, name: Name | None = None) -> Ticket:
        """A ticket for the library, which must be given it together with `DESTRUCTOR`."""
        row = Row()
        row.value, row.name = value, name
        ticket = Ticket(row)
        self.rows[ref(ticket, self._forget)] = row
        return give(ticket)

    def value(self, found: Any, default: object = None) -> Any:
        """What a converted record stands for."""
        # A row is gone before its ticket only while the collector is freeing the whole cache.
        if type(found) is Ticket:
            return row.value if (row := found()) else default
        return default if found is None else found

    def key(self, found: Any, data: bytes) -> Hashable:
        """The key of a converted record, as its caller would write it."""
        if type(found) is Ticket and (row := found()) and row.name:
            return row.name.key
        return as_text(data)
