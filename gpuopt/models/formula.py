"""The model of a problem stated as formulas."""

from functools import cached_property
from typing import Any

from gpuopt.backends.linking import linked
from gpuopt.compiler.build import whole_function
from gpuopt.compiler.cpp import Tables, literal
from gpuopt.compiler.expressions import Expr, const, new_index, walk
from gpuopt.compiler.formula.numeric import Evaluator, Output
from gpuopt.compiler.formula.translate import Translator
from gpuopt.compiler.ranges import ANY
from gpuopt.compiler.statements import Body, Buffer, Loop, Program, Store
from gpuopt.models.base import DeviceModel
from gpuopt.models.constrained import DEFAULT_TOLERANCE, ConstrainedModel
from gpuopt.models.inputs import Floats
from gpuopt.models.pricing import Pricing, price
from gpuopt.models.spaces import Box

__all__ = ["Formula", "Translator"]

_FUNCTIONS = """\
namespace program {{
using Value = double;
constexpr int N = {n};
{functions}}}
#include "models/formula_functions.cuh"
"""

_SOURCE = """\
using Cost = double;
#include "models/box.cuh"
#include "compiler/dual.cuh"

constexpr int INEQUALITIES = {inequalities}, EQUALITIES = {equalities};
constexpr double TOLERANCE = {tolerance};
{functions}#include "models/formula.cuh"
"""


class Formula(ConstrainedModel):
    """An objective over the variables of `translator`, subject to its constraints."""

    kind = "formula"
    space: Box

    def __init__(
        self,
        name: str,
        translator: Translator,
        objective: str,
        *,
        maximize: bool = False,
        tolerance: float = DEFAULT_TOLERANCE,
    ) -> None:
        self.name, self.maximize, self.tolerance = name, maximize, tolerance
        self.space = Box(translator.variables)  # type: ignore[arg-type]
        groups = sorted(translator.constraints, key=lambda group: group.equality)
        self.constraint_names = [name for group in groups for name in group.names]
        self.equalities = sum(len(group.names) for group in groups if group.equality)
        self.inequalities = len(self.constraint_names) - self.equalities
        self.declarations, self._outputs = translator.declarations, list[Output]()
        self._add_cost(translator, objective, "maximize" if maximize else "minimize", maximize)
        for group in groups:
            self._add_output(group.term, len(group.names))

    def _add_cost(self, translator: Translator, formula: str, role: str, maximize: bool) -> None:
        value = translator.formula(formula, role)
        self._add_output(-value if maximize else value, 1)

    def _add_output(self, term: Expr, count: int) -> None:
        first = self._outputs[-1].rows.stop if self._outputs else 0
        self._outputs.append(Output(term, slice(first, first + count)))

    @cached_property
    def _evaluate(self) -> Evaluator:
        return Evaluator(self._outputs)

    def measure(self, genes: Floats) -> tuple[Floats, Floats]:
        results = self._evaluate(genes)
        return results[0], results[1:].T

    def slack(self, genes: Floats) -> Floats:
        return super().slack(genes) + self._evaluate.doubts(genes)[1:]

    def device(self, precise: bool = False) -> DeviceModel:
        return self._device

    @cached_property
    def program(self) -> Program:
        """It returns the cost and then the constraints. Its x are the genes, not their values."""
        returned = Buffer("float", (self._outputs[-1].rows.stop,), ANY, mutable=True)
        body: Body = []
        for term, rows in self._outputs:
            if (count := rows.stop - rows.start) == 1:
                body.append(Store(returned, (const(rows.start),), term))
            else:
                (index,) = term.free_vars or [new_index(count)]
                body.append(Loop(index, const(count), [Store(returned, (index + rows.start,), term)]))
        return Program(body, returned, self.space.n)

    @cached_property
    def _device(self) -> DeviceModel:
        tables = Tables()
        functions = "".join(whole_function(self.program, tables, dual).text for dual in (False, True))
        source = _SOURCE.format(
            inequalities=self.inequalities,
            equalities=self.equalities,
            tolerance=literal(self.tolerance),
            functions=linked(_FUNCTIONS.format(n=self.space.n, functions=functions)),
        )
        fields = {"space": self.space.fields(), "data": tables.packed()}
        return DeviceModel(source, fields, scale=-1.0 if self.maximize else 1.0)

    def pricing(self) -> Pricing:
        return self._pricing

    @cached_property
    def _pricing(self) -> Pricing:
        return price(self.program, self, decoded=False)

    def identity(self) -> list[Any]:
        places = {expr: k for k, expr in enumerate(walk(*(output.term for output in self._outputs)))}
        operations = [(expr.op, [places[arg] for arg in expr.args], _numbers_in(expr)) for expr in places]
        outputs = [(places[term], rows.start, rows.stop) for term, rows in self._outputs]
        variables = [(float(v.lower), float(v.upper), float(v.step), v.values) for v in self.space.variables]
        return [variables, operations, outputs, self.equalities, self.tolerance]


def _numbers_in(expr: Expr) -> Any:
    return expr.data.values if expr.op == "table" else expr.data
