"""Sums that go through every label and pick out the variables that have it, as in `weight[x == machine].sum()`.

Each variable then has a term for every label, and all but one are 0. Written with the variable's own value in place of
the label, it has one term.
"""

from gpuopt.compiler.expressions import TRUE, Expr, clamp, difference, substitute, where
from gpuopt.compiler.incremental.graph import Terms
from gpuopt.compiler.ranges import INF

MIN_LABELS = 4  # with fewer, there is little to gain


def by_own_label(terms: Terms) -> Terms | None:
    """The same sum without its loop over labels, if it has one."""
    counted_by = {var for _, count in terms.loops for var in count.free_vars}
    for index, count in terms.loops:
        if count.op != "const" or count.data < MIN_LABELS or index in counted_by:
            continue
        for test in _selectors(terms.term):
            if (value := _label_in(test, index)) is None:
                continue
            label = clamp(value, 0, count.data - 1)
            term = substitute(substitute(terms.term, {test: TRUE}), {index: label})
            loops = tuple(loop for loop in terms.loops if loop[0] is not index)
            exists = TRUE if label is value else label.equals(value)
            cell = substitute(terms.cell, {index: label})
            return Terms(loops, cell, where(exists, term, 0), terms.as_written or terms)
    return None


def _selectors(term: Expr) -> list[Expr]:
    """Tests for equality, each of which must pass for the term to be other than 0."""
    args = term.args
    match term.op:
        case "equal" if args[0].type == args[1].type == "int":
            return [term]
        case "int" | "float" | "negative":
            return _selectors(args[0])
        case "logical_and" | "multiply" if term.type != "float" or max(arg.range.size for arg in args) < INF:
            return _selectors(args[0]) + _selectors(args[1])
        case "where" if args[2].range == (0, 0):
            return _selectors(args[0]) + _selectors(args[1])
    return []


def _label_in(test: Expr, index: Expr) -> Expr | None:
    """The value that the index has where the test passes."""
    for value, label in test.args, test.args[::-1]:
        if value.varies and index not in value.free_vars and (offset := difference(label, index)) is not None:
            return value - offset
    return None
