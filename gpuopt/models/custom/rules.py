"""What users' functions return: a number, an array of any shape, a dict of those, or a labelled Series or DataFrame."""

from collections.abc import Callable, Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np

from gpuopt.errors import InputError
from gpuopt.models.spaces.names import title

UNNAMED = "objective"  # the name of a lone function, once other terms stand beside it


def is_labelled(value: Any) -> bool:
    return isinstance(value, Mapping) or hasattr(value, "iloc")


def leaves(value: Any) -> Iterator[Any]:
    """The numbers and arrays in a nest of dicts, in its order."""
    if isinstance(value, Mapping):
        for entry in value.values():
            yield from leaves(entry)
    else:
        yield value


def flat(value: Any) -> Any:
    """A dict's numbers as one array. Anything else is left as it is."""
    if not isinstance(value, Mapping):
        return value
    return np.concatenate([np.ravel(leaf) for leaf in leaves(value)] or [np.zeros(0)])


def labels(value: Any) -> list[str]:
    """What a message calls each of its numbers, such as "day 19, night". A lone number has an empty label."""
    if isinstance(value, Mapping):
        return [_joined(title(key), inner) for key, entry in value.items() for inner in labels(entry)]
    if hasattr(value, "iloc"):
        return [_joined(*place) for place in product(*map(_axis_labels, value.axes))]
    shape = np.shape(value)
    if not shape:
        return [""]
    return [f"entry {place[0] if len(shape) == 1 else list(place)}" for place in np.ndindex(shape)]


def _joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))


def _axis_labels(index: Any) -> list[str]:
    """Of a pandas index. A number means little without the name of its level, and a text needs none."""

    def label(level: Any, key: Any) -> str:
        return title(key) if level is None or isinstance(key, str) else f"{level} {title(key)}"

    return [_joined(*map(label, index.names, key if index.nlevels > 1 else (key,))) for key in index]


def _form(value: Any) -> Any:
    """What must not change from call to call: the keys of dicts, and the shapes of arrays that have several axes."""
    if isinstance(value, Mapping):
        return {key: None if type(entry) in (int, float) else _form(entry) for key, entry in value.items()}
    shape = getattr(value, "shape", ())
    return shape if len(shape) > 1 else None


def _change(first: Any, now: Any) -> str:
    if isinstance(first, dict) and isinstance(now, dict):
        if odd := [key for key in (*first, *now) if (key in first) != (key in now)]:
            return f"the key {odd[0]!r:.60} for some solutions and not for others"
        return next(_change(first[key], now[key]) for key in first if first[key] != now[key])
    return f"{_in_words(first)} for one solution and {_in_words(now)} for another"


def _in_words(form: Any) -> str:
    if isinstance(form, dict):
        return "a dict"
    return f"shape {form}" if form else "no table"


class Rule:
    """A function of constraints, as the interpreter calls it. It keeps its `latest` result for the sake of messages."""

    def __init__(self, name: str, function: Callable[[Any], Any], limits: tuple[Any, Any]) -> None:
        self._name, self._function = name, function
        self._limit_labels = [labels(limit) for limit in limits if is_labelled(limit)]
        self._forms: list[Any] = []
        self.latest: Any = None

    def __call__(self, x: Any) -> Any:
        value = self.latest = self._function(x)
        if isinstance(value, float | int) and not self._forms:
            return value
        form = _form(value)
        if not self._forms:
            self._forms.append(form)
            if isinstance(value, Mapping) and any(np.asarray(leaf).dtype == bool for leaf in leaves(value)):
                raise InputError(f"{self._name} returns true or false; for a <= b, or a == b, return a - b")
        if form != self._forms[0]:
            raise InputError(f"{self._name} must keep its shape, but returns {_change(self._forms[0], form)}")
        if self._limit_labels and is_labelled(value) and any(own != labels(value) for own in self._limit_labels):
            raise InputError(f"{self._name} and its limits must have the same labels, in the same order")
        return flat(value)

    def label(self, entry: int) -> str:
        """Of one of the latest numbers. An array without labels takes those of its limits."""
        own = labels(self.latest)
        borrowed = [] if is_labelled(self.latest) else [given for given in self._limit_labels if len(given) == len(own)]
        return (borrowed or [own])[0][entry]

    @property
    def has_labels(self) -> bool:
        return is_labelled(self.latest) or np.ndim(self.latest) > 1 or bool(self._limit_labels)


class Terms:
    """An objective, as the interpreter calls it. It keeps its `latest` terms by their names, if they have any.

    `function` gives a dict of the terms if the user gave a dict of functions.
    """

    def __init__(self, function: Callable[[Any], Any], summed: bool) -> None:
        self._function, self._summed = function, summed
        self.latest: Any = None

    def __call__(self, x: Any) -> Any:
        value = self.latest = self._function(x)
        if isinstance(value, float) or not is_labelled(value):
            return value
        return _total("the objective", value) if self._summed else flat(value)

    def breakdown(self) -> dict[Any, float]:
        terms = list(self.latest.items()) if self._summed and is_labelled(self.latest) else []
        if terms and terms[0][0] == UNNAMED and is_labelled(terms[0][1]):
            terms[:1] = terms[0][1].items()
        totals: dict[Any, float] = {}
        for name, term in terms:
            totals[name] = totals.get(name, 0.0) + _total(name, term)
        return {name: int(total) if total.is_integer() else total for name, total in totals.items()}


def _total(name: Any, value: Any) -> float:
    if isinstance(value, float | int):
        return float(value)
    if isinstance(value, Mapping):
        total = 0.0
        for key, term in value.items():
            total += _total(key, term)
        return total
    try:
        if value is not None and (array := np.asarray(value)).dtype.kind in "biufO":
            return float(array.sum())
    except (TypeError, ValueError):
        pass
    raise InputError(f"the objective's term {name!r} must be real numbers, not {value!r:.80}")
