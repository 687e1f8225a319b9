"""Ask and tell: any method, with the evaluation left to the caller.

A method calls its objective from deep inside a step. So the solve runs in a thread, whose objective waits for the
caller's answer. The two take turns and never run at once.
"""

import copy
import math
import threading
import weakref
from collections.abc import Callable, Sequence
from dataclasses import replace
from queue import SimpleQueue
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuopt.backends import Backend, Numpy
from gpuopt.backends.cuda import on_this_device
from gpuopt.errors import InputError
from gpuopt.formats.source import PathLike
from gpuopt.models.base import Solution
from gpuopt.models.constrained import DEFAULT_TOLERANCE
from gpuopt.models.custom.digest import digest
from gpuopt.models.custom.opened import Opened, array_module, on_host
from gpuopt.models.custom.problem import as_space, as_tolerance
from gpuopt.models.custom.statement import Part, Statement, as_objectives
from gpuopt.models.inputs import Floats, whole_number
from gpuopt.models.spaces import Space, Variable
from gpuopt.search import Method
from gpuopt.solving.budgets import has_limit
from gpuopt.solving.checkpoint import Checkpoint
from gpuopt.solving.result import Result
from gpuopt.solving.solver import Solver

FOREVER, AT_ONCE = 1e9, 1e-9  # seconds
EVALUATIONS_A_VARIABLE = 1000
"""What a search is sized for when its evaluations are not limited."""


class Best(NamedTuple):
    solution: Solution
    objective: float
    feasible: bool


class _Told(Opened):
    evaluation = "ask and tell"
    batched = True

    def __init__(self, statement: Statement) -> None:
        super().__init__(statement, Numpy(), lambda: False)
        self.questions: SimpleQueue[NDArray[Any] | Result | BaseException] = SimpleQueue()
        self.answers: SimpleQueue[Floats | None] = SimpleQueue()
        self.best: Best | None = None
        self.rows = 0  # of the latest question
        self._score = (math.inf, math.inf)

    def open(self, backend: Backend, halted: Callable[[], bool] = lambda: False) -> Opened:
        self.backend, self._halted = backend, halted
        return self

    def size_of(self, part: Part) -> int:
        return np.size(part.upper)

    def affordable(self, seconds: float) -> int | None:
        return EVALUATIONS_A_VARIABLE * self.space.n

    def fill(self, genes: Any, returned: Any, stop: Callable[[], bool], first_part: int = 0) -> None:
        if stop():
            return
        self.rows = len(genes)
        self.questions.put(self.statement.batch(self.space.values(on_host(genes))))
        if (answer := self.answers.get()) is None:
            raise KeyboardInterrupt
        returned[...], self.done = array_module(returned).asarray(answer), len(genes)

    def measure(self, genes: Any) -> tuple[Floats, Floats]:
        measured = super().measure(genes)
        costs, *_, violations = on_host(self.scores_of(*measured)).T
        k = np.lexsort((costs, violations))[0]
        if self.done and (self.best is None or (violations[k], costs[k]) < self._score):
            self._score, objective = (violations[k], costs[k]), float(-costs[k] if self.maximize else costs[k])
            self.best = Best(self.decode(on_host(genes[k])), objective, bool(violations[k] == 0))
        return measured

    def identity(self) -> str:
        """All that is known of the caller's problem."""
        return digest(self.space.fields(), self.space.identity(), self.senses, self.tolerance, self.outputs.sizes)

    def solve(self, method: str | Method, file: Checkpoint | None, options: dict[str, Any]) -> None:
        try:
            solver = (file.open if file else Solver)(self, method, **options)
            if self.best is None and solver.history:  # it was resumed
                self._score, so_far = solver.score, solver.progress()
                self.best = Best(so_far.solution, float(so_far.objective), so_far.feasible)
            while True:
                reason = "interrupted" if solver.interrupt.is_set() else solver.stop_reason()
                if file and (reason or file.due(solver.seconds)):
                    file.save(solver)
                if reason:
                    return self.questions.put(solver.result(reason, recheck=False))
                solver.advance(most=1 if file else None)
        except BaseException as error:
            self.questions.put(error)


class AskTell:
    """A search whose candidates the caller evaluates: `ask`, then `tell`, until `done`; then `finish`.

    `objectives`, `inequalities` and `equalities` say how many of each are told. `options` are the limits and
    settings of `gpuopt.solve`. Give `evaluations` if you can, since methods plan by it; with no limit the
    search is never done.

    A `checkpoint` is saved whenever the method has finished an iteration, unless `checkpoint_every` spaces that out. A
    search that resumes from it asks again for what was told since.
    """

    def __init__(
        self,
        space: Space | Sequence[Variable],
        method: str | Method = "auto",
        *,
        objectives: int | Sequence[str] = 1,
        inequalities: int = 0,
        equalities: int = 0,
        maximize: bool | Sequence[bool] = False,
        tolerance: float = DEFAULT_TOLERANCE,
        checkpoint: PathLike | None = None,
        checkpoint_every: float | None = None,
        **options: Any,
    ) -> None:
        maximize, several = as_objectives(objectives, maximize)
        self._widths = {
            "objectives": len(several.names) if several else 1,
            "inequalities": whole_number(inequalities, "the number of inequalities", 0),
            "equalities": whole_number(equalities, "the number of equalities", 0),
        }
        parts = (
            Part("objective", None, ()),
            Part("the inequalities", None, (), -math.inf, np.zeros(self._widths["inequalities"])),
            Part("the equalities", None, (), 0.0, np.zeros(self._widths["equalities"])),
        )
        space, tolerance = as_space(space), as_tolerance(tolerance)
        self._told = _Told(
            Statement("ask and tell", space, space.value_dtype, parts, maximize, tolerance, several=several)
        )
        is_always_due = checkpoint is not None and checkpoint_every is None
        file = Checkpoint.asked_for(checkpoint, AT_ONCE if is_always_due else checkpoint_every)
        if not has_limit(options) and options.get("patience") is None and not (file and file.path.exists()):
            options["time_limit"] = FOREVER
        weakref.finalize(self, self._told.answers.put, None).atexit = False
        self._latest: NDArray[Any] | Result | BaseException | None = None
        self._asked = False
        solve = on_this_device(self._told.solve)
        threading.Thread(target=solve, args=(method, file, options), name="gpuopt.AskTell", daemon=True).start()
        self._wait()

    def _wait(self) -> NDArray[Any] | Result:
        if self._latest is None:  # a wait that Ctrl-C broke is taken up here
            self._latest = self._told.questions.get()
        if isinstance(self._latest, BaseException):
            raise self._latest
        return self._latest

    @property
    def done(self) -> bool:
        return isinstance(self._wait(), Result)

    @property
    def best(self) -> Best | None:
        """The best solution told so far, with its objective and whether it is feasible. Of several, by the first."""
        self._wait()
        return self._told.best

    def ask(self) -> Any:
        """The candidates to evaluate, as a batch function gets them. They stay the same until they are told."""
        if isinstance(candidates := self._wait(), Result):
            raise InputError(f"the search is done ({candidates.stop_reason}); finish() gives its result")
        self._asked = True
        return copy.deepcopy(candidates)

    def tell(
        self, objectives: ArrayLike, inequalities: ArrayLike | None = None, equalities: ArrayLike | None = None
    ) -> None:
        """Give the values of the candidates, in their order. NaN marks one that could not be evaluated."""
        if isinstance(self._wait(), Result) or not self._asked:
            raise InputError("there is nothing to tell: each tell() follows an ask()")
        told = zip(self._widths.items(), (objectives, inequalities, equalities), strict=True)
        answer = np.hstack([_table(values, name, self._told.rows, width) for (name, width), values in told])
        self._asked, self._latest = False, None
        self._told.answers.put(answer)
        self._wait()

    def finish(self) -> Result:
        """End the search, if it is not done, and give its result. The objective is the one that was told."""
        if self.best is None:
            raise InputError("nothing has been told yet, so there is no result")
        while not isinstance(result := self._wait(), Result):
            self._latest = None
            self._told.answers.put(None)
        if result.front is not None:
            return result
        return replace(result, **self.best._asdict(), violations=() if self.best.feasible else result.violations)


def _table(values: ArrayLike | None, name: str, rows: int, width: int) -> Floats:
    try:
        table = np.empty((rows, 0)) if values is None else np.array(on_host(values), dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the {name} must be an array of numbers: {error}") from None
    if table.shape != (rows, width) and (table.shape, width) != ((rows,), 1):
        given = "none" if values is None else f"shape {table.shape}"
        raise InputError(f"expected {width} of the {name} for each of the {rows} candidates, but got {given}")
    return table.reshape(rows, width)
