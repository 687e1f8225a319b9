"""Methods by name. This folder is the list: the method `np-ga` is the class `NPGA` in `np_ga.py`."""

import dataclasses
from collections.abc import Iterator, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from gpuopt.errors import unknown
from gpuopt.search.method import DEFINED, Method

_MODULES = {path.stem for path in Path(__file__).parent.glob("*.py")} - {"__init__", "auto", "registry"}
BUILT_IN = tuple(sorted(module.replace("_", "-") for module in _MODULES))


class Registry(Mapping[str, type[Method]]):
    """The package's methods, which it loads on demand, and any others that have been defined."""

    defined = DEFINED

    def __getitem__(self, name: str) -> type[Method]:
        if name in BUILT_IN and name not in DEFINED:
            import_module(f"gpuopt.methods.{name.replace('-', '_')}")
        return DEFINED[name]

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys([*BUILT_IN, *DEFINED]))

    def __len__(self) -> int:
        return len({*BUILT_IN, *DEFINED})


REGISTRY = Registry()


def make_method(name: str, /, **parameters: Any) -> Method:
    """The method of that name, with those parameters."""
    if not isinstance(name, str) or name not in REGISTRY:
        raise unknown("method", name, ["auto", *REGISTRY])
    known = [field.name for field in dataclasses.fields(REGISTRY[name])]
    for key in parameters:
        if key not in known:
            raise unknown(f"parameter of {name}", key, known)
    return REGISTRY[name](**parameters)
