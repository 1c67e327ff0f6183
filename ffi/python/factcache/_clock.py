"""The manual clock."""

from ctypes import c_uint64, c_void_p

from ._arguments import Duration, milliseconds
from ._errors import check
from ._library import Handle, quick


class _Clock(Handle, free="clock_free"):
    pass


_new = quick("clock_new", returns=_Clock)
_advance = quick("clock_advance", c_void_p, c_uint64)
_set_wall_time = quick("clock_set_wall_time", c_void_p, c_uint64)


class ManualClock:
    """A clock that moves only when told to, for tests of expiry and decay."""

    def __init__(self) -> None:
        self._handle: Handle = _new()

    def advance(self, duration: Duration) -> None:
        """Lets time pass, and wakes the background thread of each cache that uses the clock."""
        check(_advance(self._handle, milliseconds("duration", duration)))

    def set_wall_time(self, timestamp: float) -> None:
        """Steps the wall time alone, to a time as `time.time()` gives it."""
        check(_set_wall_time(self._handle, milliseconds("timestamp", timestamp)))
