"""Method parameters that validate themselves."""

import dataclasses
import math
import operator
from numbers import Real
from typing import Any, TypeVar, get_args

from gpuopt.errors import InputError, unknown

T = TypeVar("T")


def parameter(
    default: T,
    doc: str,
    *,
    least: float | None = None,
    above: float | None = None,
    most: float | None = None,
    choices: tuple[str, ...] = (),
) -> T:
    """A field of a method's dataclass. Its annotation is bool, int, float or str, or one of those `| None`."""
    metadata = {"doc": doc, "least": least, "above": above, "most": most, "choices": choices}
    return dataclasses.field(default=default, metadata=metadata)


def checked(method: str, field: dataclasses.Field[Any], value: Any) -> Any:
    """`value` as the field's own type, or an error that says what the field takes."""
    types, limits, what = get_args(field.type) or (field.type,), field.metadata, f"{field.name} of {method}"
    if not limits or (value is None and type(None) in types):
        return value
    if limits["choices"] and value not in limits["choices"]:
        raise unknown(what, value, limits["choices"])
    if types[0] is bool and not isinstance(value, bool):
        raise InputError(f"{what} must be true or false, not {value!r}")
    if types[0] not in (int, float):
        return value
    number = isinstance(value, Real) and not isinstance(value, bool) and -math.inf < float(value) < math.inf
    if not number or (types[0] is int and not value == int(value)):
        raise InputError(f"{what} must be a {'whole' if types[0] is int else 'finite'} number, not {value!r}")
    most = 2**31 - 1 if limits["most"] is None and types[0] is int else limits["most"]  # kernels take an int
    for words, limit, holds in (
        ("at least", limits["least"], operator.ge),
        ("above", limits["above"], operator.gt),
        ("at most", most, operator.le),
    ):
        if limit is not None and not holds(value, limit):
            raise InputError(f"{what} must be {words} {limit}, not {value!r}")
    return types[0](value)
