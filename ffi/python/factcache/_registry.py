"""A cache for each database."""

from typing import TYPE_CHECKING

from ._arguments import wrong_type
from ._cache import Cache
from ._errors import InvalidOptionError
from ._options import Options

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack


class Registry:
    """Maps database ids to caches that share nothing."""

    def __init__(self) -> None:
        # Not the library's registry, which could not keep a cache's listener and objects alive.
        self._caches: dict[str, Cache] = {}

    def register(self, database_id: str, **options: "Unpack[Options]") -> Cache:
        """Opens a cache for a new id, and gives it."""
        cache = Cache(**options)
        if self._caches.setdefault(_checked(database_id), cache) is not cache:
            cache.close()
            raise InvalidOptionError(f"invalid database id: {database_id!r} is already registered")
        return cache

    def get(self, database_id: str) -> Cache:
        """The id's cache, or a disabled one if the id is unknown."""
        cache = self._caches.get(_checked(database_id))
        return Cache() if cache is None else cache

    def remove(self, database_id: str) -> bool:
        """Forgets an id, and says whether it was known. Its cache lives while it is referred to."""
        return self._caches.pop(_checked(database_id), None) is not None

    def ids(self) -> list[str]:
        """The registered ids, in order."""
        return sorted(self._caches)

    def close(self) -> None:
        """Closes and forgets every cache."""
        caches, self._caches = self._caches, {}
        for cache in list(caches.values()):
            cache.close()

    def __enter__(self) -> "Self":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<factcache.Registry {self.ids()}>"


def _checked(database_id: object) -> str:
    if not isinstance(database_id, str):
        raise wrong_type("database_id", "a str", database_id)
    return database_id
