"""From a program to the code that prices its moves, with all that the search should know of its structure."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuopt.compiler.cpp import Tables
from gpuopt.compiler.expressions import ZERO, Expr, Type, const, new_index, new_temp, walk
from gpuopt.compiler.fusion import effort_of, without_dead_code
from gpuopt.compiler.incremental import longest_path, timeline
from gpuopt.compiler.incremental.graph import Cells, Node, Trips, in_order, is_contested
from gpuopt.compiler.incremental.guides import SHARP, Guide
from gpuopt.compiler.incremental.lifting import Lifter
from gpuopt.compiler.incremental.links import survey
from gpuopt.compiler.incremental.normal import normalised, written
from gpuopt.compiler.incremental.reach import Layout, Matrix, supports, trips_reading
from gpuopt.compiler.incremental.scans import FIRST, SAVING, Scan
from gpuopt.compiler.incremental.selections import with_inverses_added, without_selections
from gpuopt.compiler.incremental.shape import groups, has_categories, row_length, twin_offset
from gpuopt.compiler.incremental.shares import can_share, shared_sum
from gpuopt.compiler.incremental.source import Propagation, is_real
from gpuopt.compiler.incremental.splitting import Limits, split_rules
from gpuopt.compiler.incremental.statics import Unsuited
from gpuopt.compiler.ranges import ANY, Range
from gpuopt.compiler.refusal import quoted
from gpuopt.compiler.statements import Body, Buffer, Declare, Guard, Loop, Place, Program, Store, every

SMALL_EFFORT = 400  # of a move, below which the rough counts cannot tell which way is quicker
MIN_SCAN = 8  # trips of a loop that is worth resuming
MAX_SOURCE_NODES = 160  # beyond which the build would take longer than most searches


@dataclass
class Plan:
    source: str
    tables: Tables
    stack_bytes: int
    cells: int  # of the ledger
    trace: int  # numbers that resumed loops save
    effort: float  # a rough count of the operations that price a move
    whole_effort: float  # and of those that evaluate a solution
    limits: Limits  # of the rules, with those that sums of violations were split into
    copies_x: bool = True  # each lane makes its move in a copy of x
    shares_terms: bool = False  # the source is that of shares.py, and there is no ledger
    has_categories: bool = False  # a value of x picks an entry of an array, or is tested for equality
    one_sum: Cells | None = None  # the cost, if it is one sum of terms that read x, and there are no rules
    symmetric: bool = True  # links cost the same both ways
    neighbours: NDArray[Any] | None = None  # for each item, good ones to follow it
    variables: Matrix = None  # on which each number that is returned depends
    groups: Matrix = None  # small sets of entries of x on which some cell depends
    stride: int = 0  # the length of a row, if x is read as a table
    found: tuple[str, ...] = ()  # the kinds of structure, in words
    guided_by: tuple[str, ...] = ()  # the flat operations that have a smooth form, in words
    obstacle: str | None = None  # why much is worked out again for every move
    is_longest_path: bool = False  # the cost is one through a grid, which has a column for each item
    has_timeline: bool = False  # the program gives each item of an order a start and an end
    policy_scratch: int = 0  # bytes that a search takes beside its walker, to make use of either


class _Guides(NamedTuple):
    of_objective: tuple[str, ...]  # the flat operations, in words
    of_rules: bool


@dataclass
class _Graph:
    outputs: Cells
    faults: Cells
    rest: Trips  # the statements that were left at the top
    guarded: tuple[Trips, ...] = ()

    def nodes(self) -> list[Node]:
        return in_order(*self.guarded, self.faults, self.outputs)


def plan(program: Program, value_type: str, layout: Layout, minimised: bool, limits: Limits) -> Plan:
    """The first number that the program returns is the objective, and the others are rules."""
    body = normalised(program.body, {program.returned})
    planner = _Planner(program, value_type, replace(layout, constants=frozenset({SHARP})), minimised, effort_of(body))
    found = planner.cheapest_plan(body, limits)
    if found.one_sum is not None:  # it carries no state
        return found
    is_plain_order = layout.is_permutation and minimised and program.returned.size == 1
    if is_plain_order and (column := longest_path.column_of(body, program.returned, layout.n)):
        found.source += longest_path.source_of(column, found.tables)
        found.is_longest_path, found.policy_scratch = True, longest_path.scratch_bytes(column, layout.n)
    elif len(layout.orders) == 1 and (decoder := timeline.timeline_of(body, layout.orders[0], found.tables)):
        found.source += decoder.text
        found.stack_bytes += decoder.stack_bytes
        found.has_timeline, found.policy_scratch = True, timeline.ITEM_BYTES * (layout.orders[0][1] + 1)
    return found


def _with_guides(body: Body, returned: Buffer, signs: NDArray[Any]) -> tuple[Body, Buffer, _Guides]:
    """The program with the guide of each number that it returns stored after all those numbers. `signs` has, for each,
    1 if it should be low, -1 if it should be high, and 0 if it has two limits."""
    guide, size = Guide(body), returned.size
    of_rules = False
    stores = written(body)[returned]
    for store in (store for store in stores if store.indices == (ZERO,)):
        guide.follow(store, size, int(signs[0]))
    of_objective = tuple(guide.found)
    for store in (store for store in stores if store.indices[0].range.low > 0):
        low, high = store.indices[0].range
        own = np.unique(signs[int(low) : int(min(high, size)) + 1])
        of_rules |= len(own) == 1 and bool(own[0]) and guide.follow(store, size, int(own[0]))
    outputs = Buffer("float", (2 * size if of_rules else size + 1,), ANY, mutable=True)

    def widened(body: Body) -> Body:
        copies = [statement.changed(lambda expr: expr, widened) for statement in body]
        return [replace(s, buffer=outputs) if isinstance(s, Store) and s.buffer is returned else s for s in copies]

    return without_dead_code(widened(guide.inserted(body)), {outputs}), outputs, _Guides(of_objective, of_rules)


def _unlifted(body: Body, returned: Buffer) -> _Graph:
    """The graph in which the whole program is one trip."""
    outputs, index, zero = Cells(returned.size, whole=False), new_index(returned.size), const(0.0)
    clear = Loop(index, const(returned.size), [Store(returned, (index,), zero)])
    publish = Loop(index, const(returned.size), [Store(outputs.pending, (index,), returned.at(index))])
    outputs.trips = Trips((), [Declare(returned), clear, *body, publish], always=True)
    return _Graph(outputs, Cells(1, whole=True), outputs.trips)


class _Planner:
    def __init__(self, program: Program, value_type: str, layout: Layout, minimised: bool, whole_effort: float) -> None:
        self._program, self._value_type, self._layout, self._minimised = program, value_type, layout, minimised
        self._whole_effort = whole_effort
        entries = [expr for expr in walk(*program.expressions()) if expr.op == "x"]
        hull = Range(min((e.range.low for e in entries), default=0), max((e.range.high for e in entries), default=0))
        type: Type = "float" if value_type == "double" else "int"
        self._value, self._ends = new_temp(type, hull), (new_temp("int", hull), new_temp("int", hull))

    def cheapest_plan(self, body: Body, limits: Limits) -> Plan:
        """The program is taken apart into a graph, unless evaluating it whole is quicker."""
        returned, lifter = self._program.returned, Lifter(self._layout, self._ends)
        signs = np.append(1 if self._minimised else -1, np.isfinite(limits.upper) * 1 - np.isfinite(limits.lower))
        unmasked = without_selections(with_inverses_added(body, self._layout.orders), {returned})
        unmasked, widened, guides = _with_guides(unmasked, returned, signs)
        try:
            outputs, faults, rest = lifter.program(unmasked, widened)
            outputs, split_limits = split_rules(outputs, limits)
            lifted = self._plan(_Graph(outputs, faults, rest, lifter.guarded), guides, split_limits, lifter.refusals)
            if lifted.effort <= max(self._whole_effort * (1.5 if guides.of_objective else 1), SMALL_EFFORT):
                return lifted
        except Unsuited as reason:
            lifter.refusals.setdefault(None, str(reason))
        except (LookupError, RecursionError) as error:  # the search is then slower, but no less right
            lifter.refusals = {None: f"the compiler could not take it apart ({error!r})"}
        body, widened, guides = _with_guides(body, returned, signs)
        return self._plan(_unlifted(body, widened), guides, limits, lifter.refusals)

    def _plan(self, graph: _Graph, guides: _Guides, limits: Limits, refusals: dict[Place | None, str]) -> Plan:
        nodes, layout = graph.nodes(), self._layout
        if len(nodes) > MAX_SOURCE_NODES:
            raise Unsuited("it has too many different sums")
        readers = {node: trips_reading(node, layout) for node in nodes if isinstance(node, Trips)}
        reach = supports(nodes, readers, layout)
        for trips, sources in readers.items():
            reads_most = None in sources and (sources[None] is None or 2 * sources[None].nnz > layout.n)
            trips.always |= trips.size == 1 and reads_most and not layout.lists and not is_contested(trips, nodes)
        trace = self._resume_loops(graph, refusals) if graph.rest in nodes else 0
        propagation = Propagation(nodes, readers, layout, self._value)
        functions = propagation.text(self._ends)
        arrays = [node for node in nodes if isinstance(node, Cells)]
        all_terms = [terms for cells in arrays for terms in cells.terms]
        links = [(cells, link) for cells in arrays for link in cells.links]
        surveys = [survey(link, layout.n, self._direction(graph, cells)) for cells, link in links]
        found = {
            "terms": any(self._reads_x(cells) for cells in arrays),
            "links between neighbours": bool(links),
            "rows that a move reaches": any(trips.size > 1 for trips in readers),
            "a saved state": bool(trace),
        }
        constants = {
            "N": layout.n,
            "NODES": len(nodes),
            "CELLS": propagation.cells,
            "TRACE": trace,
            "RETURNED": 1 + len(limits.lower),
            "FIRST_OUTPUT": propagation.first[graph.outputs],
            "FAULTS": propagation.first[graph.faults],
        }
        flags = {
            "LINKS": bool(links),
            "ONLY_LINKS": bool(links) and not propagation.reads_entries and not trace and graph.rest not in nodes,
            "READS_ENTRIES": propagation.reads_entries,
            "REAL_OUTPUTS": is_real(graph.outputs),
            "GUIDED": bool(guides.of_objective),
            "GUIDED_RULES": guides.of_rules,
            "EXACT": all(cells.whole for cells in arrays),
        }
        source = (
            f'#include "compiler/runtime.cuh"\n#include "search/local/ledger.cuh"\n'
            f"namespace priced {{\nusing Value = {self._value_type};\n"
            f"constexpr int {', '.join(f'{name} = {value}' for name, value in constants.items())};\n"
            f"constexpr bool {', '.join(f'{name} = {str(on).lower()}' for name, on in flags.items())};\n"
            f"using Ledger = CellLedger<NODES>;\n{functions}}}\n"
        )
        is_one_sum = len(nodes) == 2 and graph.outputs.size == 2 and not graph.outputs.trips and not graph.faults.terms
        is_slow = propagation.effort > max(0.7 * self._whole_effort, 4 * SMALL_EFFORT) and not trace
        tables, is_shared = propagation.tables, is_one_sum and can_share(graph.outputs)
        if is_shared:
            source, tables = shared_sum(graph.outputs, layout.n, *propagation.updates[None], self._value_type)
        return Plan(
            source,
            tables,
            propagation.stack_bytes,
            propagation.cells,
            trace,
            propagation.effort,
            self._whole_effort,
            limits,
            copies_x=not flags["ONLY_LINKS"],
            shares_terms=is_shared,
            has_categories=has_categories(self._program),
            one_sum=graph.outputs if is_one_sum else None,
            symmetric=all(symmetric for symmetric, _ in surveys),
            neighbours=surveys[0][1] if surveys else None,
            variables=reach[graph.outputs],
            groups=groups(reach.values()),
            stride=twin_offset(all_terms, layout.n) or row_length(reach.values(), layout.n),
            found=tuple(kind for kind, present in found.items() if present and not is_slow),
            guided_by=guides.of_objective,
            obstacle=_obstacle(graph.rest, refusals) if is_slow or not any(found.values()) else None,
        )

    @staticmethod
    def _reads_x(cells: Cells) -> bool:
        watched = [cells.extreme[1]] if cells.extreme else cells.terms
        return any(terms.loops and any(e.op == "x" for e in walk(terms.term, terms.cell)) for terms in watched)

    def _resume_loops(self, graph: _Graph, refusals: dict[Place | None, str]) -> int:
        """Replace the loops at the top that can be resumed. Returns the numbers that they save."""
        body, trace = graph.rest.body, 0
        resumed: Body = []
        for k, statement in enumerate(body):
            resumed.append(statement)
            if not isinstance(statement, Loop) or (statement.count and statement.count.range.high < MIN_SCAN):
                continue
            try:
                scan = Scan(body[:k], statement, body[k + 1 :], self._lone_cost(graph), trace, self._layout)
            except Unsuited as reason:
                if any(expr.varies for inner in every(statement.body) for expr in inner.expressions()):
                    refusals.setdefault(statement.place, str(reason))
                continue
            resumed[-1:], trace = scan.resumed(), trace + scan.room
            end = len(resumed)
        if trace:
            resumed.insert(end, Guard(SAVING & (FIRST > 0)))  # the results are known already
        graph.rest.body, graph.rest.always = resumed, graph.rest.always or bool(trace)
        return trace

    def _lone_cost(self, graph: _Graph) -> Cells | None:
        """The cell that is the cost, if the program returns nothing else."""
        outputs = graph.outputs
        if not self._minimised or outputs.size > 2 or len(outputs.terms) != 1 or outputs.initial.any():
            return None
        cells = outputs.terms[0].term.data
        return cells if isinstance(cells, Cells) and not outputs.terms[0].loops else None

    def _direction(self, graph: _Graph, cells: Cells) -> int:
        """1 if a sum of links should be low. It should be high if it is inverted, as in a fitness of 1 / length."""
        terms = [terms.term for terms in graph.outputs.terms if cells in terms.sources]
        return -1 if self._minimised == (bool(terms) and _falls(terms[0], cells)) else 1


def _falls(expr: Expr, cells: Cells) -> bool:
    """Whether it falls as the cells rise."""
    falls = False
    while holding := [k for k, arg in enumerate(expr.args) if cells in arg.free_vars]:
        if expr.op in ("multiply", "divide"):
            falls ^= bool(expr.args[1 - holding[0]].range.high < 0)
        falls ^= expr.op == "negative" or (expr.op in ("subtract", "divide") and holding[0] == 1)
        expr = expr.args[holding[0]]
    return falls


def _obstacle(rest: Trips, refusals: dict[Place | None, str]) -> str:
    worst = max(rest.body, key=lambda statement: effort_of([statement]), default=None)
    place = worst.place if worst else None
    reason = refusals.get(place) or next(iter(refusals.values()), None)
    return (reason or "it has no long sum or loop of which a move changes only a little") + quoted(place)
