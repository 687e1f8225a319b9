"""Many compiled functions in one build, since compiling is most of a test's time."""

import linecache
from typing import NamedTuple

import numpy as np

from gpuopt import Problem
from gpuopt.backends import Numpy
from gpuopt.compiler.build import whole_function
from gpuopt.compiler.cpp import Tables
from gpuopt.compiler.statements import Program
from gpuopt.models.custom.interpreted import Interpreted
from gpuopt.models.custom.translation import translate

KERNEL = """
KERNEL void run_all(Solo team, int item, int which, const i64* data, const double* rows, int n, double* found,
                    bool* sound) {{
    Random noise(item);
    const double* x = row(rows, item, n);
    switch (which) {{
        {cases}
    }}
}}
"""
AS_INTEGERS = "struct Whole { const double* x; DEVICE i64 operator[](int i) const { return i64(x[i]); } };\n"


class Compiled(NamedTuple):
    problem: Interpreted
    program: Program


def compiled(space, function):
    problem = Interpreted(Problem(space, function).statement, Numpy(), lambda: False)
    return Compiled(problem, translate(problem, bounds_check=True).program)


def function_of(text, names=(), with_source=True):
    """The function `f` that the text defines, where it can see these names."""
    file, names = f"<generated {hash(text)} {with_source}>", dict(names)
    if with_source:
        linecache.cache[file] = len(text), None, text.splitlines(True), file
    exec(compile(text, file, "exec"), names)
    return names["f"]


class Batch:
    def __init__(self, programs):
        """`programs` are pairs of a space and a function, which may be `compiled` already."""
        pairs = [pair if isinstance(pair, Compiled) else compiled(*pair) for pair in programs]
        self.problems = [problem for problem, _ in pairs]
        self.tables, texts, cases = Tables(), [], []
        for k, (problem, program) in enumerate(pairs):
            function = whole_function(program, self.tables).text
            texts.append(f"namespace p{k} {{\n{function.replace('DEVICE', 'DEVICE_CALL')}}}\n")
            x = "Whole{x}" if problem.statement.dtype.kind == "i" else "x"
            cases.append(f"case {k}: sound[item] = p{k}::run({x}, data, noise, found + item); break;")
        self.source = f'#include "compiler/runtime.cuh"\n{AS_INTEGERS}{"".join(texts)}'
        self.source += KERNEL.format(cases="\n".join(cases))

    def compare(self, k, backend, points=12, genes=None, tolerance=1e-9):
        """Where Python raises the kernels must fault, and elsewhere agree. Gives the share of points that ran."""
        problem = self.problems[k]
        if genes is None:
            genes = np.concatenate([problem.space.some_genes(seed) for seed in range(points)])
        points = len(genes)
        found, sound = backend.zeros(points, float), backend.zeros(points, bool)
        rows, data = backend.upload(problem.space.values(genes).astype(float)), backend.upload(self.tables.packed())
        given = {"which": k, "data": data, "rows": rows, "n": problem.space.value_count, "found": found, "sound": sound}
        backend.compile(self.source).launch("run_all", points, **given)
        for row, value, ran in zip(genes, backend.download(found), backend.download(sound), strict=True):
            try:
                expected = problem.returned(row[None])[0, 0]
            except Exception:
                assert not ran, f"Python raises at {problem.decode(row)}"
            else:
                agrees = np.isclose(value, expected, tolerance, 1e-12, True)
                assert agrees or not ran, (value, expected, problem.decode(row))
        return backend.download(sound).mean()
