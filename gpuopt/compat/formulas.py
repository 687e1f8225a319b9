"""How versions 0.1 and 0.2 knew a problem of formulas: by a graph of its operations, which is made again here."""

from typing import Any

from gpuopt.compat.formula_graph import Graph, Output, needed
from gpuopt.compat.formula_source import released_source
from gpuopt.compiler.formula.translate import Translator
from gpuopt.models.base import DeviceModel


def former_forms(problem: Any) -> tuple[list[Any], DeviceModel | None]:
    """The data by which version 0.2 knew it, and the compiled form by which 0.1 did, if 0.1 could state it."""
    graph = Graph()
    translator, costs, senses = Translator(graph), list[int](), iter(problem.senses)
    for name, arguments, keywords in problem.declarations:
        found = getattr(translator, name)(*arguments, **keywords)
        if name == "formula":
            costs.append(graph.apply("negate", found) if next(senses) else found)
    groups = sorted(translator.constraints, key=lambda group: group.equality)
    parts = [(costs[0], 1), *((group.term, len(group.names)) for group in groups), *((cost, 1) for cost in costs[1:])]
    outputs, row = [], 0
    for node, count in parts:
        outputs.append(Output(node, slice(row, row + count)))
        row += count
    nodes = {k: graph.nodes[k] for k in needed(graph.nodes, [output.node for output in outputs])}

    places = {index: k for k, index in enumerate(nodes)}
    data = [
        [(float(v.lower), float(v.upper), float(v.step), v.values) for v in problem.space.variables],
        [(node.op, [places[a] for a in node.arguments], node.data, node.width) for node in nodes.values()],
        [(places[output.node], output.rows.start, output.rows.stop) for output in outputs],
        problem.equalities,
        problem.tolerance,
    ]
    if len(costs) > 1:
        return [*data, list(problem.senses)], None
    sizes = {"dimensions": problem.space.n, "inequalities": problem.inequalities, "equalities": problem.equalities}
    source, numbers = released_source(nodes, outputs, problem.tolerance, **sizes)
    return data, DeviceModel(source, {"space": problem.space.fields(), "numbers": numbers})
