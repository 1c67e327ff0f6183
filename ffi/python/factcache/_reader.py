"""Record files, read through a cache."""

import json
import os
from collections.abc import Callable, Iterator
from ctypes import byref, c_char_p, c_void_p
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _arguments
from ._arguments import StrPath, require_callable, text_or_binary
from ._cache import ObjectCache
from ._entries import ABSENT
from ._errors import JsonError, check
from ._flight import Flight
from ._frozen import freeze
from ._library import BYTES, Handle, blocking
from ._options import Options, native_options, put_options
from ._records import Keys, fetch

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack

#: The largest record file that a reader reads, in bytes.
MAX_RECORD_LEN = 64 << 20
#: How deep a record's arrays and objects may nest.
MAX_JSON_DEPTH = 256


class _Reader(Handle, free="reader_close"):
    pass


_open = blocking("reader_open", c_char_p, c_void_p, c_void_p)
_read = blocking("reader_read", c_void_p, *BYTES, c_void_p)
_read_raw = blocking("reader_read_raw", c_void_p, *BYTES, c_void_p)
_ledger = blocking("reader_ledger", c_void_p, c_void_p)
_stream = blocking("reader_stream", c_void_p, *BYTES, c_void_p)


def _decode_json(record_id: str, text: str) -> Any:
    try:
        return freeze(json.loads(text))
    except ValueError as error:
        # Valid JSON, but past a limit of Python's, such as the digits of an int.
        raise JsonError(f"cannot decode record {record_id!r}: {error}") from None


class RecordReader:
    """Reads a Fact database, or a folder of JSON files named by id, through a cache.

    It never writes, and is safe beside a live writer. `options` are those of its cache; without a
    limit, every read goes to the file. `decoder(record_id, text)` replaces the JSON decoding.
    """

    def __init__(
        self,
        path: StrPath,
        *,
        decoder: Callable[[str, str], Any] = _decode_json,
        **options: "Unpack[Options]",
    ) -> None:
        require_callable("decoder", decoder)
        folder, handle = _arguments.path("path", path), _Reader()
        # The library's reader only finds and checks the text; the decoded events are cached here.
        check(_open(folder, native_options({}), byref(handle)))
        self._cache: ObjectCache[Any] = ObjectCache(**options)
        self._handle: Handle | None = handle
        self._path = Path(os.fsdecode(folder)).resolve()
        self._decoder = decoder

    @property
    def cache(self) -> ObjectCache[Any]:
        """The reader's cache, whose keys are the ids: for `size`, `count`, `top` and the rest."""
        return self._cache

    @property
    def path(self) -> Path:
        """The store's folder, as an absolute path."""
        return self._path

    def read(self, record_id: str) -> Any:
        """The decoded event. A hit touches no file and parses nothing; a failure is not cached.

        Readers share the event, so its dicts and lists are read-only. `copy.deepcopy` gives plain
        ones.
        """
        key = record_id if type(record_id) is str else text_or_binary("record_id", record_id)
        if (event := self._cache.get(key, ABSENT)) is not ABSENT:
            return event
        with Flight(self._cache, key, put_options()) as flight:
            if flight.wait():
                data = text_or_binary("record_id", key)
                text = fetch(_read, self._handle, data, len(data))
                flight.finish(self._decoder(data.decode(), text.decode()))
        return flight.value

    def read_raw(self, record_id: str) -> bytes:
        """The bytes of the record's file, untouched and read afresh."""
        data = text_or_binary("record_id", record_id)
        raw: bytes = fetch(_read_raw, self._handle, data, len(data))
        return raw

    def ledger(self) -> Iterator[str]:
        """The ids of all records committed by now, oldest first. A plain folder's are by name."""
        return self._ids(_ledger)

    def stream(self, name: str) -> Iterator[str]:
        """The ids in a stream by now, oldest first. A stream that was never written is empty."""
        data = text_or_binary("name", name)
        return self._ids(_stream, data, len(data))

    def close(self) -> None:
        """Closes the reader and its cache. Events and iterators stay valid."""
        self._handle = None
        self._cache.close()

    def __enter__(self) -> "Self":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<factcache.RecordReader {str(self._path)!r} {self._cache!r}>"

    def _ids(self, function: Callable[..., int], *arguments: object) -> Iterator[str]:
        ids = Keys()
        check(function(self._handle, *arguments, byref(ids)))
        return map(bytes.decode, ids)
