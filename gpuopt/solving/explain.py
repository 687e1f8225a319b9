"""What runs where, for a problem. It needs no GPU."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from gpuopt.backends import Cpu, Numpy
from gpuopt.backends.source import assemble
from gpuopt.errors import BackendError, CompileError
from gpuopt.methods import REGISTRY
from gpuopt.models.base import Model
from gpuopt.models.batch import require_model
from gpuopt.models.custom import Problem
from gpuopt.models.custom.compiled import Compiled, inlined_model, too_large
from gpuopt.models.custom.interpreted import Interpreted
from gpuopt.models.custom.snippet import defines
from gpuopt.models.custom.translation import translate
from gpuopt.models.formula import Formula
from gpuopt.models.pricing import Pricing

OWN_MOVES = ("tsp", "cvrp", "vrp", "smtwt", "covering-array")
"""The kinds of problem whose methods have moves and prices made for them."""


@dataclass(frozen=True)
class Explanation:
    """`device` says whether the whole problem is evaluated inside the CUDA kernels, and `source` is then one text
    with its batch kernel, which NVRTC builds as it is. `incremental` says whether local searches price a move without
    a whole evaluation, and `priced_by` how. `reason` is what stands in the way of either, with the user's line.
    `guided_by` names the flat operations in the objective under which the search can see."""

    problem: str
    device: bool
    incremental: bool
    reason: str | None = None
    priced_by: tuple[str, ...] = ()
    source: str | None = dataclasses.field(default=None, repr=False)
    guided_by: tuple[str, ...] = ()

    def facts(self) -> list[tuple[str, str]]:
        moves = f"priced by what they change ({', '.join(self.priced_by)})" if self.incremental else "evaluated whole"
        found = [
            ("problem", self.problem),
            ("evaluation", "inside the kernels, on a GPU too" if self.device else "outside a GPU's kernels"),
            ("moves", moves),
        ]
        found += [("guide", f"what lies under {' and '.join(self.guided_by)}")] * bool(self.guided_by)
        return found + [("reason" * (k == 0), line) for k, line in enumerate((self.reason or "").splitlines())]

    def __str__(self) -> str:
        return "\n".join(f"{label:12}{text}" for label, text in self.facts())

    def to_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)


def explain(problem: Model) -> Explanation:
    """Whether a problem runs inside the kernels, whether its moves are priced by what they change, and why not."""
    require_model(problem)
    if isinstance(problem, Problem):
        return _of_functions(problem)
    form = problem.device()
    if form.external:
        return Explanation(problem.name, False, False, f"a {problem.kind} problem is evaluated between launches")
    source = _batch_source(problem, form.source)
    if isinstance(problem, Formula) and problem.objectives == 1:
        return _priced(problem, problem.pricing(), source)
    if problem.kind in OWN_MOVES:
        return Explanation(problem.name, True, True, None, ("its own methods' moves",), source)
    return _whole(problem, "the methods for this kind of problem evaluate each solution whole", source)


def _of_functions(problem: Problem) -> Explanation:
    objective = problem.statement.parts[0].function
    if problem.batched:
        return Explanation(problem.name, False, False, "a batch function runs between launches, on the device's arrays")
    if isinstance(objective, str):
        source = _batch_source(problem, problem.open(Cpu(1)).device().source)
        if defines(objective, "delta"):
            return Explanation(problem.name, True, True, None, ("the snippet's delta",), source)
        return _whole(problem, "the snippet defines no delta", source)
    if problem.jit is False:
        return Explanation(problem.name, False, False, "jit=False asks for the interpreter")
    try:
        plain = Interpreted(problem.statement, _host(), lambda: False)
        translation = translate(plain, problem.bounds_check)
        if plain.backend.compiles:
            Compiled(plain, translation, insist=True).compare_with_interpreter()
    except CompileError as error:
        return Explanation(problem.name, False, False, str(error))
    if reason := too_large(translation, "gpu"):
        found = None if problem.objectives > 1 or translation.generators else translation.pricing(plain).plan.found
        return Explanation(problem.name, False, bool(found), reason, found or ())
    source = _batch_source(problem, inlined_model(plain, translation).source)
    if problem.objectives > 1:
        return _whole(problem, "methods for several objectives evaluate each solution whole", source)
    if translation.generators:
        return _whole(problem, "it draws random numbers, so no two evaluations have terms in common", source)
    return _priced(problem, translation.pricing(plain), source)


def _host() -> Cpu | Numpy:
    try:
        return Cpu(1)
    except BackendError:
        return Numpy()


def _batch_source(problem: Model, model: str) -> str:
    if problem.objectives > 1 and isinstance(problem, Formula):  # whose own `evaluate` has no room for the others
        method = REGISTRY["nsga2"]()
        return assemble(f"{method.form(problem).source}\n{method.source}").text
    return assemble(f'{model}\n#include "models/evaluate.cu"').text


def _whole(problem: Model, reason: str, source: str) -> Explanation:
    return Explanation(problem.name, True, False, reason, (), source)


def _priced(problem: Model, pricing: Pricing, source: str) -> Explanation:
    plan = pricing.plan
    return Explanation(problem.name, True, bool(plan.found), plan.obstacle, plan.found, source, plan.guided_by)
