"""The options of a cache, and of a single put."""

import enum
from collections.abc import Callable, Iterable
from ctypes import Structure, c_int32, c_size_t, c_uint32, c_uint64, c_void_p, sizeof
from typing import Any, TypedDict

from ._arguments import (
    MAX_U64,
    Duration,
    choice,
    flag,
    integer,
    lifetime,
    milliseconds,
    require_callable,
    wrong_type,
)
from ._clock import ManualClock
from ._errors import InvalidOptionError, WrongTypeError, check
from ._library import Handle, quick
from ._log_counter import LogLfuOptions, curve_code

_POLICIES = ("adaptive", "lfu", "lru", "log-lfu")


class RemovalCause(str, enum.Enum):
    """Why an entry left a cache. Each equals its name in lower case."""

    # In the order of the library's codes.
    EVICTED = "evicted"
    DECAYED = "decayed"
    EXPIRED = "expired"
    REPLACED = "replaced"
    REMOVED = "removed"
    CLEARED = "cleared"

    def __str__(self) -> str:
        return self.value


class Options(TypedDict, total=False):
    """The keyword arguments of a cache. Without `max_size` or `max_entries` it is disabled."""

    #: The limit on the entries' total charge, in bytes.
    max_size: int | None
    #: The limit on the number of entries.
    max_entries: int | None
    #: From 1 to 4,096. The default follows the cores and the size.
    shards: int | None
    #: "adaptive" (the default), "lfu", "lru", "log-lfu", or a `LogLfuOptions`.
    policy: str | LogLfuOptions
    #: How often every frequency is halved: 600 seconds by default, and never with None.
    decay_interval: Duration | None
    #: The time to live of entries that are given none.
    default_ttl: Duration | None
    #: The least time between two sweeps for expired entries: 1 second by default.
    expiry_interval: Duration
    #: `weigher(key, value)` gives an entry's whole charge.
    weigher: Callable[[Any, Any], int] | None
    #: `removal_listener(key, value, cause)` is told of each entry that leaves, except at close.
    removal_listener: Callable[[Any, Any, RemovalCause], object] | None
    #: Keeps the cache from calling `malloc_trim` when freed memory piles up.
    no_trim: bool
    clock: ManualClock | None
    #: Fixes the hash, so that evictions repeat exactly.
    hash_seed: int | None


class OptionsHandle(Handle, free="options_free"):
    pass


_new = quick("options_new", returns=OptionsHandle)
_SETTERS = {
    name: quick(f"options_set_{name}", c_void_p, *arguments)
    for name, *arguments in [
        ("max_size", c_uint64),
        ("max_entries", c_uint64),
        ("shards", c_size_t),
        ("policy", c_int32),
        ("decay_interval", c_uint64),
        ("no_decay",),
        ("no_trim",),
        ("default_ttl", c_uint64),
        ("expiry_interval", c_uint64),
        ("log_factor", c_uint32),
        ("decay_time", c_uint32),
        ("curve", c_int32),
        ("samples", c_uint32),
        ("hash_seed", c_uint64),
        ("clock", c_void_p),
    ]
}


def native_options(options: Options) -> OptionsHandle:
    """Checks the options, and sets all but the weigher and the listener."""
    require_known(options, Options)
    handle: OptionsHandle = _new()
    for name, value in options.items():
        for setter, *arguments in _settings(name, value):
            check(_SETTERS[setter](handle, *arguments))
    return handle


def require_known(names: Iterable[str], options: type) -> None:
    for name in names:
        if name not in options.__annotations__:
            known = ", ".join(options.__annotations__)
            raise WrongTypeError(f"unknown option {name!r}: the options are {known}")


def number_option(name: str, value: object) -> int:
    """A count, or a time in milliseconds. None is the library's `FACTCACHE_UNSET`."""
    if value is None:
        return MAX_U64
    if name == "default_ttl":
        return lifetime(name, value, InvalidOptionError)
    if name.endswith("_interval") or name in ("timeout", "heartbeat"):
        return milliseconds(name, value, InvalidOptionError)
    return integer(name, value, problem=InvalidOptionError)


def _settings(name: str, value: Any) -> list[tuple[Any, ...]]:
    match name:
        case "decay_interval" if value is None:
            return [("no_decay",)]
        case _ if value is None:
            return []
        case "policy" if isinstance(value, LogLfuOptions):
            numbers = [(n, getattr(value, n)) for n in ("log_factor", "decay_time", "samples")]
            return [(name, _POLICIES.index("log-lfu")), ("curve", curve_code(value)), *numbers]
        case "policy":
            return [(name, choice(name, value, _POLICIES, InvalidOptionError))]
        case "no_trim":
            return [(name,)] if flag(name, value) else []
        case "clock":
            if not isinstance(value, ManualClock):
                raise wrong_type(name, "a ManualClock", value)
            return [(name, value._handle)]
        case "weigher" | "removal_listener":
            require_callable(name, value)
            return []
        case _:
            return [(name, number_option(name, value))]


_PUT_TTL, _PUT_VERSION, _PUT_PINNED, _PUT_IF_ABSENT = 1, 2, 4, 8


class PutOptions(Structure):
    """`factcache_put_options_t`."""

    _fields_ = (
        ("struct_size", c_size_t),
        ("flags", c_uint64),
        ("ttl_ms", c_uint64),
        ("version", c_uint64),
        ("charge", c_uint64),
    )


def put_options(
    ttl: Duration | None = None,
    version: int | None = None,
    pinned: bool = False,
    if_absent: bool = False,
    charge: int | None = None,
) -> PutOptions:
    options = PutOptions(sizeof(PutOptions))
    flags = (_PUT_PINNED if pinned else 0) | (_PUT_IF_ABSENT if if_absent else 0)
    if ttl is not None:
        flags, options.ttl_ms = flags | _PUT_TTL, lifetime("ttl", ttl)
    if version is not None:
        flags, options.version = flags | _PUT_VERSION, integer("version", version)
    if charge is not None:
        options.charge = max(integer("charge", charge), 1)
    options.flags = flags
    return options
