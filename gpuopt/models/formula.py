"""The model of a problem stated as formulas."""

from functools import cached_property
from typing import Any

from gpuopt.backends.linking import linked
from gpuopt.compiler.build import whole_function
from gpuopt.compiler.cpp import Tables, literal
from gpuopt.compiler.formula.graph import Output, needed
from gpuopt.compiler.formula.lowering import lowered
from gpuopt.compiler.formula.numeric import Evaluator
from gpuopt.compiler.formula.released import released_source
from gpuopt.compiler.formula.translate import Translator
from gpuopt.compiler.ranges import Range
from gpuopt.compiler.statements import Program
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
        graph = translator.graph
        value = translator.formula(objective, "maximize" if maximize else "minimize")
        self._outputs = [Output(graph.apply("negate", value) if maximize else value, slice(0, 1))]
        for group in groups:
            first = self._outputs[-1].rows.stop
            self._outputs.append(Output(group.node, slice(first, first + len(group.names))))
        self._nodes = {k: graph.nodes[k] for k in needed(graph.nodes, [output.node for output in self._outputs])}
        self._evaluate = Evaluator(self._nodes, self._outputs)

    def measure(self, genes: Floats) -> tuple[Floats, Floats]:
        results = self._evaluate(genes)
        return results[0], results[1:].T

    def slack(self, genes: Floats) -> Floats:
        return super().slack(genes) + self._evaluate.doubts(genes)[1:]

    def device(self, precise: bool = False) -> DeviceModel:
        return self._device

    @cached_property
    def program(self) -> Program:
        genes = [Range(*bounds) for bounds in zip(self.space.lower.tolist(), self.space.upper.tolist(), strict=True)]
        return lowered(self._nodes, self._outputs, genes)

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
        places = {index: k for k, index in enumerate(self._nodes)}
        nodes = [(n.op, [places[a] for a in n.arguments], n.data, n.width) for n in self._nodes.values()]
        outputs = [(places[output.node], output.rows.start, output.rows.stop) for output in self._outputs]
        variables = [(float(v.lower), float(v.upper), float(v.step), v.values) for v in self.space.variables]
        return [variables, nodes, outputs, self.equalities, self.tolerance]

    def released_form(self) -> DeviceModel:
        sizes = {"dimensions": self.space.n, "inequalities": self.inequalities, "equalities": self.equalities}
        source, numbers = released_source(self._nodes, self._outputs, self.tolerance, **sizes)
        return DeviceModel(source, {"space": self.space.fields(), "numbers": numbers})
