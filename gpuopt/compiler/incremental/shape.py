"""What the dependencies of the cells show about the entries of x: which belong together, and in what rows."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
from scipy import sparse

from gpuopt.compiler.expressions import difference, walk
from gpuopt.compiler.incremental.graph import Terms
from gpuopt.compiler.incremental.reach import MAX_PAIRS, Matrix
from gpuopt.compiler.statements import Program, Store, every

MAX_GROUP = 0.3  # of x
MAX_TWINS = 4  # variables that describe one thing
SAMPLE = 100_000  # entries of each matrix in which gaps are counted


def groups(supports: Iterable[Matrix]) -> Matrix:
    """A row for each different set of a few entries on which one cell depends. None if there are no such sets."""
    matrices = [matrix for matrix in supports if matrix is not None]
    sizes = [np.diff(matrix.indptr) for matrix in matrices]
    small = [m[(size >= 2) & (size <= MAX_GROUP * m.shape[1])] for m, size in zip(matrices, sizes, strict=True)]
    if not 0 < sum(matrix.nnz for matrix in small) <= MAX_PAIRS:
        return None
    stacked = sparse.vstack(small, format="csr")
    fingerprints = stacked @ np.random.default_rng(0).integers(0, 2**40, stacked.shape[1])
    return stacked[np.sort(np.unique(fingerprints, return_index=True)[1])]


def row_length(supports: Iterable[Matrix], n: int) -> int:
    """The commonest gap between entries that one cell depends on, if x divides into such rows. Otherwise 0."""
    gaps: Counter[int] = Counter()
    for matrix in (matrix for matrix in supports if matrix is not None):
        matrix.sort_indices()
        steps = np.diff(matrix.indices[:SAMPLE])
        gaps.update(dict(enumerate(np.bincount(steps[steps > 1]).tolist())))
    if not gaps.total():
        return 0
    ((length, count),) = gaps.most_common(1)
    return length if n % length == 0 and 2 * count > gaps.total() else 0


def twin_offset(all_terms: Iterable[Terms], n: int) -> int:
    """How far apart the variables of one thing lie, such as a lesson's slot and its room; or 0."""
    for terms in all_terms:
        reads = [read.args[0] for read in walk(terms.term, terms.cell) if read.op == "x"]
        offset = abs(difference(reads[0], reads[1]) or 0) if len(reads) > 1 and terms.loops else 0
        if offset > 1 and n % offset == 0 and n // offset <= MAX_TWINS:
            return offset
    return 0


def has_categories(program: Program) -> bool:
    """Whether values of x are labels rather than amounts: they pick entries of arrays, or are compared for equality."""
    uses = [index for statement in every(program.body) if isinstance(statement, Store) for index in statement.indices]
    for expr in walk(*program.expressions()):
        if expr.op in ("table", "load", "mutable_load", "x") or (expr.op == "equal" and expr.args[0].type == "int"):
            uses += expr.args
    return any(use.varies for use in uses)
