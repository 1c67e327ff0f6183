"""Estimates of the memory that an object takes."""

import enum
import gc
import sys
import types
from typing import Any

from ._objects import Objects

#: These belong to the program rather than to a value, and lead to nearly everything else.
_SHARED = (
    type,
    types.ModuleType,
    types.FunctionType,
    types.BuiltinFunctionType,
    types.FrameType,
    types.NoneType,
    bool,
    enum.Enum,
    Objects,
)
_LEAVES = frozenset((str, bytes, int, float))


def estimate(root: object, *, within: tuple[type, ...] = (object,)) -> int:
    """The size of `root` and of what it refers to, each once, looking only `within` those types."""
    waiting: list[Any] = [root]
    total, seen = 0, set()
    while waiting:
        item = waiting.pop()
        if id(item) in seen:
            continue
        seen.add(id(item))
        # Not `isinstance`, which would have a proxy fetch what it stands for.
        if (kind := type(item)) not in _LEAVES:
            if issubclass(kind, _SHARED):
                continue
            if issubclass(kind, within):
                waiting += gc.get_referents(item)
                # The collector is not told of keys that are all strings.
                if issubclass(kind, dict):
                    waiting += dict.keys(item)
        # The allocator rounds up to 16.
        total += (sys.getsizeof(item, 0) + 15) & ~15
    return total
