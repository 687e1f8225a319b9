"""The named problems in problems/: formulas and a clinic in TOML, and sample instance files."""

import re
import tomllib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gpuopt import formats
from gpuopt.errors import InputError, unknown
from gpuopt.formats.clinic import is_clinic
from gpuopt.formats.formula import parse_toml
from gpuopt.models.base import Model
from gpuopt.resources import PROBLEMS

_SAMPLE_SUFFIXES = (".tsp", ".atsp", ".vrp", ".csv")


@dataclass(frozen=True)
class Entry:
    """What the catalog says of a problem. No model holds this, so no solver sees the best value."""

    name: str
    kind: str
    description: str
    source: str
    best_known: float | None = None
    best_solution: tuple[float, ...] | None = None


def names() -> list[str]:
    return list(_files())


def entries() -> list[Entry]:
    return [_entry(path) for path in _files().values()]


def entry(name: str) -> Entry:
    """The entry for any name that `load` takes."""
    path, size = _find(name)
    return replace(_entry(path), name=name.lower(), best_solution=None) if size else _entry(path)


def load(name: str, **constants: Any) -> Model:
    """The problem called `name`. Keywords replace constants or settings; `rastrigin-30` is short for n=30."""
    path, size = _find(name)
    if path.suffix != ".toml":
        if constants:
            raise InputError(f"{name} has no constants to set, but was given {', '.join(constants)}")
        return formats.read(path)
    if size and "n" in constants:
        raise InputError(f"{name} already has its size in its name; use {path.stem} with n={constants['n']}")
    constants |= size
    problem = parse_toml(path.read_text(encoding="utf-8"), path.name, constants)
    if "n" in constants:
        problem.name += f"-{problem.space.n}"
    return problem


def _files() -> dict[str, Path]:
    samples = [path for path in PROBLEMS.glob("samples/*") if path.suffix in _SAMPLE_SUFFIXES]
    return {path.stem.lower(): path for path in [*sorted(PROBLEMS.glob("*.toml")), *sorted(samples)]}


def _find(name: str) -> tuple[Path, dict[str, int]]:
    """A name's file, and the constant that a size in the name stands for."""
    files, key = _files(), str(name).lower()
    if key in files:
        return files[key], {}
    sized = re.fullmatch(r"(.+)-([0-9]{1,18})", key)
    if not sized or sized[1] not in files:
        raise unknown("problem", name, files)
    path = files[sized[1]]
    if path.suffix != ".toml" or "n" not in _document(path).get("constants", {}):
        raise InputError(f"{sized[1]} has a fixed size, so there is no {name}")
    return path, {"n": int(sized[2])}


def _document(path: Path) -> dict[str, Any]:
    return tomllib.loads(path.read_text(encoding="utf-8"))


def _entry(path: Path) -> Entry:
    name = path.stem.lower()
    if path.suffix != ".toml":
        problem = formats.read(path)
        return Entry(name, problem.kind, f"A sample instance, in {path.name}", "gpuopt")
    about = _document(path)
    best = tuple(about["best_solution"]) if "best_solution" in about else None
    kind = "clinic" if is_clinic(about) else "formula"
    return Entry(name, kind, about["description"], about["source"], about.get("best_known"), best)
