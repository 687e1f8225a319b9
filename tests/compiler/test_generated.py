"""Generated programs against the interpreter, with their source and without."""

import math

import numpy as np
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from gpuopt import Integer, Real
from gpuopt.backends import Cpu
from gpuopt.compiler.refusal import Refusal
from tests.compiler.harness import Batch, compiled, function_of

N = 6
NAMES = {
    "np": np,
    "math": math,
    "W": np.array([3, -1, 4, 1, -5, 9]),
    "L": [2, 7, 1, 8, 2, 8],
    "M": np.arange(36.0).reshape(N, N),
}


def forms(*templates, **parts):
    """One of the templates, with each field drawn."""
    return st.builds(lambda template, **drawn: template.format(**drawn), st.sampled_from(templates), **parts)


integers = st.recursive(
    st.sampled_from(["i", "k", "2", "-3", "int(x[0])", "int(x[i] * 2)", "W[i]", "len(kept)"]),
    lambda inner: forms(
        *("({a} + {b})", "({a} - {b})", "({a} * {b})", "({a} // {b})", "({a} % {b})", "abs({a})", "min({a}, {b})"),
        *("L[{a}]", "W[{a} % 6]", "({a} if {b} > 0 else 1)", "({a} & {b})", "int({a} < {b})"),
        a=inner,
        b=inner,
    ),
    max_leaves=4,
)
vectors = st.recursive(
    st.sampled_from(["x", "W", "cells", "M[i]", "x[::-1]"]),
    lambda inner: forms(
        *("({a} + {b})", "({a} * {b})", "np.abs({a})", "np.roll({a}, {k})", "np.where({a} > {b}, {a}, 1)", "(M @ {a})"),
        *("np.cumsum({a})", "np.maximum({a}, {b})", "np.sort({a})", "{a}[W % 6]"),
        a=inner,
        b=inner,
        k=integers,
    ),
    max_leaves=3,
)
numbers = st.recursive(
    integers
    | forms("{v}.sum()", "{v}.max()", "{v}[{k} % 6]", "{v}[:i].sum()", "{v}[x > 0].sum()", v=vectors, k=integers)
    | st.sampled_from(["total", "0.5", "x[i]"]),
    lambda inner: forms(
        *("({a} + {b})", "({a} * {b})", "({a} / {b})", "max({a}, {b})", "math.sqrt(abs({a}))", "({a}) ** 2"),
        *(
            "({a} if {a} < {b} else {b})",
            "sum({a} for i in range({k} % 4))",
            "sum([{a} for i in range(5) if L[i] > {k}])",
        ),
        a=inner,
        b=inner,
        k=integers,
    ),
    max_leaves=3,
)
tests = forms(
    "{a} < {b}", "{k} == 1 or {a} > 0", "not ({k} % 2 and {a} >= {b})", "0 <= {k} < 3", a=numbers, b=numbers, k=integers
)


def blocks(inner, least=1):
    return st.lists(inner, min_size=least, max_size=3).map(lambda parts: "\n".join(parts).replace("\n", "\n    "))


simple = forms(
    *("total += {a}", "total = {a}", "k = {k} % 7", "k, total = {k} % 5, k", "cells[{k} % 6] += {a}", "cells[i] = {a}"),
    *("kept.append({a})", "cells = {v} * 0.5", "cells[1:] = {v}[:-1]"),
    a=numbers,
    k=integers,
    v=vectors,
)
branching = forms("if {t}:\n    {p}", "if {t}:\n    {p}\nelse:\n    {q}", t=tests, p=blocks(simple), q=blocks(simple))
jumps = forms("if {t}:\n    continue", "if {t}:\n    break", "if {t}:\n    return {a}", t=tests, a=numbers)
loops = forms(
    *(
        "for i in range(6):\n    {p}",
        "for i in range(k % 6):\n    {p}",
        "for i, _ in enumerate(x[1:]):\n    {p}\nelse:\n    k = 1",
    ),
    "i = 0\nwhile i < 5:\n    i += 1\n    {p}",
    p=blocks(simple | branching | jumps),
)
bodies = blocks(simple | branching | loops, 2)

TEMPLATE = """def f(x):
    total, i, k, kept, cells = 0, 1, 2, [], np.zeros(6)
    {}
    return total + k + i + cells @ W + sum(kept)
"""


def check(body_list):
    """A program that always raises is refused, and must indeed raise."""
    spaces = Real([-3] * N, 3), Integer([-2] * N, 3)
    kept = []
    for k, body in enumerate(body_list):
        space, function = spaces[k % 2], function_of(TEMPLATE.format(body), NAMES, with_source=k % 3 > 0)
        try:
            kept.append((body, compiled(space, function)))
        except Refusal as refusal:
            assert "raises" in str(refusal), f"{refusal}\n{body}"
    batch, backend = Batch([program for _, program in kept]), Cpu(1, ("-O0", "-march=native"))
    for k, (body, _) in enumerate(kept):
        try:
            yield batch.compare(k, backend, 8)
        except AssertionError as error:
            raise AssertionError(f"{error}\n{TEMPLATE.format(body)}") from None


def test_generated_programs_give_the_interpreters_answer(exhaustive):
    """They are collected first, so that one build serves all."""
    drawn = []
    settings(max_examples=300 if exhaustive else 40, phases=[Phase.generate])(
        given(bodies)(lambda body: drawn.append(body))
    )()
    assert np.mean(list(check(drawn))) > 0.6
