"""Users' names for items, choices, lists and the places along an axis."""

import json
from collections.abc import Iterable, Mapping
from enum import Enum
from functools import cached_property
from numbers import Real as Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.errors import InputError
from gpuopt.models.inputs import whole_number


def plain(value: Any) -> Any:
    """A solution or a name as JSON holds it. An object stands as its `name`, if it has one."""
    if isinstance(value, Enum):
        return value.name
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if value.dtype.kind in "biuf" else plain(value.tolist())
    if isinstance(value, Mapping):
        return {title(key): plain(entry) for key, entry in value.items()}
    if isinstance(name := getattr(value, "name", None), str):
        return name
    return [plain(entry) for entry in value] if isinstance(value, list | tuple) else str(value)


def title(name: Any) -> str:
    """A name in a message or a figure."""
    written = plain(name)
    return ", ".join(map(title, written)) if isinstance(written, list) else str(written)


class Names:
    """Some different things, given as their names or as a count, in which case each is named by its number."""

    def __init__(self, given: int | Iterable[Any], what: str) -> None:
        self.are_given = isinstance(given, Iterable) and not isinstance(given, str)
        if isinstance(given, set | frozenset):
            raise InputError(f"the {what} must be a list, since a set has no fixed order")
        if not isinstance(given, Iterable) or isinstance(given, str):
            self.labels: Any = range(whole_number(given, f"the number of {what}"))
            return
        self.labels = tuple(given.tolist() if hasattr(given, "tolist") else given)
        if not self.labels:
            raise InputError(f"there are no {what}")
        for number, label in enumerate(self.labels):
            if self.find(label) != number:
                raise InputError(f"{label!r:.80} is among the {what} twice")

    def __len__(self) -> int:
        return len(self.labels)

    def find(self, label: Any) -> int | None:
        """The number of a name, which may have been through JSON."""
        if not self.are_given:
            known = isinstance(label, Number) and 0 <= float(label) < len(self) and float(label).is_integer()
            return int(float(label)) if known else None
        found = self._numbers.get(_key(label))
        return self._numbers_of_plain.get(json.dumps(plain(label))) if found is None else found

    @cached_property
    def _numbers(self) -> dict[Any, int]:
        return {_key(label): number for number, label in enumerate(self.labels)}

    @cached_property
    def _numbers_of_plain(self) -> dict[str, int | None]:
        """None where two names would be written alike."""
        numbers: dict[str, int | None] = {}
        for number, label in enumerate(self.labels):
            for form in {json.dumps(plain(label)), json.dumps(title(label))}:  # the latter as a key of an object
                numbers[form] = None if form in numbers else number
        return numbers

    def __getstate__(self) -> dict[str, Any]:
        return {"are_given": self.are_given, "labels": self.labels}  # since `_numbers` may hold addresses

    def of(self, numbers: NDArray[Any]) -> list[Any]:
        listed: list[int] = numbers.astype(np.int64).tolist()
        return [self.labels[number] for number in listed] if self.are_given else listed

    @cached_property
    def array(self) -> NDArray[np.object_]:
        return np.fromiter(self.labels, object, len(self))

    @property
    def given(self) -> tuple[Any, ...] | None:
        return self.labels if self.are_given else None


def _key(label: Any) -> Any:
    try:
        hash(label)
    except TypeError:
        return "object", id(label)
    return label
