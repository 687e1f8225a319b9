"""Python's own collections and the user's objects, seen as lists of items."""

from collections import Counter, defaultdict, deque, namedtuple
from functools import cache
from typing import Any

from gpuopt.compiler.python.values import COLLECTIONS, is_own_object


def kind_of_collection(value: Any) -> type:
    return next((kind for kind in (Counter, *COLLECTIONS) if isinstance(value, kind)), type(value))


def setting_of(value: Any) -> Any:
    """What it was made with besides its items: a deque's `maxlen`, or a defaultdict's factory."""
    if isinstance(value, deque):
        return value.maxlen
    return value.default_factory if isinstance(value, defaultdict) else None


@cache
def attribute_tuple(names: tuple[str, ...]) -> Any:
    """The type of the one item of a stored object. Its fields are numbered, since some names would not be allowed."""
    fields = [f"field{k}" for k in range(len(names))]
    return type("Attributes", (namedtuple("Attributes", fields),), {"names": names})


def plain_items(value: Any) -> list[Any]:
    if not isinstance(value, COLLECTIONS):
        return [attribute_tuple(tuple(vars(value)))(*vars(value).values())]
    return list(value.items() if isinstance(value, dict) else value)


def can_be_stored(value: Any) -> bool:
    return isinstance(value, list | set | dict | deque) or is_own_object(value)
