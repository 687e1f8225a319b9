"""Formula problems in TOML. docs/formulas.md describes the format."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import PurePath
from typing import Any

import numpy as np

from gpuopt.errors import InputError
from gpuopt.formats.clinic import clinic_of, is_clinic
from gpuopt.formats.documents import ABOUT, check_keys, check_version, read_document, text_of
from gpuopt.models.base import Model
from gpuopt.models.constrained import DEFAULT_TOLERANCE
from gpuopt.models.formula import Formula, Translator
from gpuopt.models.inputs import Floats, finite_array, is_whole, real_number, whole_number
from gpuopt.models.several_formulas import Objective, SeveralFormulas
from gpuopt.models.spaces import Variable

VERSION = 1
MAX_VARIABLES = 100_000

_OBJECTIVES = ("minimize", "maximize")
_KEYS = (
    *_OBJECTIVES,
    "version",
    "name",
    "tolerance",
    "constraints",
    "constants",
    "variables",
    "expressions",
    "objectives",
)
_VARIABLE_KEYS = ("min", "max", "integer", "step", "values", "size")


def parse_toml(text: str, source: str, settings: Mapping[str, Any] | None = None) -> Model:
    """The formula or the clinic in `text`, with `settings` in place of its constants or its own settings."""
    with _naming(source):
        document = read_document(text)
        return (clinic_of if is_clinic(document) else _problem)(document, PurePath(source).stem, settings or {})


def parse_formula(text: str, source: str, constants: Mapping[str, Any] | None = None) -> Formula:
    """The problem in `text`, with `constants` in place of its own. `source` names the file in messages."""
    with _naming(source):
        return _problem(read_document(text), PurePath(source).stem, constants or {})


@contextmanager
def _naming(source: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _problem(document: dict[str, Any], stem: str, overrides: Mapping[str, Any]) -> Formula:
    check_version(document, VERSION)
    check_keys(document, (*_KEYS, *ABOUT), "key")
    translator = Translator()
    constants, variables, expressions = (_table(document, key) for key in ("constants", "variables", "expressions"))
    objectives = _objectives(document)
    if not variables:
        raise InputError("there are no variables; add a [variables] table with lines like x = { min = 0, max = 1 }")

    check_keys(overrides, constants, "constant")
    for name, value in {**constants, **overrides}.items():
        translator.add_constant(name, _numbers(translator, value, f"constant {name}"))
    for name, entry in variables.items():
        declared = _variables(translator, name, entry)
        translator.add_variables(name, declared, vector=declared[0].name != name)
    translator.add_definitions({head: text_of(body, f"expression {head}") for head, body in expressions.items()})
    constraints = document.get("constraints", [])
    if isinstance(constraints, dict):
        for name, body in constraints.items():
            translator.add_constraint(text_of(body, f"constraint {name}"), f"constraint {name}", name)
    else:
        for number, body in enumerate(constraints if isinstance(constraints, list) else [constraints], 1):
            translator.add_constraint(text_of(body, f"constraint {number}"), f"constraint {number}")

    tolerance = _number(document.get("tolerance", DEFAULT_TOLERANCE), "tolerance")
    if tolerance < 0:
        raise InputError(f"tolerance must not be negative, but is {tolerance:g}")
    name = text_of(document.get("name", stem), "name")
    if len(objectives) > 1:
        return SeveralFormulas(name, translator, objectives, tolerance)
    return Formula(name, translator, objectives[0].formula, maximize=objectives[0].maximize, tolerance=tolerance)


def _objectives(document: dict[str, Any]) -> list[Objective]:
    senses, table = [key for key in _OBJECTIVES if key in document], _table(document, "objectives")
    if len(senses) + bool(table) != 1:
        raise InputError(
            'give one objective, as minimize = "..." or maximize = "...", above the first [table]; '
            'or several under [objectives], as in cost = { minimize = "..." }'
        )
    objectives = []
    for name, entry in (table or {senses[0]: {senses[0]: document[senses[0]]}}).items():
        if not isinstance(entry, dict) or list(entry) not in (["minimize"], ["maximize"]):
            raise InputError(f'objective {name} must be {{ minimize = "..." }} or {{ maximize = "..." }}')
        objectives.append(Objective(name, text_of(next(iter(entry.values())), name), "maximize" in entry))
    return objectives


def _table(document: dict[str, Any], key: str) -> dict[str, Any]:
    table = document.get(key, {})
    if not isinstance(table, dict):
        raise InputError(f"{key} must be a table, headed [{key}]")
    # TOML gives a line to the table above it, where these would be taken for the user's own names.
    for name in (*_OBJECTIVES, "constraints", "tolerance"):
        if name in table and not isinstance(table[name], dict):
            raise InputError(f"'{name} = ...' stands under [{key}]; move it above the first [table]")
    return table


def _number(value: Any, what: str) -> float:
    if isinstance(value, int) and value.bit_length() > 1023:
        raise InputError(f"{what} is too large for double precision")
    return real_number(value, what)


def _numbers(translator: Translator, value: Any, what: str) -> Floats:
    """A number, a formula of constants, or a list or table of those."""

    def resolve(item: Any, depth: int) -> Any:
        if isinstance(item, list | tuple) and depth < 8:
            return [resolve(inner, depth + 1) for inner in item]
        return translator.value(item, what) if isinstance(item, str) else _number(item, what)

    resolved = resolve(value.tolist() if isinstance(value, np.ndarray) else value, 0)
    try:
        array = np.array(resolved)
    except ValueError:
        raise InputError(f"the rows of {what} differ in length") from None
    return finite_array(array, what, array.ndim)


def _variables(translator: Translator, name: str, entry: Any) -> list[Variable]:
    """The one variable, or the vector of them, that a line of [variables] declares."""
    if not isinstance(entry, dict):
        raise InputError(f"variable {name} must be a table, as in {name} = {{ min = 0, max = 1 }}")
    check_keys(entry, _VARIABLE_KEYS, f"setting of variable {name}:")
    integer = entry.get("integer", False)
    if not isinstance(integer, bool):
        raise InputError(f"integer must be true or false for variable {name}, not {integer!r:.60}")
    given = {key: _numbers(translator, entry[key], f"{key} of {name}") for key in entry if key != "integer"}
    values, size = given.pop("values", None), given.pop("size", None)
    if values is None and not {"min", "max"} <= given.keys():
        raise InputError(f"variable {name} needs both min and max, or a list of values")
    if values is not None and (given or values.ndim != 1):
        raise InputError(f"the values of {name} must be a plain list, with no min, max or step beside it")
    if "step" in given and (given["step"] <= 0).any():
        raise InputError(f"the step of {name} must be above 0")
    if integer and not is_whole(given.get("step", 1) if values is None else values):
        raise InputError(f"variable {name} is an integer, so its step or values must be whole numbers")

    shapes = {array.shape for array in given.values() if array.ndim}
    if size is not None:
        shapes.add((whole_number(size.tolist(), f"the size of {name}"),))
    if len(shapes) > 1 or any(len(shape) > 1 for shape in shapes):
        raise InputError(f"min, max and step of {name} must be numbers, or plain lists as long as its size")
    count = max(shapes, default=(1,))[0]
    if (total := len(translator.variables) + count) > MAX_VARIABLES:
        raise InputError(f"there are {total:,} variables; the limit is {MAX_VARIABLES:,}")
    names = [f"{name}[{i + 1}]" for i in range(count)] if shapes else [name]
    if values is not None:
        return [Variable(label, values=tuple(values)) for label in names]
    columns = (np.broadcast_to(given.get(key, float(integer)), count).tolist() for key in ("min", "max", "step"))
    return [_ranged(integer, *settings) for settings in zip(names, *columns, strict=True)]


def _ranged(integer: bool, name: str, lower: float, upper: float, step: float) -> Variable:
    if integer and lower <= upper:
        if math.ceil(lower) > upper:
            raise InputError(f"{name} is an integer, but there is none from {lower:g} to {upper:g}")
        lower, upper = float(math.ceil(lower)), float(math.floor(upper))
    return Variable(name, lower, upper, step)
