"""The options of `read`. A reader takes those that it understands, and any left over is an error."""

from typing import Any

from gpuopt.errors import unknown
from gpuopt.formats.source import Source
from gpuopt.models.inputs import real_number, whole_number
from gpuopt.models.routing.distances import ROUNDINGS

_MEANT_FOR = {
    "rounding": "tours and routes",
    "vehicles": "routing problems with demands",
    "capacity": "routing problems with demands",
    "instance": "OR-Library files",
    "jobs": "OR-Library files",
}


class Options:
    def __init__(self, **options: Any) -> None:
        self._given = {name: value for name, value in options.items() if value is not None}
        for name, value in self._given.items():
            if name == "capacity":
                real_number(value, name, positive=True)
            elif name != "rounding":
                self._given[name] = whole_number(value, name)
            elif value not in ROUNDINGS:
                raise unknown(name, value, ROUNDINGS)

    def __contains__(self, name: str) -> bool:
        return name in self._given

    def take(self, name: str, default: Any = None) -> Any:
        return self._given.pop(name, default)

    def refuse_rest(self, source: Source) -> None:
        for name in self._given:
            raise source.error(f"the option {name!r} is for {_MEANT_FOR[name]}, and does not apply to this file")
