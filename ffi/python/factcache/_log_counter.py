"""The options and the counter of the log-lfu policy."""

from __future__ import annotations

from ctypes import byref, c_double, c_int32, c_uint8, c_uint16, c_uint32, c_void_p
from dataclasses import dataclass
from typing import Literal

from ._arguments import choice, integer, wrong_type
from ._errors import InvalidOptionError, check
from ._library import quick

_CURVES = ("redis", "ferricstore")

_pack = quick("log_counter_pack", c_uint16, c_uint8, returns=c_uint32)
_unpack = quick("log_counter_unpack", c_uint32, c_void_p, c_void_p, returns=None)
_initial = quick("log_counter_initial", c_uint16, returns=c_uint32)
_elapsed = quick("log_counter_elapsed_minutes", c_uint32, c_uint16, returns=c_uint16)
_effective = quick("log_counter_effective", c_uint32, c_uint16, c_uint32, returns=c_uint8)
_touch = quick("log_counter_touch", c_void_p, c_uint16, c_uint32, c_uint32, c_int32, c_double)


@dataclass(frozen=True, kw_only=True)
class LogLfuOptions:
    """The log-lfu policy with options: `Cache(policy=LogLfuOptions(log_factor=100))`."""

    #: The higher, the more hits a step of the counter takes.
    log_factor: int = 10
    #: The idle minutes that lower a counter by one; 0 is no decay.
    decay_time: int = 1
    curve: Literal["redis", "ferricstore"] = "redis"
    #: The entries drawn for each eviction, from 1 to 64.
    samples: int = 5

    def __post_init__(self) -> None:
        for name in ("log_factor", "decay_time", "samples"):
            integer(name, getattr(self, name), (1 << 32) - 1, InvalidOptionError)
        curve_code(self)


def curve_code(options: LogLfuOptions) -> int:
    return choice("curve", options.curve, _CURVES, InvalidOptionError)


def _checked(options: object) -> LogLfuOptions:
    if not isinstance(options, LogLfuOptions):
        raise wrong_type("options", "a LogLfuOptions", options)
    return options


def _minute(name: str, value: int) -> int:
    return integer(name, value, 0xFFFF)


@dataclass(frozen=True)
class LogCounter:
    """An 8-bit logarithmic counter beneath the 16-bit minute of its last use, as in Redis."""

    bits: int

    def __post_init__(self) -> None:
        integer("bits", self.bits, 0xFFFFFF)

    @classmethod
    def pack(cls, minutes: int, counter: int) -> LogCounter:
        """Packs a time in minutes above a counter."""
        return cls(_pack(_minute("minutes", minutes), integer("counter", counter, 0xFF)))

    @classmethod
    def initial(cls, now: int) -> LogCounter:
        """The counter of an entry that is made at minute `now`: 5."""
        return cls(_initial(_minute("now", now)))

    def unpack(self) -> tuple[int, int]:
        """The time in minutes and the counter, as stored."""
        minutes, counter = c_uint16(), c_uint8()
        _unpack(self.bits, byref(minutes), byref(counter))
        return minutes.value, counter.value

    def elapsed_minutes(self, now: int) -> int:
        """The minutes from the last use to `now`, allowing for one wrap."""
        return int(_elapsed(self.bits, _minute("now", now)))

    def effective(self, now: int, options: LogLfuOptions) -> int:
        """The counter less its decay up to `now`."""
        return int(_effective(self.bits, _minute("now", now), _checked(options).decay_time))

    def touch(self, now: int, options: LogLfuOptions, random: float) -> LogCounter:
        """The counter after a use at `now`. Draw `random` uniformly from 0 to 1."""
        if not isinstance(random, int | float):
            raise wrong_type("random", "a float", random)
        bits, settings = c_uint32(self.bits), (_checked(options).log_factor, options.decay_time)
        check(_touch(byref(bits), _minute("now", now), *settings, curve_code(options), random))
        return LogCounter(bits.value)
