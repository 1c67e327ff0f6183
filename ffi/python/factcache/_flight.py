"""One caller's part in a load.

The library decides who loads and who waits, but the loader runs in its caller's own frame. So its
exceptions, Ctrl-C and cancellation behave as they do anywhere else.
"""

import sys
import threading
from collections.abc import Hashable
from concurrent.futures import Future
from ctypes import byref, c_char_p, c_uint64, c_void_p, py_object
from typing import Any

from ._core import Core
from ._errors import ERROR_LOAD, MISS, OK, PENDING, check
from ._library import BYTES, blocking, quick
from ._objects import DESTRUCTOR
from ._options import PutOptions
from ._records import release, value_of

_wait = blocking("flight_poll", c_void_p, c_uint64, c_void_p)
_load = quick("flight_load", c_void_p, returns=c_void_p)
_failure = quick("flight_failure", c_void_p, returns=c_void_p)
_set_bytes = quick("load_set_bytes", c_void_p, *BYTES)
_set_object = quick("load_set_object", c_void_p, py_object, c_uint64, c_void_p)
_set_options = quick("load_set_options", c_void_p, c_void_p)
_fail = quick("load_fail", c_void_p, c_char_p)

#: How often a waiting thread comes back to see whether Ctrl-C was pressed.
_SIGNAL_CHECK_MS = 50
#: The innermost flight whose loader each thread or task is running.
_running: dict[object, "Flight"] = {}


def _caller() -> object:
    """The task that is running, or else the thread."""
    try:
        return sys.modules["asyncio"].current_task() or threading.get_ident()
    except (AttributeError, KeyError, RuntimeError):
        # It is not yet imported, or this thread runs no event loop.
        return threading.get_ident()


class Flight:
    """Use it after a miss:

    with Flight(cache, key, options) as flight:
        if flight.wait():
            flight.finish(loader(key))
    return flight.value
    """

    value: Any

    def __init__(self, cache: Core, key: Hashable, options: PutOptions) -> None:
        self._cache, self._key, self._options = cache, key, options
        self._data, self._name = cache._names.claim(key)
        self._flight, self._poll = c_void_p(), cache._calls.flight_poll
        self._is_our_turn = False

    def __enter__(self) -> "Flight":
        # Held so that freeing the flight is never the close, which may have to wait for the GIL.
        self._handle = self._cache._handle
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        try:
            # After an interrupt or a cancellation, a waiting caller takes over instead.
            if self._end_turn() and isinstance(error, Exception):
                load = _load(self._flight)
                _set_object(load, self._cache._objects.add(error), 0, DESTRUCTOR)
                _fail(load, b"it raised an exception")
                self._poll(self._flight, 0, byref(c_void_p()))
        finally:
            self._cache._calls.flight_free(self._flight)
            self._flight.value = self._handle = None
            if bell := self._cache._bells.pop(self._data, None):
                bell.set_result(None)

    def wait(self) -> bool:
        """Waits until there is a value, or it is this caller's turn to make one (True)."""
        outcome = self._begin()
        while outcome == PENDING:
            outcome = self._step(_wait, _SIGNAL_CHECK_MS)
        return outcome == MISS

    async def wait_async(self) -> bool:
        """Like `wait`, without blocking the event loop."""
        import asyncio  # Slow to import, and most programs never get here.

        outcome = self._begin()
        while outcome == PENDING:
            new: Future[None] = Future()
            # So that a cancelled waiter cannot cancel it for the others.
            new.set_running_or_notify_cancel()
            bell = self._cache._bells.setdefault(self._data, new)
            # The load may have ended before the bell was hung up.
            if (outcome := self._step(self._poll, 0)) == PENDING:
                await asyncio.wrap_future(bell)
                outcome = self._step(self._poll, 0)
        return outcome == MISS

    def finish(self, value: object) -> None:
        """Stores the value, and gives it to all who wait."""
        value, size = self._cache._prepare(self._key, self._name, value, self._options)
        load = _load(self._flight)
        if size is None:
            check(_set_bytes(load, value, len(value)))
        else:
            check(_set_object(load, self._cache._objects.add(value, self._name), size, DESTRUCTOR))
        check(_set_options(load, byref(self._options)))
        self._end_turn()
        self._step(self._poll, 0)

    def _begin(self) -> int:
        self._caller = _caller()
        self._outer = _running.get(self._caller)
        # A blocking loader that runs an event loop waits for that loop's tasks.
        needed_by = self._outer or _running.get(threading.get_ident())
        parent = needed_by._flight if needed_by else None
        key, options = (self._data, len(self._data)), byref(self._options)
        begin = self._cache._calls.flight_begin
        check(begin(self._handle, *key, options, parent, byref(self._flight)))
        return self._step(self._poll, 0)

    def _step(self, poll: Any, timeout_ms: int) -> int:
        record, objects = c_void_p(), self._cache._objects
        try:
            outcome = poll(self._flight, timeout_ms, byref(record))
            if outcome == ERROR_LOAD and (failure := _failure(self._flight)):
                raise objects.value(value_of(failure))
            if check(outcome) == OK:
                self.value = objects.value(value_of(record))
            elif outcome == MISS:
                self._is_our_turn = True
                _running[self._caller] = self
            return int(outcome)
        finally:
            release(record)

    def _end_turn(self) -> bool:
        was_our_turn, self._is_our_turn = self._is_our_turn, False
        if was_our_turn and self._outer:
            _running[self._caller] = self._outer
        elif was_our_turn:
            _running.pop(self._caller, None)
        return was_our_turn
