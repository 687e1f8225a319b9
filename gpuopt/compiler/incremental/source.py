"""Writes the graph of invariants as C++. kernels/search/local/priced.cuh says what it provides."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuopt.compiler.build import function
from gpuopt.compiler.cpp import Tables
from gpuopt.compiler.expressions import Expr, const, new_index, new_temp, substitute
from gpuopt.compiler.fusion import effort_of
from gpuopt.compiler.incremental import scans
from gpuopt.compiler.incremental.graph import EXACT, Cells, Node, Terms, Trips, is_contested
from gpuopt.compiler.incremental.guides import SHARP
from gpuopt.compiler.incremental.reach import Layout, Matrix, Source
from gpuopt.compiler.incremental.sums import Change, Update, opening, updates
from gpuopt.compiler.ranges import Range
from gpuopt.compiler.statements import Add, Body, If, Let, Loop, Store, Table, rewritten

CELL_EFFORT = 12  # of noting that a cell has changed, settling it and undoing that
MAX_EFFORT = 2**20  # of one call, so that a kernel's sums of efforts fit in an int
MAX_INLINED_UPDATES = 2  # more, and the build is quicker with a function of their own
MAX_INLINED = 60  # the effort of a trip that is written out at each of its calls

_PARAMETERS = "const i64* data, Ledger& ledger"
_GIVEN = {
    SHARP: "ledger.sharp",
    scans.FIRST: "ledger.resumption.first",
    scans.LAST: "ledger.resumption.last",
    scans.LIMIT: "ledger.resumption.limit",
    scans.SAVING: "ledger.resumption.saving",
    scans.TRACE: "ledger.trace",
    scans.EFFORT: "ledger.effort",
    scans.GAVE_UP: "ledger.gave_up",
}


class Propagation:
    """The functions that open a ledger and propagate a move through it. The last of the nodes is the outputs."""

    def __init__(
        self, nodes: Sequence[Node], readers: dict[Trips, dict[Source, Matrix]], layout: Layout, value: Expr
    ) -> None:
        self._nodes, self._readers, self._layout, self._value = nodes, readers, layout, value
        self.tables, self.stack_bytes = Tables(narrow=True), 0
        starts = np.cumsum([0, *(node.size for node in nodes)]).tolist()
        self.first, self.cells = dict(zip(nodes, starts, strict=False)), starts[-1]
        self._names: dict[Any, str] = dict(_GIVEN)
        for k, node in enumerate(nodes):
            where = f"<{k}, {str(is_real(node)).lower()}>({self.first[node]})"
            if isinstance(node, Trips):
                self._names[node.due] = f"ledger.due<{k}>({self.first[node]})"
            else:
                self._names[node] = f"ledger.seen({self.first[node]})"
                self._names |= {node.pending: f"ledger.pending{where}", node.withdrawn: f"ledger.withdrawn{where}"}
        self._changed: dict[Any, float] = dict.fromkeys(nodes, 0.0)  # cells or trips, by a move
        self._changed[None] = 2 if layout.is_permutation or layout.lists else 1
        self.effort = 0.0  # of a move
        self.updates: dict[Source, tuple[Change, list[Update]]] = {}  # of sums, by what has changed
        self.reads_entries = False  # of x, other than through links

    def text(self, ends: tuple[Expr, Expr]) -> str:
        functions = [self._on_change(None), self._on_link(ends)]
        opening_lines, propagating_lines, retracing_lines = [], [], []
        for k, node in enumerate(self._nodes):
            where = f"<{k}, {str(is_real(node)).lower()}>({self.first[node]}"
            if isinstance(node, Trips):
                functions.append(self._trip(k, node))
                call = f"trip_{k}(x, data, ledger, {'0' if node.always else 'trip'})"
                rerun = f"ledger.rerun<{k}>({self.first[node]}, [&](int trip) {{ return {call}; }});"
                every = f"for (int trip = 0; trip < {node.size}; ++trip) ledger.faulted |= !{call};"
                opening_lines.append(every)
                propagating_lines.append(every if node.always else rerun)
                retracing_lines += [f"{call};"] * (scans.TRACE in node.sources)
                continue
            functions += [self._open(k, node), self._on_change(node)]
            opening_lines += [f"open_{k}(x, data, ledger);", f"ledger.settle{where}, [](int, double, double) {{}});"]
            reaction = f"[&](int i, double before, double after) {{ changed_{k}(x, data, ledger, i, before, after); }}"
            propagating_lines += [f"ledger.settle{where}, {reaction});"] * (node is not self._nodes[-1])
        for name, lines in ("open", opening_lines), ("propagate", propagating_lines), ("retrace", retracing_lines):
            body = "".join(f"    {line}\n" for line in lines)
            functions.append(f"template <class X>\nDEVICE void {name}(X x, {_PARAMETERS}) {{\n{body}}}\n")
        return "".join(functions)

    def _function(self, heading: str, body: Body, names: dict[Any, str]) -> str:
        text, stack_bytes = function(heading, body, self._names | names, self.tables)
        self.stack_bytes += stack_bytes
        return text

    def _open(self, k: int, cells: Cells) -> str:
        body: Body = []
        if cells.initial.any():
            index = new_index(cells.size)
            body.append(Loop(index, const(cells.size), [Add(cells.pending, (index,), Table(cells.initial).at(index))]))
        body += [statement for terms in cells.terms for statement in opening(terms, cells)]
        return self._function(f"template <class X>\nDEVICE_CALL bool open_{k}(X x, {_PARAMETERS})", body, {})

    def _on_link(self, ends: tuple[Expr, Expr]) -> str:
        links = [(node, link) for node in self._nodes if isinstance(node, Cells) for link in node.links]
        joins = new_temp("bool", Range(0, 1))
        arms: list[Body] = [
            [Add(getattr(cells, way), (link.cell,), link.cost) for cells, link in links]
            for way in ("pending", "withdrawn")
        ]
        effort = sum(link.cost.effort + 4 for _, link in links)
        self.effort += 6 * effort
        for cells, _ in links:
            self._changed[cells] += 1
        heading = f"DEVICE bool link({_PARAMETERS}, Value a, Value b, bool joins)"
        body = [_effort(effort), If(joins, *arms)] if links else []
        return self._function(heading, body, {ends[0]: "a", ends[1]: "b", joins: "joins"})

    def _on_change(self, source: Source) -> str:
        """What is done when one entry of x or one cell has changed."""
        size, changed = self._layout.size(source), min(self._changed[source], self._layout.size(source))
        value = self._value if source is None else new_temp("float", Range(-EXACT, EXACT))
        change = Change(new_temp("int", Range(0, size - 1)), *(new_temp(value.type, value.range) for _ in range(2)))
        body: Body = []
        self.updates[source] = change, (found := list[Update]())
        effort = float(CELL_EFFORT * (source is not None))
        for node in self._nodes:
            if isinstance(node, Trips):
                if source in self._readers[node] and not node.always and not is_contested(node, self._nodes):
                    marks, reached = _marks(node, self._readers[node][source], change.position)
                    body, effort = body + marks, effort + 2 * reached
                    self._changed[node] += changed * reached
                continue
            watched: Sequence[Terms] = [node.extreme[1]] if node.extreme else node.terms
            for update in (update for terms in watched for update in updates(terms, node, source, change, size)):
                found.append(update)
                body, effort = body + update.body, effort + update.effort
                self._changed[node] += changed * update.reached
                if node.extreme:
                    self._changed[node.trips] += changed * update.reached / 2
        self.effort += changed * effort
        self.reads_entries |= source is None and bool(body)
        name = "change" if source is None else f"changed_{self._nodes.index(source)}"
        type = "Value" if source is None else "double"
        kind = "DEVICE" if len(body) <= MAX_INLINED_UPDATES else "DEVICE_CALL"
        heading = f"template <class X>\n{kind} bool {name}(X x, {_PARAMETERS}, int i, {type} before, {type} after)"
        return self._function(
            heading, [_effort(effort), *body], dict(zip(change, ("i", "before", "after"), strict=True))
        )

    def _trip(self, k: int, trips: Trips) -> str:
        number, stride = new_temp("int", Range(0, trips.size - 1)), trips.size
        indices: dict[Expr, Expr] = {}
        body: Body = []
        exists = const(True)
        for index, count in trips.loops:
            length = int(max(count.range.high, 1))
            stride //= length
            indices[index] = new_temp("int", index.range)
            inside = number // stride % length < substitute(count, indices)
            body.append(Let(indices[index], (number // stride % length) * inside))
            exists = exists & inside
        effort = effort_of(trips.body)
        resumes = scans.TRACE in trips.sources
        runs = 1 if trips.always else min(self._changed[trips], trips.size)
        self.effort += runs * effort / (4 if resumes else 1)
        for node in self._nodes:
            if isinstance(node, Cells) and node.trips is trips and not node.extreme:
                self._changed[node] += runs * min(node.size / trips.size, 4)
        work = rewritten(trips.body, lambda expr: substitute(expr, indices))
        body += [_effort(CELL_EFFORT + (0 if resumes else effort / 2)), If(exists, work, [])]
        kind = "DEVICE" if effort <= MAX_INLINED else "DEVICE_CALL"
        heading = f"template <class X>\n{kind} bool trip_{k}(X x, {_PARAMETERS}, int trip)"
        return self._function(heading, body, {number: "trip"})


def is_real(node: Node) -> bool:
    """Whether its cells are sums that plain additions would not keep exactly."""
    return isinstance(node, Cells) and not node.whole and node.trips is None


def _effort(effort: float) -> Add:
    return Add(scans.EFFORT, (), Table(np.array(int(min(effort, MAX_EFFORT)))).at())


def _marks(trips: Trips, readers: Matrix, position: Expr) -> tuple[Body, float]:
    """Statements that mark the trips which read an entry, and how many those are on average."""
    if readers is None or readers.nnz == np.prod(readers.shape):
        index = new_index(trips.size)
        return [Loop(index, const(trips.size), [Store(trips.due, (index,), const(1.0))])], trips.size
    by_entry = readers.tocsc()
    lengths: NDArray[Any] = np.diff(by_entry.indptr)
    length = Table(lengths).at(position)
    index = new_index(length)
    trip = Table(np.append(by_entry.indices, 0)).at(Table(by_entry.indptr).at(position) + index)
    return [Loop(index, length, [Store(trips.due, (trip,), const(1.0))])], lengths.sum() / max(
        np.count_nonzero(lengths), 1
    )
