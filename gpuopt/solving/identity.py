"""Digests that say whether two problems are the same."""

import hashlib
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from gpuopt.compat import KNOWN_BY_FORM_IN_0_1, SPACE_FIELDS
from gpuopt.models.base import DeviceModel, Model

_before_use: dict[str, str] = {}


def fingerprint(problem: Model) -> str:
    """A digest of what a problem asks, whatever it is called and wherever it came from."""
    data = problem.identity()
    if data is None:
        return _of_form(problem, problem.device())
    present = digest([problem.kind, problem.maximize, data])
    return _before_use.get(present, present)


def note_use(problem: Model, before: str) -> None:
    """Keep the fingerprint that the problem had before a search, in which its functions may have filled buffers."""
    if (after := fingerprint(problem)) != before:
        _before_use[after] = before


def former_fingerprints(problem: Model) -> list[str]:
    """The digests under which earlier releases stored this problem, where they knew it in another way."""
    if problem.kind in ("custom", "bilevel"):
        from gpuopt.compat.python_problems import former_identity

        if identity := former_identity(problem):
            return [digest([problem.kind, problem.maximize, identity])]
    if problem.kind == "formula":
        from gpuopt.compat.formulas import former_forms

        data, compiled = former_forms(problem)
        return [digest([problem.kind, problem.maximize, data]), *([_of_form(problem, compiled)] if compiled else [])]
    return [_of_form(problem, problem.device())] if problem.kind in KNOWN_BY_FORM_IN_0_1 else []


def _of_form(problem: Model, form: DeviceModel) -> str:
    """Fields that later releases add to a space for their kernels' sake do not make it another space."""
    fields = dict(form.fields)
    own = problem.space.fields()
    if isinstance(space := fields.get("space"), Mapping) and space.keys() == own.keys():
        fields["space"] = {name: space[name] for name in SPACE_FIELDS if name in space}
    return digest([problem.kind, problem.maximize, [bare_code(form.source), fields, problem.notes()]])


def bare_code(source: str) -> str:
    """C++ without its comments and spaces."""
    return re.sub(r"//.*|#line .*|\s+", "", source)


def digest(value: Any) -> str:
    """Of arrays, and of numbers and strings, in any nest of lists and mappings."""
    if isinstance(value, Mapping):
        value = sorted(value.items())
    if isinstance(value, np.ndarray):
        data = f"{value.dtype.str}{value.shape}".encode() + value.tobytes()
    elif isinstance(value, list | tuple):
        data = f"[{','.join(map(digest, value))}]".encode()
    else:
        data = ascii(value.item() if isinstance(value, np.generic) else value).encode()
    return hashlib.sha256(data).hexdigest()[:32]
