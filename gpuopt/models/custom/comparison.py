"""Checks of the compiled functions against the interpreter: before a search, and at the best points that it finds."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.models.custom.interpreted import Interpreted
from gpuopt.models.custom.statement import SKIPPED
from gpuopt.models.inputs import Floats

if TYPE_CHECKING:
    from gpuopt.models.custom.translation import Translation

TRIAL_POINTS, TRIAL_SECONDS = 24, 0.05
AUDIT_SHARE, AUDIT_SECONDS = 0.02, 0.02  # of a search's time, and beyond that, for checking its best points
RELATIVE_ERROR, ABSOLUTE_ERROR = 1e-5, 1e-9  # the first leaves room for sums in float32
CANCELLATION = {False: 1e-11, True: 1e-6}
"""What is left of terms that cancel, as a share of a value's usual size; by whether there is float32 among them."""

Run = Callable[[NDArray[Any]], tuple[Floats, NDArray[np.bool_]]]


class Comparison:
    """`run` gives what the compiled functions return for rows of genes, and whether each row ran without a fault."""

    def __init__(self, plain: Interpreted, translation: "Translation", run: Run) -> None:
        self._plain, self._translation, self._run = plain, translation, run
        self._usual_size: Any = 0.0  # of each value
        self._began, self._spent = time.perf_counter(), 0.0
        self._audited = b""

    def at_trial_points(self, count: int) -> str | None:
        """How the two differ, if they do."""
        began, rows, expected = time.perf_counter(), [], []
        for seed in range(count):
            genes = self._plain.space.some_genes(seed)
            with suppress(Exception):  # the search will come upon it, with a best solution to show
                if np.isfinite(values := self._plain.returned(genes)).all():
                    rows.append(genes)
                    expected.append(values)
            if time.perf_counter() - began > TRIAL_SECONDS:
                break
        self._began = time.perf_counter()
        if not rows:
            return None
        self._usual_size = abs(np.concatenate(expected)).min(axis=0)
        return self._difference(np.concatenate(rows), np.concatenate(expected))

    def at_best(self, genes: NDArray[Any], is_last: bool) -> str | None:
        """The same, for a search's best. A miscompiled point tends to look good, so the search will find it."""
        began = time.perf_counter()
        has_time = self._spent < AUDIT_SECONDS + AUDIT_SHARE * (began - self._began)
        if genes.tobytes() == self._audited or not (has_time or is_last):
            return None
        self._audited = genes.tobytes()
        try:
            return self._difference(genes[None], self._plain.returned(genes[None]))
        except Exception as error:
            _, (is_sound,) = self._run(genes[None])
            return f"{self._at(genes)}, only Python raises {type(error).__name__}" if is_sound else None
        finally:
            self._spent += time.perf_counter() - began

    def fault(self, genes: NDArray[Any]) -> str:
        """Why the kernels gave up at a point where Python does not."""
        (found,), (is_sound,) = self._run(genes[None])
        if is_sound:  # it took noise to get there
            return f"{self._at(genes)}, it does what the kernels cannot"
        return f"{self._at(genes)}, {self._translation.cause_of_fault(int(found[0]))}"

    def _difference(self, genes: NDArray[Any], expected: Floats) -> str | None:
        found, sound = self._run(genes)
        if (needless := ~sound & np.isfinite(expected).all(axis=1)).any():
            return self.fault(genes[needless.argmax()])
        differs = ~self._agrees(found, expected) & sound[:, None]
        if not differs.any():
            return None
        row, k = np.argwhere(differs)[0]
        part = self._plain.statement.parts[np.searchsorted(self._plain.outputs.starts, k, side="right") - 1]
        values = f"{found[row, k]} where Python gives {expected[row, k]}"
        return f"{self._at(genes[row])}, the compiled {part.title()} gives {values}"

    def _agrees(self, found: Floats, expected: Floats) -> NDArray[np.bool_]:
        allowed = ABSOLUTE_ERROR + CANCELLATION[self._translation.has_float32] * self._usual_size
        with np.errstate(invalid="ignore"):
            is_close = abs(found - expected) <= allowed + RELATIVE_ERROR * np.minimum(abs(found), abs(expected))
        both_undefined = ~np.isfinite(found) & ~np.isfinite(expected) & (found != -expected)
        agrees: NDArray[np.bool_] = is_close | both_undefined
        if self._plain.statement.skip_infeasible:  # which a constraint's last bit may decide
            agrees |= (abs(found) == SKIPPED) | (abs(expected) == SKIPPED)
        return agrees

    def _at(self, genes: NDArray[Any]) -> str:
        return f"{self._plain.name}: at {self._plain.decode(genes)!s:.120}"
