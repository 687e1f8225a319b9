"""Hand-written objectives against the interpreter."""

import sys
import types
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from gpuopt.backends import Cpu, Emulator
from gpuopt.backends.source import assemble
from gpuopt.compiler.refusal import Refusal
from tests.compiler import programs
from tests.compiler.harness import Batch
from tests.compiler.programs import LABELS, ORDERS, PROGRAMS, REALS, V
from tests.support.nvrtc import draft

QUICK = Cpu(1, ("-O0", "-march=native"))


@cache
def from_source():
    return Batch(PROGRAMS.values())


def unfinished(batch, backend):
    """The programs that fault somewhere, once all have been compared."""
    return {name for k, name in enumerate(PROGRAMS) if batch.compare(k, backend) < 1}


@pytest.mark.long
def test_each_gives_the_interpreters_answer_and_builds_for_a_gpu():
    assert unfinished(from_source(), QUICK) == set()
    assert "gpuopt_run_all" in draft(assemble(from_source().source).text).ptx


@pytest.mark.long
def test_so_does_each_when_optimised_and_on_the_emulator():
    assert unfinished(from_source(), Cpu(1)) == unfinished(from_source(), Emulator()) == set()


@pytest.mark.long
def test_so_does_each_without_its_source(monkeypatch):
    monkeypatch.setitem(sys.modules, "typed", module := types.ModuleType("typed"))
    exec(compile(Path(programs.__file__).read_text(), "<typed>", "exec"), vars(module))
    assert unfinished(Batch(module.PROGRAMS.values()), QUICK) == {"caught"}  # whose handlers the interpreter runs


def test_an_index_out_of_range_and_whatever_else_python_raises_is_a_fault():
    batch = Batch(
        [
            (LABELS, lambda x: V[3 * x[0]]),
            (LABELS, lambda x: [1, 2, 3][-x[0] - 1]),
            (LABELS, lambda x: {0: 1, 2: 5}[x[0]]),
            (LABELS, lambda x: 6 // int(x[0])),
            (LABELS, lambda x: 2 ** (x[0] - 1)),
            (REALS, lambda x: x[x > 1.5].max()),
            (REALS, lambda x: float(max(x[0], 0)) ** -2),
        ]
    )
    assert all(0 < batch.compare(k, QUICK, 40) < 1 for k in range(len(batch.problems)))


def aliased(x):
    rows, row = [], []
    for v in x:
        rows.append(row)
        row.append(v)
    return len(rows[0])


def scribbling(x):
    row = V if x[0] > 0 else V * x[1]
    row[0] = 1
    return row.sum()


def growing(p):
    queue = [p[0]]
    for stop in queue:
        if stop:
            queue.append(stop - 1)
    return len(queue)


def reseeding(x):
    np.random.seed(0)  # noqa: NPY002
    return x[0] + np.random.random()  # noqa: NPY002


@pytest.mark.parametrize(
    ("space", "function", "reason"),
    [
        (REALS, aliased, "changed under another name"),
        (REALS, scribbling, "outlives the call"),
        (ORDERS, growing, "while going through it"),
        (REALS, reseeding, "seeds a generator"),
        (LABELS, lambda x: next(iter(set(8 * x))), "set"),
        (LABELS, lambda x: list(set(8 * x))[0], "order that only Python knows"),  # noqa: RUF015
        (REALS, lambda x: print(x) or x[0], "effect"),
        (REALS, lambda x: (x[0] > 0) + (x[1] > 0 or 2.5), "booleans add"),
    ],
)
def test_what_kernels_would_get_wrong_is_refused(space, function, reason):
    with pytest.raises(Refusal, match=reason):
        Batch([(space, function)])
