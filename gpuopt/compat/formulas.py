"""How versions 0.1 and 0.2 knew a problem of formulas."""

from typing import Any

from gpuopt.models.base import DeviceModel


def former_forms(problem: Any) -> tuple[list[Any], DeviceModel | None]:
    """The data by which version 0.2 knew it, and the compiled form by which 0.1 did, if 0.1 could state it."""
    return problem.identity(), problem.released_form()
