"""Dotted paths into parsed JSON, such as `data.0.b`."""

from collections.abc import Iterator
from typing import Any

from tickcast.feeds.layout import Paths, as_text, catalogue

Place = tuple[Any, Any, Any]
"""A record, the message that holds it, and the name that its array stands under."""

_ABSENT: Any = object()


def follow(path: str, value: Any) -> Any:
    if isinstance(value, dict) and path in value:
        return value[path]
    for name in path.split("."):
        if isinstance(value, dict) and name in value:
            value = value[name]
        elif isinstance(value, list) and name.isdecimal() and int(name) < len(value):
            value = value[int(name)]
        else:
            return _ABSENT
    return value


def first_found(paths: Paths, place: Place) -> Any:
    record, root, key = place
    for path in paths:
        if path.startswith("$"):
            value = key if path == "$key" else follow(path[2:], root)
        else:
            value = follow(path, record)
        if value is not _ABSENT and value is not None:
            return value
    return None


def has_all(root: Any, seen: list[Paths]) -> bool:
    return all(any(follow(path, root) is not _ABSENT for path in paths) for paths in seen)


def records_at(root: Any, path: str | None) -> Iterator[tuple[str | None, Any]]:
    """The records at a path: an array, an object of arrays by name, or a single one."""
    found = root if path is None else follow(path, root)
    if path is not None and isinstance(found, list):
        yield from ((None, record) for record in found)
    elif path and isinstance(found, dict) and all(isinstance(v, list) for v in found.values()):
        yield from ((key, record) for key, records in found.items() for record in records)
    elif found is not _ABSENT and found is not None:
        yield None, found


def is_chatter(root: Any) -> bool:
    def holds(path: str, values: tuple[str, ...]) -> bool:
        found = follow(path, root)
        return found is not _ABSENT and (not values or as_text(found) in values)

    return any(all(holds(*test) for test in pattern.items()) for pattern in catalogue().chatter)
