"""Read-only dicts and lists, so that readers can share one decoded event."""

from typing import Any, NoReturn

from ._errors import WrongTypeError


def _refuse(*_arguments: object, **_keywords: object) -> NoReturn:
    raise WrongTypeError("a cached event is shared and read-only: change copy.deepcopy(event)")


class FrozenDict(dict[str, Any]):
    """Equals a plain dict, and copies and pickles as one."""

    __slots__ = ()
    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)

    def __deepcopy__(self, _memo: object) -> Any:
        return _rebuild(self, dict, list)


class FrozenList(list[Any]):
    """Equals a plain list, and copies and pickles as one."""

    __slots__ = ()
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse
    append = clear = extend = insert = pop = remove = reverse = sort = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)

    def __deepcopy__(self, _memo: object) -> Any:
        return _rebuild(self, dict, list)


def freeze(decoded: object) -> Any:
    """Decoded JSON, read-only throughout."""
    return _rebuild(decoded, FrozenDict, FrozenList)


def _rebuild(value: object, as_dict: type, as_list: type) -> Any:
    if isinstance(value, dict):
        return as_dict({key: _rebuild(item, as_dict, as_list) for key, item in value.items()})
    if isinstance(value, list):
        return as_list([_rebuild(item, as_dict, as_list) for item in value])
    return value
