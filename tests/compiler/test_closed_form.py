"""A program's entries as one expression, against the function itself."""

import math

import numpy as np
import pytest
from scipy.special import erf

from gpuopt.compiler.closed_form import closed_form
from gpuopt.compiler.expressions import const, rewrite, substitute
from gpuopt.compiler.functions import Call, compile_functions
from gpuopt.compiler.python.values import FLOAT, Scalar
from gpuopt.compiler.ranges import Range
from gpuopt.compiler.statements import Solution

T = np.linspace(-3, 3, 20)


def branches(a, b):
    def one(t):
        if t < a:
            return b * t
        if t > b:
            return math.log(t - b + 1)
        return a

    return np.array([one(t) for t in T])


def masked(a, b):
    y = a * T
    y[b < T] = b
    return y


def components(a, b):
    y = np.zeros(len(T))
    for k in range(3):
        y += a**k * np.cos(k * b * T)
    return y


def recurrence(a, b):
    y = np.full(len(T), a)
    for i in range(1, len(T)):
        y[i] = b * y[i - 1] + T[i]
    return y


def reflected(a, b):
    y = a * T + b
    for i in range(len(T)):
        y[i] = y[len(T) - 1 - i] * b
    return y


def first_replaced(a, b):
    y = a * T
    y[0] = b
    return y


def formula_of(function):
    x = Solution("float", [Range(0.1, 2.0)] * 2)
    call = Call("f", function, len(T), lambda: [Scalar(x.at(const(k)), FLOAT, False) for k in (0, 1)])
    return x, closed_form(compile_functions([call], 2).program, set())


def read_table(expr):
    return const(expr.data.values[tuple(arg.data for arg in expr.args)]) if expr.op == "table" else expr


@pytest.mark.parametrize("function", [branches, masked, components, first_replaced, lambda a, b: a * erf(T / b)])
def test_each_entry_is_that_of_the_function(function):
    x, (index, value) = formula_of(function)
    known = {x.at(const(0)): const(0.4), x.at(const(1)): const(1.3)}
    found = [rewrite(substitute(value, known | {index: const(i)}), read_table).data for i in range(len(T))]
    np.testing.assert_allclose(found, function(0.4, 1.3), rtol=1e-12)


@pytest.mark.parametrize("function", [recurrence, reflected, lambda a, b: a * np.cumsum(T * b)])
def test_entries_that_depend_on_each_other_have_none(function):
    assert formula_of(function)[1] is None
