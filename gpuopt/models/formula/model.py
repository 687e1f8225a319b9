"""The model of a problem stated as formulas."""

from functools import cached_property

from gpuopt.models.base import DeviceModel
from gpuopt.models.constrained import DEFAULT_TOLERANCE, ConstrainedModel
from gpuopt.models.formula.cpp import Writer, literal
from gpuopt.models.formula.graph import Output, needed
from gpuopt.models.formula.numeric import Evaluator
from gpuopt.models.formula.translate import Translator
from gpuopt.models.inputs import Floats
from gpuopt.models.spaces import Box

_SOURCE = """\
using Cost = double;
#include "models/box.cuh"
#include "core/functions.cuh"

RECORD Model {{
    Box space;
    const double* numbers;

    static constexpr int dimensions = {dimensions}, inequalities = {inequalities}, equalities = {equalities};
    static constexpr double tolerance = {tolerance};

    DEVICE double measure(Vector x, Vector constraints) const {{
        {body}
    }}

    template <class T> DEVICE Score evaluate(T team, Vector x) const {{ return score_vector(*this, x); }}
}};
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
        self.space = Box(translator.variables)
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
    def _device(self) -> DeviceModel:
        writer = Writer(self._nodes, self._outputs)
        source = _SOURCE.format(
            dimensions=self.space.n,
            inequalities=self.inequalities,
            equalities=self.equalities,
            tolerance=literal(self.tolerance),
            body="\n        ".join(writer.lines),
        )
        fields = {"space": self.space.fields(), "numbers": writer.numbers}
        return DeviceModel(source, fields, scale=-1.0 if self.maximize else 1.0)
