"""Keys that mean the same in every process, for caches that outlive this one."""

import ast
import math
from collections.abc import Hashable

from ._arguments import text_or_binary, wrong_type
from ._errors import InvalidArgumentError
from ._keys import Name, Names

#: Starts a tuple's key, which goes on as a Python literal. No text starts so.
_TUPLE = b"\xfftuple"
_PARTS = "made of str, bytes, numbers, None and tuples, to be the same in every process"


class LastingNames(Names):
    """Spells tuples out. What it writes is on users' disks, so it may never change."""

    def __init__(self) -> None:
        super().__init__(tuple, "str, bytes or a tuple")

    def find(self, key: Hashable) -> bytes:
        if isinstance(key, tuple):
            return _TUPLE + _literal(key).encode()
        if not isinstance(key, str | bytes | bytearray | memoryview):
            raise wrong_type("key", self._wanted, key)
        return text_or_binary("key", key)

    def claim(self, key: Hashable) -> tuple[bytes, Name | None]:
        return self.find(key), None

    def revive(self, key: Hashable) -> Hashable:
        if type(key) is not bytes or not key.startswith(_TUPLE):
            return key
        try:
            parts: Hashable = ast.literal_eval(key[len(_TUPLE) :].decode())
            return parts if self.find(parts) == key else key
        except (MemoryError, RecursionError, SyntaxError, TypeError, ValueError):
            return key

    def prefix(self, first: str) -> bytes:
        """What the keys of all tuples that begin with `first` start with."""
        return self.find((first,)).removesuffix(b")")


def _literal(part: object) -> str:
    """Equal parts are spelled alike, whatever their subclass."""
    match part:
        case tuple():
            return "(" + "".join(_literal(item) + "," for item in part) + ")"
        case str():
            return ascii(str.__str__(part))
        case bytes():
            return bytes.__repr__(part)
        case int():
            return hex(part)
        case float() if math.isnan(part):
            raise InvalidArgumentError("invalid key: it holds a NaN, which equals nothing")
        case float() if part.is_integer():
            return hex(int(part))
        case float():
            return float.__repr__(part).replace("inf", "1e999")
        case None:
            return "None"
    raise wrong_type("key", _PARTS, part)
