"""The library's keys are bytes. Text is encoded, and any other key is given a name."""

import itertools
import os
from collections.abc import Hashable
from functools import partial
from weakref import ref

from ._arguments import text_or_binary, wrong_type

#: The longest key, in bytes.
MAX_KEY_LEN = 65535
#: The memory of a name, its weak reference, and its row in the table.
NAME_SIZE = 560
#: Starts every name, and is alone the key of nothing. No text starts so, nor bytes by chance.
NAME_PREFIX = b"\xff" + os.urandom(15)

_PLAIN = (str, bytes, bytearray, memoryview)
_numbers = itertools.count()


def as_text(data: bytes) -> str | bytes:
    """A stored key as a str, unless it is not UTF-8."""
    try:
        return data.decode(errors="surrogatepass")
    except UnicodeDecodeError:
        return data


class Name:
    """Stands for a key, and for every equal one, while an entry or a load holds it."""

    __slots__ = ("__weakref__", "data", "key")

    def __init__(self, key: Hashable) -> None:
        self.key = key
        self.data = NAME_PREFIX + next(_numbers).to_bytes(8, "little")


class Names:
    """The keys of one cache. Beside str and bytes, it takes the hashable instances of `kind`."""

    def __init__(self, kind: type, wanted: str) -> None:
        self._kind, self._wanted = kind, wanted
        self._names: dict[Hashable, ref[Name]] = {}
        self._forget = self._names.pop

    def find(self, key: Hashable) -> bytes:
        """The bytes to look a key up by."""
        if isinstance(key, _PLAIN):
            return text_or_binary("key", key)
        name = self._lookup(key)
        return name.data if name else NAME_PREFIX

    def claim(self, key: Hashable) -> tuple[bytes, Name | None]:
        """The bytes to store a key under, and the name that its entry must hold."""
        if isinstance(key, _PLAIN):
            return text_or_binary("key", key), None
        name = self._lookup(key) or self._add(key)
        return name.data, name

    def revive(self, key: Hashable) -> Hashable:
        """The key that a stored one stands for. A name's entry knows that already."""
        return key

    def _lookup(self, key: Hashable) -> Name | None:
        if not isinstance(key, self._kind):
            raise wrong_type("key", self._wanted, key)
        try:
            weak = self._names.get(key)
        except TypeError as error:
            raise wrong_type("key", f"hashable throughout ({error})", key) from error
        return weak() if weak else None

    def _add(self, key: Hashable) -> Name:
        new = Name(key)
        weak = ref(new, partial(self._forget, key))
        if (earlier := self._names.setdefault(key, weak)()) is None:
            # The earlier name is just dying.
            self._names[key] = weak
        # Before `new` goes: if it lost a race, its callback would remove the winner.
        del weak
        return earlier or new
