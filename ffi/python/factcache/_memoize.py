"""The decorator that gives a function a cache of its own."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, overload

from ._arguments import Duration
from ._cache import Decorator, ObjectCache
from ._decorator import Memoized, P, R_co, Share, wrap
from ._options import Options, native_options, put_options

if TYPE_CHECKING:
    from typing_extensions import Unpack

_DEFAULT_MAX_SIZE = 64 << 20


@overload
def memoize(function: Callable[P, R_co], /) -> Memoized[P, R_co]: ...
@overload
def memoize(
    *, ttl: Duration | None = None, typed: bool = False, **options: "Unpack[Options]"
) -> Decorator: ...
def memoize(
    function: Any = None,
    /,
    *,
    ttl: Duration | None = None,
    typed: bool = False,
    **options: "Unpack[Options]",
) -> Any:
    """Caches a plain or async function's results by its arguments, which must be hashable.

    The function gets an `ObjectCache(**options)`, of 64 MiB unless they give a limit. Concurrent
    calls with equal arguments run it once. With `typed`, 1 and 1.0 are different arguments.
    """
    if "max_size" not in options and "max_entries" not in options:
        options["max_size"] = _DEFAULT_MAX_SIZE
    # So that a mistake is reported where it was made.
    native_options(options)
    put_options(ttl)

    def decorate(function: Callable[P, R_co]) -> Memoized[P, R_co]:
        return wrap(function, Share(ObjectCache(**options), typed, is_shared=False), ttl)

    return decorate if function is None else decorate(function)
