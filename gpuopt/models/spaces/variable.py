"""One variable of a vector."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuopt.errors import InputError
from gpuopt.models.inputs import finite_array, is_whole, real_number

MAX_STEPS = 2**52  # beyond which a gene, a float64, has no room between two levels


@dataclass(frozen=True)
class Variable:
    """One variable: any real in its bounds, `lower` plus a multiple of `step`, or one of `values`.

    Values that are text have no order. Methods search their positions, and functions get the text.
    """

    name: str
    lower: float = 0.0
    upper: float = 0.0
    step: float = 0.0
    values: tuple[Any, ...] = ()

    def __post_init__(self) -> None:
        if isinstance(self.values, str):
            raise InputError(f"the values of {self.name} must be a list, not the one text {self.values!r}")
        if any(isinstance(value, str) for value in self.values):
            if not all(isinstance(value, str) for value in self.values):
                raise InputError(f"the values of {self.name} mix text and numbers")
            texts = tuple(dict.fromkeys(map(str, self.values)))
            for field, value in (("values", texts), ("lower", 0.0), ("upper", len(texts) - 1.0), ("step", 1.0)):
                object.__setattr__(self, field, value)
        elif len(self.values):
            values = np.unique(finite_array(self.values, f"the values of {self.name}", 1)).tolist()
            for field, value in (("values", tuple(values)), ("lower", values[0]), ("upper", values[-1])):
                object.__setattr__(self, field, value)
        lower = real_number(self.lower, f"the lower bound of {self.name}")
        upper = real_number(self.upper, f"the upper bound of {self.name}")
        if lower > upper:
            raise InputError(f"the bounds of {self.name} are inverted: {lower:g} is above {upper:g}")
        real_number(upper - lower, f"the range of {self.name}")
        if real_number(self.step, f"the step of {self.name}") < 0:
            raise InputError(f"the step of {self.name} is negative")
        if self.step and (upper - lower) / self.step >= MAX_STEPS:
            raise InputError(f"{self.name} has more than 2^52 steps; make it a real variable")

    @property
    def levels(self) -> int:
        """How many values the variable takes, or 0 if it is real."""
        if self.values or not self.step:
            return len(self.values)
        return int((self.upper - self.lower) / self.step + 1e-9) + 1

    @property
    def whole(self) -> bool:
        return bool(self.levels) and is_whole(self.numbers or (self.lower, self.step))

    @property
    def texts(self) -> tuple[str, ...]:
        return self.values if self.values and isinstance(self.values[0], str) else ()

    @property
    def numbers(self) -> tuple[float, ...]:
        return () if self.texts else self.values

    def shown(self, value: float) -> Any:
        """A number from `Box.values`, as users see it."""
        if self.texts:
            return self.texts[int(value)]
        return int(value) if self.whole else float(value)
