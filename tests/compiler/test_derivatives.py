"""Derivatives of expressions, against central differences."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpuopt.compiler.derivatives import gradient
from gpuopt.compiler.expressions import FUNCTIONS, apply, const, substitute, where
from gpuopt.compiler.ranges import ANY
from gpuopt.compiler.statements import Solution

X, Y = (Solution("float", [ANY, ANY]).at(const(k)) for k in (0, 1))
OF_TWO = ("add", "subtract", "multiply", "divide", "power", "arctan2", "minimum", "maximum", "fmod")
OF_ONE = (*(name for name in FUNCTIONS if name not in OF_TWO), "sqrt", "absolute", "negative", "floor")
FORMULAS = {name: apply(name, X * Y) for name in OF_ONE} | {name: apply(name, Y * X + 1.0, Y * Y) for name in OF_TWO}
FORMULAS["where"] = where(X < Y, X * Y, apply("sqrt", X - Y))


@pytest.mark.parametrize("name", FORMULAS)
@given(st.floats(0.3, 0.35), st.floats(0.65, 0.7))
def test_a_derivative_is_the_limit_of_differences(name, x, y):
    def at(expr, x, y):
        return substitute(expr, {X: const(x), Y: const(y)}).data

    formula, step = FORMULAS[name], 1e-6
    by_x = (at(formula, x + step, y) - at(formula, x - step, y)) / (2 * step)
    by_y = (at(formula, x, y + step) - at(formula, x, y - step)) / (2 * step)
    assert [at(slope, x, y) for slope in gradient(formula, (X, Y))] == pytest.approx([by_x, by_y], abs=1e-7)
