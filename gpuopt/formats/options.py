"""The options of `read`. A reader takes those that it understands, and any left over is an error."""

from collections.abc import Mapping
from typing import Any

from gpuopt.errors import InputError, unknown
from gpuopt.formats.source import Source
from gpuopt.models.inputs import real_number, whole_number
from gpuopt.models.routing.distances import ROUNDINGS
from gpuopt.models.routing.problem_data import BALANCES
from gpuopt.models.routing.vehicles import not_negative

_CHOICES = {
    "rounding": ROUNDINGS,
    "table": ("places", "jobs", "matrix"),
    "minimize": ("distance", "duration"),
    "balance": BALANCES,
}

_MEANT_FOR = {
    "rounding": "tours and routes",
    "vehicles": "routing problems with demands",
    "capacity": "routing problems with demands",
    "instance": "OR-Library files",
    "jobs": "OR-Library files",
    "table": "sheets",
    "columns": "sheets",
    "begin": "sheets of jobs with dates or clock times",
    "speed": "sheets of stops, and VROOM's requests without matrices",
    **dict.fromkeys(("distances", "durations", "fleet", "minimize", "depot"), "sheets of stops"),
    **dict.fromkeys(("trips", "balance", "balance_cost", "previous", "change_cost"), "sheets of stops"),
    **dict.fromkeys(("start", "end", "closed"), "tours and sheets of stops"),
}
_FLAGS = {"columns": "--column", "start": "--from", "end": "--to", "closed": "--open"}


def flag(option: str) -> str:
    """What the command line calls an option."""
    return _FLAGS.get(option, f"--{option.replace('_', '-')}")


class Options:
    def __init__(self, **options: Any) -> None:
        self._given = {name: _checked(name, value) for name, value in options.items() if value is not None}

    def __contains__(self, name: str) -> bool:
        return name in self._given

    def peek(self, name: str, default: Any = None) -> Any:
        return self._given.get(name, default)

    def take(self, name: str, default: Any = None) -> Any:
        return self._given.pop(name, default)

    def give(self, name: str, value: Any) -> None:
        self._given[name] = value

    def refuse_rest(self, source: Source) -> None:
        for name in self._given:
            option = repr(name) + (f" ({flag(name)})" if name in _FLAGS else "")
            raise source.error(f"the option {option} is for {_MEANT_FOR[name]}, and does not apply to this file")


def _checked(name: str, value: Any) -> Any:
    if name in ("capacity", "speed"):
        real_number(value, name, positive=True)
    elif name in ("balance_cost", "change_cost"):
        return not_negative(value, name)
    elif name in ("vehicles", "instance", "jobs", "trips"):
        return whole_number(value, name)
    elif name in _CHOICES and value not in _CHOICES[name]:
        raise unknown(name, value, _CHOICES[name])
    elif name == "columns":
        if not isinstance(value, Mapping):
            raise InputError(f"columns must map each role to a heading, not be {value!r}")
        several = {role: titles if isinstance(titles, list | tuple) else [titles] for role, titles in value.items()}
        return [(str(role), str(title)) for role, titles in several.items() for title in titles]
    return value
