"""From the entries of a spec to its problems, method variants and runs, with every entry checked."""

import dataclasses
import glob
import inspect
import itertools
import json
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gpuopt import catalog, formats
from gpuopt.backends import NAMES
from gpuopt.errors import InputError, unknown
from gpuopt.experiments.best_known import Known, look_up, slack
from gpuopt.methods import REGISTRY, make_method
from gpuopt.models.base import Model
from gpuopt.models.inputs import real_number, whole_number
from gpuopt.search import Method
from gpuopt.solving.evidence import Finding, examine, is_stated_in_code, take_probes
from gpuopt.solving.identity import digest
from gpuopt.solving.seeds import MAX_SEED

Options = dict[str, Any]

SIZES = ("time", "iterations", "evaluations", "population", "threads", "backend")
NAMED_PROBLEMS = 3  # in a warning
_READING = tuple(inspect.signature(formats.read).parameters)[1:]
_FURTHER_FILES = ("distances", "durations", "fleet", "previous")
_PROBLEM_KEYS = ("problem", "path", "label", "best_known", "target", *_READING, *SIZES)


@dataclass(eq=False)
class Subject:
    """A problem of an experiment."""

    problem: Model
    label: str
    best_known: float | None
    options: Options
    digest: str = ""  # from `identify`


@dataclass(frozen=True)
class Variant:
    """A method of an experiment, at one point of its grid."""

    method: str | Method  # the only string is "auto"
    label: str
    options: Options
    stated: frozenset[str] = frozenset()  # the parameters that the spec names


@dataclass(frozen=True)
class Run:
    subject: Subject
    variant: Variant
    settings: Options  # with the problem and the seed, all that makes it this run and no other
    seed: int

    def key(self, problem_digest: str) -> str:
        return run_key(problem_digest, json.dumps(self.settings, sort_keys=True), self.seed)

    def with_former_defaults(self) -> "Run | None":
        """This run as it was written down before its method's defaults changed, if that differs."""
        if isinstance(method := self.variant.method, str) or not method.former_defaults:
            return None
        values = self.settings["parameters"] | {name: getattr(method, name) for name in method.former_defaults}
        changed = dict(values.items() - method.former_defaults.items())
        return dataclasses.replace(self, settings=self.settings | {"parameters": changed})


def run_key(problem_digest: str, settings: str, seed: int) -> str:
    return digest([problem_digest, settings, seed])


def identify(subjects: Sequence[Subject], fingerprints: Sequence[str]) -> None:
    """Give each its digest. Problems stated in code that share a fingerprint are told apart by their values."""
    distinct: dict[str, list[Model]] = {}
    for subject, own in zip(subjects, fingerprints, strict=True):
        earlier = distinct.setdefault(own, [])
        number = next((k for k, other in enumerate(earlier) if _same_values(subject.problem, other)), len(earlier))
        if number == len(earlier):
            earlier.append(subject.problem)
        subject.digest = digest([own, "scenario", number]) if number else own


def _same_values(problem: Model, other: Model) -> bool:
    if problem is other or not is_stated_in_code(problem):
        return True
    probes = take_probes(other)
    return bool(probes) and examine(problem, probes) is Finding.SAME


@contextmanager
def within(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def listed(value: Any, what: str) -> list[Any]:
    many = isinstance(value, Sequence) and not isinstance(value, str)
    if many and not value:
        raise InputError(f"the list of {what} is empty")
    return list(value) if many else [value]


def checked_options(given: Mapping[str, Any]) -> Options:
    """The sizes and the target that are given, each in one spelling: 10 and 10.0 must be the same run."""
    options = {key: given[key] for key in (*SIZES, "target") if given.get(key) is not None}
    for key, value in options.items():
        if key == "backend" and value not in ("auto", *NAMES):
            raise unknown(key, value, ("auto", *NAMES))
        if key == "backend" or (key, value) == ("target", "best_known"):
            continue
        if key in ("time", "target"):
            options[key] = real_number(value, key, positive=key == "time")
        else:
            options[key] = whole_number(value, key, least=0 if key == "iterations" else 1)
    return options


def checked_seeds(seeds: Any) -> Sequence[int]:
    if not isinstance(seeds, Sequence) or isinstance(seeds, str):
        return range(1, whole_number(seeds, "a count of seeds") + 1)
    chosen = list(dict.fromkeys(whole_number(seed, "a seed", 0) for seed in listed(seeds, "seeds")))
    if max(chosen) > MAX_SEED:
        raise InputError(f"a seed must be below 2^63, not {max(chosen)}")
    return chosen


def subjects(entry: Any, folder: Path, known: Mapping[str, Known]) -> Iterator[Subject]:
    """The problems that one entry stands for."""
    table = dict(entry) if isinstance(entry, Mapping) else {"problem": entry}
    for key in table:
        if key not in _PROBLEM_KEYS:
            raise unknown("key", key, _PROBLEM_KEYS)
    source = table.pop("problem", None) or table.pop("path", None)
    if "path" in table or not isinstance(source, str | os.PathLike | Model):
        raise InputError("give one problem: a file, a pattern or a name from the catalog")
    reading = {key: table[key] for key in _READING if key in table}
    if _is_point(reading.get("depot")):  # one place, and no axis of a grid
        reading["depot"] = [reading["depot"]]
    for point, swept in _grid(reading):
        for problem, listed_best in _problems(source, folder, point):
            label = _label(table, problem.name, {key: value for key, value in swept.items() if key != "instance"})
            best = table.get("best_known", look_up(known, label, problem))
            best = listed_best if best is None else real_number(best, "best_known")
            yield Subject(problem, label, best, checked_options(table))


def _is_point(value: Any) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(item, int | float) for item in value)


def _problems(source: Any, folder: Path, reading: Options) -> Iterator[tuple[Model, float | None]]:
    """Each problem, and the catalog's best value for it."""
    name = "" if isinstance(source, Model) else os.path.expanduser(source)
    reading = reading | {key: _beside(folder, key, reading[key]) for key in _FURTHER_FILES if key in reading}
    if os.path.isfile(folder / name):
        yield formats.read(folder / name, **reading), None
    elif any(mark in name for mark in "*?["):
        found = [folder / match for match in sorted(glob.glob(name, root_dir=folder, recursive=True))]
        if not (files := [path for path in found if path.is_file()]):
            raise InputError(f"no file matches {folder / name}")
        yield from ((formats.read(path, **reading), None) for path in files)
    elif any(mark in name for mark in (".", "/", os.sep)):
        yield formats.read(folder / name, **reading), None  # which says what is wrong with it
    elif reading:
        raise InputError(f"{', '.join(reading)} is for reading a file")
    elif name:
        yield catalog.load(name), catalog.entry(name).best_known
    else:
        yield source, None


def _beside(folder: Path, key: str, name: Any) -> Path:
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"{key} must be a file, not {name!r:.60}")
    return folder / os.path.expanduser(name)


def variants(entry: Any) -> Iterator[Variant]:
    """The methods that one entry stands for: a list as a value is an axis of a grid."""
    table = dict(entry) if isinstance(entry, Mapping) else {"name": entry}
    if isinstance(base := table.pop("name", None), Method):
        name, table = base.name, changed_parameters(base) | table
    elif isinstance(base, str):
        base = None if (name := base.lower()) == "auto" else make_method(name)
    else:
        raise InputError('give the name of a method, or a table such as { name = "paco", elites = 5 }')
    own = [field.name for field in dataclasses.fields(base)] if base else []
    for key in table:
        if key not in (*own, *SIZES, "label"):
            raise unknown(f"parameter of {name}", key, (*own, *SIZES, "label"))
    for point, swept in _grid({key: value for key, value in table.items() if key != "label"}):
        method = dataclasses.replace(base, **{key: point[key] for key in own if key in point}) if base else name
        options = checked_options({key: value for key, value in point.items() if key not in own})
        yield Variant(method, _label(table, name, swept if "label" in table else point), options, frozenset(point))


def changed_parameters(method: Method) -> Options:
    """Only these identify a run, so that a release with a new parameter does not make every run new."""
    values = ((field, getattr(method, field.name)) for field in dataclasses.fields(method))
    return {field.name: value for field, value in values if value != field.default}


def _grid(table: Options) -> Iterator[tuple[Options, Options]]:
    """Each combination, and the part of it that varies."""
    axes = {key: listed(value, key) for key, value in table.items()}
    for values in itertools.product(*axes.values()):
        point = dict(zip(axes, values, strict=True))
        yield point, {key: value for key, value in point.items() if len(axes[key]) > 1}


def _label(table: Options, name: str, shown: Options) -> str:
    if not isinstance(label := table.get("label", name), str) or not label.strip():
        raise InputError(f"a label must be text, not {label!r:.60}")
    return " ".join([label, *(f"{key}={value}" for key, value in shown.items())])


def settings_of(subject: Subject, variant: Variant, common: Options) -> Options:
    """The method's options override the problem's, and those the experiment's."""
    options, method = common | subject.options | variant.options, variant.method
    if options.get("backend") == "auto":
        del options["backend"]
    if options.get("target") == "best_known":
        if (best := subject.best_known) is None:
            raise InputError("the target is the best known, but none is known")
        allowance = slack(best, has_whole_costs(subject.problem))
        options["target"] = best - allowance if subject.problem.maximize else best + allowance
    if options.get("population", 1) > options.get("evaluations", float("inf")):
        raise InputError(f"a population of {options['population']} is more than the evaluations")
    if isinstance(method, str):
        return {"method": method, "parameters": {}} | options
    if options.get("backend") == "numpy" and method.source and not method.twins:
        raise InputError(f"the numpy backend runs only {', '.join(n for n, kind in REGISTRY.items() if kind.twins)}")
    # A stated value must not be taken for the default of an earlier release.
    stated = {name: getattr(method, name) for name in method.former_defaults.keys() & variant.stated}
    return {"method": method.name, "parameters": changed_parameters(method) | stated} | options


def is_counted(settings: Options) -> bool:
    """Whether a run ends after so many iterations or evaluations, and never by the clock."""
    return "time" not in settings and ("iterations" in settings or "evaluations" in settings)


def has_whole_costs(problem: Model) -> bool:
    return bool(getattr(getattr(problem, "distances", problem), "whole", False))


def pairings(
    problems: list[Subject], methods: list[Variant], common: Options
) -> list[tuple[Subject, Variant, Options]]:
    """Each problem with each method that takes it, once."""

    def fits(subject: Subject, variant: Variant) -> bool:
        return isinstance(variant.method, str) or variant.method.fits(subject.problem)

    for variant in methods:
        if unfit := [subject.label for subject in problems if not fits(subject, variant)]:
            assert isinstance(variant.method, Method)
            names = ", ".join(unfit[:NAMED_PROBLEMS])
            if len(unfit) > NAMED_PROBLEMS:
                names += f" and {len(unfit) - NAMED_PROBLEMS} more"
            if len(unfit) == len(problems):
                raise InputError(f"{variant.label} takes {variant.method.accepts()}, and so none of the problems")
            warnings.warn(f"{variant.method.name} takes {variant.method.accepts()}, so it skips {names}", stacklevel=3)
    pairs: dict[str, tuple[Subject, Variant, Options]] = {}
    for subject in problems:
        if not (fitting := [variant for variant in methods if fits(subject, variant)]):
            raise InputError(f"none of the methods takes {subject.label}")
        for variant in fitting:
            with within(place := f"{variant.label} on {subject.label}"):
                settings = settings_of(subject, variant, common)
            if earlier := pairs.get(key := Run(subject, variant, settings, 0).key(subject.digest)):
                warnings.warn(f"{place} is the same as {earlier[1].label} on {earlier[0].label}", stacklevel=3)
            pairs.setdefault(key, (subject, variant, settings))
    return list(pairs.values())
